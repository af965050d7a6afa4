// SPDX-License-Identifier: GPL-2.0
/*
 * The mutex: an exclusive lock that a thread can also let go of for the length of
 * a condition wait. The object's lock guards everything here.
 */

#include "core/hooks.h"
#include "core/signals.h"
#include "types/mutex.h"
#include "types/types.h"

static_assert(sizeof(struct ksync_mutex) <= KSYNC_SMALL_OBJECT_SIZE);

void ksync_mutex_grant(struct ksync_waiter *waiter)
{
	ksync_mutex(waiter->obj)->taker = waiter->wait->thread->token;
	ksync_lock_grant(waiter);
}

/* Whether the thread is inside the mutex by @hold. A process's hold may be a sibling's doing. */
bool ksync_mutex_taken_by(const struct ksync_hold *hold, const struct ksync_owner *thread)
{
	ksync_assert_locked(hold->obj);
	if (hold->owner == thread->process)
		return hold->count && ksync_mutex(hold->obj)->taker == thread->token;
	return hold->count && hold->owner == thread;
}

/* Does all that can fail, so that the thread is sure to be able to get @hold back. */
int ksync_reacquire_prepare(struct ksync_reacquire *reacquire, struct ksync_hold *hold)
{
	struct ksync_object *obj = hold->obj;

	ksync_assert_locked(obj);
	ksync_blocking_init(&reacquire->blocking, KSYNC_UNREFUSABLE | KSYNC_UNCHARGED, 0);
	if (ksync_awake_for_turn(obj))
		reacquire->blocking.activity = KSYNC_ROUSED;
	ksync_wait_add(&reacquire->blocking.wait, &reacquire->waiter, obj);
	reacquire->waiter.hold = hold;
	reacquire->waiter.what = KSYNC_WHAT_EXCLUSIVE;
	INIT_LIST_HEAD(&reacquire->parked_link);
	reacquire->handlers_first = false;
	reacquire->nr_abandons = ksync_mutex(obj)->nr_abandons;
	return ksync_wait_begin(&reacquire->blocking.wait);
}

void ksync_reacquire_park(struct ksync_reacquire *reacquire)
{
	struct ksync_object *obj = reacquire->waiter.obj;

	ksync_assert_locked(obj);
	ksync_wait_announce(&reacquire->blocking.wait);
	list_add_tail(&reacquire->parked_link, &ksync_mutex(obj)->parked);
}

/* Puts the wait in the mutex's queue. Returns false if it was no longer parked. */
bool ksync_reacquire_unpark(struct ksync_reacquire *reacquire, int prio)
{
	struct ksync_wait *wait = &reacquire->blocking.wait;

	ksync_assert_locked(reacquire->waiter.obj);
	if (list_empty(&reacquire->parked_link))
		return false;

	list_del_init(&reacquire->parked_link);
	reacquire->waiter.prio = prio;
	wait->since = ktime_get();
	ksync_wait_stamp(wait);
	ksync_waiter_enqueue(&reacquire->waiter);
	ksync_detector->queued(wait);
	return true;
}

/* Gives up, parked or queued, so as to leave the kernel; unless the wait was decided first. */
void ksync_reacquire_cancel(struct ksync_reacquire *reacquire)
{
	ksync_assert_locked(reacquire->waiter.obj);
	list_del_init(&reacquire->parked_link);
	ksync_wait_cancel(&reacquire->blocking.wait, -ERESTARTSYS);
}

/*
 * Sleeps in the mutex's queue. Returns 0 once the wait has been claimed, or
 * -ERESTARTSYS if the thread has to leave the kernel: to stop, to freeze, to die, or
 * to run work that is queued for it. A signal handler is no reason to, unless
 * ->handlers_first. It should find the mutex held, so its signal stays blocked until we return.
 */
int ksync_reacquire_sleep(struct ksync_reacquire *reacquire)
{
	sigset_t own_mask = current->blocked, handled;
	bool blocked_any = false;
	int err;

	reacquire->blocking.wait.deadline = KTIME_MAX;
	while ((err = ksync_blocking_sleep(&reacquire->blocking))) {
		sigemptyset(&handled);
		ksync_signal_outlook(current, &handled);
		if (reacquire->handlers_first || sigisemptyset(&handled))
			break;
		sigprocmask(SIG_BLOCK, &handled, NULL);
		blocked_any = true;
	}
	if (blocked_any)
		sigprocmask(SIG_SETMASK, &own_mask, NULL);
	return err;
}

/*
 * A holder that dies may have made a condition true, and not lived to signal it.
 * So every thread that waits on a condition with this mutex is sent to look.
 */
void ksync_mutex_evict(struct ksync_hold *hold, bool abandons)
{
	struct ksync_mutex *mutex = ksync_mutex(hold->obj);
	struct ksync_reacquire *reacquire, *next;

	if (!abandons)
		return;
	WRITE_ONCE(mutex->nr_abandons, mutex->nr_abandons + 1);
	list_for_each_entry_safe(reacquire, next, &mutex->parked, parked_link) {
		ksync_reacquire_unpark(reacquire, KSYNC_PRIO_NORMAL);
		cond_resched();
	}
}

int ksync_mutex_init(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	INIT_LIST_HEAD(&ksync_mutex(obj)->parked);
	return 0;
}

const struct ksync_type_ops ksync_mutex_ops = {
	KSYNC_MUTEX_OPS,
	.size = sizeof(struct ksync_mutex),
	.fields = KSYNC_FIELD(max_bypass),
	.init = ksync_mutex_init,
	.plain_lock = true,
};
