/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_BREAK_H
#define _KSYNC_BREAK_H

#include "args.h"

int ksync_break(struct ksync_args uargs);

#endif /* _KSYNC_BREAK_H */
