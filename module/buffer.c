// SPDX-License-Identifier: GPL-2.0
/*
 * The bounded buffer. transfer.c moves its messages to and from user space.
 *
 * Consumers wait only while it is empty and producers only while it is full, so
 * the one queue never has both.
 */

#include "buffer.h"
#include "page.h"
#include "quota.h"

#define DEFAULT_CAPACITY 64
#define DEFAULT_MSG_SIZE 4096

static __poll_t buffer_events(const struct ksync_buffer *buffer)
{
	u32 count = ksync_ring_count(&buffer->ring);
	__poll_t events = count ? KSYNC_READABLE : 0;

	if (buffer->shut_down)
		return events | KSYNC_WRITABLE | EPOLLHUP; /* A put fails at once. */
	return count < buffer->obj.attr.capacity ? events | KSYNC_WRITABLE : events;
}

static int buffer_admits(const struct ksync_waiter *waiter, const struct ksync_load *load)
{
	return ksync_buffer_admits(ksync_buffer(waiter->obj), waiter->what, waiter->count);
}

static void store(struct ksync_object *obj, struct ksync_transfer *put)
{
	struct ksync_ring *ring = ksync_buffer_ring(obj);
	struct ksync_cell *cell;

	if (ksync_page_has_straggler(obj)) {
		ksync_ring_append(ring, put->message);
		put->message = NULL;
		return;
	}
	cell = ksync_ring_reserve(ring);
	memcpy(cell->data, put->message->data, put->message->len);
	ksync_ring_commit(ring, cell, put->message->len);
}

static void fetch(struct ksync_ring *ring, struct ksync_transfer *get)
{
	const void *data = ksync_ring_front(ring, &get->message->len);

	get->message->len = min(get->message->len, get->waiter.count);
	memcpy(get->message->data, data, get->message->len);
	ksync_ring_pop(ring);
}

static void buffer_grant(struct ksync_waiter *waiter)
{
	struct ksync_transfer *transfer = container_of(waiter, struct ksync_transfer, waiter);

	if (waiter->what == KSYNC_WHAT_PUT)
		store(waiter->obj, transfer);
	else
		fetch(ksync_buffer_ring(waiter->obj), transfer);
	ksync_buffer_moved(waiter->obj, waiter->what);
}

static u64 seize_side(struct ksync_line *line, struct mutex *lane)
{
	u64 word;

	mutex_lock(lane);
	word = ksync_line_seize(line);
	mutex_unlock(lane);
	return word;
}

static void buffer_seize(struct ksync_object *obj)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	struct ksync_ring *ring = &buffer->ring;
	struct ksync_page *page = obj->shared->page;
	u32 old_tail = ring->head + ring->nr_filled;
	u64 word = seize_side(&page->state, &buffer->put_lane);
	u64 head = seize_side(&page->head, &buffer->get_lane) >> KSYNC_WORD_VALUE_SHIFT;
	u32 tail = word >> KSYNC_WORD_TURN_SHIFT;

	ksync_object_count(obj, tail - old_tail);
	ksync_object_count(obj, head - ring->head);
	ring->head = head;
	ring->nr_filled = min(tail - (u32)head, obj->attr.capacity);
	ksync_page_set_straggler(obj, ksync_word_seat(obj, word), KSYNC_WORD_TOKEN);
}

/* The fast path wakes nobody, so it is off while a poller waits for what it could bring. */
static bool poller_waits(struct ksync_buffer *buffer)
{
	/* Under our lock, as in ksync_buffer_notify(). */
	if (!waitqueue_active(&buffer->pollers))
		buffer->polled = 0;
	return buffer->polled & ~buffer_events(buffer) & (KSYNC_READABLE | KSYNC_WRITABLE);
}

static bool buffer_publish(struct ksync_object *obj)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	struct ksync_page *page = obj->shared->page;
	struct ksync_ring *ring = &buffer->ring;

	ksync_ring_absorb(ring);
	if (ring->nr_listed || buffer->shut_down || poller_waits(buffer))
		return false;
	WRITE_ONCE(page->polled, !!buffer->polled);
	ksync_line_publish(&page->head, ring->head << KSYNC_WORD_VALUE_SHIFT);
	ksync_line_publish(&page->state, (ring->head + ring->nr_filled) << KSYNC_WORD_TURN_SHIFT);
	return true;
}

__poll_t ksync_buffer_poll(struct file *file, poll_table *table)
{
	struct ksync_object *obj = file->private_data;
	struct ksync_buffer *buffer = ksync_buffer(obj);
	__poll_t events;

	if (!ksync_buffer_ring(obj))
		return EPOLLERR;

	poll_wait(file, &buffer->pollers, table);
	ksync_object_lock(obj);
	buffer->polled |= poll_requested_events(table);
	events = buffer_events(buffer);
	ksync_object_unlock(obj);
	return events;
}

int ksync_buffer_shutdown(struct ksync_object *obj)
{
	if (!ksync_buffer_ring(obj))
		return -EOPNOTSUPP;

	ksync_object_lock(obj);
	ksync_buffer(obj)->shut_down = true;
	ksync_buffer_notify(obj, KSYNC_WRITABLE | EPOLLHUP);
	ksync_object_unlock(obj);
	return 0;
}

static void buffer_describe(struct ksync_object *obj, struct ksync_info *info)
{
	info->value = ksync_ring_count(ksync_buffer_ring(obj));
	if (ksync_buffer(obj)->shut_down)
		info->state |= KSYNC_STATE_SHUTDOWN;
}

static int buffer_setup(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	struct ksync_settings *attr = &obj->attr;
	u64 size;
	int err;

	attr->capacity = attr->capacity ?: DEFAULT_CAPACITY;
	attr->msg_size = attr->msg_size ?: DEFAULT_MSG_SIZE;
	if (attr->capacity > KSYNC_CAPACITY_MAX || attr->msg_size > KSYNC_MSG_SIZE_MAX)
		return -EINVAL;
	init_waitqueue_head(&buffer->pollers);
	mutex_init(&buffer->put_lane);
	mutex_init(&buffer->get_lane);
	if ((attr->flags & KSYNC_ISOLATED) && ksync_page_alloc(obj))
		return -ENOMEM;

	size = ksync_ring_layout(&buffer->ring, attr->capacity, attr->msg_size);
	err = ksync_quota_charge(obj->quota, KSYNC_BYTES, size);
	if (err)
		return err;
	buffer->ring.size = size;
	err = size > INT_MAX ? -ENOMEM :
			       ksync_ring_alloc(&buffer->ring, !(attr->flags & KSYNC_ISOLATED));
	if (err)
		ksync_quota_refund(obj->quota, KSYNC_BYTES, size);
	return err;
}

static void buffer_destroy(struct ksync_object *obj)
{
	struct ksync_ring *ring = ksync_buffer_ring(obj);

	ksync_ring_free(ring);
	ksync_quota_refund(obj->quota, KSYNC_BYTES, ring->size);
}

const struct ksync_ops ksync_buffer_ops = {
	.size = sizeof(struct ksync_buffer),
	.fields = KSYNC_FIELD(capacity) | KSYNC_FIELD(msg_size),
	.init = buffer_setup,
	.destroy = buffer_destroy,
	.admits = buffer_admits,
	.grant = buffer_grant,
	.seize = buffer_seize,
	.publish = buffer_publish,
	.describe = buffer_describe,
};
