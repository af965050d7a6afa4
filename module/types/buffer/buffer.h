/* SPDX-License-Identifier: GPL-2.0 */
/* What the buffer's files share. */
#ifndef _KSYNC_TYPES_BUFFER_BUFFER_H
#define _KSYNC_TYPES_BUFFER_BUFFER_H

#include <linux/poll.h>

#include "core/page.h"
#include "core/wait.h"
#include "types/buffer/ring.h"

#define KSYNC_READABLE (EPOLLIN | EPOLLRDNORM)
#define KSYNC_WRITABLE (EPOLLOUT | EPOLLWRNORM)

/* The kernel's checked copy of a struct ksync_loan_slot. */
struct ksync_cell_loan {
	struct ksync_hold *holder;
	u64 entry;
	u32 serial;
};

/**
 * struct ksync_buffer_side - what a buffer has for its producers, or for its consumers
 * @cell_loans: KSYNC_LOAN_SLOTS of them, once the buffer has a page that can be mapped
 * @used_slots: a bit for each that is in use
 * @nr_copy_loans: its loans that have no cell
 * @mid_step: the hold of its thread that was in mid-step when the page was seized
 * @nr_declared: processes that have declared this role
 * @gone: there were some, and the last has left
 * @died: one of them was killed, since the role was last started afresh
 * @lock: guards its word in an isolated buffer; nests in the object's lock
 */
struct ksync_buffer_side {
	struct ksync_cell_loan *cell_loans;
	u64 used_slots;
	u32 nr_copy_loans;
	struct ksync_hold *mid_step;
	u32 nr_declared;
	bool gone;
	bool died;
	struct mutex lock ____cacheline_aligned_in_smp;
};

/**
 * struct ksync_buffer - a bounded buffer
 * @obj: the object
 * @ring: its messages
 * @copy_loans: the loans that have no cell, by holder and id
 * @set_aside: the messages that were lent too often, by id
 * @nr_set_aside: how many those are
 * @tag: its users' own word
 * @last_loan_id: of a loan that has no cell
 * @last_aside_id: of a message set aside
 * @pollers: tasks in poll(2), and epoll sets
 * @polled: the events that they have asked for
 * @shut_down: puts fail
 * @sides: by KSYNC_SIDE_*
 */
struct ksync_buffer {
	struct ksync_object obj;
	struct ksync_ring ring;
	struct rb_root copy_loans;
	struct rb_root set_aside;
	u32 nr_set_aside;
	u32 tag;
	u64 last_loan_id;
	u64 last_aside_id;
	wait_queue_head_t pollers;
	__poll_t polled;
	bool shut_down;
	struct ksync_buffer_side sides[KSYNC_NR_SIDES];
};

/**
 * struct ksync_request - a call on a buffer that may have to wait
 * @waiter: ->count is the length to put or reserve, or the room to get or borrow
 * @grant: does the call's work once it can go, in whichever task finds that it can
 */
struct ksync_request {
	struct ksync_waiter waiter;
	void (*grant)(struct ksync_request *request);
};

static inline struct ksync_buffer *ksync_buffer(struct ksync_object *obj)
{
	return container_of(obj, struct ksync_buffer, obj);
}

static inline struct ksync_ring *ksync_buffer_ring(struct ksync_object *obj)
{
	return &ksync_buffer(obj)->ring;
}

static inline struct ksync_ring_page *ksync_buffer_page(const struct ksync_buffer *buffer)
{
	return (struct ksync_ring_page *)buffer->obj.shared->page;
}

static inline bool ksync_is_producing(u8 what)
{
	return what == KSYNC_WHAT_PUT || what == KSYNC_WHAT_RESERVE;
}

static inline u32 ksync_side_nr_loans(const struct ksync_buffer *buffer, unsigned int side)
{
	return buffer->ring.sides[side].nr_lent + buffer->sides[side].nr_copy_loans;
}

static inline u32 ksync_buffer_nr_loans(const struct ksync_buffer *buffer)
{
	return ksync_side_nr_loans(buffer, KSYNC_SIDE_PRODUCERS) +
	       ksync_side_nr_loans(buffer, KSYNC_SIDE_CONSUMERS);
}

static inline bool ksync_buffer_has_room(const struct ksync_buffer *buffer)
{
	return ksync_ring_count(&buffer->ring) + ksync_buffer_nr_loans(buffer) <
	       buffer->obj.attr.capacity;
}

static inline void ksync_side_end_step(struct ksync_buffer *buffer, unsigned int side)
{
	buffer->sides[side].mid_step = NULL;
	ksync_ring_unshield(&buffer->ring, side);
}

static inline bool ksync_side_in_mid_step(struct ksync_buffer *buffer, unsigned int side)
{
	/* Pairs with the release by which the thread clears its token, after its last write. */
	if (buffer->sides[side].mid_step &&
	    !(ksync_line_read(&ksync_buffer_page(buffer)->sides[side].line) & KSYNC_WORD_TOKEN))
		ksync_side_end_step(buffer, side);
	return buffer->sides[side].mid_step;
}

#endif /* _KSYNC_TYPES_BUFFER_BUFFER_H */
