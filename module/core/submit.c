// SPDX-License-Identifier: GPL-2.0
/*
 * The start and the end of a wait: joining queues, and leaving them. Nothing here
 * waits for a grant, so it serves a user that sleeps as well as one that does not.
 * Each object's lock guards its own waiter.
 */

#include "core/hooks.h"
#include "core/locking.h"
#include "core/quota.h"
#include "core/submit.h"
#include "core/trace.h"

/*
 * Does all that can fail before a wait is queued. The caller has locked its
 * objects. On success it owes a ksync_wait_end(), unless the wait is
 * KSYNC_UNCHARGED and is then never queued.
 */
int ksync_wait_begin(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;

	if (wait->flags & KSYNC_TRY)
		return -EAGAIN;
	ksync_for_each_waiter(waiter, wait) {
		if (ksync_stats_prepare(&waiter->obj->stats))
			return -ENOMEM;
	}

	if (!(wait->flags & KSYNC_RETURNING))
		wait->since = ktime_get();
	if (ksync_wait_expired(wait)) {
		ksync_for_each_waiter(waiter, wait)
			waiter->obj->stats.waits->timeouts++;
		return -ETIMEDOUT;
	}

	wait->thread = wait->thread ?: ksync_current_thread();
	if (!wait->thread)
		return -ENOMEM;
	if (wait->flags & KSYNC_UNCHARGED)
		return 0;
	return ksync_quota_charge(wait->thread->quota, KSYNC_WAITERS, wait->nr_waiters);
}

/* Records the wait in its thread, so that others can follow a chain of holders through it. */
void ksync_wait_announce(struct ksync_wait *wait)
{
	struct ksync_owner *thread = wait->thread;

	spin_lock(&thread->lock);
	WRITE_ONCE(thread->wait, wait);
	WRITE_ONCE(thread->waiting, true);
	spin_unlock(&thread->lock);
}

/* The object of waiter number @index of the thread's announced wait, with a reference; or NULL. */
struct ksync_object *ksync_owner_get_awaited(struct ksync_owner *thread, unsigned int index)
{
	struct ksync_object *obj = NULL;

	spin_lock(&thread->lock);
	if (thread->wait && index < thread->wait->nr_waiters)
		obj = ksync_object_get(thread->wait->waiters[index].obj);
	spin_unlock(&thread->lock);
	return obj;
}

/*
 * Waking a task takes far longer than a short hold. So when a queue moves
 * quickly, each newcomer rouses the head.
 */
static void rouse_head(struct ksync_object *obj)
{
	struct ksync_waiter *head = ksync_queue_head(obj);

	if (ksync_awake_for_turn(obj) && head->wait->ops->rouse)
		head->wait->ops->rouse(head);
}

/* ksync_wait_begin(), and then joins every queue. */
int ksync_wait_enqueue(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;
	int err = ksync_wait_begin(wait);
	bool can_deadlock;

	if (err)
		return err;
	can_deadlock = wait->waiters->obj->ops->prepare && !wait->thread->ticket;
	if (can_deadlock)
		ksync_wait_announce(wait);
	ksync_wait_stamp(wait);
	ksync_for_each_waiter(waiter, wait)
		ksync_waiter_enqueue(waiter);
	if (can_deadlock)
		ksync_detector->queued(wait);
	if (wait->mode == KSYNC_WAIT_ONE)
		rouse_head(wait->waiters->obj);
	return 0;
}

/*
 * Grants a request for one locked object, or fails it, or queues it and returns
 * -EINPROGRESS. Only in that last case will the wait complete, and need ending.
 */
int ksync_wait_submit(struct ksync_waiter *waiter)
{
	int err = ksync_waiter_admit(waiter);

	if (!err)
		return ksync_waiter_take(waiter);
	return err != -EAGAIN ? err : ksync_wait_enqueue(waiter->wait) ?: -EINPROGRESS;
}

static void leave_queue(struct ksync_waiter *waiter)
{
	struct ksync_wait *wait = waiter->wait;
	struct ksync_object *obj = waiter->obj;
	int result = wait->result;

	ksync_object_lock(obj);
	if (ksync_waiter_queued(waiter))
		ksync_waiter_dequeue(waiter);
	if (result == -ETIMEDOUT)
		obj->stats.waits->timeouts++;
	ksync_trace_waiter(timeout, waiter, result == -ERESTARTSYS ? -EINTR :
			   IS_ERR_VALUE((long)result) ? result : -ECANCELED,
			   ktime_get() - wait->since);
	ksync_object_unlock(obj);
}

/*
 * Fails the wait with @err unless it has been claimed, and returns its result. @err
 * may be 0 only if it has been. The caller holds no lock.
 */
int ksync_wait_decide(struct ksync_wait *wait, int err)
{
	struct ksync_waiter *waiter;

	if (err)
		ksync_wait_cancel(wait, err);

	/*
	 * Pairs with the release in ksync_wait_complete(). Whoever has claimed the
	 * wait holds one of our objects' locks until it is done, so wait on those.
	 */
	while (atomic_read_acquire(&wait->state) == KSYNC_WAIT_CLAIMED) {
		ksync_for_each_waiter(waiter, wait) {
			ksync_object_lock_bare(waiter->obj);
			ksync_object_unlock_bare(waiter->obj);
		}
	}
	return wait->result;
}

/* Follows ksync_wait_decide(). Leaves every queue, after which the wait may be freed. */
void ksync_wait_end(struct ksync_wait *wait)
{
	struct ksync_owner *thread = wait->thread;
	struct ksync_waiter *waiter;

	ksync_for_each_waiter(waiter, wait) {
		if (!waiter->granted)
			leave_queue(waiter);
	}
	if (thread->wait == wait) {
		spin_lock(&thread->lock);
		WRITE_ONCE(thread->wait, NULL);
		spin_unlock(&thread->lock);
	}
	if (!(wait->flags & KSYNC_UNCHARGED))
		ksync_quota_refund(thread->quota, KSYNC_WAITERS, wait->nr_waiters);
}
