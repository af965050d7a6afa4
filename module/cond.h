/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_COND_H
#define _KSYNC_COND_H

#include "args.h"
#include "object.h"

int ksync_cond_wait(struct ksync_object *cond, struct ksync_args uargs);
int ksync_cond_signal(struct ksync_object *cond, struct ksync_args uargs);

#endif /* _KSYNC_COND_H */
