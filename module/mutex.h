/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_MUTEX_H
#define _KSYNC_MUTEX_H

#include "inherit.h"
#include "waitq.h"

/**
 * struct ksync_mutex - a mutex
 * @obj: the object
 * @parked: waiters that will want it back after a condition wait
 * @nr_alarms: how often a holder has abandoned it
 * @donation: the priority that its waiters lend to its holder
 */
struct ksync_mutex {
	struct ksync_object obj;
	struct list_head parked;
	u32 nr_alarms;
	struct ksync_donation donation;
};

static inline struct ksync_mutex *ksync_mutex(struct ksync_object *obj)
{
	return container_of(obj, struct ksync_mutex, obj);
}

/* An exclusive lock's rules, which spinlocks and rwlocks share. */
int ksync_lock_prepare(struct ksync_waiter *waiter);
int ksync_lock_admits(const struct ksync_waiter *waiter, const struct ksync_load *load);
void ksync_lock_grant(struct ksync_waiter *waiter);
int ksync_lock_release(struct ksync_object *obj, struct ksync_seat *seat, u32 count,
		       const u64 *amounts);

int ksync_lock_quickly(struct ksync_object *obj);
int ksync_unlock_quickly(struct ksync_object *obj);

/* Letting go of a mutex and getting it back, for conditions. */
int ksync_mutex_plan_return(struct ksync_wait *wait, struct ksync_waiter *waiter,
			    struct ksync_seat *seat);
void ksync_mutex_park(struct ksync_waiter *waiter, bool release);
bool ksync_mutex_parked(const struct ksync_waiter *waiter);
bool ksync_mutex_unpark(struct ksync_waiter *waiter, int prio);
int ksync_mutex_return(struct ksync_wait *wait);

#endif /* _KSYNC_MUTEX_H */
