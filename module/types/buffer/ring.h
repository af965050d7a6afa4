/* SPDX-License-Identifier: GPL-2.0 */
/* Storage for a buffer's messages. */
#ifndef _KSYNC_TYPES_BUFFER_RING_H
#define _KSYNC_TYPES_BUFFER_RING_H

#include <linux/ksync_page.h>
#include <linux/list.h>

/* A message outside the cells. While a ring has it, it is charged to @quota. */
struct ksync_message {
	struct list_head link;
	struct ksync_quota *quota;
	u32 size;
	u32 len;
	u8 data[];
};

/**
 * struct ksync_ring - a buffer's messages: @returned, then the cells, then @overflow
 * @cells: untrusted, if the buffer has a shared page
 * @size: bytes at @cells, in whole pages
 * @nr_cells: a power of two
 * @cell_size: bytes from one cell to the next
 * @msg_size: the longest message
 * @head: position of the oldest message in the cells
 * @nr_filled: cells in use from there
 * @nr_listed: messages on the two lists
 * @returned: taken by a get that then could not deliver them
 * @overflow: put while an interrupted fast-path producer had the next cell
 *
 * The buffer's lock guards all that changes.
 */
struct ksync_ring {
	void *cells;
	size_t size;
	u32 nr_cells;
	u32 cell_size;
	u32 msg_size;
	u64 head;
	u32 nr_filled;
	u32 nr_listed;
	struct list_head returned;
	struct list_head overflow;
};

static inline u32 ksync_ring_count(const struct ksync_ring *ring)
{
	return ring->nr_filled + ring->nr_listed;
}

static inline struct ksync_cell *ksync_ring_cell(const struct ksync_ring *ring, u64 position)
{
	return ring->cells + (size_t)(position & (ring->nr_cells - 1)) * ring->cell_size;
}

struct ksync_message *ksync_message_alloc(u32 room);

u64 ksync_ring_layout(struct ksync_ring *ring, u32 capacity, u32 msg_size);
int ksync_ring_alloc(struct ksync_ring *ring, bool mappable);
void ksync_ring_free(struct ksync_ring *ring);

const void *ksync_ring_front(const struct ksync_ring *ring, u32 *len);
void ksync_ring_pop(struct ksync_ring *ring);
void ksync_ring_return(struct ksync_ring *ring, struct ksync_message *message,
		       struct ksync_quota *quota);
struct ksync_cell *ksync_ring_reserve(struct ksync_ring *ring);
void ksync_ring_commit(struct ksync_ring *ring, struct ksync_cell *cell, u32 len);
void ksync_ring_append(struct ksync_ring *ring, struct ksync_message *message,
		       struct ksync_quota *quota);
void ksync_ring_absorb(struct ksync_ring *ring);

#endif /* _KSYNC_TYPES_BUFFER_RING_H */
