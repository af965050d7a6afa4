/* SPDX-License-Identifier: GPL-2.0 */
/* Operations that the locks, and the owned semaphore, have in common. */
#ifndef _KSYNC_TYPES_LOCK_H
#define _KSYNC_TYPES_LOCK_H

#include "core/wait.h"

bool ksync_lock_relocks(const struct ksync_waiter *waiter);
int ksync_lock_prepare(struct ksync_waiter *waiter);
int ksync_lock_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage);
void ksync_lock_grant(struct ksync_waiter *waiter);
int ksync_lock_release(struct ksync_object *obj, struct ksync_hold *hold, u32 count,
		       const u64 *amounts);
void ksync_lock_seize(struct ksync_object *obj);
bool ksync_lock_publish(struct ksync_object *obj);

#endif /* _KSYNC_TYPES_LOCK_H */
