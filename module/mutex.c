// SPDX-License-Identifier: GPL-2.0
/* The mutex, and the default spinlock, which differs only in how its waiters wait. */

#include "deadlock.h"
#include "mutex.h"
#include "page.h"
#include "trace.h"

int ksync_lock_prepare(struct ksync_waiter *waiter)
{
	waiter->what = KSYNC_WHAT_EXCLUSIVE;
	return waiter->seat->count ? -EDEADLK : 0;
}

int ksync_lock_admits(const struct ksync_waiter *waiter, const struct ksync_load *load)
{
	return load->held ? -EAGAIN : 0;
}

void ksync_lock_grant(struct ksync_waiter *waiter)
{
	ksync_seat_set(waiter->seat, waiter->what, waiter->seat->count + waiter->count);
	waiter->obj->last_seat = waiter->seat;
}

int ksync_lock_release(struct ksync_object *obj, struct ksync_seat *seat, u32 count,
		       const u64 *amounts)
{
	if (count > seat->count)
		return -EPERM;
	ksync_seat_release(seat, count);
	return 0;
}

/*
 * The caller's seat, if the lock was last granted to it and nobody waits. With no
 * page either, ksync_object_lock() and ksync_object_unlock() have nothing to do.
 */
static struct ksync_seat *quick_seat(const struct ksync_object *obj)
{
	struct ksync_seat *seat = obj->last_seat;

	if (!seat || seat->owner->key != current || atomic_read(&seat->owner->dead) ||
	    obj->nr_waiters)
		return NULL;
	return seat;
}

static bool has_quick_path(const struct ksync_object *obj)
{
	return (obj->attr.flags & ~KSYNC_PERSIST) == KSYNC_ISOLATED && !obj->attr.rank &&
	       obj->ops->grant == ksync_lock_grant && obj->attr.type != KSYNC_SEM;
}

/* KSYNC_IOC_LOCK of an uncontended, isolated lock. -EAGAIN: it takes the whole path. */
int ksync_lock_quickly(struct ksync_object *obj)
{
	struct ksync_seat *seat;
	int ret = -EAGAIN;

	if (!has_quick_path(obj))
		return ret;
	mutex_lock(&obj->lock);
	seat = quick_seat(obj);
	if (seat && !obj->nr_holders) {
		ksync_seat_set(seat, KSYNC_WHAT_EXCLUSIVE, 1);
		ksync_object_count(obj, 1);
		ret = obj->abandoned ? KSYNC_ABANDONED : 0;
		ksync_trace_hold(grant, seat, 1, 1, ret);
	}
	mutex_unlock(&obj->lock);
	return ret;
}

/* Likewise KSYNC_IOC_UNLOCK. */
int ksync_unlock_quickly(struct ksync_object *obj)
{
	struct ksync_seat *seat;
	int ret = -EAGAIN;

	if (!has_quick_path(obj))
		return ret;
	mutex_lock(&obj->lock);
	seat = quick_seat(obj);
	if (seat && seat->count) {
		ksync_seat_release(seat, 1);
		ret = 0;
	}
	mutex_unlock(&obj->lock);
	return ret;
}

static void lock_seize(struct ksync_object *obj)
{
	struct ksync_seat *holder = ksync_word_seat(obj, ksync_word_seize(obj));

	if (holder == obj->load.writer)
		return;
	if (obj->load.writer)
		ksync_seat_set(obj->load.writer, KSYNC_WHAT_EXCLUSIVE, 0);
	if (holder)
		ksync_seat_set(holder, KSYNC_WHAT_EXCLUSIVE, 1);
}

static bool lock_publish(struct ksync_object *obj)
{
	const struct ksync_seat *holder = obj->load.writer;

	if (holder && !holder->attached)
		return false;
	ksync_word_publish(obj, holder ? holder->owner->token << KSYNC_WORD_VALUE_SHIFT : 0);
	return true;
}

/* Does all that can fail in the wait by which @seat will get its mutex back. */
int ksync_mutex_plan_return(struct ksync_wait *wait, struct ksync_waiter *waiter,
			    struct ksync_seat *seat)
{
	ksync_wait_init(wait, 0, 0);
	ksync_wait_add(wait, waiter, seat->obj);
	wait->committed = true;
	wait->uncharged = true;
	wait->next_up = seat->obj->brisk;
	waiter->seat = seat;
	waiter->what = KSYNC_WHAT_EXCLUSIVE;
	return ksync_wait_begin(wait);
}

void ksync_mutex_park(struct ksync_waiter *waiter, bool release)
{
	lockdep_assert_held(&waiter->obj->lock);
	if (release)
		ksync_seat_release(waiter->seat, 1);
	ksync_wait_announce(waiter->wait);
	list_add_tail(&waiter->link, &ksync_mutex(waiter->obj)->parked);
}

bool ksync_mutex_parked(const struct ksync_waiter *waiter)
{
	lockdep_assert_held(&waiter->obj->lock);
	return !waiter->queued && !list_empty(&waiter->link);
}

/* Queues a waiter for the mutex, and returns true, if it is still parked. */
bool ksync_mutex_unpark(struct ksync_waiter *waiter, int prio)
{
	struct ksync_wait *wait = waiter->wait;

	if (!ksync_mutex_parked(waiter))
		return false;

	list_del(&waiter->link);
	waiter->prio = prio;
	wait->since = ktime_get();
	wait->vetted = true;
	ksync_waiter_enqueue(waiter);
	if (ksync_deadlock_suspect(wait))
		ksync_owner_recheck(wait->thread);
	return true;
}

/* Waits for the mutex once unparked, and fails only if the task is killed. */
int ksync_mutex_return(struct ksync_wait *wait)
{
	wait->deadline = KTIME_MAX;
	return ksync_wait_end(wait, ksync_wait_sleep(wait, TASK_KILLABLE));
}

/* The holder may have changed what they wait for, and died before it could signal. */
static void mutex_evict(struct ksync_seat *seat, bool abandons)
{
	struct ksync_object *obj = seat->obj;
	struct ksync_waiter *waiter, *next;

	if (!abandons)
		return;
	ksync_mutex(obj)->nr_alarms++;
	list_for_each_entry_safe(waiter, next, &ksync_mutex(obj)->parked, link) {
		ksync_mutex_unpark(waiter, KSYNC_PRIO_NORMAL);
		cond_resched();
	}
	list_for_each_entry(waiter, &obj->queue, link)
		waiter->alarmed = true;
}

static int mutex_setup(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	INIT_LIST_HEAD(&ksync_mutex(obj)->parked);
	return (obj->attr.flags & KSYNC_PRIO_INHERIT) && obj->attr.max_bypass ? -EINVAL : 0;
}

const struct ksync_ops ksync_mutex_ops = {
	.size = sizeof(struct ksync_mutex),
	.flags = KSYNC_PRIO_INHERIT,
	.fields = KSYNC_FIELD(max_bypass),
	.has_holders = true,
	.init = mutex_setup,
	.prepare = ksync_lock_prepare,
	.admits = ksync_lock_admits,
	.grant = ksync_lock_grant,
	.release = ksync_lock_release,
	.evict = mutex_evict,
	.seize = lock_seize,
	.publish = lock_publish,
};

const struct ksync_ops ksync_spinlock_ops = {
	.size = sizeof(struct ksync_object),
	.has_holders = true,
	.spins = true,
	.prepare = ksync_lock_prepare,
	.admits = ksync_lock_admits,
	.grant = ksync_lock_grant,
	.release = ksync_lock_release,
	.seize = lock_seize,
	.publish = lock_publish,
};
