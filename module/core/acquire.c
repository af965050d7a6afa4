// SPDX-License-Identifier: GPL-2.0
/*
 * Acquiring and releasing one object, of any type that has ops->prepare. User
 * memory is read first, and the rest is done under the object's lock.
 */

#include "core/acquire.h"
#include "core/blocking.h"
#include "core/hooks.h"
#include "core/locking.h"
#include "core/place.h"

/* Reads an amount for each of the object's kinds. @amounts has room for KSYNC_KINDS_MAX. */
int ksync_amounts_read(const struct ksync_object *obj, u64 ptr, u64 *amounts)
{
	size_t size = obj->attr.nr_kinds * sizeof(*amounts);

	if (!size || size > KSYNC_KINDS_MAX * sizeof(*amounts))
		return -EINVAL;
	return copy_from_user(amounts, u64_to_user_ptr(ptr), size) ? -EFAULT : 0;
}

/* Checks that the arguments suit the type, and reads the amounts if there are any. */
static int read_quantity(const struct ksync_object *obj, u32 count, u64 amounts_ptr, u64 *amounts)
{
	if (!obj->ops->prepare)
		return -EOPNOTSUPP;
	if (count > (obj->ops->max_count ?: 1))
		return -EINVAL;
	return amounts_ptr ? ksync_amounts_read(obj, amounts_ptr, amounts) : 0;
}

/* Fills in a request from user space. @amounts has room for KSYNC_KINDS_MAX. */
int ksync_request_read(struct ksync_waiter *waiter, u32 flags, u32 count, u64 amounts_ptr,
		       u64 *amounts)
{
	waiter->count = count ?: 1;
	waiter->amounts = amounts_ptr ? amounts : NULL;
	if (flags & KSYNC_SHARED) {
		if (!waiter->obj->ops->shareable)
			return -EOPNOTSUPP;
		waiter->what = KSYNC_WHAT_SHARED;
	}
	return read_quantity(waiter->obj, count, amounts_ptr, amounts);
}

/* Checks a request, and finds the hold that a grant would go to. Its object is locked. */
int ksync_request_prepare(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_wait *wait = waiter->wait;
	struct ksync_owner *thread;
	int err;

	/*
	 * A call that can give up must not do so because of a holder that is already
	 * dead, or of a waiter that has already given up.
	 */
	if (wait->flags & KSYNC_WAIT_FLAGS) {
		ksync_holds_end_dead(obj);
		ksync_queue_dispatch(obj);
	}
	if (!obj->ops->has_holders)
		return obj->ops->prepare(waiter);

	thread = wait->thread ?: ksync_current_thread();
	if (!thread)
		return -ENOMEM;
	wait->thread = thread;
	waiter->hold = ksync_hold_get(obj, thread, wait->flags & KSYNC_PROCESS);
	if (IS_ERR(waiter->hold))
		return PTR_ERR(waiter->hold);

	err = obj->ops->prepare(waiter);
	if (err == -EDEADLK)
		ksync_detector->relocked(thread);
	/* Nesting a shared hold never waits, so it may come out of rank. */
	if (err || (waiter->what == KSYNC_WHAT_SHARED && waiter->hold->count))
		return err;
	return ksync_rank_allows(thread, obj, wait->flags & KSYNC_RESTARTED) ? 0 : -ERANGE;
}

int ksync_acquire(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_blocking_wait blocking;
	struct ksync_acquire_args args;
	u64 amounts[KSYNC_KINDS_MAX];
	struct ksync_waiter waiter;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (!ksync_wait_args_valid(args.flags, KSYNC_HOLD_FLAGS | KSYNC_SHARED, args.deadline_ns))
		return -EINVAL;
	ksync_blocking_init(&blocking, args.flags, args.deadline_ns);
	ksync_wait_add(&blocking.wait, &waiter, obj);
	err = ksync_request_read(&waiter, args.flags, args.count, args.amounts, amounts);
	if (err)
		return err;
	ksync_place_regain(&blocking.wait);

	ksync_object_lock(obj);
	err = ksync_request_prepare(&waiter);
	if (err) {
		ksync_object_unlock(obj);
		return err;
	}
	return obj->ops->acquire ? obj->ops->acquire(&waiter) : ksync_wait_for(&waiter);
}

int ksync_release(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_release_args args;
	u64 amounts[KSYNC_KINDS_MAX];
	struct ksync_hold *hold;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (args.flags)
		return -EINVAL;
	err = read_quantity(obj, args.count, args.amounts, amounts);
	if (err)
		return err;

	ksync_object_lock(obj);
	hold = obj->ops->has_holders ? ksync_caller_hold(obj) : NULL;
	if (IS_ERR(hold))
		err = PTR_ERR(hold);
	else
		err = obj->ops->release(obj, hold, args.count ?: 1, args.amounts ? amounts : NULL);
	ksync_object_unlock(obj);
	return err;
}

/* Clears the abandoned mark for a holder of the locked object. */
int ksync_hold_repaired(struct ksync_hold *hold)
{
	ksync_assert_locked(hold->obj);
	if (hold->what == KSYNC_WHAT_SHARED)
		return -EPERM;
	hold->obj->abandoned = false;
	return 0;
}

int ksync_repaired(struct ksync_object *obj)
{
	struct ksync_hold *hold;
	int err;

	if (!obj->ops->has_holders)
		return -EOPNOTSUPP;

	ksync_object_lock(obj);
	/* A death that the caller has seen, and repaired, must not set the mark again afterwards. */
	ksync_holds_end_dead(obj);
	hold = ksync_caller_hold(obj);
	err = PTR_ERR_OR_ZERO(hold) ?: ksync_hold_repaired(hold);
	ksync_object_unlock(obj);
	return err;
}
