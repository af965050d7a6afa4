// SPDX-License-Identifier: GPL-2.0
/*
 * The ioctls that begin, end and await loans; loan.c keeps the records.
 *
 * As in transfer.c, no page fault is taken under the object's lock. A loan stays as it
 * is while the lock is dropped, since only the calling thread can end it.
 */

#include "core/blocking.h"
#include "core/locking.h"
#include "types/buffer/lending.h"
#include "types/buffer/loan.h"
#include "types/buffer/rules.h"

/**
 * struct loan_request - a reserve or a borrow
 * @request: the request
 * @holder: the calling thread's hold
 * @in_place: it would rather have the cell than a copy
 * @loan: what the grant gave it, unless @err is set
 * @err: why the grant could not make a copy
 * @own_grant: the calling thread ran the grant itself
 */
struct loan_request {
	struct ksync_request request;
	struct ksync_hold *holder;
	bool in_place;
	struct ksync_loan loan;
	int err;
	bool own_grant;
};

static void grant_loan(struct ksync_request *request)
{
	struct loan_request *lent = container_of(request, struct loan_request, request);
	const struct ksync_waiter *waiter = &request->waiter;
	unsigned int side = ksync_is_producing(waiter->what) ? KSYNC_SIDE_PRODUCERS :
							       KSYNC_SIDE_CONSUMERS;

	lent->err = ksync_loan_begin(&lent->loan, lent->holder, side, waiter->count, lent->in_place);
	lent->own_grant = waiter->wait->thread->task == current;
	/* The core counts this grant in any case. */
	waiter->obj->stats.acquisitions -= !!lent->err;
}

static int await_loan(struct loan_request *lent, struct ksync_object *obj, u8 what,
		      const struct ksync_loan_args *args)
{
	struct ksync_blocking_wait blocking;
	int err;

	ksync_blocking_init(&blocking, args->flags & KSYNC_WAIT_FLAGS, args->deadline_ns);
	err = ksync_request_init(&lent->request, &blocking.wait, obj, what,
				 min(args->size, obj->attr.msg_size));
	if (err)
		return err;
	lent->request.grant = grant_loan;
	lent->in_place = args->flags & KSYNC_IN_PLACE;

	ksync_object_lock(obj);
	lent->holder = ksync_hold_get(obj, blocking.wait.thread, false);
	if (IS_ERR(lent->holder)) {
		ksync_object_unlock(obj);
		return PTR_ERR(lent->holder);
	}
	return ksync_request_wait(&lent->request);
}

static int hand_over(const struct ksync_loan *loan, struct ksync_loan_args *args,
		     struct ksync_args uargs)
{
	bool borrowed = loan->side == KSYNC_SIDE_CONSUMERS;

	if (borrowed && loan->copy &&
	    copy_to_user(u64_to_user_ptr(args->data), loan->copy->data, loan->len))
		return -EFAULT;
	args->id = loan->id;
	args->deliveries = borrowed ? loan->deliveries + 1 : 0;
	return ksync_args_write(uargs, args, sizeof(*args)) ?: borrowed ? loan->len : 0;
}

static int lend(struct ksync_object *obj, struct ksync_args uargs, u8 what)
{
	struct ksync_loan_args args;
	struct loan_request lent;
	struct ksync_loan loan;
	int ret;

	/* A caller that did not get the loan's id could never end it. */
	if (uargs.size < offsetofend(struct ksync_loan_args, id))
		return -EINVAL;
	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (!ksync_wait_args_valid(args.flags, KSYNC_WAIT_FLAGS | KSYNC_IN_PLACE, args.deadline_ns) ||
	    args.pad || (what == KSYNC_WHAT_RESERVE && args.data))
		return -EINVAL;
	if (what == KSYNC_WHAT_RESERVE && args.size > obj->attr.msg_size)
		return -EMSGSIZE;
	/* Another task's allocation can fail for its own reasons: it is dying, or at its limit. */
	do {
		ret = await_loan(&lent, obj, what, &args);
	} while (!ret && lent.err && !lent.own_grant);
	if (ret || lent.err)
		return ret ?: lent.err;

	ret = hand_over(&lent.loan, &args, uargs);
	if (ret < 0) {
		ksync_object_lock(obj);
		/* Look it up again: garbage in the shared page can have ended a cell's loan. */
		if (!ksync_loan_find(&loan, obj, lent.loan.id))
			ksync_loan_undo(ksync_buffer(obj), &loan, false);
		obj->stats.acquisitions -= !!obj->stats.acquisitions;
		ksync_object_unlock(obj);
	}
	return ret;
}

int ksync_reserve(struct ksync_object *obj, struct ksync_args uargs)
{
	return lend(obj, uargs, KSYNC_WHAT_RESERVE);
}

int ksync_borrow(struct ksync_object *obj, struct ksync_args uargs)
{
	return lend(obj, uargs, KSYNC_WHAT_BORROW);
}

/* Puts the message of a reservation that has no cell. -EBUSY: that needs it in @staged. */
static int fill(struct ksync_ring *ring, const struct ksync_loan *loan,
		const struct ksync_settle_args *args, struct ksync_message **staged)
{
	void *cell = ksync_ring_free_cell(ring);

	if (*staged) {
		if (ksync_ring_push(ring, *staged, loan->copy->quota))
			*staged = NULL;
		return 0;
	}
	if (!cell || copy_from_user_nofault(cell, u64_to_user_ptr(args->data), args->size))
		return -EBUSY;
	ksync_ring_push_cell(ring, args->size);
	return 0;
}

static int commit_locked(struct ksync_object *obj, const struct ksync_settle_args *args,
			 struct ksync_message **staged)
{
	struct ksync_loan loan;
	int err = ksync_loan_find(&loan, obj, args->id);

	if (err)
		return err;
	if (loan.side != KSYNC_SIDE_PRODUCERS)
		return -EINVAL;
	if (args->size > loan.len)
		return -EMSGSIZE;
	if (loan.copy)
		err = fill(ksync_buffer_ring(obj), &loan, args, staged);
	if (!err)
		ksync_loan_settle(ksync_buffer(obj), &loan, args->size);
	return err;
}

static int commit(struct ksync_object *obj, const struct ksync_settle_args *args,
		  struct ksync_message **staged)
{
	int err;

	ksync_object_lock(obj);
	err = commit_locked(obj, args, staged);
	ksync_object_unlock(obj);
	return err;
}

int ksync_commit(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_message *staged = NULL;
	struct ksync_settle_args args;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err || args.flags)
		return err ?: -EINVAL;
	err = commit(obj, &args, &staged);
	if (err != -EBUSY)
		return err;

	/* It is not charged: the buffer's capacity bounds the total, as each has a reservation. */
	staged = ksync_message_alloc(args.size);
	if (!staged)
		return -ENOMEM;
	staged->len = args.size;
	if (copy_from_user(staged->data, u64_to_user_ptr(args.data), args.size))
		err = -EFAULT;
	else
		err = commit(obj, &args, &staged);
	ksync_message_free(staged);
	return err;
}

static int end_loan(struct ksync_object *obj, struct ksync_args uargs, bool done)
{
	const u32 allowed_flags = done ? 0 : KSYNC_UNTRIED;
	struct ksync_settle_args args;
	struct ksync_loan loan;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err || (args.flags & ~allowed_flags) || args.size || args.data)
		return err ?: -EINVAL;

	ksync_object_lock(obj);
	err = ksync_loan_find(&loan, obj, args.id);
	if (!err && done && loan.side != KSYNC_SIDE_CONSUMERS)
		err = -EINVAL;
	if (!err && done)
		ksync_loan_settle(ksync_buffer(obj), &loan, loan.len);
	else if (!err)
		ksync_loan_undo(ksync_buffer(obj), &loan, !(args.flags & KSYNC_UNTRIED));
	ksync_object_unlock(obj);
	return err;
}

int ksync_done(struct ksync_object *obj, struct ksync_args uargs)
{
	return end_loan(obj, uargs, true);
}

int ksync_give_back(struct ksync_object *obj, struct ksync_args uargs)
{
	return end_loan(obj, uargs, false);
}

/* A joiner takes nothing with it. */
static void grant_join(struct ksync_request *request)
{
}

int ksync_join(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_request request = { .grant = grant_join };
	struct ksync_blocking_wait blocking;
	struct ksync_join_args args;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (!ksync_wait_args_valid(args.flags, KSYNC_WAIT_FLAGS, args.deadline_ns) || args.pad)
		return -EINVAL;
	ksync_blocking_init(&blocking, args.flags, args.deadline_ns);
	err = ksync_request_init(&request, &blocking.wait, obj, KSYNC_WHAT_JOIN, 1);
	if (err)
		return err;

	ksync_object_lock(obj);
	ksync_buffer_catch_up(ksync_buffer(obj));
	if (ksync_buffer_allows(ksync_buffer(obj), KSYNC_WHAT_JOIN, 0))
		return ksync_request_wait(&request);
	/* As on the fast path, this counts as no acquisition. */
	ksync_object_unlock(obj);
	return 0;
}
