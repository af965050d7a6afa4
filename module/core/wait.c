// SPDX-License-Identifier: GPL-2.0
/*
 * The states of a wait.
 *
 * A wait has a user: the code that set it up and will collect its result. A
 * grant, a refusal, a time-out and a signal can all come at once, from different
 * CPUs and under different objects' locks. So no lock guards the state. Each of
 * them tries to claim the wait with a compare-and-swap, and exactly one wins.
 *
 *   PENDING  It is undecided.
 *   INVITED  It is undecided, and its user has been asked to come and try for
 *            the object itself.
 *   CLAIMED  The winner is carrying out its decision.
 *   DONE     The result is final, and the winner no longer touches the wait.
 *
 *   From     To       Who, and why                            Holding
 *   -------  -------  --------------------------------------  ----------------
 *   PENDING  INVITED  a queue: the request fits, but it is    that object's lock
 *                     not to be granted in the user's absence
 *   INVITED  PENDING  the user, as it tries                   all objects' locks
 *   either   CLAIMED  a queue, to grant it                    that object's lock
 *                     a queue, the deadlock detector or an    that object's lock
 *                     operator, to refuse it
 *                     the user, to grant itself every object  all objects' locks
 *                     the user, on a time-out or a signal     nothing
 *   CLAIMED  DONE     the winner, after ops->complete()       the same
 *
 * Being queued is a matter for each waiter, not for the wait: one that has been
 * decided can still have waiters in queues, which skip them. The user takes those
 * out in ksync_wait_end(), and only then frees the wait. To do so it must lock
 * their objects, so a waiter in the queue of a locked object pins its wait.
 */

#include <linux/time_namespace.h>

#include "core/wait.h"

static atomic64_t last_serial;

/* The deadline is by the caller's clock. A time namespace shifts only the monotonic one. */
static ktime_t host_deadline(u32 flags, u64 deadline_ns)
{
	struct timespec64 offset = {};
	s64 deadline;

	if (!(flags & KSYNC_WALL_CLOCK))
		timens_add_monotonic(&offset);
	if (deadline_ns >= KTIME_MAX ||
	    check_sub_overflow((s64)deadline_ns, timespec64_to_ns(&offset), &deadline))
		return KTIME_MAX;
	return max_t(s64, deadline, 0);
}

void ksync_wait_init(struct ksync_wait *wait, const struct ksync_wait_ops *ops, u32 flags,
		     u64 deadline_ns)
{
	*wait = (struct ksync_wait){
		.state = ATOMIC_INIT(KSYNC_WAIT_PENDING),
		.ops = ops,
		.flags = flags,
		.arrival = U64_MAX,
		.deadline = flags & KSYNC_DEADLINE ? host_deadline(flags, deadline_ns) : KTIME_MAX,
	};
}

/* A wait's waiters must be consecutive elements of an array. */
void ksync_wait_add(struct ksync_wait *wait, struct ksync_waiter *waiter,
		    struct ksync_object *obj)
{
	*waiter = (struct ksync_waiter){
		.link = LIST_HEAD_INIT(waiter->link),
		.wait = wait,
		.obj = obj,
		.count = 1,
		.prio = KSYNC_PRIO_NORMAL,
	};
	if (!wait->nr_waiters++)
		wait->waiters = waiter;
}

/*
 * Numbers a wait that is about to join its queues. Its objects are locked, so every
 * queue sees waits in the same order. This is a full barrier.
 */
void ksync_wait_stamp(struct ksync_wait *wait)
{
	WRITE_ONCE(wait->serial, atomic64_inc_return(&last_serial));
	if (!(wait->flags & KSYNC_RETURNING))
		wait->arrival = wait->serial;
}

u64 ksync_last_serial(void)
{
	return atomic64_read(&last_serial);
}

static bool move(struct ksync_wait *wait, int from, int to)
{
	return atomic_read(&wait->state) == from && atomic_cmpxchg(&wait->state, from, to) == from;
}

/* PENDING to INVITED. If it returns true, the caller must alert the wait's user. */
bool ksync_wait_invite(struct ksync_wait *wait)
{
	return move(wait, KSYNC_WAIT_PENDING, KSYNC_WAIT_INVITED);
}

/* INVITED to PENDING. */
void ksync_wait_answer(struct ksync_wait *wait)
{
	move(wait, KSYNC_WAIT_INVITED, KSYNC_WAIT_PENDING);
}

/* To CLAIMED, with a full barrier. If it returns true, the caller must complete the wait. */
bool ksync_wait_claim(struct ksync_wait *wait)
{
	int state = atomic_read(&wait->state);

	while (state < KSYNC_WAIT_CLAIMED) {
		if (atomic_try_cmpxchg(&wait->state, &state, KSYNC_WAIT_CLAIMED))
			return true;
	}
	return false;
}

/* CLAIMED to DONE. Unless a waiter of it is still queued, the wait may be gone on return. */
void ksync_wait_complete(struct ksync_wait *wait, struct ksync_waiter *decider, int result)
{
	if (READ_ONCE(wait->thread->wait) == wait)
		WRITE_ONCE(wait->thread->waiting, false);
	wait->result = result;
	if (wait->ops->complete)
		wait->ops->complete(wait, decider);
	/*
	 * Pairs with the acquire in ksync_wait_decide(). That makes the last holder's
	 * writes visible to the new one, which does not take the object's lock.
	 */
	atomic_set_release(&wait->state, KSYNC_WAIT_DONE);
}

/* For the wait's user: fails it with @err, or returns false if it was claimed first. */
bool ksync_wait_cancel(struct ksync_wait *wait, int err)
{
	if (!ksync_wait_claim(wait))
		return false;
	ksync_wait_complete(wait, NULL, err);
	return true;
}
