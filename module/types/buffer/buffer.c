// SPDX-License-Identifier: GPL-2.0
/*
 * The bounded buffer: its life, its description and its table of operations. The
 * object's lock guards it, except as isolated.c describes.
 *
 *   ring.c, message.c    where messages are stored
 *   rules.c              when a call can go, the queue, and what pollers see
 *   transfer.c           puts and gets; isolated.c has their fast path without a mapping
 *   loan.c, lending.c    loans: the records, and the ioctls
 *   aside.c              messages that were lent too often
 *   role.c               declared producers and consumers
 *   shared.c             seizing and publishing the page
 */

#include <linux/mm.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include "core/locking.h"
#include "types/buffer/aside.h"
#include "types/buffer/lending.h"
#include "types/buffer/loan.h"
#include "types/buffer/role.h"
#include "types/buffer/rules.h"
#include "types/buffer/shared.h"
#include "types/buffer/transfer.h"
#include "types/types.h"

#define DEFAULT_CAPACITY 64
#define DEFAULT_MSG_SIZE 4096
#define DEFAULT_MAX_DELIVERIES 5

/* A process's hold is its role, and a thread's is its loans. */
static void buffer_evict(struct ksync_hold *hold, bool abandons)
{
	if (ksync_is_process(hold->owner))
		ksync_role_end(hold, !ksync_owner_left_cleanly(hold->owner));
	else
		ksync_loans_evict(hold);
}

static __poll_t buffer_poll(struct ksync_object *obj, struct file *file, poll_table *table)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	__poll_t events;

	poll_wait(file, &buffer->pollers, table);
	ksync_object_lock(obj);
	ksync_buffer_catch_up(buffer);
	buffer->polled |= poll_requested_events(table);
	events = ksync_buffer_events(buffer);
	ksync_object_unlock(obj);
	return events;
}

/*
 * A dead holder makes a lock's fast path fail, but not a buffer's. So a process ends its
 * own loans and role, or one who has seen it die could get ahead of the reaper.
 */
static void buffer_exiting(struct ksync_object *obj)
{
	ksync_object_lock(obj);
	ksync_buffer_catch_up(ksync_buffer(obj));
	ksync_object_unlock(obj);
}

static int shutdown_ioctl(struct ksync_object *obj, struct ksync_args args)
{
	ksync_object_lock(obj);
	ksync_buffer(obj)->shut_down = true;
	ksync_buffer_ended(ksync_buffer(obj));
	ksync_object_unlock(obj);
	return 0;
}

static int set_tag_ioctl(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_tag_args args;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (args.flags)
		return -EINVAL;

	ksync_object_lock(obj);
	ksync_buffer(obj)->tag = args.tag;
	ksync_object_unlock(obj);
	return 0;
}

static const struct ksync_ioctl buffer_ioctls[] = {
	{ KSYNC_IOC_PUT, ksync_put },
	{ KSYNC_IOC_GET, ksync_get },
	{ KSYNC_IOC_PUT_BATCH, ksync_put_batch },
	{ KSYNC_IOC_GET_BATCH, ksync_get_batch },
	{ KSYNC_IOC_SHUTDOWN, shutdown_ioctl },
	{ KSYNC_IOC_RESERVE, ksync_reserve },
	{ KSYNC_IOC_BORROW, ksync_borrow },
	{ KSYNC_IOC_COMMIT, ksync_commit },
	{ KSYNC_IOC_DONE, ksync_done },
	{ KSYNC_IOC_GIVE_BACK, ksync_give_back },
	{ KSYNC_IOC_JOIN, ksync_join },
	{ KSYNC_IOC_ASIDE, ksync_aside },
	{ KSYNC_IOC_DECLARE, ksync_declare },
	{ KSYNC_IOC_WITHDRAW, ksync_withdraw },
	{ KSYNC_IOC_SET_TAG, set_tag_ioctl },
	{}
};

static size_t buffer_mmap_size(struct ksync_object *obj)
{
	return ksync_ring_size(ksync_buffer_ring(obj));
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

static void show_count(struct seq_file *m, const char *key, u32 count)
{
	if (count)
		seq_printf(m, " %s=%u", key, count);
}

static void buffer_show_attr(struct seq_file *m, const struct ksync_info *info)
{
	if (info->attr.max_deliveries != DEFAULT_MAX_DELIVERIES)
		seq_printf(m, " max_deliveries=%u", info->attr.max_deliveries);
}

static void buffer_show_state(struct seq_file *m, const struct ksync_info *info)
{
	seq_printf(m, " messages=%u capacity=%u msg_size=%u", info->value, info->attr.capacity,
		   info->attr.msg_size);
	show_count(m, "reserved", info->nr_reserved);
	show_count(m, "borrowed", info->nr_borrowed);
	show_count(m, "set_aside", info->nr_set_aside);
	show_count(m, "producers", info->nr_producers);
	show_count(m, "consumers", info->nr_consumers);
}

static void buffer_describe(struct ksync_object *obj, struct ksync_info *info)
{
	const struct ksync_buffer *buffer = ksync_buffer(obj);
	const struct ksync_buffer_side *producers = &buffer->sides[KSYNC_SIDE_PRODUCERS];
	const struct ksync_buffer_side *consumers = &buffer->sides[KSYNC_SIDE_CONSUMERS];

	info->value = ksync_ring_count(&buffer->ring);
	info->nr_reserved = ksync_side_nr_loans(buffer, KSYNC_SIDE_PRODUCERS);
	info->nr_borrowed = ksync_side_nr_loans(buffer, KSYNC_SIDE_CONSUMERS);
	info->nr_set_aside = buffer->nr_set_aside;
	info->nr_producers = producers->nr_declared;
	info->nr_consumers = consumers->nr_declared;
	info->tag = buffer->tag;
	info->state |= (buffer->shut_down ? KSYNC_STATE_SHUTDOWN : 0) |
		       (producers->gone ? KSYNC_STATE_PRODUCERS_GONE : 0) |
		       (producers->died ? KSYNC_STATE_PRODUCER_DIED : 0) |
		       (consumers->gone ? KSYNC_STATE_CONSUMERS_GONE : 0) |
		       (consumers->died ? KSYNC_STATE_CONSUMER_DIED : 0);
}

/* No loan is left, since each keeps the object in use. */
static void buffer_destroy(struct ksync_object *obj)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);

	kfree(buffer->sides[KSYNC_SIDE_PRODUCERS].cell_loans);
	kfree(buffer->sides[KSYNC_SIDE_CONSUMERS].cell_loans);
	ksync_aside_free_all(buffer);
	ksync_ring_free(&buffer->ring);
	ksync_quota_refund(obj->quota, KSYNC_BYTES, ksync_ring_cell_bytes(&buffer->ring));
}

static int buffer_init(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	struct ksync_settings *attr = &obj->attr;
	int err;

	attr->capacity = attr->capacity ?: DEFAULT_CAPACITY;
	attr->msg_size = attr->msg_size ?: DEFAULT_MSG_SIZE;
	attr->max_deliveries = attr->max_deliveries ?: DEFAULT_MAX_DELIVERIES;
	if (attr->capacity > KSYNC_CAPACITY_MAX || attr->msg_size > KSYNC_MSG_SIZE_MAX)
		return -EINVAL;
	init_waitqueue_head(&buffer->pollers);
	mutex_init(&buffer->sides[KSYNC_SIDE_PRODUCERS].lock);
	mutex_init(&buffer->sides[KSYNC_SIDE_CONSUMERS].lock);
	if ((attr->flags & KSYNC_ISOLATED) && ksync_page_alloc(obj))
		return -ENOMEM;

	ksync_ring_layout(&buffer->ring, attr->capacity, attr->msg_size);
	err = ksync_quota_charge(obj->quota, KSYNC_BYTES, ksync_ring_cell_bytes(&buffer->ring));
	if (err)
		return err;
	err = ksync_ring_alloc(&buffer->ring, !(attr->flags & KSYNC_ISOLATED));
	if (err)
		buffer_destroy(obj);
	return err;
}

const struct ksync_type_ops ksync_buffer_ops = {
	.type = KSYNC_BUFFER,
	.name = "buffer",
	.size = sizeof(struct ksync_buffer),
	.fields = KSYNC_FIELD(capacity) | KSYNC_FIELD(msg_size) | KSYNC_FIELD(max_deliveries),
	.init = buffer_init,
	.destroy = buffer_destroy,
	.irrevocable = true,
	.queue_prio = ksync_buffer_queue_prio,
	.admits = ksync_buffer_admits,
	.dispatch = ksync_buffer_dispatch,
	.grant = ksync_buffer_grant,
	.evict = buffer_evict,
	.oldest_layout = KSYNC_RING_LAYOUT,
	.init_page = ksync_buffer_init_page,
	.detach = ksync_buffer_detach,
	.seize = ksync_buffer_seize,
	.publish = ksync_buffer_publish,
	.mmap_size = buffer_mmap_size,
	.mmap_page = buffer_mmap_page,
	.mmap_layout = buffer_mmap_layout,
	.ioctls = buffer_ioctls,
	.poll = buffer_poll,
	.exiting = buffer_exiting,
	.describe = buffer_describe,
	.show_attr = buffer_show_attr,
	.show_state = buffer_show_state,
};
