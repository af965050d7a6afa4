// SPDX-License-Identifier: GPL-2.0
/*
 * Serving an object's queue, under the object's lock. order.c keeps it in order.
 *
 * The queue is served from its head, by whoever unlocks the object. As a rule a
 * waiter's request is granted then and there, so that no newcomer can get in
 * between a release and the waiter's waking up.
 */

#include <linux/moduleparam.h>

#include "core/place.h"
#include "core/queue.h"
#include "core/signals.h"
#include "core/trace.h"

#define SPIN_US_MAX 1000U

static unsigned int spin_us = 50;
module_param(spin_us, uint, 0644);
MODULE_PARM_DESC(spin_us, "Longest spin before a sleep, in microseconds (0 to 1000)");

u64 ksync_spin_ns(void)
{
	return num_online_cpus() > 1 ? min(READ_ONCE(spin_us), SPIN_US_MAX) * NSEC_PER_USEC : 0;
}

void ksync_waiter_overtaken(struct ksync_waiter *waiter, u32 times)
{
	struct ksync_wait_counters *waits = waiter->obj->stats.waits;

	waiter->overtaken += times;
	waits->overtaken_max = max_t(u64, waits->overtaken_max, waiter->overtaken);
}

/* How many more newcomers may overtake the head. */
u32 ksync_overtakes_left(const struct ksync_waiter *head)
{
	const struct ksync_object *obj = head->obj;

	if (obj->nr_multi_waiters || head->prio < 0)
		return 0;
	return obj->attr.max_bypass - min(head->overtaken, obj->attr.max_bypass);
}

/*
 * How many newcomers may overtake on the fast path. A fast-path release wakes nobody,
 * so that is safe only while the head has been invited, and will come to look by itself.
 */
u32 ksync_queue_allowance(const struct ksync_object *obj)
{
	const struct ksync_waiter *head = ksync_queue_head(obj);

	return ksync_wait_invited(head->wait) ? ksync_overtakes_left(head) : 0;
}

/* Whether a request, queued or new, can be granted now: 0, -EAGAIN or another error. */
int ksync_waiter_admit(const struct ksync_waiter *waiter)
{
	const struct ksync_object *obj = waiter->obj;
	const struct ksync_waiter *head = ksync_queue_head(obj);

	ksync_assert_locked(obj);
	if (head && head != waiter && !ksync_waiter_passes(waiter) && !ksync_overtakes_left(head) &&
	    (ksync_waiter_queued(waiter) || !ksync_would_be_head(waiter)))
		return -EAGAIN;
	return obj->ops->admits(waiter, &obj->usage);
}

static int grant(struct ksync_waiter *waiter, u64 waited_ns)
{
	struct ksync_object *obj = waiter->obj;

	obj->ops->grant(waiter);
	waiter->granted = true;
	ksync_object_count(obj, 1);
	ksync_trace_waiter(grant, waiter, obj->abandoned, waited_ns);
	return obj->abandoned ? KSYNC_ABANDONED : 0;
}

/*
 * A holder that may pass goes first even when no overtakes are left. Until then it uses
 * one up like any newcomer, since the fast path cannot count the two apart.
 */
static bool counts_as_overtake(const struct ksync_waiter *waiter)
{
	if (ksync_waiter_passes(waiter) && !ksync_overtakes_left(ksync_queue_head(waiter->obj)))
		return false;
	return !ksync_would_be_head(waiter);
}

/* Grants an admitted request that never queued. */
int ksync_waiter_take(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;

	if (obj->nr_waiters && obj->attr.max_bypass && counts_as_overtake(waiter))
		ksync_waiter_overtaken(ksync_queue_head(obj), 1);
	ksync_place_forget(obj, waiter->what);
	return grant(waiter, 0);
}

/* Grants a queued request. The caller has claimed its wait. */
int ksync_waiter_grant(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	ktime_t since = waiter->wait->since;
	ktime_t now = ktime_get();

	obj->worth_spinning = now - max(since, obj->served_at) < 4 * ksync_spin_ns();
	obj->served_at = now;
	ksync_stats_waited(&obj->stats, now - since);
	ksync_waiter_dequeue(waiter);
	return grant(waiter, now - since);
}

/* Fails a queued waiter's wait, unless that was claimed first. It stays in the queue. */
bool ksync_waiter_refuse(struct ksync_waiter *waiter, int err)
{
	ksync_assert_locked(waiter->obj);
	if (!ksync_wait_claim(waiter->wait))
		return false;
	ksync_wait_complete(waiter->wait, waiter, err);
	return true;
}

/*
 * Hands the object to a queued waiter, unless its wait was claimed first. Either
 * way it leaves the queue.
 *
 * A thread that is about to die, stop or freeze gets nothing: it would lose what it
 * got, or keep it from everybody. Its call is restarted if it lives. A hand-off is the
 * exception, as its receiver has to pass the object on itself.
 */
bool ksync_waiter_serve(struct ksync_waiter *waiter)
{
	struct ksync_wait *wait = waiter->wait;

	if (!wait->thread->ticket && ksync_task_leaving(wait->thread->task) &&
	    waiter->prio != KSYNC_PRIO_HANDOFF)
		ksync_waiter_refuse(waiter, -ERESTARTSYS);
	if (!ksync_wait_claim(wait)) {
		ksync_waiter_dequeue(waiter);
		return false;
	}
	ksync_wait_complete(wait, waiter, ksync_waiter_grant(waiter));
	return true;
}

/* Grants or refuses the request if it can. Returns whether the waiter has left the queue. */
bool ksync_waiter_offer(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_wait *wait = waiter->wait;
	int err = ksync_wait_undecided(wait) ? obj->ops->admits(waiter, &obj->usage) : -ECANCELED;

	if (err == -EAGAIN)
		return false;
	if (err) {
		ksync_waiter_refuse(waiter, err);
		ksync_waiter_dequeue(waiter);
		return true;
	}
	if (wait->ops->accepts && !wait->ops->accepts(waiter))
		return false;
	ksync_waiter_serve(waiter);
	return true;
}

/*
 * Serves the queue in order until a waiter has to stay. After that come those who may
 * pass, but a long queue is looked through for them only if something has changed.
 */
void ksync_queue_dispatch(struct ksync_object *obj)
{
	struct ksync_waiter *waiter, *next;
	bool scan_all = obj->ops->holders_pass && obj->rescan;
	bool blocked = false;

	ksync_assert_locked(obj);
	if (obj->ops->dispatch) {
		obj->ops->dispatch(obj);
		return;
	}
	obj->rescan = false;
	obj->has_passers &= !scan_all;
	list_for_each_entry_safe(waiter, next, &obj->queue, link) {
		/* It may have become a holder since it was queued; see ksync_waiter_enqueue(). */
		waiter->may_pass = ksync_waiter_passes(waiter);
		obj->has_passers |= waiter->may_pass;
		if ((!blocked || waiter->may_pass) && !ksync_waiter_offer(waiter))
			blocked = true;
		if (list_is_head(&next->link, &obj->queue) || (blocked && !scan_all))
			break;
		cond_resched();
	}
}
