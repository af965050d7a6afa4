// SPDX-License-Identifier: GPL-2.0
/*
 * Moves a buffer's state between its shared page and the kernel, under the object's
 * lock. <linux/ksync_ring.h> has the protocol. The entries and the cells stay where
 * they are, so this costs the same however many messages there are.
 */

#include <linux/slab.h>

#include "types/buffer/rules.h"
#include "types/buffer/shared.h"

static_assert(sizeof(struct ksync_ring_page) <= PAGE_SIZE);
static_assert(offsetof(struct ksync_page, slots) <= offsetof(struct ksync_ring_page, capacity));
static_assert(KSYNC_LOAN_SLOTS == BITS_PER_TYPE(u64));

#define for_each_side(side) for (side = 0; side < KSYNC_NR_SIDES; side++)

int ksync_buffer_init_page(struct ksync_object *obj, struct ksync_page *page)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	unsigned int side;

	for_each_side(side) {
		struct ksync_cell_loan **loans = &buffer->sides[side].cell_loans;

		((struct ksync_ring_page *)page)->sides[side].line.word = KSYNC_WORD_SLOW;
		if (!obj->mappable || *loans)
			continue;
		*loans = kcalloc(KSYNC_LOAN_SLOTS, sizeof(**loans), GFP_KERNEL_ACCOUNT);
		if (!*loans)
			return -ENOMEM;
	}
	return 0;
}

/* How many cells may be filled or lent. No copy is made or ended while the page is published. */
static u32 cell_capacity(const struct ksync_buffer *buffer)
{
	return buffer->obj.attr.capacity - buffer->sides[KSYNC_SIDE_PRODUCERS].nr_copy_loans -
	       buffer->sides[KSYNC_SIDE_CONSUMERS].nr_copy_loans;
}

static u64 seize_word(struct ksync_buffer *buffer, unsigned int side)
{
	u64 word;

	mutex_lock(&buffer->sides[side].lock);
	word = ksync_line_seize(&ksync_buffer_page(buffer)->sides[side].line);
	mutex_unlock(&buffer->sides[side].lock);
	return word;
}

/* A slot whose token names no attached thread is garbage, and has no holder. */
static struct ksync_cell_loan read_slot(struct ksync_buffer *buffer,
					const struct ksync_loan_slot *slot)
{
	u64 token = (u64)READ_ONCE(slot->token) << KSYNC_WORD_VALUE_SHIFT;

	return (struct ksync_cell_loan){
		.holder = ksync_word_hold(&buffer->obj, token),
		.entry = READ_ONCE(slot->entry),
		.serial = READ_ONCE(slot->serial),
	};
}

/* Brings the records and the holds up to date with the slots in @claimed; at most @room. */
static u32 read_loans(struct ksync_buffer *buffer, unsigned int side, u64 claimed, u32 room)
{
	struct ksync_buffer_side *own = &buffer->sides[side];
	u64 slots = claimed | own->used_slots;
	u32 nr_lent = 0;

	for (; slots; slots &= slots - 1) {
		unsigned int slot = __ffs64(slots);
		struct ksync_cell_loan now = {}, *known = &own->cell_loans[slot];
		struct ksync_hold *before = own->used_slots & BIT_ULL(slot) ? known->holder : NULL;

		if ((claimed & BIT_ULL(slot)) && nr_lent < room)
			now = read_slot(buffer, &ksync_buffer_page(buffer)->slots[side][slot]);
		if (before != now.holder || known->serial != now.serial) {
			if (before)
				ksync_hold_set(before, KSYNC_WHAT_LOANS, before->count - 1);
			if (now.holder)
				ksync_hold_set(now.holder, KSYNC_WHAT_LOANS, now.holder->count + 1);
		}
		*known = now;
		own->used_slots &= ~BIT_ULL(slot);
		own->used_slots |= (u64)!!now.holder << slot;
		nr_lent += !!now.holder;
	}
	return nr_lent;
}

static void read_side(struct ksync_buffer *buffer, unsigned int side, u64 word, u32 room)
{
	const struct ksync_side *shared = &ksync_buffer_page(buffer)->sides[side];
	const struct ksync_loans *loans = &shared->loans[!!(word & KSYNC_WORD_FLIP)];
	struct ksync_cursor *cursor = &buffer->ring.sides[side];
	u32 taken_before = ksync_ring_serial(&buffer->ring, side);

	cursor->position = word >> KSYNC_WORD_TURN_SHIFT;
	cursor->nr_undone = READ_ONCE(loans->nr_undone);
	cursor->nr_lent = read_loans(buffer, side, READ_ONCE(loans->slots), room);
	ksync_object_count(&buffer->obj, ksync_ring_serial(&buffer->ring, side) - taken_before);
	buffer->sides[side].mid_step = ksync_word_hold(&buffer->obj, word);
}

void ksync_buffer_seize(struct ksync_object *obj)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	u64 producers = seize_word(buffer, KSYNC_SIDE_PRODUCERS);
	u64 consumers = seize_word(buffer, KSYNC_SIDE_CONSUMERS);
	struct ksync_ring *ring = &buffer->ring;
	u32 room = cell_capacity(buffer);
	unsigned int side;
	u32 nr_filled;

	/*
	 * Pairs with the acquire by which libksync's put reads its entry: if that sees
	 * one of our writes to the ring, it also sees that its word is seized.
	 */
	smp_mb();

	/* Whatever the page says, no more than the capacity is in use afterwards. */
	read_side(buffer, KSYNC_SIDE_CONSUMERS, consumers, room);
	room -= ring->sides[KSYNC_SIDE_CONSUMERS].nr_lent;
	read_side(buffer, KSYNC_SIDE_PRODUCERS, producers, room);
	room -= ring->sides[KSYNC_SIDE_PRODUCERS].nr_lent;
	nr_filled = min(ksync_ring_nr_filled(ring), room);
	ring->sides[KSYNC_SIDE_PRODUCERS].position =
		ksync_ring_next(ring, KSYNC_SIDE_CONSUMERS) + nr_filled;

	for_each_side(side) {
		if (buffer->sides[side].mid_step)
			ksync_ring_shield(ring, side, side == KSYNC_SIDE_PRODUCERS && nr_filled < room);
	}
}

/* The thread has no mapping left, or is dead, so it will not finish its step. */
void ksync_buffer_detach(struct ksync_hold *hold)
{
	struct ksync_buffer *buffer = ksync_buffer(hold->obj);
	unsigned int side;

	for_each_side(side) {
		if (buffer->sides[side].mid_step == hold)
			ksync_side_end_step(buffer, side);
	}
}

/* A fast-path step wakes no poller, so while one waits, the page stays seized. */
static bool poller_waits(struct ksync_buffer *buffer)
{
	/* This needs no barrier; see notify() in rules.c. */
	if (!waitqueue_active(&buffer->pollers))
		buffer->polled = 0;
	return buffer->polled &&
	       (buffer->polled & ~ksync_buffer_events(buffer) & (KSYNC_READABLE | KSYNC_WRITABLE));
}

/*
 * A get that could not deliver its message returns it even to a full buffer. The page has
 * no way to say that, and the next seizure would drop the excess as garbage.
 */
static bool overfull(const struct ksync_buffer *buffer)
{
	return ksync_ring_count(&buffer->ring) + ksync_buffer_nr_loans(buffer) >
	       buffer->obj.attr.capacity;
}

static void write_side(struct ksync_buffer *buffer, unsigned int side, u32 limit)
{
	const struct ksync_buffer_side *own = &buffer->sides[side];
	struct ksync_ring_page *page = ksync_buffer_page(buffer);
	u64 slots;

	for (slots = own->used_slots; slots; slots &= slots - 1) {
		const struct ksync_cell_loan *loan = &own->cell_loans[__ffs64(slots)];
		struct ksync_loan_slot *slot = &page->slots[side][__ffs64(slots)];

		WRITE_ONCE(slot->entry, loan->entry);
		WRITE_ONCE(slot->token, loan->holder->owner->token);
		WRITE_ONCE(slot->serial, loan->serial);
	}
	WRITE_ONCE(page->sides[side].loans[0].slots, own->used_slots);
	WRITE_ONCE(page->sides[side].loans[0].nr_undone, buffer->ring.sides[side].nr_undone);
	WRITE_ONCE(page->sides[side].limit, limit);
}

bool ksync_buffer_publish(struct ksync_object *obj)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	struct ksync_ring_page *page = ksync_buffer_page(buffer);
	const struct ksync_cursor *cursors = buffer->ring.sides;
	bool expressible = !buffer->ring.nr_returned && !overfull(buffer);
	unsigned int side;

	for_each_side(side) {
		if (ksync_side_in_mid_step(buffer, side) || ksync_buffer_end_error(buffer, side))
			expressible = false;
	}
	if (!expressible || poller_waits(buffer))
		return false;

	WRITE_ONCE(page->capacity, cell_capacity(buffer));
	WRITE_ONCE(page->polled, !!buffer->polled);
	write_side(buffer, KSYNC_SIDE_PRODUCERS,
		   cursors[KSYNC_SIDE_CONSUMERS].position + cell_capacity(buffer));
	write_side(buffer, KSYNC_SIDE_CONSUMERS, cursors[KSYNC_SIDE_PRODUCERS].position);
	for_each_side(side)
		ksync_line_publish(&page->sides[side].line,
				   (u64)cursors[side].position << KSYNC_WORD_TURN_SHIFT);
	return true;
}
