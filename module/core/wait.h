/* SPDX-License-Identifier: GPL-2.0 */
/* A wait, and its place in the queue of each object. wait.c has the table of states. */
#ifndef _KSYNC_CORE_WAIT_H
#define _KSYNC_CORE_WAIT_H

#include "core/hold.h"

enum ksync_wait_state {
	KSYNC_WAIT_PENDING,
	KSYNC_WAIT_INVITED,
	KSYNC_WAIT_CLAIMED,
	KSYNC_WAIT_DONE,
};

/* How many of its objects a wait needs. */
enum ksync_wait_mode {
	KSYNC_WAIT_ONE,
	KSYNC_WAIT_ALL,
	KSYNC_WAIT_ANY,
};

/* The flags that user space may give to any call that waits, and to any that acquires. */
#define KSYNC_WAIT_FLAGS	(KSYNC_TRY | KSYNC_DEADLINE)
#define KSYNC_HOLD_FLAGS	(KSYNC_WAIT_FLAGS | KSYNC_PROCESS | KSYNC_NO_DETECT | KSYNC_WALL_CLOCK)

/* The kernel's own flags. The call has no way to report -EDEADLK, so never gets it. */
#define KSYNC_UNREFUSABLE	BIT(31)
/* It must be able to queue whatever the limit on waiters, so it does not count. */
#define KSYNC_UNCHARGED		BIT(30)
/* It continues a wait that a signal ended, and has that one's place. */
#define KSYNC_RETURNING		BIT(29)
/* What is more, the kernel has restarted the call, so the program has not moved on. */
#define KSYNC_RESTARTED		BIT(28)

/* Where a waiter joins the queue: lower goes first, and equals in order of arrival. */
#define KSYNC_PRIO_HANDOFF	(-2) /* the holder is giving the object to this very waiter */
#define KSYNC_PRIO_URGENT	(-1) /* that holder, which is to get it back next */
#define KSYNC_PRIO_FAVOURED	99 /* the object's policy prefers this kind of request */
#define KSYNC_PRIO_NORMAL	100

/**
 * struct ksync_waiter - a request for one object, and its place in that queue
 * @link: in obj->queue, or empty
 * @index_node: in obj->queue_index, while on @link
 * @wait: the wait that it is part of
 * @obj: the object, which the wait's user keeps open
 * @hold: where a grant goes; NULL if the type has no holders
 * @amounts: how much of each kind it asks for, if the object has kinds
 * @count: how much it asks for
 * @overtaken: how many newcomers have gone first while it was at the head
 * @prio: KSYNC_PRIO_*
 * @what: KSYNC_WHAT_*
 * @may_pass: it need not wait for those ahead of it
 * @granted: it has been, and so has left the queue
 *
 * The object's lock guards it.
 */
struct ksync_waiter {
	struct list_head link;
	struct rb_node index_node;
	struct ksync_wait *wait;
	struct ksync_object *obj;
	struct ksync_hold *hold;
	const u64 *amounts;
	u32 count;
	u32 overtaken;
	int prio;
	u8 what;
	bool may_pass;
	bool granted;
};

/**
 * struct ksync_wait_ops - how a queue reaches whoever is waiting
 * @accepts: the waiter's object could grant it now. Returns true to have that
 *	done at once, as it is without this function. Otherwise it sees to it that
 *	the wait's user is invited. The object is locked.
 * @rouse: the waiter is at the head of a queue that moves quickly. The object
 *	is locked.
 * @complete: the wait's result is set, and the wait is about to be DONE. @decider
 *	is the waiter whose object decided it, and that object is locked; or NULL,
 *	if the wait's user decided it.
 *
 * Each is optional.
 */
struct ksync_wait_ops {
	bool (*accepts)(struct ksync_waiter *waiter);
	void (*rouse)(struct ksync_waiter *waiter);
	void (*complete)(struct ksync_wait *wait, struct ksync_waiter *decider);
};

/**
 * struct ksync_wait - one attempt to get one object or several
 * @state: enum ksync_wait_state
 * @result: what the call returns; written by whoever claimed the wait
 * @ops: its user's callbacks
 * @flags: KSYNC_TRY and its siblings
 * @mode: how many of @waiters it needs
 * @nr_waiters: length of @waiters
 * @waiters: one for each object
 * @thread: the thread or ticket that waits. NULL stands for the calling thread, until
 *	ksync_wait_begin().
 * @deadline: by ksync_wait_clock(), or KTIME_MAX for none. Its user sets the timer.
 * @since: when it was first queued
 * @serial: numbers all waits in the order in which they were queued; 0 until then
 * @arrival: its place in that order: @serial, or a returning wait's earlier one
 *
 * Its user embeds it in a struct of its own, on the stack or the heap. While it is
 * queued, others write only @state and @result.
 */
struct ksync_wait {
	atomic_t state;
	int result;
	const struct ksync_wait_ops *ops;
	u32 flags;
	enum ksync_wait_mode mode;
	unsigned int nr_waiters;
	struct ksync_waiter *waiters;
	struct ksync_owner *thread;
	ktime_t deadline;
	ktime_t since;
	u64 serial;
	u64 arrival;
};

#define ksync_for_each_waiter(waiter, wait) \
	for (waiter = (wait)->waiters; waiter < (wait)->waiters + (wait)->nr_waiters; waiter++)

static inline bool ksync_wait_args_valid(u32 flags, u32 allowed, u64 deadline_ns)
{
	return !(flags & ~allowed) &&
	       (flags & KSYNC_DEADLINE ? !(flags & KSYNC_TRY) : !deadline_ns);
}

/* Whether nobody has claimed it yet. */
static inline bool ksync_wait_undecided(const struct ksync_wait *wait)
{
	return atomic_read(&wait->state) < KSYNC_WAIT_CLAIMED;
}

static inline bool ksync_wait_invited(const struct ksync_wait *wait)
{
	return atomic_read(&wait->state) == KSYNC_WAIT_INVITED;
}

static inline clockid_t ksync_wait_clock(const struct ksync_wait *wait)
{
	return wait->flags & KSYNC_WALL_CLOCK ? CLOCK_REALTIME : CLOCK_MONOTONIC;
}

static inline bool ksync_wait_expired(const struct ksync_wait *wait)
{
	return wait->deadline != KTIME_MAX &&
	       wait->deadline <= (wait->flags & KSYNC_WALL_CLOCK ? ktime_get_real() : ktime_get());
}

void ksync_wait_init(struct ksync_wait *wait, const struct ksync_wait_ops *ops, u32 flags,
		     u64 deadline_ns);
void ksync_wait_add(struct ksync_wait *wait, struct ksync_waiter *waiter,
		    struct ksync_object *obj);

void ksync_wait_stamp(struct ksync_wait *wait);
u64 ksync_last_serial(void);

bool ksync_wait_invite(struct ksync_wait *wait);
void ksync_wait_answer(struct ksync_wait *wait);
bool ksync_wait_claim(struct ksync_wait *wait);
void ksync_wait_complete(struct ksync_wait *wait, struct ksync_waiter *decider, int result);
bool ksync_wait_cancel(struct ksync_wait *wait, int err);

#endif /* _KSYNC_CORE_WAIT_H */
