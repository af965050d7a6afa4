// SPDX-License-Identifier: GPL-2.0
/* Acquiring and releasing one lock, semaphore or pool. */

#include "acquire.h"
#include "pool.h"
#include "report.h"

/* Checks that the arguments suit the type, and reads a pool's amounts. */
static int read_quantity(const struct ksync_object *obj, u32 count, u64 amounts_ptr, u64 *amounts)
{
	if (!obj->ops->prepare)
		return -EOPNOTSUPP;
	if (count > (obj->attr.type == KSYNC_SEM ? KSYNC_VALUE_MAX : 1))
		return -EINVAL;
	return amounts_ptr ? ksync_pool_read_amounts(obj, amounts_ptr, amounts) : 0;
}

/* Fills in a request from user space. @amounts has room for KSYNC_KINDS_MAX. */
int ksync_request_read(struct ksync_waiter *waiter, u32 flags, u32 count, u64 amounts_ptr,
		       u64 *amounts)
{
	waiter->shared = flags & KSYNC_SHARED;
	waiter->count = count ?: 1;
	waiter->amounts = amounts_ptr ? amounts : NULL;
	if (waiter->shared && waiter->obj->attr.type != KSYNC_RWLOCK)
		return -EOPNOTSUPP;
	return read_quantity(waiter->obj, count, amounts_ptr, amounts);
}

static bool outranked(struct ksync_owner *owner, const struct ksync_object *obj)
{
	struct ksync_seat *seat;
	bool found = false;

	spin_lock(&owner->lock);
	list_for_each_entry(seat, &owner->ranked, rank_link) {
		/* The list is in falling order of rank. */
		if (seat->obj != obj) {
			found = seat->obj->attr.rank >= obj->attr.rank;
			break;
		}
	}
	spin_unlock(&owner->lock);
	return found;
}

/* Seats and checks a request, with its object locked. */
int ksync_request_prepare(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_wait *wait = waiter->wait;
	struct ksync_owner *thread;
	int err;

	/* A call that may give up must first see every death and departure. */
	if (wait->flags & KSYNC_WAIT_FLAGS) {
		ksync_seats_settle(obj);
		ksync_waitq_dispatch(obj);
	}
	if (!obj->ops->has_holders)
		return obj->ops->prepare(waiter);

	thread = ksync_current_thread();
	if (!thread)
		return -ENOMEM;
	wait->thread = thread;
	waiter->seat = ksync_seat_get(obj, wait->flags & KSYNC_PROCESS ? thread->process : thread);
	if (IS_ERR(waiter->seat))
		return PTR_ERR(waiter->seat);

	err = obj->ops->prepare(waiter);
	if (err == -EDEADLK)
		ksync_report_assign(thread, NULL);
	if (!err && obj->attr.rank && !(waiter->shared && waiter->seat->count) &&
	    (outranked(thread, obj) || outranked(thread->process, obj)))
		err = -ERANGE;
	return err;
}

int ksync_acquire(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_acquire_args args;
	u64 amounts[KSYNC_KINDS_MAX];
	struct ksync_waiter waiter;
	struct ksync_wait wait;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (!ksync_wait_args_valid(args.flags, KSYNC_HOLD_FLAGS | KSYNC_SHARED, args.deadline_ns))
		return -EINVAL;
	ksync_wait_init(&wait, args.flags, args.deadline_ns);
	ksync_wait_add(&wait, &waiter, obj);
	err = ksync_request_read(&waiter, args.flags, args.count, args.amounts, amounts);
	if (err)
		return err;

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
	struct ksync_seat *seat;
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
	seat = obj->ops->has_holders ? ksync_seat_held(obj) : NULL;
	if (IS_ERR(seat))
		err = PTR_ERR(seat);
	else
		err = obj->ops->release(obj, seat, args.count ?: 1, args.amounts ? amounts : NULL);
	ksync_object_unlock(obj);
	return err;
}

int ksync_repaired(struct ksync_object *obj)
{
	struct ksync_seat *seat;
	int err;

	if (!obj->ops->has_holders)
		return -EOPNOTSUPP;

	ksync_object_lock(obj);
	seat = ksync_seat_held(obj);
	err = PTR_ERR_OR_ZERO(seat);
	if (!err && seat->what == KSYNC_WHAT_SHARED)
		err = -EPERM;
	if (!err)
		obj->abandoned = false;
	ksync_object_unlock(obj);
	return err;
}
