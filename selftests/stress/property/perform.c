// SPDX-License-Identifier: MIT
/* A step as a real call, made by an actor. */
#include <errno.h>
#include <string.h>

#include "perform.h"
#include "request.h"
#include "stage.h"
#include "util.h"

long make_call(const struct performance *performance, unsigned long request, void *args)
{
	struct ksync *const *objects = performance->objects;
	struct ksync *obj = objects[performance->step.items[0].object];

	if (performance->by_ioctl)
		return raw_ioctl(ksync_fd(obj), request, args);
	return library_request(obj, objects[THE_MUTEX], request, args);
}

/* An item in the terms of the ioctls. */
static struct ksync_item translate(const struct performance *performance, const struct item *item)
{
	struct ksync *obj = performance->objects[item->object];
	const uint32_t type = ksync_get_attr(obj)->type;

	return (struct ksync_item){
		.fd = ksync_fd(obj),
		.flags = item->shared ? KSYNC_SHARED : 0,
		.count = type == KSYNC_SEM ? item->amounts[0] : 0,
		.amounts = type == KSYNC_POOL ? ptr_to_u64(item->amounts) : 0,
	};
}

static long acquire_several(const struct performance *performance, uint64_t deadline_ns)
{
	const struct step *step = &performance->step;
	struct ksync_item items[OBJECTS_MAX];
	struct ksync_many_args args = {
		.flags = step->flags | performance->hold_flags,
		.nr_items = step->nr_items,
		.deadline_ns = deadline_ns,
		.items = ptr_to_u64(items),
	};

	for (int i = 0; i < step->nr_items; i++)
		items[i] = translate(performance, &step->items[i]);
	return make_call(performance, step->verb == ALL ? KSYNC_IOC_ACQUIRE_ALL :
							  KSYNC_IOC_ACQUIRE_ANY, &args);
}

static long move_messages(struct performance *performance, uint64_t deadline_ns)
{
	const struct step *step = &performance->step;
	const bool put = step->verb == PUT;
	struct ksync_msg *msgs = performance->msgs;
	struct ksync_io_args args = {
		.flags = step->flags,
		.size = step->batch ?: (int)step->sizes[0],
		.deadline_ns = deadline_ns,
		.data = step->batch ? ptr_to_u64(msgs) : ptr_to_u64(performance->data),
	};
	long result;

	for (int i = 0; i < BATCH_MAX; i++) {
		memset(performance->data[i], step->fill + i, sizeof(performance->data[i]));
		msgs[i] = (struct ksync_msg){ ptr_to_u64(performance->data[i]), step->sizes[i], 0 };
	}
	if (step->batch)
		return make_call(performance, put ? KSYNC_IOC_PUT_BATCH : KSYNC_IOC_GET_BATCH, &args);
	result = make_call(performance, put ? KSYNC_IOC_PUT : KSYNC_IOC_GET, &args);
	msgs[0].len = result;
	return result;
}

static long perform(struct performance *performance)
{
	static const unsigned long requests[] = {
		[ACQUIRE] = KSYNC_IOC_ACQUIRE,		[RELEASE] = KSYNC_IOC_RELEASE,
		[REPAIR] = KSYNC_IOC_REPAIRED,		[DOWNGRADE] = KSYNC_IOC_DOWNGRADE,
		[UPGRADE] = KSYNC_IOC_TRY_UPGRADE,	[CLAIM] = KSYNC_IOC_CLAIM,
		[SHUTDOWN] = KSYNC_IOC_SHUTDOWN,	[WAIT] = KSYNC_IOC_COND_WAIT,
		[SIGNAL] = KSYNC_IOC_COND_SIGNAL,	[ARRIVE] = KSYNC_IOC_BARRIER_WAIT,
		[JOIN] = KSYNC_IOC_BARRIER_JOIN,	[LEAVE] = KSYNC_IOC_BARRIER_LEAVE,
		[ABORT] = KSYNC_IOC_BARRIER_ABORT,	[RESET] = KSYNC_IOC_BARRIER_RESET,
		[DISBAND] = KSYNC_IOC_BARRIER_DISBAND,
	};
	const struct step *step = &performance->step;
	const struct ksync_item item = translate(performance, step->items);
	const uint64_t some_amounts = is_nothing(step->items[0].amounts) ? 0 : item.amounts;
	const uint64_t deadline_ns = step->flags & KSYNC_DEADLINE ? 1 : 0;
	const int mutex = ksync_fd(performance->objects[THE_MUTEX]);
	union request_args args;

	if (uses_ticket(step))
		return perform_with_ticket(performance);
	switch (step->verb) {
	case ALL:
	case ANY:
		return acquire_several(performance, deadline_ns);
	case PUT:
	case GET:
		return move_messages(performance, deadline_ns);
	case ACQUIRE:
		args.acquire = (struct ksync_acquire_args){
			step->flags | item.flags | performance->hold_flags, item.count, deadline_ns,
			item.amounts
		};
		break;
	case RELEASE:
		args.release = (struct ksync_release_args){ 0, item.count, some_amounts };
		break;
	case CLAIM:
		args.claim = (struct ksync_claim_args){ performance->hold_flags, 0, some_amounts };
		break;
	case ARRIVE:
		args.barrier_wait = (struct ksync_barrier_wait_args){ step->flags, 0, deadline_ns };
		break;
	case WAIT:
		args.cond_wait = (struct ksync_cond_wait_args){ step->flags, mutex, deadline_ns };
		break;
	default:
		args.signal.how = step->how;
		args.signal.mutex = step->how >= KSYNC_SIGNAL_WAIT ? mutex : 0;
	}
	return make_call(performance, requests[step->verb], &args);
}

static long perform_on_handles(struct performance *performance)
{
	const int index = performance->step.items[0].object;
	struct ksync *again = NULL;
	long result;

	memcpy(performance->objects, performance->scene->objects, sizeof(performance->objects));
	if (performance->step.found_again) {
		again = find_again(performance->scene, index);
		performance->objects[index] = again;
	}
	result = perform(performance);
	ksync_close(again);
	return result;
}

/*
 * Whether a call that is repeated after -EINTR has its old place depends on how soon it
 * comes, which the model cannot know. A wait for something else gives that place up.
 */
long op_perform(const struct call *call)
{
	const long result = perform_on_handles(call->arg);

	if (result == -EINTR) {
		struct ksync *closed = NEW_OBJECT(KSYNC_SEM);

		RUN(op_acquire, closed, .deadline_ns = 1);
		ksync_close(closed);
	}
	return result;
}
