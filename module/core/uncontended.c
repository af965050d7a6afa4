// SPDX-License-Identifier: GPL-2.0
/*
 * An isolated lock makes a system call for every operation, so the commonest case
 * has a short cut: the thread that had the lock last takes it again, or releases
 * it, while nobody waits. With no page and no queue, ksync_object_lock() and
 * ksync_object_unlock() would have nothing to do, so obj->lock is taken bare.
 *
 * Both return -EAGAIN if the call has to take the general path.
 */

#include "core/hold.h"
#include "core/place.h"
#include "core/trace.h"
#include "core/uncontended.h"

/* Returns the caller's hold with the object locked, or NULL with it unlocked. */
static __always_inline struct ksync_hold *lock_if_last_user(struct ksync_object *obj)
{
	struct ksync_hold *hold;

	if (!obj->ops->plain_lock || (obj->attr.flags & ~KSYNC_PERSIST) != KSYNC_ISOLATED ||
	    obj->attr.rank)
		return NULL;
	ksync_object_lock_bare(obj);
	hold = obj->last_hold;
	if (hold && hold->owner->key == current && !atomic_read(&hold->owner->dead) &&
	    !obj->nr_waiters)
		return hold;
	ksync_object_unlock_bare(obj);
	return NULL;
}

int ksync_lock_uncontended(struct ksync_object *obj)
{
	struct ksync_hold *hold = lock_if_last_user(obj);
	int ret = -EAGAIN;

	if (!hold)
		return ret;
	if (!obj->nr_holders) {
		ksync_hold_set(hold, KSYNC_WHAT_EXCLUSIVE, 1);
		ksync_object_count(obj, 1);
		ksync_place_forget(obj, KSYNC_WHAT_EXCLUSIVE);
		ret = obj->abandoned ? KSYNC_ABANDONED : 0;
		ksync_trace_hold(grant, hold, 1, 1, ret);
	}
	ksync_object_unlock_bare(obj);
	return ret;
}

int ksync_unlock_uncontended(struct ksync_object *obj)
{
	struct ksync_hold *hold = lock_if_last_user(obj);
	int ret = -EAGAIN;

	if (!hold)
		return ret;
	if (hold->count) {
		ksync_hold_release(hold, 1);
		ret = 0;
	}
	ksync_object_unlock_bare(obj);
	return ret;
}
