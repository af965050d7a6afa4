// SPDX-License-Identifier: MIT
#include <errno.h>

#include "call.h"
#include "request.h"
#include "util.h"

static void *to_ptr(uint64_t address)
{
	return (void *)(uintptr_t)address;
}

/* Takes the waiting part of an ioctl's struct. */
#define WAITING_CALL(obj_, args) ((struct call){					\
	.obj = (obj_),									\
	.flags = (args)->flags & ~KSYNC_DEADLINE,					\
	.deadline_ns = (args)->flags & KSYNC_DEADLINE ? (args)->deadline_ns : 0,	\
})

static long acquire(struct ksync *obj, const struct ksync_acquire_args *args)
{
	struct call call = WAITING_CALL(obj, args);
	struct timespec storage;

	if (args->amounts)
		return ksync_pool_request(obj, to_ptr(args->amounts), call.flags,
					  call_deadline(&call, &storage));
	call.n = args->count;
	return op_acquire(&call);
}

static long ticket(struct ksync *obj, const struct ksync_ticket_args *args)
{
	const struct call call = WAITING_CALL(obj, args);
	struct timespec storage;

	return ksync_ticket(obj, args->count ?: 1, call.flags, call_deadline(&call, &storage));
}

static long release(struct ksync *obj, const struct ksync_release_args *args)
{
	if (ksync_get_attr(obj)->type == KSYNC_POOL)
		return ksync_pool_release(obj, to_ptr(args->amounts));
	return RUN(op_release, obj, .n = args->count);
}

static long claim(struct ksync *pool, const struct ksync_claim_args *args)
{
	return ksync_pool_claim(pool, to_ptr(args->amounts), args->flags);
}

static long acquire_many(bool all, const struct ksync_many_args *args)
{
	const struct call call = WAITING_CALL(NULL, args);
	struct timespec storage;
	const struct timespec *deadline = call_deadline(&call, &storage);
	unsigned int index;
	int result;

	if (all)
		return ksync_acquire_all(to_ptr(args->items), args->nr_items, call.flags, deadline);
	result = ksync_acquire_any(to_ptr(args->items), args->nr_items, call.flags, deadline,
				   &index);
	return result < 0 ? result : (long)index << KSYNC_ANY_INDEX_SHIFT | result;
}

static long transfer(struct ksync *buf, unsigned long request, const struct ksync_io_args *args)
{
	const struct call call = WAITING_CALL(buf, args);

	switch (request) {
	case KSYNC_IOC_PUT:
		return put_bytes(&call, to_ptr(args->data), args->size);
	case KSYNC_IOC_GET:
		return get_bytes(&call, to_ptr(args->data), args->size);
	case KSYNC_IOC_PUT_BATCH:
		return put_batch(&call, to_ptr(args->data), args->size);
	default:
		return get_batch(&call, to_ptr(args->data), args->size);
	}
}

static long join(struct ksync *buf, const struct ksync_join_args *args)
{
	const struct call call = WAITING_CALL(buf, args);
	struct timespec storage;

	if (call.flags & KSYNC_TRY)
		return ksync_tryjoin(buf);
	return ksync_join(buf, call_deadline(&call, &storage));
}

static long aside(struct ksync *buf, struct ksync_aside_args *args)
{
	uint64_t id = args->id;
	long result;

	if (args->action == KSYNC_ASIDE_RETRY)
		return ksync_aside_retry(buf, id);
	if (args->action == KSYNC_ASIDE_DISCARD)
		return ksync_aside_discard(buf, id);
	result = ksync_aside_peek(buf, &id, to_ptr(args->data), args->size);
	args->id = id;
	return result;
}

static long declare(struct ksync *buf, const struct ksync_role_args *args)
{
	return ksync_declare(buf, args->role);
}

static long cond_wait(struct ksync *cond, struct ksync *mutex,
		      const struct ksync_cond_wait_args *args)
{
	const struct call call = WAITING_CALL(cond, args);
	struct timespec storage;

	/* The library has no try. */
	if (call.flags)
		return raw_ioctl(ksync_fd(cond), KSYNC_IOC_COND_WAIT, args);
	return ksync_cond_wait(cond, mutex, call_deadline(&call, &storage));
}

static long cond_signal(struct ksync *cond, struct ksync *mutex,
			const struct ksync_signal_args *args)
{
	switch (args->how) {
	case KSYNC_SIGNAL_CONTINUE:
		return ksync_cond_signal(cond);
	case KSYNC_SIGNAL_BROADCAST:
		return ksync_cond_broadcast(cond);
	case KSYNC_SIGNAL_WAIT:
		return ksync_cond_signal_wait(cond, mutex);
	default:
		return ksync_cond_signal_leave(cond, mutex);
	}
}

static long barrier_wait(struct ksync *barrier, const struct ksync_barrier_wait_args *args)
{
	const struct call call = WAITING_CALL(barrier, args);
	struct timespec storage;

	if (call.flags & KSYNC_TRY)
		return ksync_barrier_trywait(barrier);
	return ksync_barrier_wait(barrier, call_deadline(&call, &storage));
}

long library_request(struct ksync *obj, struct ksync *mutex, unsigned long request, void *arg)
{
	switch (request) {
	case KSYNC_IOC_ACQUIRE:
		return acquire(obj, arg);
	case KSYNC_IOC_TICKET:
		return ticket(obj, arg);
	case KSYNC_IOC_RELEASE:
		return release(obj, arg);
	case KSYNC_IOC_REPAIRED:
		return ksync_repaired(obj);
	case KSYNC_IOC_DOWNGRADE:
		return ksync_downgrade(obj);
	case KSYNC_IOC_TRY_UPGRADE:
		return ksync_tryupgrade(obj);
	case KSYNC_IOC_CLAIM:
		return claim(obj, arg);
	case KSYNC_IOC_ACQUIRE_ALL:
	case KSYNC_IOC_ACQUIRE_ANY:
		return acquire_many(request == KSYNC_IOC_ACQUIRE_ALL, arg);
	case KSYNC_IOC_PUT:
	case KSYNC_IOC_GET:
	case KSYNC_IOC_PUT_BATCH:
	case KSYNC_IOC_GET_BATCH:
		return transfer(obj, request, arg);
	case KSYNC_IOC_SHUTDOWN:
		return ksync_shutdown(obj);
	case KSYNC_IOC_JOIN:
		return join(obj, arg);
	case KSYNC_IOC_ASIDE:
		return aside(obj, arg);
	case KSYNC_IOC_DECLARE:
		return declare(obj, arg);
	case KSYNC_IOC_WITHDRAW:
		return ksync_withdraw(obj);
	case KSYNC_IOC_SET_TAG:
		return ksync_set_tag(obj, ((const struct ksync_tag_args *)arg)->tag);
	case KSYNC_IOC_COND_WAIT:
		return cond_wait(obj, mutex, arg);
	case KSYNC_IOC_COND_SIGNAL:
		return cond_signal(obj, mutex, arg);
	case KSYNC_IOC_BARRIER_WAIT:
		return barrier_wait(obj, arg);
	case KSYNC_IOC_BARRIER_JOIN:
		return ksync_barrier_join(obj);
	case KSYNC_IOC_BARRIER_LEAVE:
		return ksync_barrier_leave(obj);
	case KSYNC_IOC_BARRIER_ABORT:
		return ksync_barrier_abort(obj);
	case KSYNC_IOC_BARRIER_RESET:
		return ksync_barrier_reset(obj);
	case KSYNC_IOC_BARRIER_DISBAND:
		return ksync_barrier_disband(obj);
	default:
		return -ENOTTY;
	}
}

bool takes_deadline(unsigned long request)
{
	switch (request) {
	case KSYNC_IOC_ACQUIRE:
	case KSYNC_IOC_ACQUIRE_ALL:
	case KSYNC_IOC_ACQUIRE_ANY:
	case KSYNC_IOC_PUT:
	case KSYNC_IOC_GET:
	case KSYNC_IOC_PUT_BATCH:
	case KSYNC_IOC_GET_BATCH:
	case KSYNC_IOC_RESERVE:
	case KSYNC_IOC_BORROW:
	case KSYNC_IOC_JOIN:
	case KSYNC_IOC_COND_WAIT:
	case KSYNC_IOC_TICKET:
	case KSYNC_IOC_BARRIER_WAIT:
		return true;
	default:
		return false;
	}
}
