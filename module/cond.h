/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_COND_H
#define _KSYNC_COND_H

#include "args.h"
#include "waitq.h"

/**
 * struct ksync_cond - a condition
 * @obj: the object
 * @how: the signal being sent
 * @nr_unheard: counts broadcasts and signals that found nobody, for waits that
 *	are away and will be restarted without a look at the caller's predicate
 * @nr_unheard_handoffs: those of them that would have handed the mutex over
 * @watched: a wait has gone away since @nr_unheard last rose
 */
struct ksync_cond {
	struct ksync_object obj;
	unsigned int how;
	u32 nr_unheard;
	u32 nr_unheard_handoffs;
	bool watched;
};

/**
 * struct ksync_sleeper - a thread in a condition wait
 * @signal_wait: its wait for a signal
 * @mutex_wait: its wait for the mutex, on which it sleeps
 * @on_cond: queued on the condition
 * @on_mutex: parked on the mutex, until it is signalled or gives up
 * @how: the signal that it got
 */
struct ksync_sleeper {
	struct ksync_wait signal_wait;
	struct ksync_wait mutex_wait;
	struct ksync_waiter on_cond;
	struct ksync_waiter on_mutex;
	unsigned int how;
};

static inline struct ksync_cond *ksync_cond(struct ksync_object *obj)
{
	return container_of(obj, struct ksync_cond, obj);
}

static inline bool ksync_signal_hands_over(unsigned int how)
{
	return how == KSYNC_SIGNAL_WAIT || how == KSYNC_SIGNAL_LEAVE;
}

struct file *ksync_monitor_fget(int mutex_fd);
int ksync_monitor_lock(struct ksync_object *cond, struct ksync_object *mutex);
void ksync_monitor_unlock(struct ksync_object *cond, struct ksync_object *mutex);
void ksync_signal_and_continue(struct ksync_object *cond, unsigned int how);
int ksync_signal_and_leave(struct ksync_object *cond, struct ksync_object *mutex);
int ksync_cond_signal(struct ksync_object *cond, struct ksync_args uargs);

/* In sleeper.c. */
int ksync_cond_wait(struct ksync_object *cond, struct ksync_args uargs);

#endif /* _KSYNC_COND_H */
