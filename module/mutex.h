/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_MUTEX_H
#define _KSYNC_MUTEX_H

#include "inherit.h"
#include "waitq.h"

/**
 * struct ksync_mutex - a mutex
 * @obj: the object
 * @parked: waiters that will want it back after a condition wait
 * @donation: the priority that its waiters lend to its holder
 */
struct ksync_mutex {
	struct ksync_object obj;
	struct list_head parked;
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

void ksync_mutex_park(struct ksync_waiter *waiter);
bool ksync_mutex_unpark(struct ksync_waiter *waiter, int prio);

#endif /* _KSYNC_MUTEX_H */
