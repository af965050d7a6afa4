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
#include "core/page.h"
#include "core/place.h"
#include "core/quota.h"
#include "core/trace.h"
#include "types/buffer/buffer.h"
#include "types/buffer/transfer.h"

static int copy_in_direct(struct ksync_object *obj, const struct ksync_user_message *msg)
{
	struct ksync_ring *ring = ksync_buffer_ring(obj);
	struct ksync_cell *cell;

	if (ksync_page_mid_update(obj))
		return -EBUSY;
	cell = ksync_ring_reserve(ring);
	if (copy_from_user_nofault(cell->data, msg->data, msg->size))
		return -EBUSY;
	ksync_ring_commit(ring, cell, msg->size);
	return 0;
}

static int copy_out_direct(struct ksync_object *obj, const struct ksync_user_message *msg)
{
	struct ksync_ring *ring = ksync_buffer_ring(obj);
	const void *data;
	u32 len;

	data = ksync_ring_front(ring, &len);
	len = min(len, msg->size);
	if (ksync_deliver_nofault(msg, data, len))
		return -EBUSY;
	ksync_ring_pop(ring);
	return len;
}

/* -EAGAIN: it must wait. -EBUSY: it could go now, but not directly. */
static int transfer_direct(struct ksync_object *obj, u8 what, const struct ksync_user_message *msg)
{
	int ret;

	ksync_object_lock(obj);
	ret = ksync_buffer_admits(ksync_buffer(obj), what, msg->size);
	if (!ret)
		ret = what == KSYNC_WHAT_PUT ? copy_in_direct(obj, msg) : copy_out_direct(obj, msg);
	if (ret >= 0) {
		ksync_buffer_moved(obj, what);
		ksync_object_count(obj, 1);
		ksync_trace_caller(grant, obj, what, msg->size);
	}
	ksync_object_unlock(obj);
	return ret;
}

static int wait_for_turn(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;

	ksync_object_lock(obj);
	/* If a put can go now then any waiters are gets, and the other way round. */
	waiter->may_pass = obj->ops->admits(waiter, &obj->usage) != -EAGAIN;
	return ksync_wait_for(waiter);
}

static int put_copy(struct ksync_transfer *put, const struct ksync_user_message *msg)
{
	put->message->len = msg->size;
	if (copy_from_user(put->message->data, msg->data, msg->size))
		return -EFAULT;
	return wait_for_turn(&put->waiter);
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

static int get_copy(struct ksync_transfer *get, const struct ksync_user_message *msg)
{
	struct ksync_object *obj = get->waiter.obj;
	struct ksync_message *message = get->message;
	int err;

	/*
	 * Refuse a bad pointer before taking a message. It could be put back, but by
	 * then another consumer may have taken a later one.
	 */
	if (probe_writable(msg->data, msg->size) ||
	    (msg->len && probe_writable(msg->len, sizeof(*msg->len))))
		return -EFAULT;
	err = wait_for_turn(&get->waiter);
	if (err)
		return err;
	if (!copy_to_user(msg->data, message->data, message->len) &&
	    !(msg->len && put_user(message->len, msg->len)))
		return message->len;

	ksync_object_lock(obj);
	ksync_ring_return(ksync_buffer_ring(obj), message, get->waiter.wait->thread->quota);
	get->message = NULL;
	obj->stats.acquisitions -= !!obj->stats.acquisitions;
	ksync_buffer_notify(obj, KSYNC_READABLE);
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
	struct ksync_transfer transfer;
	struct ksync_owner *thread;
	int ret;

	ksync_blocking_init(&blocking, args->flags, args->deadline_ns);
	ksync_wait_add(&blocking.wait, &transfer.waiter, obj);
	transfer.waiter.what = what;
	transfer.waiter.count = msg->size;
	ksync_place_regain(&blocking.wait);
	thread = ksync_current_thread();
	if (!thread)
		return -ENOMEM;
	blocking.wait.thread = thread;
	ret = ksync_quota_charge(thread->quota, KSYNC_BYTES, charge);
	if (ret)
		return ret;

	transfer.message = ksync_message_alloc(msg->size);
	if (!transfer.message)
		ret = -ENOMEM;
	else
		ret = what == KSYNC_WHAT_PUT ? put_copy(&transfer, msg) : get_copy(&transfer, msg);

	kvfree(transfer.message);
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
