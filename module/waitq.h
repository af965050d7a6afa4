/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_WAITQ_H
#define _KSYNC_WAITQ_H

#include "seat.h"

/* Where a waiter joins the queue: lower goes first, equals in arrival order. */
#define KSYNC_PRIO_HANDOFF	(-2) /* signalled by a holder that gives way */
#define KSYNC_PRIO_URGENT	(-1) /* that holder, coming back */
#define KSYNC_PRIO_FAVOURED	99 /* by a rwlock's policy */
#define KSYNC_PRIO_NORMAL	100 /* less its real-time priority, with inheritance */

/* Values of ksync_wait.result that are not results. */
#define KSYNC_PENDING		INT_MIN
#define KSYNC_DECIDING		(INT_MIN + 1)

enum ksync_wait_mode {
	KSYNC_WAIT_ONE,
	KSYNC_WAIT_ALL,
	KSYNC_WAIT_ANY,
};

/**
 * struct ksync_waiter - a request for one object, and its place in the queue
 * @link: in obj->queue, while @queued
 * @wait: the wait that it is part of
 * @obj: the object; the waiting call has a handle
 * @seat: where a grant goes, if the object has holders
 * @amounts: a pool request
 * @count: how much it asks for
 * @overtaken: how often that has happened
 * @prio: KSYNC_PRIO_*
 * @what: KSYNC_WHAT_*
 * @party: its number in a spinlock's entry protocol
 * @past_doorway: it has taken that protocol's first steps
 * @shared: KSYNC_SHARED was given
 * @jumps_queue: no waiter holds it up, as with a reader that reads again
 * @queued: see @link
 * @offered: a KSYNC_WAIT_ALL was told that this part is ready
 * @alarmed: a holder abandoned the mutex during this condition wait
 * @clear: the graph search finds that this part can be granted
 */
struct ksync_waiter {
	struct list_head link;
	struct ksync_wait *wait;
	struct ksync_object *obj;
	struct ksync_seat *seat;
	const u64 *amounts;
	u32 count;
	u32 overtaken;
	int prio;
	u8 what;
	u8 party;
	bool past_doorway;
	bool shared;
	bool jumps_queue;
	bool queued;
	bool offered;
	bool alarmed;
	bool clear;
};

/**
 * struct ksync_step - an edge of the wait-for graph
 * @waiter: who is blocked
 * @holder: by this hold,
 * @ahead: or by this waiter ahead of it
 */
struct ksync_step {
	struct ksync_waiter *waiter;
	struct ksync_seat *holder;
	struct ksync_waiter *ahead;
};

/**
 * struct ksync_wait - one call's wait, on its stack
 * @result: whoever moves this from KSYNC_PENDING decides the wait. So of a
 *	grant, a time-out, a signal and a refusal, exactly one wins.
 * @flags: KSYNC_TRY and its siblings
 * @mode: how many of @waiters it needs
 * @nr_waiters: length of @waiters
 * @waiters: one for each object
 * @winner: the waiter whose object decided the wait, and dequeued it
 * @task: the waiting task
 * @thread: its owner; looked up only when needed
 * @deadline: with KSYNC_DEADLINE
 * @since: when it was queued
 * @retry: what the task does when @poked
 * @poked: the task is asked to come and take what it waits for
 * @spinning: the task is awake and watching @result
 * @next_up: the task was woken ahead of its turn, to spin
 * @silent: the task does not sleep on this wait, so needs no wake-up
 * @committed: only a grant or death can end it: the caller is owed its mutex
 * @uncharged: it does not count against the limit on waiters
 * @vetted: it has been checked for deadlock. Until then, searches ignore it.
 * @reported: it has been found to close a deadlock
 * @graph_link: in the graph being searched. This and the rest are the search's.
 * @search_link: in the search's own queue
 * @via: how the search got here
 */
struct ksync_wait {
	atomic_t result;
	u32 flags;
	enum ksync_wait_mode mode;
	unsigned int nr_waiters;
	struct ksync_waiter *waiters;
	struct ksync_waiter *winner;
	struct task_struct *task;
	struct ksync_owner *thread;
	ktime_t deadline;
	ktime_t since;
	void (*retry)(struct ksync_wait *wait);
	bool poked;
	bool spinning;
	bool next_up;
	bool silent;
	bool committed;
	bool uncharged;
	bool vetted;
	bool reported;

	struct list_head graph_link;
	struct list_head search_link;
	struct ksync_step via;
};

#define ksync_for_each_waiter(waiter, wait) \
	for (waiter = (wait)->waiters; waiter < (wait)->waiters + (wait)->nr_waiters; waiter++)

static inline struct ksync_waiter *ksync_waitq_head(const struct ksync_object *obj)
{
	return obj->nr_waiters ? list_first_entry(&obj->queue, struct ksync_waiter, link) : NULL;
}

static inline bool ksync_wait_pending(const struct ksync_wait *wait)
{
	return atomic_read(&wait->result) == KSYNC_PENDING;
}

/* Whether the request need not wait for those ahead of it. */
static inline bool ksync_waiter_passes(const struct ksync_waiter *waiter)
{
	return waiter->jumps_queue || (waiter->obj->ops->holders_pass && waiter->seat->count);
}

/* The queue's side, in waitq.c. All but ksync_wait_fail() need the object's lock. */
int ksync_waiter_admit(const struct ksync_waiter *waiter);
int ksync_waiter_take(struct ksync_waiter *waiter);
void ksync_waiter_enqueue(struct ksync_waiter *waiter);
void ksync_waiter_dequeue(struct ksync_waiter *waiter);
void ksync_waiter_requeue(struct ksync_waiter *waiter, int prio);
void ksync_waiter_overtaken(struct ksync_waiter *waiter, u32 times);
int ksync_waiter_grant(struct ksync_waiter *waiter);
bool ksync_waiter_serve(struct ksync_waiter *waiter);
bool ksync_waiter_refuse(struct ksync_waiter *waiter, int err);
bool ksync_wait_claim(struct ksync_wait *wait);
void ksync_wait_decide(struct ksync_wait *wait, int result);
bool ksync_wait_fail(struct ksync_wait *wait, int err);
u32 ksync_waitq_allowance(const struct ksync_object *obj);
void ksync_waitq_dispatch(struct ksync_object *obj);

/* The waiting task's side, in wait.c. */
void ksync_wait_init(struct ksync_wait *wait, u32 flags, u64 deadline_ns);
void ksync_wait_add(struct ksync_wait *wait, struct ksync_waiter *waiter,
		    struct ksync_object *obj);
int ksync_wait_begin(struct ksync_wait *wait);
void ksync_wait_announce(struct ksync_wait *wait);
int ksync_wait_enqueue(struct ksync_wait *wait);
int ksync_wait_sleep(struct ksync_wait *wait, unsigned int state);
int ksync_wait_spin(struct ksync_waiter *waiter, bool (*enter)(struct ksync_waiter *waiter));
int ksync_wait_end(struct ksync_wait *wait, int err);
int ksync_wait_block(struct ksync_wait *wait);
int ksync_wait_for(struct ksync_waiter *waiter);
u64 ksync_spin_ns(void);

#endif /* _KSYNC_WAITQ_H */
