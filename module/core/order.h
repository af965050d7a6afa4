/* SPDX-License-Identifier: GPL-2.0 */
/* Where a waiter stands in its object's queue. All of this needs the object's lock. */
#ifndef _KSYNC_CORE_ORDER_H
#define _KSYNC_CORE_ORDER_H

#include "core/wait.h"

/* Whether the request need not wait for those ahead of it. */
static inline bool ksync_waiter_passes(const struct ksync_waiter *waiter)
{
	return waiter->may_pass || (waiter->obj->ops->holders_pass && waiter->hold->count);
}

void ksync_waiter_enqueue(struct ksync_waiter *waiter);
void ksync_waiter_dequeue(struct ksync_waiter *waiter);
void ksync_waiter_requeue(struct ksync_waiter *waiter, int prio);
struct ksync_waiter *ksync_first_at_prio(const struct ksync_object *obj, int prio);
bool ksync_would_be_head(const struct ksync_waiter *waiter);

/* Whether the queue is simply by priority and then by arrival. */
static inline bool ksync_queue_sorted(const struct ksync_object *obj)
{
	return !obj->unsorted && !obj->nr_multi_waiters;
}

#endif /* _KSYNC_CORE_ORDER_H */
