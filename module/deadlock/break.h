/* SPDX-License-Identifier: GPL-2.0 */
/* KSYNC_IOC_BREAK. */
#ifndef _KSYNC_DEADLOCK_BREAK_H
#define _KSYNC_DEADLOCK_BREAK_H

#include "core/args.h"

int ksync_break(struct ksync_args uargs);

#endif /* _KSYNC_DEADLOCK_BREAK_H */
