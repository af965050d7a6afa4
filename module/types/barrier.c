// SPDX-License-Identifier: GPL-2.0
/*
 * Barriers. The queue is the round: it holds those who have arrived, in order. The
 * party that makes the round complete never joins it, but lets them all go. So the
 * queue is always shorter than a round, and arrival numbers are handed out only at
 * the end, which is why a waiter that gives up leaves no gap in them.
 *
 * A member is a process with a hold, so the core reports its death like any
 * holder's. The abandoned mark says that the barrier is broken.
 *
 * The object's lock guards everything. Unlike other waits, one at a barrier is
 * also claimed only under that lock, even by its own thread at its deadline.
 * Otherwise a waiter could withdraw from a round that others had already left.
 */

#include <linux/seq_file.h>

#include "core/blocking.h"
#include "core/locking.h"
#include "core/place.h"
#include "core/scope.h"
#include "core/signals.h"
#include "core/trace.h"
#include "types/types.h"

/**
 * struct barrier - a barrier
 * @obj: the object; attr.value is the number of parties in a round
 * @broken_after: the serial of the last wait to be queued, anywhere, before the
 *	barrier last broke
 * @reset_after: likewise, before it was last reset
 *
 * A waiter that is stopped, or in a signal handler, is out of the queue. The two
 * serials tell its restarted call what became of its round meanwhile.
 */
struct barrier {
	struct ksync_object obj;
	u64 broken_after;
	u64 reset_after;
};

static struct barrier *barrier_of(struct ksync_object *obj)
{
	return container_of(obj, struct barrier, obj);
}

static int barrier_init(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	return !obj->attr.value || obj->attr.value > KSYNC_VALUE_MAX || obj->attr.rank ? -EINVAL : 0;
}

/* A caller that has seen a member die, say through waitpid(), must not be ahead of the reaper. */
static void lock_barrier(struct ksync_object *obj)
{
	ksync_object_lock(obj);
	ksync_holds_end_dead(obj);
}

static void fail_round(struct ksync_object *obj, int err)
{
	struct ksync_waiter *waiter;

	ksync_assert_locked(obj);
	while ((waiter = ksync_queue_head(obj))) {
		ksync_waiter_refuse(waiter, err);
		ksync_waiter_dequeue(waiter);
		cond_resched();
	}
}

static void break_barrier(struct ksync_object *obj)
{
	fail_round(obj, -EOWNERDEAD);
	obj->abandoned = true;
	barrier_of(obj)->broken_after = ksync_last_serial();
}

/* @abandons means that an operator has revoked the membership of a process that still lives. */
static void barrier_evict(struct ksync_hold *member, bool abandons)
{
	if (abandons || !ksync_owner_left_cleanly(member->owner))
		break_barrier(member->obj);
}

static void enrol(struct ksync_hold *member)
{
	if (member->count)
		return;
	ksync_hold_set(member, KSYNC_WHAT_MEMBER, 1);
	ksync_trace_hold(grant, member, 1, 1, 0);
}

static void dismiss_members(struct ksync_object *obj)
{
	struct ksync_hold *member, *next;

	ksync_assert_locked(obj);
	list_for_each_entry_safe(member, next, &obj->holders, holder_link) {
		ksync_hold_release(member, 1);
		cond_resched();
	}
}

/*
 * Members keep a barrier alive, so that one who opens it later hears of their deaths.
 * With no handle, and no name or file to find it by, nobody can. It would then only use
 * up its creator's quota.
 */
static bool kept_in_vain(struct ksync_object *obj)
{
	ksync_assert_locked(obj);
	return obj->nr_holders && !obj->nr_handles &&
	       (!READ_ONCE(obj->linked) || ksync_scope_gone(obj->scope));
}

static void barrier_follow_up(struct ksync_object *obj)
{
	ksync_object_lock(obj);
	if (kept_in_vain(obj))
		dismiss_members(obj);
	ksync_object_unlock(obj);
}

/*
 * Only an arrival ends a round, so the queue never does. Any thread that runs might
 * arrive, so to the deadlock search a waiter is never stuck.
 */
static int barrier_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	return usage->what_if ? 0 : -EAGAIN;
}

/* A party takes nothing with it. */
static void barrier_grant(struct ksync_waiter *waiter)
{
}

/* Why the wait cannot take part in the present round, or 0. */
static int check_round(struct barrier *barrier, const struct ksync_wait *wait)
{
	bool restarted = wait->flags & KSYNC_RESTARTED;

	ksync_assert_locked(&barrier->obj);
	if (barrier->obj.abandoned || (restarted && wait->arrival <= barrier->broken_after))
		return -EOWNERDEAD;
	return restarted && wait->arrival <= barrier->reset_after ? -ECANCELED : 0;
}

/*
 * A call that the program repeats after -EINTR is a new one, and joins the present round.
 * With the place that it had in an earlier round, its own restart would fail check_round().
 */
static void drop_stale_place(struct barrier *barrier, struct ksync_wait *wait)
{
	if (wait->arrival > max(barrier->broken_after, barrier->reset_after))
		return;
	wait->flags &= ~KSYNC_RETURNING;
	wait->arrival = U64_MAX;
}

/*
 * Whether the round lacks only the caller. A waiter that is about to die or stop does
 * not count: if it has been killed, the round is to fail. If it lives, its restarted
 * call arrives again, in its old place.
 */
static bool caller_is_last(struct ksync_object *obj)
{
	struct ksync_waiter *waiter, *next;

	ksync_assert_locked(obj);
	if (obj->nr_waiters + 1 < obj->attr.value)
		return false;
	list_for_each_entry_safe(waiter, next, &obj->queue, link) {
		if (ksync_task_leaving(waiter->wait->thread->task))
			ksync_waiter_refuse(waiter, -ERESTARTSYS);
		if (!ksync_wait_undecided(waiter->wait))
			ksync_waiter_dequeue(waiter);
		cond_resched();
	}
	return obj->nr_waiters + 1 == obj->attr.value;
}

/* Lets every waiter go. Returns the caller's number: the last, unless it has an earlier place. */
static int complete_round(struct ksync_waiter *caller)
{
	struct ksync_object *obj = caller->obj;
	struct ksync_waiter *waiter = ksync_queue_head(obj);
	bool quick = waiter && ktime_get() - waiter->wait->since < 4 * ksync_spin_ns();
	int nr_ahead = 0, nr_released = 0;

	while ((waiter = ksync_queue_head(obj))) {
		struct ksync_wait *wait = waiter->wait;
		bool ahead = wait->arrival < caller->wait->arrival;

		WARN_ON_ONCE(!ksync_wait_claim(wait));
		ksync_waiter_grant(waiter);
		ksync_wait_complete(wait, waiter, nr_released + !ahead);
		nr_released++;
		nr_ahead += ahead;
		cond_resched();
	}
	ksync_waiter_take(caller);
	obj->worth_spinning = quick;
	return nr_ahead;
}

/* Returns the caller's arrival number, an error, or -EINPROGRESS if it has been queued. */
static int arrive(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_wait *wait = waiter->wait;
	struct ksync_hold *member;
	int err;

	err = check_round(barrier_of(obj), wait);
	if (err)
		return err;
	drop_stale_place(barrier_of(obj), wait);
	member = ksync_hold_get(obj, wait->thread, true);
	if (IS_ERR(member))
		return PTR_ERR(member);

	if (caller_is_last(obj)) {
		enrol(member);
		return complete_round(waiter);
	}
	err = ksync_wait_enqueue(wait);
	/* A wait that times out makes a member, whether it does so at once or later. */
	if (!err || err == -ETIMEDOUT)
		enrol(member);
	/* A spinning waiter must not take the CPU from a party that has yet to arrive. */
	if (!err && obj->worth_spinning && obj->attr.value <= num_online_cpus())
		ksync_blocking_wait(wait)->activity = KSYNC_ROUSED;
	return err ?: -EINPROGRESS;
}

static int await_round(struct ksync_blocking_wait *blocking)
{
	struct ksync_wait *wait = &blocking->wait;
	struct ksync_waiter *waiter = wait->waiters;
	int reason = ksync_blocking_sleep(blocking);

	if (reason) {
		ksync_object_lock(waiter->obj);
		if (ksync_wait_cancel(wait, reason))
			ksync_waiter_dequeue(waiter);
		ksync_object_unlock(waiter->obj);
	}
	return ksync_blocking_end(wait, 0);
}

/* The head of a round is no nearer to leaving than the rest, so newcomers do not rouse it. */
static const struct ksync_wait_ops round_wait_ops = { .complete = ksync_blocking_complete };

static int barrier_wait(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_barrier_wait_args args;
	struct ksync_blocking_wait blocking;
	struct ksync_waiter waiter;
	int ret;

	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (!ksync_wait_args_valid(args.flags, KSYNC_WAIT_FLAGS, args.deadline_ns) || args.pad)
		return -EINVAL;
	ksync_blocking_init(&blocking, args.flags, args.deadline_ns);
	blocking.wait.ops = &round_wait_ops;
	blocking.wait.thread = ksync_current_thread();
	if (!blocking.wait.thread)
		return -ENOMEM;
	ksync_wait_add(&blocking.wait, &waiter, obj);
	waiter.what = KSYNC_WHAT_ROUND;
	ksync_place_regain(&blocking.wait);

	lock_barrier(obj);
	ret = arrive(&waiter);
	ksync_object_unlock(obj);
	return ret == -EINPROGRESS ? await_round(&blocking) : ret;
}

static int barrier_join(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_owner *thread = ksync_current_thread();
	struct ksync_hold *member;

	if (!thread)
		return -ENOMEM;
	ksync_object_lock(obj);
	member = ksync_hold_get(obj, thread, true);
	if (!IS_ERR(member))
		enrol(member);
	ksync_object_unlock(obj);
	return PTR_ERR_OR_ZERO(member);
}

static int barrier_leave(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_hold *member;

	ksync_object_lock(obj);
	member = ksync_caller_hold(obj);
	if (!IS_ERR(member))
		ksync_hold_release(member, 1);
	ksync_object_unlock(obj);
	return PTR_ERR_OR_ZERO(member);
}

static int barrier_abort(struct ksync_object *obj, struct ksync_args uargs)
{
	ksync_object_lock(obj);
	break_barrier(obj);
	ksync_object_unlock(obj);
	return 0;
}

static void start_afresh(struct ksync_object *obj)
{
	fail_round(obj, -ECANCELED);
	obj->abandoned = false;
	barrier_of(obj)->reset_after = ksync_last_serial();
	/* If a signal ended a wait of the caller's, its next one is not that wait coming back. */
	ksync_place_forget(obj, KSYNC_WHAT_ROUND);
}

static int barrier_reset(struct ksync_object *obj, struct ksync_args uargs)
{
	lock_barrier(obj);
	start_afresh(obj);
	ksync_object_unlock(obj);
	return 0;
}

static int barrier_disband(struct ksync_object *obj, struct ksync_args uargs)
{
	lock_barrier(obj);
	start_afresh(obj);
	dismiss_members(obj);
	ksync_object_unlock(obj);
	return 0;
}

static const struct ksync_ioctl barrier_ioctls[] = {
	{ KSYNC_IOC_BARRIER_WAIT, barrier_wait },
	{ KSYNC_IOC_BARRIER_JOIN, barrier_join },
	{ KSYNC_IOC_BARRIER_LEAVE, barrier_leave },
	{ KSYNC_IOC_BARRIER_ABORT, barrier_abort },
	{ KSYNC_IOC_BARRIER_RESET, barrier_reset },
	{ KSYNC_IOC_BARRIER_DISBAND, barrier_disband },
	{}
};

static void barrier_show_state(struct seq_file *m, const struct ksync_info *info)
{
	seq_printf(m, " arrived=%u parties=%u", info->nr_waiters, info->attr.value);
}

const struct ksync_type_ops ksync_barrier_ops = {
	.type = KSYNC_BARRIER,
	.name = "barrier",
	.size = sizeof(struct barrier),
	.fields = KSYNC_FIELD(value),
	.has_holders = true,
	.init = barrier_init,
	.admits = barrier_admits,
	.grant = barrier_grant,
	.evict = barrier_evict,
	.needs_follow_up = kept_in_vain,
	.follow_up = barrier_follow_up,
	.ioctls = barrier_ioctls,
	.show_state = barrier_show_state,
};
