// SPDX-License-Identifier: GPL-2.0
/*
 * The bounded buffer. transfer.c moves its messages to and from user space, and
 * ring.c stores them. The object's lock guards it, except as isolated.c describes.
 *
 * Consumers wait only while it is empty and producers only while it is full, so
 * its one queue never has both.
 */

#include <linux/mm.h>
#include <linux/seq_file.h>

#include "core/locking.h"
#include "core/page.h"
#include "core/quota.h"
#include "types/buffer/buffer.h"
#include "types/buffer/transfer.h"
#include "types/types.h"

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

static int buffer_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	return ksync_buffer_admits(ksync_buffer(waiter->obj), waiter->what, waiter->count);
}

static void store(struct ksync_object *obj, struct ksync_transfer *put)
{
	struct ksync_ring *ring = ksync_buffer_ring(obj);
	struct ksync_cell *cell;

	/* A producer that was interrupted on the fast path may still write to the next cell. */
	if (ksync_page_mid_update(obj)) {
		ksync_ring_append(ring, put->message, put->waiter.wait->thread->quota);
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

static u64 seize_side(struct ksync_line *line, struct mutex *side)
{
	u64 word;

	mutex_lock(side);
	word = ksync_line_seize(line);
	mutex_unlock(side);
	return word;
}

static void buffer_seize(struct ksync_object *obj)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	struct ksync_ring *ring = &buffer->ring;
	struct ksync_page *page = obj->shared->page;
	u32 old_tail = ring->head + ring->nr_filled;
	u64 word = seize_side(&page->state, &buffer->put_lock);
	u64 head = seize_side(&page->head, &buffer->get_lock) >> KSYNC_WORD_VALUE_SHIFT;
	u32 tail = word >> KSYNC_WORD_TURN_SHIFT;

	ksync_object_count(obj, tail - old_tail);
	ksync_object_count(obj, head - ring->head);
	ring->head = head;
	ring->nr_filled = min(tail - (u32)head, obj->attr.capacity);
	ksync_page_set_updater(obj, ksync_word_hold(obj, word), KSYNC_WORD_TOKEN);
}

/* A fast-path put or get wakes no poller, so while one waits, the page stays seized. */
static bool poller_waits(struct ksync_buffer *buffer)
{
	/* This needs no barrier; see ksync_buffer_notify(). */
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

static __poll_t buffer_poll(struct ksync_object *obj, struct file *file, poll_table *table)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	__poll_t events;

	poll_wait(file, &buffer->pollers, table);
	ksync_object_lock(obj);
	buffer->polled |= poll_requested_events(table);
	events = buffer_events(buffer);
	ksync_object_unlock(obj);
	return events;
}

static int shutdown_ioctl(struct ksync_object *obj, struct ksync_args args)
{
	ksync_object_lock(obj);
	ksync_buffer(obj)->shut_down = true;
	ksync_buffer_notify(obj, KSYNC_WRITABLE | EPOLLHUP);
	ksync_object_unlock(obj);
	return 0;
}

static const struct ksync_ioctl buffer_ioctls[] = {
	{ KSYNC_IOC_PUT, ksync_put },
	{ KSYNC_IOC_GET, ksync_get },
	{ KSYNC_IOC_PUT_BATCH, ksync_put_batch },
	{ KSYNC_IOC_GET_BATCH, ksync_get_batch },
	{ KSYNC_IOC_SHUTDOWN, shutdown_ioctl },
	{}
};

static size_t buffer_mmap_size(struct ksync_object *obj)
{
	return ksync_buffer_ring(obj)->size;
}

static struct page *buffer_mmap_page(struct ksync_object *obj, pgoff_t index)
{
	return vmalloc_to_page(ksync_buffer_ring(obj)->cells + (index << PAGE_SHIFT));
}

static void buffer_mmap_layout(struct ksync_object *obj, struct ksync_attach_args *args)
{
	args->nr_cells = ksync_buffer_ring(obj)->nr_cells;
	args->cell_size = ksync_buffer_ring(obj)->cell_size;
}

static void buffer_show_state(struct seq_file *m, const struct ksync_info *info)
{
	seq_printf(m, " messages=%u capacity=%u msg_size=%u", info->value, info->attr.capacity,
		   info->attr.msg_size);
}

static void buffer_describe(struct ksync_object *obj, struct ksync_info *info)
{
	info->value = ksync_ring_count(ksync_buffer_ring(obj));
	if (ksync_buffer(obj)->shut_down)
		info->state |= KSYNC_STATE_SHUTDOWN;
}

static int buffer_init(struct ksync_object *obj, const struct ksync_kind *kinds)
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
	mutex_init(&buffer->put_lock);
	mutex_init(&buffer->get_lock);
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

const struct ksync_type_ops ksync_buffer_ops = {
	.type = KSYNC_BUFFER,
	.name = "buffer",
	.size = sizeof(struct ksync_buffer),
	.fields = KSYNC_FIELD(capacity) | KSYNC_FIELD(msg_size),
	.init = buffer_init,
	.destroy = buffer_destroy,
	.admits = buffer_admits,
	.grant = buffer_grant,
	.seize = buffer_seize,
	.publish = buffer_publish,
	.mmap_size = buffer_mmap_size,
	.mmap_page = buffer_mmap_page,
	.mmap_layout = buffer_mmap_layout,
	.ioctls = buffer_ioctls,
	.poll = buffer_poll,
	.describe = buffer_describe,
	.show_state = buffer_show_state,
};
