// SPDX-License-Identifier: GPL-2.0
/*
 * Who has what on loan, under the object's lock. A thread's hold counts its loans, so
 * the core shows it as a holder and reports its death.
 *
 * A thread that has mapped the buffer gets the cell itself, and a slot records that.
 * Any other loan is a copy, which frees the cell but still takes a place of the
 * capacity. So is one for which there is no slot, or whose message is not in a cell.
 */

#include "core/trace.h"
#include "types/buffer/aside.h"
#include "types/buffer/loan.h"
#include "types/buffer/rules.h"

/* The order of the copies: by holder, and then from the oldest loan to the newest. */
struct copy_key {
	const struct ksync_hold *holder;
	u64 id;
};

static int compare_copy(const void *key, const struct rb_node *node)
{
	const struct ksync_message *copy = ksync_message_at(node);
	const struct copy_key *wanted = key;

	if (wanted->holder != copy->holder)
		return wanted->holder < copy->holder ? -1 : 1;
	return wanted->id < copy->id ? -1 : wanted->id > copy->id;
}

static bool copy_less(struct rb_node *a, const struct rb_node *b)
{
	struct copy_key key = { ksync_message_at(a)->holder, ksync_message_at(a)->id };

	return compare_copy(&key, b) < 0;
}

static struct ksync_loan loan_of_copy(struct ksync_message *copy)
{
	return (struct ksync_loan){ copy->id, copy->side, copy->len, copy->deliveries, .copy = copy };
}

static struct ksync_loan loan_of_slot(struct ksync_buffer *buffer, unsigned int side,
				      unsigned int slot)
{
	struct ksync_cell_loan *cell = &buffer->sides[side].cell_loans[slot];
	u64 index = ksync_entry_cell(&buffer->ring, cell->entry);

	return (struct ksync_loan){
		.id = KSYNC_LOAN_CELL | (u64)side << KSYNC_LOAN_SIDE_SHIFT |
		      (u64)slot << KSYNC_LOAN_SLOT_SHIFT | index << KSYNC_LOAN_CELL_SHIFT |
		      cell->serial,
		.side = side,
		.len = ksync_entry_len(&buffer->ring, cell->entry),
		.deliveries = ksync_entry_deliveries(cell->entry),
		.cell = cell,
	};
}

static bool can_lend_cell(struct ksync_buffer *buffer, unsigned int side)
{
	if (buffer->sides[side].used_slots == U64_MAX)
		return false;
	if (side == KSYNC_SIDE_PRODUCERS)
		return ksync_ring_free_cell(&buffer->ring);
	return ksync_ring_front(&buffer->ring).in_cell;
}

static struct ksync_loan lend_cell(struct ksync_hold *holder, unsigned int side, u32 len)
{
	struct ksync_buffer *buffer = ksync_buffer(holder->obj);
	unsigned int slot = __ffs64(~buffer->sides[side].used_slots);
	struct ksync_cell_loan *cell = &buffer->sides[side].cell_loans[slot];
	struct ksync_ring *ring = &buffer->ring;

	buffer->sides[side].used_slots |= BIT_ULL(slot);
	cell->holder = holder;
	cell->serial = ksync_ring_serial(ring, side);
	cell->entry = ksync_ring_lend(ring, side);
	if (side == KSYNC_SIDE_PRODUCERS)
		cell->entry = ksync_entry_with(cell->entry, len, 0);
	return loan_of_slot(buffer, side, slot);
}

static struct ksync_message *lend_copy(struct ksync_hold *holder, unsigned int side, u32 len)
{
	struct ksync_buffer *buffer = ksync_buffer(holder->obj);
	struct ksync_front front = {};
	struct ksync_message *copy;

	if (side == KSYNC_SIDE_CONSUMERS)
		front = ksync_ring_front(&buffer->ring);
	copy = ksync_message_create(holder->quota, front.data, min(front.len, len));
	if (IS_ERR(copy))
		return copy;
	copy->serial = ksync_ring_serial(&buffer->ring, side);
	if (side == KSYNC_SIDE_CONSUMERS)
		ksync_ring_pop(&buffer->ring);
	else
		copy->len = len;

	copy->id = ++buffer->last_loan_id;
	copy->holder = holder;
	copy->side = side;
	copy->deliveries = front.deliveries;
	rb_add(&copy->node, &buffer->copy_loans, copy_less);
	buffer->sides[side].nr_copy_loans++;
	return copy;
}

/*
 * Lends a place for @len bytes, or the oldest message to one with that much room. The
 * buffer must allow it. This fails only for a copy, and then changes nothing.
 */
int ksync_loan_begin(struct ksync_loan *loan, struct ksync_hold *holder, unsigned int side, u32 len,
		     bool in_place)
{
	ksync_assert_locked(holder->obj);
	if (in_place && holder->attached && can_lend_cell(ksync_buffer(holder->obj), side)) {
		*loan = lend_cell(holder, side, len);
	} else {
		struct ksync_message *copy = lend_copy(holder, side, len);

		if (IS_ERR(copy))
			return PTR_ERR(copy);
		*loan = loan_of_copy(copy);
	}
	ksync_hold_set(holder, KSYNC_WHAT_LOANS, holder->count + 1);
	ksync_trace_hold(grant, holder, 1, holder->count, 0);
	return 0;
}

/* -EPERM unless the calling thread has a loan with this id. */
int ksync_loan_find(struct ksync_loan *loan, struct ksync_object *obj, u64 id)
{
	struct ksync_owner *thread = ksync_owner_find(current);
	struct copy_key key = { thread ? ksync_hold_find(obj, thread->token) : NULL, id };
	unsigned int slot = (id >> KSYNC_LOAN_SLOT_SHIFT) % KSYNC_LOAN_SLOTS;
	unsigned int side = (id >> KSYNC_LOAN_SIDE_SHIFT) % KSYNC_NR_SIDES;
	struct ksync_buffer *buffer = ksync_buffer(obj);
	struct rb_node *node;

	if (id & KSYNC_LOAN_CELL) {
		if (!(buffer->sides[side].used_slots & BIT_ULL(slot)))
			return -EPERM;
		*loan = loan_of_slot(buffer, side, slot);
		return loan->id == id && loan->cell->holder == key.holder ? 0 : -EPERM;
	}
	node = rb_find(&key, &buffer->copy_loans, compare_copy);
	if (!node)
		return -EPERM;
	*loan = loan_of_copy(ksync_message_at(node));
	return 0;
}

/* Strikes the loan from the records, and returns who had it. Its cell or copy is the caller's. */
static struct ksync_hold *strike(struct ksync_buffer *buffer, const struct ksync_loan *loan)
{
	struct ksync_buffer_side *side = &buffer->sides[loan->side];

	ksync_assert_locked(&buffer->obj);
	if (loan->cell) {
		side->used_slots &= ~BIT_ULL(loan->cell - side->cell_loans);
		return loan->cell->holder;
	}
	rb_erase(&loan->copy->node, &buffer->copy_loans);
	side->nr_copy_loans--;
	return loan->copy->holder;
}

/*
 * Ends a loan as intended. A reserved cell becomes a message of @len bytes; for a
 * reservation without one, the caller has just put the message into the ring.
 */
void ksync_loan_settle(struct ksync_buffer *buffer, const struct ksync_loan *loan, u32 len)
{
	ksync_hold_release(strike(buffer, loan), 1);
	if (loan->cell)
		ksync_ring_settle(&buffer->ring, loan->side,
				  ksync_entry_with(loan->cell->entry, len, 0));
	ksync_message_free(loan->copy);
	ksync_buffer_changed(buffer);
}

/* Moves a borrowed message out of its cell, and frees that. NULL: there is no memory for it. */
static struct ksync_message *vacate_cell(struct ksync_ring *ring, const struct ksync_loan *loan)
{
	const struct ksync_cell_loan *cell = loan->cell;
	struct ksync_message *message;

	message = ksync_message_create(cell->holder->quota, ksync_entry_data(ring, cell->entry),
				       loan->len);
	if (IS_ERR(message))
		return NULL;
	ksync_ring_settle(ring, loan->side, cell->entry);
	return message;
}

/*
 * A message has to leave its cell to be set aside, or to get in front of returned copies.
 * Without the memory for that it becomes the first of the cells, and so is never lost.
 */
static void requeue(struct ksync_buffer *buffer, const struct ksync_loan *loan, u32 deliveries,
		    bool too_often)
{
	struct ksync_message *message = loan->copy;
	struct ksync_ring *ring = &buffer->ring;

	if (!message && (too_often || ring->nr_returned))
		message = vacate_cell(ring, loan);
	if (!message) {
		ksync_ring_undo(ring, loan->side,
				ksync_entry_with(loan->cell->entry, loan->len, deliveries));
	} else if (too_often) {
		ksync_aside_add(buffer, message);
	} else {
		message->deliveries = deliveries;
		ksync_ring_return(ring, message);
	}
}

/* Like ksync_loan_undo(), but leaves the holder's count to the caller. */
static struct ksync_hold *take_back(struct ksync_buffer *buffer, const struct ksync_loan *loan,
				    bool delivered)
{
	struct ksync_hold *holder = strike(buffer, loan);
	u32 deliveries = loan->deliveries + delivered;

	if (loan->side == KSYNC_SIDE_CONSUMERS)
		requeue(buffer, loan, deliveries,
			delivered && deliveries >= buffer->obj.attr.max_deliveries);
	else if (loan->cell)
		ksync_ring_undo(&buffer->ring, loan->side, loan->cell->entry);
	else
		ksync_message_free(loan->copy);
	ksync_buffer_changed(buffer);
	return holder;
}

/* Drops a reservation, or gives a message back. @delivered: this loan counts as a delivery. */
void ksync_loan_undo(struct ksync_buffer *buffer, const struct ksync_loan *loan, bool delivered)
{
	ksync_hold_release(take_back(buffer, loan, delivered), 1);
}

static bool is_later(u32 serial, u32 other)
{
	return (s32)(serial - other) > 0;
}

/* The slot of the holder's newest loan of a cell, or -1. */
static int newest_slot(const struct ksync_buffer_side *side, const struct ksync_hold *holder)
{
	const struct ksync_cell_loan *loans = side->cell_loans;
	int newest = -1;
	u64 slots;

	for (slots = side->used_slots; slots; slots &= slots - 1) {
		int slot = __ffs64(slots);

		if (loans[slot].holder == holder &&
		    (newest < 0 || is_later(loans[slot].serial, loans[newest].serial)))
			newest = slot;
	}
	return newest;
}

static struct ksync_message *newest_copy(struct ksync_hold *holder)
{
	struct rb_node *node = ksync_buffer(holder->obj)->copy_loans.rb_node;
	struct copy_key key = { holder, U64_MAX };
	struct ksync_message *below = NULL;

	while (node) {
		bool is_below = compare_copy(&key, node) > 0;

		if (is_below)
			below = ksync_message_at(node);
		node = is_below ? node->rb_right : node->rb_left;
	}
	return below && below->holder == holder ? below : NULL;
}

/* The message that the holder borrowed last, or any of its reservations. It must have a loan. */
static struct ksync_loan last_loan(struct ksync_hold *holder)
{
	struct ksync_buffer *buffer = ksync_buffer(holder->obj);
	const struct ksync_buffer_side *consumers = &buffer->sides[KSYNC_SIDE_CONSUMERS];
	struct ksync_message *copy = newest_copy(holder);
	int slot = newest_slot(consumers, holder);

	if (copy && (slot < 0 || copy->side == KSYNC_SIDE_PRODUCERS ||
		     is_later(copy->serial, consumers->cell_loans[slot].serial)))
		return loan_of_copy(copy);
	if (slot >= 0)
		return loan_of_slot(buffer, KSYNC_SIDE_CONSUMERS, slot);
	return loan_of_slot(buffer, KSYNC_SIDE_PRODUCERS,
			    newest_slot(&buffer->sides[KSYNC_SIDE_PRODUCERS], holder));
}

/* The thread is dead. Its newest loan goes back first, so that the oldest ends up in front. */
void ksync_loans_evict(struct ksync_hold *holder)
{
	u32 left;

	for (left = holder->count; left; left--) {
		struct ksync_loan loan = last_loan(holder);

		take_back(ksync_buffer(holder->obj), &loan, true);
		cond_resched();
	}
}
