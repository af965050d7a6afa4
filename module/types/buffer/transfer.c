// SPDX-License-Identifier: GPL-2.0
/*
 * Puts and gets through ioctls.
 *
 * A page fault can last for ever, so none is taken under the object's lock. A
 * transfer first tries to copy straight to or from the ring, with faults off. If
 * it has to wait or to fault, it goes through a message of its own in kernel
 * memory. The task that grants its request can then move that message for it.
 */

#include <linux/mm.h>
#include <linux/slab.h>

#include "core/blocking.h"
#include "core/locking.h"
#include "core/place.h"
#include "core/quota.h"
#include "core/trace.h"
#include "types/buffer/rules.h"
#include "types/buffer/transfer.h"

/**
 * struct transfer - a put or a get that could not copy directly
 * @request: its request
 * @message: the copy that a grant takes or fills. A put's is NULL if the ring has kept it.
 */
struct transfer {
	struct ksync_request request;
	struct ksync_message *message;
};

static int copy_in_direct(struct ksync_object *obj, const struct ksync_user_message *msg)
{
	struct ksync_ring *ring = ksync_buffer_ring(obj);
	void *cell = ksync_ring_free_cell(ring);

	if (!cell || copy_from_user_nofault(cell, msg->data, msg->size))
		return -EBUSY;
	ksync_ring_push_cell(ring, msg->size);
	return 0;
}

static int copy_out_direct(struct ksync_object *obj, const struct ksync_user_message *msg)
{
	struct ksync_ring *ring = ksync_buffer_ring(obj);
	struct ksync_front front = ksync_ring_front(ring);
	u32 len = min(front.len, msg->size);

	if (ksync_deliver_nofault(msg, front.data, len))
		return -EBUSY;
	ksync_ring_pop(ring);
	return len;
}

/* -EAGAIN: it must wait. -EBUSY: it could go now, but not directly. */
static int transfer_direct(struct ksync_object *obj, u8 what, const struct ksync_user_message *msg)
{
	int ret;

	ksync_object_lock(obj);
	ksync_buffer_catch_up(ksync_buffer(obj));
	ret = ksync_buffer_allows(ksync_buffer(obj), what, msg->size);
	if (!ret)
		ret = what == KSYNC_WHAT_PUT ? copy_in_direct(obj, msg) : copy_out_direct(obj, msg);
	if (ret >= 0) {
		ksync_buffer_moved(ksync_buffer(obj), what);
		ksync_object_count(obj, 1);
		ksync_trace_caller(grant, obj, what, msg->size);
	}
	ksync_object_unlock(obj);
	return ret;
}

static void grant_put(struct ksync_request *request)
{
	struct transfer *put = container_of(request, struct transfer, request);
	struct ksync_buffer *buffer = ksync_buffer(request->waiter.obj);

	if (ksync_ring_push(&buffer->ring, put->message, request->waiter.wait->thread->quota))
		put->message = NULL;
	ksync_buffer_moved(buffer, KSYNC_WHAT_PUT);
}

static void grant_get(struct ksync_request *request)
{
	struct ksync_message *message = container_of(request, struct transfer, request)->message;
	struct ksync_buffer *buffer = ksync_buffer(request->waiter.obj);
	struct ksync_front front = ksync_ring_front(&buffer->ring);

	message->len = min(front.len, request->waiter.count);
	message->deliveries = front.deliveries;
	memcpy(message->data, front.data, message->len);
	ksync_ring_pop(&buffer->ring);
	ksync_buffer_moved(buffer, KSYNC_WHAT_GET);
}

static int put_copy(struct transfer *put, const struct ksync_user_message *msg)
{
	put->request.grant = grant_put;
	put->message->len = msg->size;
	if (copy_from_user(put->message->data, msg->data, msg->size))
		return -EFAULT;
	ksync_object_lock(put->request.waiter.obj);
	return ksync_request_wait(&put->request);
}

/* Like fault_in_writeable(), but leaves the contents as they are. */
static int probe_writable(void __user *start, u32 size)
{
	u32 offset = 0;
	u8 byte;

	while (offset < size) {
		u8 __user *at = start + offset;

		if (get_user(byte, at) || put_user(byte, at))
			return -EFAULT;
		offset += PAGE_SIZE - offset_in_page(at);
		cond_resched();
	}
	return 0;
}

static int get_copy(struct transfer *get, const struct ksync_user_message *msg)
{
	struct ksync_object *obj = get->request.waiter.obj;
	struct ksync_message *message = get->message;
	int err;

	/*
	 * Refuse a bad pointer before taking a message. It could be put back, but by
	 * then another consumer may have taken a later one.
	 */
	if (probe_writable(msg->data, msg->size) ||
	    (msg->len && probe_writable(msg->len, sizeof(*msg->len))))
		return -EFAULT;
	get->request.grant = grant_get;
	ksync_object_lock(obj);
	err = ksync_request_wait(&get->request);
	if (err)
		return err;
	if (!copy_to_user(msg->data, message->data, message->len) &&
	    !(msg->len && put_user(message->len, msg->len)))
		return message->len;

	ksync_object_lock(obj);
	ksync_message_keep(message, get->request.waiter.wait->thread->quota);
	ksync_ring_return(ksync_buffer_ring(obj), message);
	get->message = NULL;
	obj->stats.acquisitions -= !!obj->stats.acquisitions;
	ksync_buffer_moved(ksync_buffer(obj), KSYNC_WHAT_PUT);
	ksync_object_unlock(obj);
	return -EFAULT;
}

static noinline int transfer_copy(struct ksync_object *obj, u8 what,
				  const struct ksync_user_message *msg,
				  const struct ksync_io_args *args)
{
	/* Small messages are not charged: the limit on waiters bounds their total. */
	u32 charge = msg->size > PAGE_SIZE ? msg->size : 0;
	struct ksync_blocking_wait blocking;
	struct transfer transfer;
	struct ksync_owner *thread;
	int ret;

	ksync_blocking_init(&blocking, args->flags, args->deadline_ns);
	ret = ksync_request_init(&transfer.request, &blocking.wait, obj, what, msg->size);
	if (ret)
		return ret;
	thread = blocking.wait.thread;
	ret = ksync_quota_charge(thread->quota, KSYNC_BYTES, charge);
	if (ret)
		return ret;

	transfer.message = ksync_message_alloc(msg->size);
	if (!transfer.message)
		ret = -ENOMEM;
	else
		ret = what == KSYNC_WHAT_PUT ? put_copy(&transfer, msg) : get_copy(&transfer, msg);

	ksync_message_free(transfer.message);
	if (charge)
		ksync_quota_refund(thread->quota, KSYNC_BYTES, charge);
	return ret;
}

static int transfer_one(struct ksync_object *obj, u8 what, struct ksync_user_message *msg,
			const struct ksync_io_args *args)
{
	int ret = -EBUSY;

	if (what == KSYNC_WHAT_PUT && msg->size > obj->attr.msg_size)
		return -EMSGSIZE;
	msg->size = min(msg->size, obj->attr.msg_size);

	if (obj->attr.flags & KSYNC_ISOLATED)
		ret = ksync_isolated_transfer(obj, what, msg, !(args->flags & KSYNC_TRY));
	if (ret < 0)
		ret = transfer_direct(obj, what, msg);
	if (ret == -EBUSY || (ret == -EAGAIN && !(args->flags & KSYNC_TRY)))
		return transfer_copy(obj, what, msg, args);
	if (ret >= 0)
		ksync_place_forget(obj, what);
	return ret;
}

static int transfer_batch(struct ksync_object *obj, u8 what, struct ksync_io_args *args)
{
	struct ksync_msg __user *umsgs = u64_to_user_ptr(args->data);
	int done, ret = -EINVAL;

	if (args->size > KSYNC_BATCH_MAX)
		return ret;

	for (done = 0; done < args->size; done++) {
		struct ksync_user_message msg = { .len = &umsgs[done].len };
		struct ksync_msg entry;

		ret = -EFAULT;
		if (copy_from_user(&entry, &umsgs[done], sizeof(entry)))
			break;
		msg.data = u64_to_user_ptr(entry.data);
		msg.size = entry.size;
		ret = transfer_one(obj, what, &msg, args);
		if (ret < 0)
			break;

		args->flags = KSYNC_TRY;
		args->deadline_ns = 0;
		cond_resched();
	}
	return done ?: ret;
}

static int transfer_ioctl(struct ksync_object *obj, struct ksync_args uargs, u8 what, bool batch)
{
	struct ksync_user_message msg = {};
	struct ksync_io_args args;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (!ksync_wait_args_valid(args.flags, KSYNC_WAIT_FLAGS, args.deadline_ns))
		return -EINVAL;
	if (batch)
		return transfer_batch(obj, what, &args);

	msg.data = u64_to_user_ptr(args.data);
	msg.size = args.size;
	return transfer_one(obj, what, &msg, &args);
}

int ksync_put(struct ksync_object *obj, struct ksync_args uargs)
{
	return transfer_ioctl(obj, uargs, KSYNC_WHAT_PUT, false);
}

int ksync_get(struct ksync_object *obj, struct ksync_args uargs)
{
	return transfer_ioctl(obj, uargs, KSYNC_WHAT_GET, false);
}

int ksync_put_batch(struct ksync_object *obj, struct ksync_args uargs)
{
	return transfer_ioctl(obj, uargs, KSYNC_WHAT_PUT, true);
}

int ksync_get_batch(struct ksync_object *obj, struct ksync_args uargs)
{
	return transfer_ioctl(obj, uargs, KSYNC_WHAT_GET, true);
}
