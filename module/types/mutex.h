/* SPDX-License-Identifier: GPL-2.0 */
/* The mutex, as conditions and priority inheritance see it. */
#ifndef _KSYNC_TYPES_MUTEX_H
#define _KSYNC_TYPES_MUTEX_H

#include "core/blocking.h"
#include "types/lock.h"

/**
 * struct ksync_mutex - a mutex
 * @obj: the object, whose lock guards the rest
 * @parked: threads that have let go of it to wait on a condition
 * @nr_abandons: how often a holder has abandoned it
 * @taker: the token of the thread that the kernel last granted it to
 */
struct ksync_mutex {
	struct ksync_object obj;
	struct list_head parked;
	u32 nr_abandons;
	u32 taker;
};

/**
 * struct ksync_reacquire - the wait by which a thread gets its mutex back
 * @blocking: the wait
 * @waiter: its request
 * @parked_link: in the mutex's parked list, or empty
 * @nr_abandons: the mutex's count when the thread let go of it
 * @handlers_first: a signal handler is to run at once, without the mutex
 *
 * The wait starts out parked: known to the mutex, but not in its queue. A signal,
 * a time-out or a holder's death unparks it, and then it queues like any other.
 */
struct ksync_reacquire {
	struct ksync_blocking_wait blocking;
	struct ksync_waiter waiter;
	struct list_head parked_link;
	u32 nr_abandons;
	bool handlers_first;
};

static inline struct ksync_mutex *ksync_mutex(struct ksync_object *obj)
{
	return container_of(obj, struct ksync_mutex, obj);
}

/* Whether a holder has abandoned the mutex since the thread let go of it. */
static inline bool ksync_reacquire_saw_abandon(const struct ksync_reacquire *reacquire)
{
	return READ_ONCE(ksync_mutex(reacquire->waiter.obj)->nr_abandons) != reacquire->nr_abandons;
}

/* These need the mutex locked. */
bool ksync_mutex_taken_by(const struct ksync_hold *hold, const struct ksync_owner *thread);
int ksync_reacquire_prepare(struct ksync_reacquire *reacquire, struct ksync_hold *hold);
void ksync_reacquire_park(struct ksync_reacquire *reacquire);
bool ksync_reacquire_unpark(struct ksync_reacquire *reacquire, int prio);
void ksync_reacquire_cancel(struct ksync_reacquire *reacquire);

int ksync_reacquire_sleep(struct ksync_reacquire *reacquire);

int ksync_mutex_init(struct ksync_object *obj, const struct ksync_kind *kinds);
void ksync_mutex_grant(struct ksync_waiter *waiter);
void ksync_mutex_evict(struct ksync_hold *hold, bool abandons);

/* What a mutex's operations are, whether or not it has priority inheritance. */
#define KSYNC_MUTEX_OPS				\
	.type = KSYNC_MUTEX,			\
	.name = "mutex",			\
	.has_holders = true,			\
	.prepare = ksync_lock_prepare,		\
	.admits = ksync_lock_admits,		\
	.grant = ksync_mutex_grant,		\
	.release = ksync_lock_release,		\
	.evict = ksync_mutex_evict,		\
	.seize = ksync_lock_seize,		\
	.publish = ksync_lock_publish

#endif /* _KSYNC_TYPES_MUTEX_H */
