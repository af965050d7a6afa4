// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel's steps on a buffer's ring, under the object's lock. They are those of
 * <linux/ksync_ring.h>, but must also work around a thread that was caught in mid-step,
 * which can be stopped for any length of time and then finish its writes.
 *
 * User space can write anything to the cells and the entries. Indexes are masked and
 * lengths clamped, so that garbage spoils only the buffer's own messages.
 */

#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "types/buffer/ring.h"

static_assert(KSYNC_CAPACITY_MAX - 1 <= KSYNC_ENTRY_CELL);
static_assert(KSYNC_MSG_SIZE_MAX <= KSYNC_ENTRY_LEN >> KSYNC_ENTRY_LEN_SHIFT);
static_assert(KSYNC_DELIVERIES_MAX == KSYNC_ENTRY_DELIVERIES >> KSYNC_ENTRY_DELIVERIES_SHIFT);

void ksync_ring_layout(struct ksync_ring *ring, u32 capacity, u32 msg_size)
{
	ring->nr_cells = roundup_pow_of_two(capacity);
	ring->cell_size = ALIGN(msg_size, KSYNC_CELL_ALIGN);
	if (IS_ALIGNED(msg_size, KSYNC_CELL_ALIASING))
		ring->cell_size += KSYNC_CELL_ALIGN;
	ring->msg_size = msg_size;
	ring->unsafe_cell = KSYNC_NO_CELL;
	INIT_LIST_HEAD(&ring->returned);
}

/* What the creator is charged. The entries add at most an eighth to it. */
u64 ksync_ring_cell_bytes(const struct ksync_ring *ring)
{
	return ALIGN((u64)ring->nr_cells * ring->cell_size, PAGE_SIZE);
}

u64 ksync_ring_size(const struct ksync_ring *ring)
{
	return ALIGN((u64)ring->nr_cells * (ring->cell_size + sizeof(*ring->entries)), PAGE_SIZE);
}

int ksync_ring_alloc(struct ksync_ring *ring, bool mappable)
{
	/* The size is the caller's choice, and no reason to call the OOM killer. */
	gfp_t gfp = GFP_KERNEL_ACCOUNT | __GFP_ZERO | __GFP_NOWARN | __GFP_RETRY_MAYFAIL;
	u64 size = ksync_ring_size(ring);
	u32 cell;

	if (size > INT_MAX)
		return -ENOMEM;
	ring->cells = mappable ? __vmalloc(size, gfp) : kvmalloc(size, gfp);
	if (!ring->cells)
		return -ENOMEM;
	ring->entries = ring->cells + (size_t)ring->nr_cells * ring->cell_size;
	for (cell = 0; cell < ring->nr_cells; cell++) {
		ring->entries[cell] = cell;
		if (!(cell % SZ_64K))
			cond_resched();
	}
	return 0;
}

void ksync_ring_free(struct ksync_ring *ring)
{
	while (ring->nr_returned) {
		ksync_ring_pop(ring);
		cond_resched();
	}
	ksync_message_free(ring->substitute);
	kvfree(ring->cells);
}

static u32 index_of(const struct ksync_ring *ring, u32 position)
{
	return position & (ring->nr_cells - 1);
}

static u64 read_entry(const struct ksync_ring *ring, u32 position)
{
	for (unsigned int side = 0; side < KSYNC_NR_SIDES; side++) {
		const struct ksync_cursor *cursor = &ring->sides[side];

		for (u32 i = 0; i < cursor->nr_shadows; i++) {
			if (cursor->shadows[i].index == index_of(ring, position))
				return cursor->shadows[i].entry;
		}
	}
	return READ_ONCE(ring->entries[index_of(ring, position)]);
}

static void write_entry(struct ksync_ring *ring, u32 position, u64 entry)
{
	for (unsigned int side = 0; side < KSYNC_NR_SIDES; side++) {
		struct ksync_cursor *cursor = &ring->sides[side];

		for (u32 i = 0; i < cursor->nr_shadows; i++) {
			if (cursor->shadows[i].index == index_of(ring, position))
				cursor->shadows[i].entry = entry;
		}
	}
	WRITE_ONCE(ring->entries[index_of(ring, position)], entry);
}

static u64 next_entry(const struct ksync_ring *ring, unsigned int side)
{
	return read_entry(ring, ksync_ring_next(ring, side));
}

/* Takes the next free cell, or the oldest filled one, out of the ring. There must be one. */
u64 ksync_ring_lend(struct ksync_ring *ring, unsigned int side)
{
	u64 entry = next_entry(ring, side);

	ring->sides[side].nr_lent++;
	return entry;
}

/* Passes a lent cell to the other side: as the newest message, or as a free cell. */
void ksync_ring_settle(struct ksync_ring *ring, unsigned int side, u64 entry)
{
	write_entry(ring, ring->sides[side].position++, entry);
	ring->sides[side].nr_lent--;
}

/* Makes a lent cell the next one of its own side again. */
void ksync_ring_undo(struct ksync_ring *ring, unsigned int side, u64 entry)
{
	ring->sides[side].nr_lent--;
	ring->sides[side].nr_undone++;
	write_entry(ring, ksync_ring_next(ring, side), entry);
}

static bool is_unsafe(const struct ksync_ring *ring, u64 entry)
{
	return ksync_entry_cell(ring, entry) == ring->unsafe_cell;
}

static struct ksync_message *first_returned(const struct ksync_ring *ring)
{
	return ring->nr_returned ? list_first_entry(&ring->returned, struct ksync_message, link) : NULL;
}

/* There must be a message. */
struct ksync_front ksync_ring_front(const struct ksync_ring *ring)
{
	const struct ksync_message *message = first_returned(ring);
	u64 entry = next_entry(ring, KSYNC_SIDE_CONSUMERS);

	if (!message && is_unsafe(ring, entry))
		message = ring->substitute;
	if (message)
		return (struct ksync_front){ message->data, message->len, message->deliveries };
	return (struct ksync_front){
		.data = ksync_entry_data(ring, entry),
		.len = ksync_entry_len(ring, entry),
		.deliveries = ksync_entry_deliveries(entry),
		.in_cell = true,
	};
}

void ksync_ring_pop(struct ksync_ring *ring)
{
	struct ksync_message *message = first_returned(ring);
	u64 entry;

	if (message) {
		list_del(&message->link);
		ring->nr_returned--;
		ring->sides[KSYNC_SIDE_CONSUMERS].nr_undone++;
	} else {
		entry = ksync_ring_lend(ring, KSYNC_SIDE_CONSUMERS);
		ksync_ring_settle(ring, KSYNC_SIDE_CONSUMERS, entry);
		if (is_unsafe(ring, entry))
			swap(message, ring->substitute);
	}
	ksync_message_free(message);
}

/* Takes over @message, which has been charged for, as the oldest. */
void ksync_ring_return(struct ksync_ring *ring, struct ksync_message *message)
{
	list_add(&message->link, &ring->returned);
	ring->nr_returned++;
}

/* Where the next message goes, or NULL if that cell is unsafe. There must be room. */
void *ksync_ring_free_cell(const struct ksync_ring *ring)
{
	u64 entry = next_entry(ring, KSYNC_SIDE_PRODUCERS);

	return is_unsafe(ring, entry) ? NULL : ksync_entry_data(ring, entry);
}

/* Makes that cell the newest message. */
void ksync_ring_push_cell(struct ksync_ring *ring, u32 len)
{
	u64 entry = ksync_ring_lend(ring, KSYNC_SIDE_PRODUCERS);

	ksync_ring_settle(ring, KSYNC_SIDE_PRODUCERS, ksync_entry_with(entry, len, 0));
}

/*
 * Adds the newest message; there must be room. Returns true if the ring could not copy
 * @message and has taken it over, charged to @quota unless it was charged already.
 */
bool ksync_ring_push(struct ksync_ring *ring, struct ksync_message *message,
		     struct ksync_quota *quota)
{
	void *cell = ksync_ring_free_cell(ring);

	ksync_ring_push_cell(ring, message->len);
	if (cell) {
		memcpy(cell, message->data, message->len);
		return false;
	}
	/* There is one already only if garbage in the entries names the cell twice. */
	ksync_message_free(ring->substitute);
	ksync_message_keep(message, quota);
	message->deliveries = 0;
	ring->substitute = message;
	return true;
}

static void add_shadow(struct ksync_ring *ring, struct ksync_cursor *cursor, u32 position)
{
	struct ksync_shadow shadow = { index_of(ring, position), read_entry(ring, position) };

	cursor->shadows[cursor->nr_shadows++] = shadow;
}

/*
 * The side was seized in the middle of a step. Stops relying on whatever any step could
 * write from this state. @may_fill: that includes the next free cell.
 */
void ksync_ring_shield(struct ksync_ring *ring, unsigned int side, bool may_fill)
{
	struct ksync_cursor *cursor = &ring->sides[side];

	add_shadow(ring, cursor, cursor->position);
	if (cursor->nr_lent > 1)
		add_shadow(ring, cursor, ksync_ring_next(ring, side) - 1);
	if (may_fill)
		ring->unsafe_cell = ksync_entry_cell(ring, next_entry(ring, side));
}

/* That thread has left its step, or is dead. Overwrites whatever it wrote. */
void ksync_ring_unshield(struct ksync_ring *ring, unsigned int side)
{
	struct ksync_cursor *cursor = &ring->sides[side];
	struct ksync_message *substitute = ring->substitute;

	while (cursor->nr_shadows) {
		const struct ksync_shadow *shadow = &cursor->shadows[--cursor->nr_shadows];

		WRITE_ONCE(ring->entries[shadow->index], shadow->entry);
	}
	if (side != KSYNC_SIDE_PRODUCERS)
		return;
	if (substitute)
		memcpy(ksync_entry_data(ring, ring->unsafe_cell), substitute->data, substitute->len);
	ksync_message_free(substitute);
	ring->substitute = NULL;
	ring->unsafe_cell = KSYNC_NO_CELL;
}
