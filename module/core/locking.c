// SPDX-License-Identifier: GPL-2.0
/*
 * An object's lock, and the work that goes with it.
 *
 * Locking seizes the object's state from the shared page. Unlocking serves the
 * waiters that now fit, publishes the state again, wakes tasks, and ends the
 * object's life if nothing uses it. So code that changes an object under its
 * lock has nothing more to do than to unlock it.
 */

#include "core/locking.h"
#include "core/marks.h"
#include "core/page.h"
#include "core/queue.h"

/* The caller needs a reference of its own, since the unlock may drop the table's. */
void ksync_object_lock(struct ksync_object *obj)
{
	ksync_object_lock_bare(obj);
	if (obj->shared)
		ksync_page_seize(obj);
}

/*
 * ksync_object_lock() for one of several objects, which must be locked in order of id.
 * The caller holds @nest, a lock of its own that only tells lockdep so.
 */
void ksync_object_lock_multi(struct ksync_object *obj, struct mutex *nest)
{
	if (obj->ops->realtime)
		rt_mutex_lock_nest_lock(&obj->lock.realtime, nest);
	else
		mutex_lock_nest_lock(&obj->lock.plain, nest);
	if (obj->shared)
		ksync_page_seize(obj);
}

static void unlock_and_wake(struct ksync_object *obj)
{
	struct ksync_wakeups wakeups = obj->wakeups;

	obj->wakeups = (struct ksync_wakeups){};
	ksync_object_unlock_bare(obj);
	ksync_wakeups_flush(&wakeups);
}

/* For a caller that has other objects locked. It owes a ksync_object_follow_up(). */
void ksync_object_unlock_nested(struct ksync_object *obj)
{
	if (obj->nr_waiters)
		ksync_queue_dispatch(obj);
	if (obj->shared)
		ksync_page_publish(obj);

	if (unlikely(!ksync_object_in_use(obj) && !obj->dead)) {
		obj->dead = true;
		ksync_holds_free_all(obj);
		ksync_mark_save(obj);
		unlock_and_wake(obj);
		ksync_object_unregister(obj);
	} else if (ksync_wakeups_due(&obj->wakeups)) {
		unlock_and_wake(obj);
	} else {
		ksync_object_unlock_bare(obj);
	}
}

void ksync_object_unlock(struct ksync_object *obj)
{
	bool follow_up = obj->ops->follow_up && obj->ops->needs_follow_up(obj);

	ksync_object_unlock_nested(obj);
	if (unlikely(follow_up))
		ksync_object_follow_up(obj);
}

/* Gives up a handle and its reference, and unlocks the object. */
void ksync_object_close_locked(struct ksync_object *obj)
{
	ksync_assert_locked(obj);
	if (!--obj->nr_handles) {
		ksync_holds_end_dead(obj);
		ksync_holds_free_idle(obj);
	}
	ksync_object_unlock(obj);
	ksync_object_put(obj);
}

void ksync_object_close(struct ksync_object *obj)
{
	ksync_object_lock(obj);
	ksync_object_close_locked(obj);
}

void ksync_object_reset_stats(struct ksync_object *obj)
{
	ksync_object_lock(obj);
	ksync_stats_reset(&obj->stats);
	ksync_object_unlock(obj);
}
