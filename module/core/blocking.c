// SPDX-License-Identifier: GPL-2.0
/*
 * A thread that waits in its system call: sleeping, brief spins, deadlines and
 * signals. Its activity tells others whether it needs waking.
 *
 *   SLEEPING  It is asleep, or may be at any moment.
 *   ROUSED    Likewise, but when it next runs it will spin for a while.
 *   SPINNING  It is watching the wait's state, and needs no wake-up.
 *
 *   From      To        Who, and why
 *   --------  --------  ------------------------------------------------------
 *   SLEEPING  ROUSED    a newcomer to the queue that this thread heads; or the
 *                       thread, which expects the next release to be for it
 *   ROUSED    SPINNING  the thread
 *   SPINNING  SLEEPING  the thread, after spin_us or on any news
 *
 * No lock guards the activity. Only the thread itself writes SPINNING, so a race
 * costs at most a needless wake-up or a missed spin. A thread that never sleeps
 * is SPINNING from the start.
 */

#include <linux/hrtimer.h>
#include <linux/sched/clock.h>
#include <linux/sched/signal.h>

#include "core/blocking.h"
#include "core/hooks.h"
#include "core/locking.h"
#include "core/place.h"
#include "core/signals.h"

static enum ksync_activity activity_of(struct ksync_wait *wait)
{
	return READ_ONCE(ksync_blocking_wait(wait)->activity);
}

static void wake_after_unlock(struct ksync_waiter *waiter)
{
	struct task_struct *task = waiter->wait->thread->task;

	ksync_assert_locked(waiter->obj);
	if (task != current)
		ksync_wakeups_add(&waiter->obj->wakeups, task);
}

void ksync_blocking_invite(struct ksync_waiter *waiter)
{
	if (ksync_wait_invite(waiter->wait))
		wake_after_unlock(waiter);
}

void ksync_blocking_rouse(struct ksync_waiter *waiter)
{
	if (activity_of(waiter->wait) != KSYNC_SLEEPING)
		return;
	WRITE_ONCE(ksync_blocking_wait(waiter->wait)->activity, KSYNC_ROUSED);
	wake_after_unlock(waiter);
}

void ksync_blocking_complete(struct ksync_wait *wait, struct ksync_waiter *decider)
{
	/*
	 * The barrier in ksync_wait_claim() pairs with set_current_state() in
	 * ksync_blocking_sleep(): either the thread sees the claim, or we see that
	 * it has stopped spinning.
	 */
	if (decider && activity_of(wait) != KSYNC_SPINNING)
		wake_after_unlock(decider);
}

/*
 * A sleeping thread takes long to get going, and an object granted to it would
 * lie unused meanwhile. So while it may still be overtaken it is only invited,
 * and threads that are running go first until it arrives.
 */
static bool blocking_accepts(struct ksync_waiter *waiter)
{
	struct ksync_wait *wait = waiter->wait;

	if (!ksync_overtakes_left(waiter) || wait->thread->task == current ||
	    activity_of(wait) == KSYNC_SPINNING)
		return true;
	ksync_blocking_invite(waiter);
	return false;
}

static const struct ksync_wait_ops blocking_ops = {
	.accepts = blocking_accepts,
	.rouse = ksync_blocking_rouse,
	.complete = ksync_blocking_complete,
};

/* If so many newcomers get in while a thread wakes up, holds are short beside a sleep. */
#define OVERTAKES_WORTH_A_SPIN 8

/*
 * The unlock serves the queue, and blocking_accepts() then finds our thread running. If
 * a newcomer has the object, the thread spins for its release only where holds are short.
 */
static void retry_one(struct ksync_blocking_wait *blocking)
{
	struct ksync_waiter *waiter = blocking->wait.waiters;
	struct ksync_object *obj = waiter->obj;

	ksync_object_lock(obj);
	ksync_wait_answer(&blocking->wait);
	if (waiter->overtaken - blocking->overtaken_at_retry >= OVERTAKES_WORTH_A_SPIN)
		WRITE_ONCE(blocking->activity, KSYNC_ROUSED);
	blocking->overtaken_at_retry = waiter->overtaken;
	ksync_object_unlock(obj);
}

void ksync_blocking_init(struct ksync_blocking_wait *blocking, u32 flags, u64 deadline_ns)
{
	ksync_wait_init(&blocking->wait, &blocking_ops, flags, deadline_ns);
	blocking->activity = KSYNC_SLEEPING;
	blocking->overtaken_at_retry = 0;
	blocking->retry = retry_one;
}

static void spin_briefly(struct ksync_blocking_wait *blocking)
{
	u64 until = local_clock() + ksync_spin_ns();
	int state;

	WRITE_ONCE(blocking->activity, KSYNC_SPINNING);
	/* Spin through CLAIMED too, or ksync_wait_decide() would sleep on the lock. */
	while ((state = atomic_read(&blocking->wait.state)) != KSYNC_WAIT_DONE &&
	       state != KSYNC_WAIT_INVITED && !need_resched() && local_clock() < until)
		cpu_relax();
	WRITE_ONCE(blocking->activity, KSYNC_SLEEPING);
}

/*
 * Sleeps, and returns 0 once the wait has been claimed. On a signal or at the
 * deadline it returns an error, with the wait still undecided: pass that to
 * ksync_blocking_end(), where a grant may yet win.
 *
 * The sleep is not TASK_FREEZABLE, or the thread would be frozen in the queue, and be
 * granted what it could not release. A freezer signals it out of the call instead.
 */
int ksync_blocking_sleep(struct ksync_blocking_wait *blocking)
{
	struct ksync_wait *wait = &blocking->wait;
	ktime_t *deadline = wait->deadline == KTIME_MAX ? NULL : &wait->deadline;
	int err = 0;

	for (;;) {
		if (activity_of(wait) == KSYNC_ROUSED)
			spin_briefly(blocking);

		set_current_state(TASK_INTERRUPTIBLE);
		if (!ksync_wait_undecided(wait))
			break;
		if (signal_pending(current))
			err = -ERESTARTSYS;
		else if (ksync_wait_expired(wait))
			err = -ETIMEDOUT;
		if (err)
			break;

		if (ksync_wait_invited(wait)) {
			__set_current_state(TASK_RUNNING);
			blocking->retry(blocking);
		} else if (activity_of(wait) == KSYNC_ROUSED) {
			__set_current_state(TASK_RUNNING);
		} else {
			schedule_hrtimeout_range_clock(deadline, current->timer_slack_ns,
						       HRTIMER_MODE_ABS, ksync_wait_clock(wait));
		}
	}
	__set_current_state(TASK_RUNNING);
	return err;
}

/* Ends a wait of the calling thread, with @err unless it has been claimed. Returns its result. */
int ksync_blocking_end(struct ksync_wait *wait, int err)
{
	int result = ksync_wait_decide(wait, err);

	if (result == -ERESTARTSYS)
		ksync_place_keep(wait);
	ksync_wait_end(wait);
	return result == -ERESTARTSYS ? ksync_restart_call(result) : result;
}

/* Sees a queued wait through to its result. The caller has unlocked its objects. */
int ksync_blocking_finish(struct ksync_blocking_wait *blocking)
{
	struct ksync_wait *wait = &blocking->wait;

	if (wait->thread->wait == wait)
		ksync_detector->blocking(wait);
	return ksync_blocking_end(wait, ksync_blocking_sleep(blocking));
}

/* Gets what a blocking wait's only waiter asks for, now or later. Unlocks its object. */
int ksync_wait_for(struct ksync_waiter *waiter)
{
	int ret = ksync_wait_submit(waiter);

	ksync_object_unlock(waiter->obj);
	return ret == -EINPROGRESS ? ksync_blocking_finish(ksync_blocking_wait(waiter->wait)) : ret;
}
