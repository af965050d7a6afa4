// SPDX-License-Identifier: GPL-2.0
/*
 * The wait queue: order and hand-off, for every primitive.
 *
 * The queue is served from its head, and a waiter wakes up already holding what
 * it asked for. Two kinds of waiter are poked instead, and come to take it: one
 * that may still be overtaken, and one that needs several objects at once.
 *
 * A wait lives on its task's stack. A queued waiter pins it, since the task must
 * take the object's lock to leave; once dequeued and decided, it can vanish.
 */

#include <linux/sched/signal.h>

#include "inherit.h"
#include "trace.h"
#include "waitq.h"

/* Nobody is put ahead of a wait for several objects, so all queues agree on their order. */
static bool is_barrier(const struct ksync_waiter *waiter)
{
	return waiter->wait->mode != KSYNC_WAIT_ONE;
}

static bool goes_before(const struct ksync_waiter *waiter, const struct ksync_waiter *other)
{
	if (waiter->prio >= other->prio)
		return false;
	return waiter->prio < 0 || !(is_barrier(waiter) || is_barrier(other));
}

/* Moves a waiter from where it is to where its priority belongs. */
static void sort_in(struct ksync_waiter *waiter)
{
	struct list_head *queue = &waiter->obj->queue;

	while (!list_is_first(&waiter->link, queue) &&
	       goes_before(waiter, list_prev_entry(waiter, link)))
		list_move_tail(&waiter->link, waiter->link.prev);
	while (!list_is_last(&waiter->link, queue) &&
	       goes_before(list_next_entry(waiter, link), waiter))
		list_move(&waiter->link, waiter->link.next);
}

void ksync_waiter_enqueue(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;

	lockdep_assert_held(&obj->lock);
	if ((obj->attr.flags & KSYNC_PRIO_INHERIT) && waiter->prio >= 0)
		waiter->prio = ksync_inherit_queue_prio(waiter->wait->task);
	list_add_tail(&waiter->link, &obj->queue);
	sort_in(waiter);
	waiter->queued = true;
	obj->nr_waiters++;
	obj->nr_barriers += is_barrier(waiter);
	ksync_trace_waiter(wait, waiter, 0, 0);
}

void ksync_waiter_dequeue(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;

	lockdep_assert_held(&obj->lock);
	list_del_init(&waiter->link);
	waiter->queued = false;
	obj->nr_waiters--;
	obj->nr_barriers -= is_barrier(waiter);
}

void ksync_waiter_requeue(struct ksync_waiter *waiter, int prio)
{
	lockdep_assert_held(&waiter->obj->lock);
	waiter->prio = prio;
	sort_in(waiter);
}

void ksync_waiter_overtaken(struct ksync_waiter *waiter, u32 times)
{
	struct ksync_wait_counters *waits = waiter->obj->stats.waits;

	waiter->overtaken += times;
	waits->overtaken_max = max_t(u64, waits->overtaken_max, waiter->overtaken);
}

/* How many more newcomers may overtake the head. */
static u32 overtakes_left(const struct ksync_waiter *head)
{
	const struct ksync_object *obj = head->obj;

	if (obj->nr_barriers || head->prio < 0)
		return 0;
	return obj->attr.max_bypass - min(head->overtaken, obj->attr.max_bypass);
}

/* Likewise on the fast path, whose releases wake nobody: so only if the head is on its way. */
u32 ksync_waitq_allowance(const struct ksync_object *obj)
{
	const struct ksync_waiter *head = ksync_waitq_head(obj);

	return READ_ONCE(head->wait->poked) ? overtakes_left(head) : 0;
}

/* The head alone cannot tell: a barrier that has left may have kept the queue unsorted. */
static bool would_be_head(const struct ksync_waiter *waiter)
{
	const struct ksync_waiter *other;

	list_for_each_entry_reverse(other, &waiter->obj->queue, link) {
		if (!goes_before(waiter, other))
			return false;
	}
	return true;
}

/* Whether a request, queued or new, can be granted now: 0, -EAGAIN or another error. */
int ksync_waiter_admit(const struct ksync_waiter *waiter)
{
	const struct ksync_object *obj = waiter->obj;
	const struct ksync_waiter *head = ksync_waitq_head(obj);

	lockdep_assert_held(&obj->lock);
	if (head && head != waiter && !ksync_waiter_passes(waiter) && !overtakes_left(head) &&
	    !would_be_head(waiter))
		return -EAGAIN;
	return obj->ops->admits(waiter, &obj->load);
}

static int grant(struct ksync_waiter *waiter, u64 waited_ns)
{
	struct ksync_object *obj = waiter->obj;

	obj->ops->grant(waiter);
	ksync_object_count(obj, 1);
	ksync_trace_waiter(grant, waiter, obj->abandoned, waited_ns);
	return obj->abandoned ? KSYNC_ABANDONED : 0;
}

/* Grants an admitted request that never queued. */
int ksync_waiter_take(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;

	if (obj->nr_waiters && obj->attr.max_bypass)
		ksync_waiter_overtaken(ksync_waitq_head(obj), 1);
	return grant(waiter, 0);
}

/* Grants a queued request. The caller has claimed its wait. */
int ksync_waiter_grant(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	ktime_t since = waiter->wait->since;
	ktime_t now = ktime_get();

	obj->brisk = now - max(since, obj->served_at) < 4 * ksync_spin_ns();
	obj->served_at = now;
	ksync_stats_waited(&obj->stats, now - since);
	ksync_waiter_dequeue(waiter);
	return grant(waiter, now - since);
}

/* Wins the right, and the duty, to call ksync_wait_decide(). */
bool ksync_wait_claim(struct ksync_wait *wait)
{
	return atomic_cmpxchg(&wait->result, KSYNC_PENDING, KSYNC_DECIDING) == KSYNC_PENDING;
}

void ksync_wait_decide(struct ksync_wait *wait, int result)
{
	if (READ_ONCE(wait->thread->wait) == wait)
		WRITE_ONCE(wait->thread->waiting, false);
	/* Pairs with ksync_wait_end(), and so with the new holder's first access. */
	atomic_set_release(&wait->result, result);
}

/* For the waiting task itself. Returns false if the wait was decided first. */
bool ksync_wait_fail(struct ksync_wait *wait, int err)
{
	if (!ksync_wait_claim(wait))
		return false;
	ksync_wait_decide(wait, err);
	return true;
}

static void decide_and_wake(struct ksync_waiter *waiter, int result)
{
	struct ksync_wait *wait = waiter->wait;

	/* Pairs with spin_briefly(): it sees the claim, or we see that it may sleep. */
	if (!wait->silent && !READ_ONCE(wait->spinning))
		ksync_object_wake(waiter->obj, wait->task);
	ksync_wait_decide(wait, result);
}

/* Fails a queued waiter's wait, unless that was decided first. It dequeues itself. */
bool ksync_waiter_refuse(struct ksync_waiter *waiter, int err)
{
	lockdep_assert_held(&waiter->obj->lock);
	if (!ksync_wait_claim(waiter->wait))
		return false;
	decide_and_wake(waiter, err);
	return true;
}

/*
 * Hands the object to a queued waiter, unless its wait was decided first. A task
 * that is being killed gets nothing: it would lose a permit or a message, or
 * abandon a lock that it never used.
 */
bool ksync_waiter_serve(struct ksync_waiter *waiter)
{
	struct ksync_wait *wait = waiter->wait;

	if (fatal_signal_pending(wait->task) && waiter->prio != KSYNC_PRIO_HANDOFF)
		ksync_waiter_refuse(waiter, -EINTR);
	if (!ksync_wait_claim(wait)) {
		ksync_waiter_dequeue(waiter);
		return false;
	}
	wait->winner = waiter;
	decide_and_wake(waiter, ksync_waiter_grant(waiter));
	return true;
}

static void poke(struct ksync_waiter *waiter)
{
	if (READ_ONCE(waiter->wait->poked))
		return;
	WRITE_ONCE(waiter->wait->poked, true);
	ksync_object_wake(waiter->obj, waiter->wait->task);
}

/* Returns whether the waiter has left the queue. */
static bool offer(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_wait *wait = waiter->wait;
	int err = ksync_wait_pending(wait) ? obj->ops->admits(waiter, &obj->load) : -ECANCELED;

	if (err == -EAGAIN) {
		waiter->offered = false;
		return false;
	}
	if (err) {
		ksync_waiter_refuse(waiter, err);
		ksync_waiter_dequeue(waiter);
		return true;
	}

	if (wait->mode == KSYNC_WAIT_ALL) {
		if (!waiter->offered)
			poke(waiter);
		waiter->offered = true;
		return false;
	}
	/* A sleeper takes long to run. Until it does, let those who are running go first. */
	if (overtakes_left(waiter) && wait->task != current && !READ_ONCE(wait->spinning)) {
		poke(waiter);
		return false;
	}
	ksync_waiter_serve(waiter);
	return true;
}

void ksync_waitq_dispatch(struct ksync_object *obj)
{
	struct ksync_waiter *waiter, *next;
	bool blocked = false;

	lockdep_assert_held(&obj->lock);
	list_for_each_entry_safe(waiter, next, &obj->queue, link) {
		/* The right is kept: losing it could close a cycle that nobody searches for. */
		waiter->jumps_queue = ksync_waiter_passes(waiter);
		if ((!blocked || waiter->jumps_queue) && !offer(waiter))
			blocked = true;
		if (list_is_head(&next->link, &obj->queue) || (blocked && !obj->ops->holders_pass))
			break;
		cond_resched();
	}
}
