/* SPDX-License-Identifier: GPL-2.0 */
/* What the buffer's files share. */
#ifndef _KSYNC_TYPES_BUFFER_BUFFER_H
#define _KSYNC_TYPES_BUFFER_BUFFER_H

#include <linux/poll.h>

#include "core/wait.h"
#include "types/buffer/ring.h"

#define KSYNC_READABLE (EPOLLIN | EPOLLRDNORM)
#define KSYNC_WRITABLE (EPOLLOUT | EPOLLWRNORM)

/**
 * struct ksync_buffer - a bounded buffer
 * @obj: the object
 * @ring: its messages
 * @pollers: tasks in poll(2), and epoll sets
 * @polled: the events that they have asked for
 * @shut_down: puts fail
 * @put_lock: guards the tail word of an isolated buffer; nests in the object's lock
 * @get_lock: likewise the head word
 */
struct ksync_buffer {
	struct ksync_object obj;
	struct ksync_ring ring;
	wait_queue_head_t pollers;
	__poll_t polled;
	bool shut_down;
	struct mutex put_lock ____cacheline_aligned_in_smp;
	struct mutex get_lock ____cacheline_aligned_in_smp;
};

/**
 * struct ksync_transfer - a put or a get that could not copy directly
 * @waiter: its request; ->count is the length, or the room
 * @message: the copy that a grant takes or fills. A put's is NULL once taken.
 */
struct ksync_transfer {
	struct ksync_waiter waiter;
	struct ksync_message *message;
};

static inline struct ksync_buffer *ksync_buffer(struct ksync_object *obj)
{
	return container_of(obj, struct ksync_buffer, obj);
}

static inline struct ksync_ring *ksync_buffer_ring(struct ksync_object *obj)
{
	return &ksync_buffer(obj)->ring;
}

/* Whether a put of @size bytes, or a get with that much room, can go now. */
static inline int ksync_buffer_admits(const struct ksync_buffer *buffer, u8 what, u32 size)
{
	u32 len, count = ksync_ring_count(&buffer->ring);

	if (what == KSYNC_WHAT_PUT)
		return buffer->shut_down ? -EPIPE : count < buffer->obj.attr.capacity ? 0 : -EAGAIN;
	if (!count)
		return buffer->shut_down ? -EPIPE : -EAGAIN;
	if (size == buffer->ring.msg_size)
		return 0;
	ksync_ring_front(&buffer->ring, &len);
	return len > size ? -EMSGSIZE : 0;
}

static inline void ksync_buffer_notify(struct ksync_object *obj, __poll_t events)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);

	ksync_assert_locked(obj);
	/*
	 * This needs no barrier: a poller joins the list, and then takes our lock
	 * to look. So either we see it here, or it sees our change.
	 */
	if (waitqueue_active(&buffer->pollers))
		wake_up_interruptible_poll(&buffer->pollers, events);
}

static inline void ksync_buffer_moved(struct ksync_object *obj, u8 what)
{
	ksync_buffer_notify(obj, what == KSYNC_WHAT_PUT ? KSYNC_READABLE : KSYNC_WRITABLE);
}

#endif /* _KSYNC_TYPES_BUFFER_BUFFER_H */
