/* SPDX-License-Identifier: GPL-2.0 */
/* What the condition's files share. A monitor is a condition together with its mutex. */
#ifndef _KSYNC_TYPES_COND_COND_H
#define _KSYNC_TYPES_COND_COND_H

#include "types/cond/restart.h"

/**
 * struct ksync_signal - a signal to a condition
 * @how: KSYNC_SIGNAL_*
 * @last_arrival: it is for waits that had arrived by this one. That matters once it is
 *	passed on: a later waiter, perhaps its own sender, would swallow it.
 */
struct ksync_signal {
	unsigned int how;
	u64 last_arrival;
};

/**
 * struct ksync_cond - a condition
 * @obj: the object, whose lock guards the rest. It is taken before the mutex's.
 * @sending: the signal that is being sent
 * @nr_unheard: counts broadcasts, and signals that found no waiter. A wait that
 *	the kernel restarts does not test its caller's predicate again, so it
 *	compares this count to learn whether it missed one.
 * @nr_unheard_handoffs: those of them that would have handed the mutex over
 * @waiter_away: a wait has left to be restarted since @nr_unheard last rose, so
 *	even a signal that finds nobody must reach the kernel
 */
struct ksync_cond {
	struct ksync_object obj;
	struct ksync_signal sending;
	u32 nr_unheard;
	u32 nr_unheard_handoffs;
	bool waiter_away;
};

/**
 * struct ksync_cond_waiter - a thread in a condition wait; on its stack
 * @signal_wait: its wait for a signal. A signal only unparks @reacquire.
 * @on_cond: the request of @signal_wait
 * @reacquire: its wait for the mutex, on which it sleeps
 * @got: the signal that it got
 * @restart: what its call needs to know if it is restarted
 */
struct ksync_cond_waiter {
	struct ksync_wait signal_wait;
	struct ksync_waiter on_cond;
	struct ksync_reacquire reacquire;
	struct ksync_signal got;
	struct ksync_restart restart;
};

static inline struct ksync_cond *ksync_cond(struct ksync_object *obj)
{
	return container_of(obj, struct ksync_cond, obj);
}

static inline struct ksync_cond_waiter *ksync_cond_waiter(struct ksync_waiter *waiter)
{
	return container_of(waiter, struct ksync_cond_waiter, on_cond);
}

static inline bool ksync_signal_hands_over(unsigned int how)
{
	return how == KSYNC_SIGNAL_WAIT || how == KSYNC_SIGNAL_LEAVE;
}

/* In signal.c. */
struct file *ksync_monitor_fget(int mutex_fd);
int ksync_monitor_lock(struct ksync_object *cond, struct ksync_object *mutex);
void ksync_monitor_unlock(struct ksync_object *cond, struct ksync_object *mutex);
void ksync_cond_grant(struct ksync_waiter *waiter);
void ksync_signal_and_continue(struct ksync_object *cond, struct ksync_signal signal);
void ksync_signal_send(struct ksync_object *obj, struct ksync_signal signal);
int ksync_cond_signal(struct ksync_object *cond, struct ksync_args uargs);

/* In wait.c. */
int ksync_cond_wait(struct ksync_object *cond, struct ksync_args uargs);

#endif /* _KSYNC_TYPES_COND_COND_H */
