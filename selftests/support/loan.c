// SPDX-License-Identifier: MIT
#include <errno.h>
#include <string.h>

#include "loan.h"
#include "util.h"

static struct ksync_loan *loan_of(const struct call *call)
{
	static __thread struct ksync_loan own;

	return call->arg ?: &own;
}

/* The copy lives in the struct itself, in space that only the library would use. */
static int lend_by_ioctl(const struct call *call, unsigned long request)
{
	struct ksync_loan *loan = loan_of(call);
	struct ksync_loan_args args = {
		.flags = call_ioctl_flags(call),
		.size = sizeof(unsigned int),
		.deadline_ns = call->deadline_ns,
		.data = request == KSYNC_IOC_BORROW ? ptr_to_u64(loan->reserved) : 0,
	};
	const int ret = raw_ioctl(ksync_fd(call->obj), request, &args);

	if (ret < 0)
		return ret;
	loan->data = loan->reserved;
	loan->len = request == KSYNC_IOC_BORROW ? (size_t)ret : args.size;
	loan->deliveries = args.deliveries;
	loan->id = args.id;
	return 0;
}

long op_reserve(const struct call *call)
{
	struct ksync_loan *loan = loan_of(call);
	struct timespec storage;
	int err;

	if (current_route() == ROUTE_IOCTL)
		err = lend_by_ioctl(call, KSYNC_IOC_RESERVE);
	else if (call->flags & KSYNC_TRY)
		err = ksync_tryreserve(call->obj, sizeof(call->n), loan);
	else
		err = ksync_reserve(call->obj, sizeof(call->n), loan, call_deadline(call, &storage));
	if (!err)
		memcpy(loan->data, &call->n, sizeof(call->n));
	return err;
}

long op_borrow(const struct call *call)
{
	struct ksync_loan *loan = loan_of(call);
	struct timespec storage;
	int err;

	if (current_route() == ROUTE_IOCTL)
		err = lend_by_ioctl(call, KSYNC_IOC_BORROW);
	else if (call->flags & KSYNC_TRY)
		err = ksync_tryborrow(call->obj, loan);
	else
		err = ksync_borrow(call->obj, loan, call_deadline(call, &storage));
	if (!err && loan->len != sizeof(unsigned int))
		die("borrowed a message of %zu bytes", loan->len);
	return err ?: (long)*(unsigned int *)loan->data;
}

static int end_loan(const struct call *call, unsigned long request,
		    int (*by_library)(struct ksync *buf, struct ksync_loan *loan))
{
	struct ksync_loan *loan = loan_of(call);
	struct ksync_settle_args args = { .id = loan->id, .flags = call->flags & KSYNC_UNTRIED };

	if (current_route() != ROUTE_IOCTL)
		return by_library(call->obj, loan);
	if (request == KSYNC_IOC_COMMIT) {
		args.data = ptr_to_u64(loan->data);
		args.size = loan->len;
	}
	return raw_ioctl(ksync_fd(call->obj), request, &args);
}

long op_commit(const struct call *call)
{
	return end_loan(call, KSYNC_IOC_COMMIT, ksync_commit);
}

long op_done(const struct call *call)
{
	return end_loan(call, KSYNC_IOC_DONE, ksync_done);
}

long op_undo_loan(const struct call *call)
{
	return end_loan(call, KSYNC_IOC_GIVE_BACK,
			call->flags & KSYNC_UNTRIED ? ksync_give_back_untried : ksync_give_back);
}

long op_join(const struct call *call)
{
	const struct ksync_join_args args = {
		.flags = call_ioctl_flags(call),
		.deadline_ns = call->deadline_ns,
	};
	struct timespec storage;

	if (current_route() == ROUTE_IOCTL)
		return raw_ioctl(ksync_fd(call->obj), KSYNC_IOC_JOIN, &args);
	if (call->flags & KSYNC_TRY)
		return ksync_tryjoin(call->obj);
	return ksync_join(call->obj, call_deadline(call, &storage));
}

long op_declare(const struct call *call)
{
	return ksync_declare(call->obj, call->n);
}

long op_withdraw(const struct call *call)
{
	return ksync_withdraw(call->obj);
}
