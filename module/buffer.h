/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_BUFFER_H
#define _KSYNC_BUFFER_H

#include <linux/poll.h>

#include "ring.h"
#include "waitq.h"

/**
 * struct ksync_buffer - a bounded buffer
 * @obj: the object
 * @ring: its messages
 * @pollers: tasks in poll(2), and epoll sets
 * @polled: the events that they have asked for
 * @shut_down: puts fail
 */
struct ksync_buffer {
	struct ksync_object obj;
	struct ksync_ring ring;
	wait_queue_head_t pollers;
	__poll_t polled;
	bool shut_down;
};

/**
 * struct ksync_transfer - a put or a get of one message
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

/* NULL if the object is no buffer. */
static inline struct ksync_ring *ksync_buffer_ring(struct ksync_object *obj)
{
	return obj->ops == &ksync_buffer_ops ? &ksync_buffer(obj)->ring : NULL;
}

void ksync_buffer_notify(struct ksync_object *obj, __poll_t events);
int ksync_buffer_shutdown(struct ksync_object *obj);
__poll_t ksync_buffer_poll(struct file *file, poll_table *table);

#endif /* _KSYNC_BUFFER_H */
