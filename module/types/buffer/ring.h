/* SPDX-License-Identifier: GPL-2.0 */
/* Storage for a buffer's messages. <linux/ksync_ring.h> has the picture and the terms. */
#ifndef _KSYNC_TYPES_BUFFER_RING_H
#define _KSYNC_TYPES_BUFFER_RING_H

#include <linux/bitfield.h>
#include <linux/ksync_ring.h>

#include "types/buffer/message.h"

#define KSYNC_NO_CELL U32_MAX

/* The kernel's copy of an entry that a thread in mid-step may yet overwrite. */
struct ksync_shadow {
	u32 index;
	u64 entry;
};

/**
 * struct ksync_cursor - where one side of the ring stands
 * @position: as in the side's word
 * @nr_lent: how many cells it has on loan
 * @nr_undone: as in struct ksync_loans
 * @nr_shadows: length of @shadows; 0 unless one of its threads was caught in mid-step
 * @shadows: the entries which that thread's step could write
 */
struct ksync_cursor {
	u32 position;
	u32 nr_lent;
	u32 nr_undone;
	u32 nr_shadows;
	struct ksync_shadow shadows[2];
};

/**
 * struct ksync_ring - a buffer's messages: those on @returned, and then those in cells
 * @cells: untrusted, if the buffer has a shared page
 * @entries: likewise; they follow the cells
 * @nr_cells: a power of two
 * @cell_size: bytes from one cell to the next
 * @msg_size: the longest message
 * @sides: by KSYNC_SIDE_*
 * @returned: messages that were copied out of their cells, and then came back
 * @nr_returned: length of that list
 * @unsafe_cell: a producer that was caught in mid-step may still write to this
 * @substitute: the message that is meant to be in that cell, if any
 *
 * The buffer's lock guards all that changes.
 */
struct ksync_ring {
	void *cells;
	u64 *entries;
	u32 nr_cells;
	u32 cell_size;
	u32 msg_size;
	struct ksync_cursor sides[KSYNC_NR_SIDES];
	struct list_head returned;
	u32 nr_returned;
	u32 unsafe_cell;
	struct ksync_message *substitute;
};

/* The oldest message. User space can rewrite an entry at any time, so look only once. */
struct ksync_front {
	const void *data;
	u32 len;
	u32 deliveries;
	bool in_cell;
};

static inline u32 ksync_ring_next(const struct ksync_ring *ring, unsigned int side)
{
	return ring->sides[side].position + ring->sides[side].nr_lent;
}

/* Counts what the side has ever taken, so it also numbers the side's next loan. */
static inline u32 ksync_ring_serial(const struct ksync_ring *ring, unsigned int side)
{
	return ksync_ring_next(ring, side) + ring->sides[side].nr_undone;
}

static inline u32 ksync_ring_nr_filled(const struct ksync_ring *ring)
{
	return ring->sides[KSYNC_SIDE_PRODUCERS].position -
	       ksync_ring_next(ring, KSYNC_SIDE_CONSUMERS);
}

static inline u32 ksync_ring_count(const struct ksync_ring *ring)
{
	return ksync_ring_nr_filled(ring) + ring->nr_returned;
}

static inline u32 ksync_entry_cell(const struct ksync_ring *ring, u64 entry)
{
	return entry & (ring->nr_cells - 1);
}

static inline u32 ksync_entry_len(const struct ksync_ring *ring, u64 entry)
{
	return min_t(u32, FIELD_GET(KSYNC_ENTRY_LEN, entry), ring->msg_size);
}

static inline u32 ksync_entry_deliveries(u64 entry)
{
	return FIELD_GET(KSYNC_ENTRY_DELIVERIES, entry);
}

static inline void *ksync_entry_data(const struct ksync_ring *ring, u64 entry)
{
	return ring->cells + (size_t)ksync_entry_cell(ring, entry) * ring->cell_size;
}

/* An entry for the same cell as @entry. */
static inline u64 ksync_entry_with(u64 entry, u32 len, u32 deliveries)
{
	return (entry & KSYNC_ENTRY_CELL) | FIELD_PREP(KSYNC_ENTRY_LEN, len) |
	       FIELD_PREP(KSYNC_ENTRY_DELIVERIES, min_t(u32, deliveries, KSYNC_DELIVERIES_MAX));
}

void ksync_ring_layout(struct ksync_ring *ring, u32 capacity, u32 msg_size);
u64 ksync_ring_cell_bytes(const struct ksync_ring *ring);
u64 ksync_ring_size(const struct ksync_ring *ring);
int ksync_ring_alloc(struct ksync_ring *ring, bool mappable);
void ksync_ring_free(struct ksync_ring *ring);

u64 ksync_ring_lend(struct ksync_ring *ring, unsigned int side);
void ksync_ring_settle(struct ksync_ring *ring, unsigned int side, u64 entry);
void ksync_ring_undo(struct ksync_ring *ring, unsigned int side, u64 entry);

struct ksync_front ksync_ring_front(const struct ksync_ring *ring);
void ksync_ring_pop(struct ksync_ring *ring);
void ksync_ring_return(struct ksync_ring *ring, struct ksync_message *message);
void *ksync_ring_free_cell(const struct ksync_ring *ring);
void ksync_ring_push_cell(struct ksync_ring *ring, u32 len);
bool ksync_ring_push(struct ksync_ring *ring, struct ksync_message *message,
		     struct ksync_quota *quota);

void ksync_ring_shield(struct ksync_ring *ring, unsigned int side, bool may_fill);
void ksync_ring_unshield(struct ksync_ring *ring, unsigned int side);

#endif /* _KSYNC_TYPES_BUFFER_RING_H */
