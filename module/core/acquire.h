/* SPDX-License-Identifier: GPL-2.0 */
/* The ioctls that acquire and release, whatever the type. */
#ifndef _KSYNC_CORE_ACQUIRE_H
#define _KSYNC_CORE_ACQUIRE_H

#include "core/wait.h"

int ksync_amounts_read(const struct ksync_object *obj, u64 ptr, u64 *amounts);
int ksync_request_read(struct ksync_waiter *waiter, u32 flags, u32 count, u64 amounts_ptr,
		       u64 *amounts);
int ksync_request_prepare(struct ksync_waiter *waiter);

int ksync_acquire(struct ksync_object *obj, struct ksync_args uargs);
int ksync_release(struct ksync_object *obj, struct ksync_args uargs);
int ksync_hold_repaired(struct ksync_hold *hold);
int ksync_repaired(struct ksync_object *obj);

#endif /* _KSYNC_CORE_ACQUIRE_H */
