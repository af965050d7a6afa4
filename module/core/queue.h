/* SPDX-License-Identifier: GPL-2.0 */
/* An object's queue of waiters. All of this needs the object's lock. */
#ifndef _KSYNC_CORE_QUEUE_H
#define _KSYNC_CORE_QUEUE_H

#include "core/order.h"

static inline struct ksync_waiter *ksync_queue_head(const struct ksync_object *obj)
{
	return obj->nr_waiters ? list_first_entry(&obj->queue, struct ksync_waiter, link) : NULL;
}

static inline bool ksync_waiter_queued(const struct ksync_waiter *waiter)
{
	ksync_assert_locked(waiter->obj);
	return !list_empty(&waiter->link);
}

/*
 * Whether a waiter should be awake when its turn comes. Not with max_bypass: running tasks
 * keep the object busy, and a spinning waiter would take it from them at every release.
 */
static inline bool ksync_awake_for_turn(const struct ksync_object *obj)
{
	return obj->worth_spinning && !obj->attr.max_bypass;
}

void ksync_waiter_overtaken(struct ksync_waiter *waiter, u32 times);
u32 ksync_overtakes_left(const struct ksync_waiter *head);
u32 ksync_queue_allowance(const struct ksync_object *obj);

int ksync_waiter_admit(const struct ksync_waiter *waiter);
int ksync_waiter_take(struct ksync_waiter *waiter);
int ksync_waiter_grant(struct ksync_waiter *waiter);
bool ksync_waiter_serve(struct ksync_waiter *waiter);
bool ksync_waiter_refuse(struct ksync_waiter *waiter, int err);
bool ksync_waiter_offer(struct ksync_waiter *waiter);
void ksync_queue_dispatch(struct ksync_object *obj);

u64 ksync_spin_ns(void);

#endif /* _KSYNC_CORE_QUEUE_H */
