/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_OPEN_H
#define _KSYNC_OPEN_H

#include "args.h"

int ksync_open(struct ksync_args uargs);
int ksync_unlink(struct ksync_args uargs);

#endif /* _KSYNC_OPEN_H */
