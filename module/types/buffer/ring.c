// SPDX-License-Identifier: GPL-2.0
/*
 * Storage for a buffer's messages, under the object's lock. They live in a ring of
 * cells that user space may map, with a list on either side for the rare message
 * that cannot go there.
 */

#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "core/quota.h"
#include "types/buffer/ring.h"

/* A producer and a consumer at neighbouring cells share no cache line. */
#define CELL_ALIGN 64

/* The caller must kvfree() the message, unless a ring takes it over. */
struct ksync_message *ksync_message_alloc(u32 room)
{
	struct ksync_message *message;
	size_t size = struct_size(message, data, room);

	message = kvmalloc(size, GFP_KERNEL_ACCOUNT | (size > PAGE_SIZE ? __GFP_RETRY_MAYFAIL : 0));
	if (message)
		message->size = size;
	return message;
}

/* Returns how many bytes the cells will take. */
u64 ksync_ring_layout(struct ksync_ring *ring, u32 capacity, u32 msg_size)
{
	ring->nr_cells = roundup_pow_of_two(capacity);
	ring->cell_size = ALIGN(sizeof(struct ksync_cell) + msg_size, CELL_ALIGN);
	ring->msg_size = msg_size;
	INIT_LIST_HEAD(&ring->returned);
	INIT_LIST_HEAD(&ring->overflow);
	return ALIGN((u64)ring->nr_cells * ring->cell_size, PAGE_SIZE);
}

int ksync_ring_alloc(struct ksync_ring *ring, bool mappable)
{
	/* The size is the caller's choice, and no reason to call the OOM killer. */
	gfp_t gfp = GFP_KERNEL_ACCOUNT | __GFP_ZERO | __GFP_NOWARN | __GFP_RETRY_MAYFAIL;

	ring->cells = mappable ? __vmalloc(ring->size, gfp) : kvmalloc(ring->size, gfp);
	return ring->cells ? 0 : -ENOMEM;
}

static struct ksync_message *first_on(const struct list_head *list)
{
	return list_empty(list) ? NULL : list_first_entry(list, struct ksync_message, link);
}

static void unlist(struct ksync_ring *ring, struct ksync_message *message)
{
	list_del(&message->link);
	ring->nr_listed--;
	ksync_quota_refund(message->quota, KSYNC_BYTES, message->size);
	ksync_quota_put(message->quota);
	kvfree(message);
}

void ksync_ring_free(struct ksync_ring *ring)
{
	while (ring->nr_listed) {
		unlist(ring, first_on(&ring->returned) ?: first_on(&ring->overflow));
		cond_resched();
	}
	kvfree(ring->cells);
}

/* The oldest message, if it is not in a cell. */
static struct ksync_message *listed_front(const struct ksync_ring *ring)
{
	return first_on(&ring->returned) ?: ring->nr_filled ? NULL : first_on(&ring->overflow);
}

/*
 * The oldest message, of which there must be one. User space can rewrite a cell's length
 * at any time, so use the one returned here, and do not expect it from a second call.
 */
const void *ksync_ring_front(const struct ksync_ring *ring, u32 *len)
{
	const struct ksync_message *message = listed_front(ring);
	const struct ksync_cell *cell = ksync_ring_cell(ring, ring->head);

	*len = message ? message->len : min(READ_ONCE(cell->len), ring->msg_size);
	return message ? message->data : cell->data;
}

void ksync_ring_pop(struct ksync_ring *ring)
{
	struct ksync_message *message = listed_front(ring);

	if (message) {
		unlist(ring, message);
	} else {
		ring->head++;
		ring->nr_filled--;
	}
}

/*
 * A listed message takes memory beyond the cells. It cannot be refused by now, but
 * while its user is over the limit, no further transfer of theirs gets a message.
 */
static void take_over(struct ksync_ring *ring, struct ksync_message *message,
		      struct ksync_quota *quota)
{
	message->quota = ksync_quota_get(quota);
	ksync_quota_force(quota, KSYNC_BYTES, message->size);
	ring->nr_listed++;
}

/* Takes over @message, as the oldest. */
void ksync_ring_return(struct ksync_ring *ring, struct ksync_message *message,
		       struct ksync_quota *quota)
{
	take_over(ring, message, quota);
	list_add(&message->link, &ring->returned);
}

/* Takes over @message, as the newest. */
void ksync_ring_append(struct ksync_ring *ring, struct ksync_message *message,
		       struct ksync_quota *quota)
{
	take_over(ring, message, quota);
	list_add_tail(&message->link, &ring->overflow);
}

static struct ksync_cell *tail_cell(const struct ksync_ring *ring)
{
	return ksync_ring_cell(ring, ring->head + ring->nr_filled);
}

void ksync_ring_commit(struct ksync_ring *ring, struct ksync_cell *cell, u32 len)
{
	WRITE_ONCE(cell->len, len);
	ring->nr_filled++;
}

/* Moves the overflow into the cells. No producer may be in mid-update. */
void ksync_ring_absorb(struct ksync_ring *ring)
{
	struct ksync_message *message;

	while ((message = first_on(&ring->overflow))) {
		struct ksync_cell *cell = tail_cell(ring);

		memcpy(cell->data, message->data, message->len);
		ksync_ring_commit(ring, cell, message->len);
		unlist(ring, message);
		cond_resched();
	}
}

/* The cell for a new message. There must be room, and no producer in mid-update. */
struct ksync_cell *ksync_ring_reserve(struct ksync_ring *ring)
{
	ksync_ring_absorb(ring);
	return tail_cell(ring);
}
