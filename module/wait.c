// SPDX-License-Identifier: GPL-2.0
/* The waiting task: joining the queue, spinning, sleeping, deadlines and signals. */

#include <linux/delay.h>
#include <linux/hrtimer.h>
#include <linux/moduleparam.h>
#include <linux/sched/clock.h>
#include <linux/sched/rt.h>
#include <linux/sched/signal.h>
#include <linux/time_namespace.h>

#include "deadlock.h"
#include "quota.h"
#include "trace.h"
#include "waitq.h"

#define SPIN_US_MAX 1000U
#define SPINS_PER_YIELD 32

static unsigned int spin_us = 50;
module_param(spin_us, uint, 0644);
MODULE_PARM_DESC(spin_us, "Longest spin before a sleep, in microseconds (0 to 1000)");

u64 ksync_spin_ns(void)
{
	return num_online_cpus() > 1 ? min(READ_ONCE(spin_us), SPIN_US_MAX) * NSEC_PER_USEC : 0;
}

/* The deadline is by the caller's clock, which a time namespace shifts. */
static ktime_t host_deadline(u64 deadline_ns)
{
	struct timespec64 offset = {};
	s64 deadline;

	timens_add_monotonic(&offset);
	if (deadline_ns >= KTIME_MAX ||
	    check_sub_overflow((s64)deadline_ns, timespec64_to_ns(&offset), &deadline))
		return KTIME_MAX;
	return max_t(s64, deadline, 0);
}

static void retry_one(struct ksync_wait *wait)
{
	struct ksync_object *obj = wait->waiters->obj;

	ksync_object_lock(obj);
	WRITE_ONCE(wait->poked, false);
	/* If it has been taken meanwhile, the next release is ours. */
	WRITE_ONCE(wait->next_up, true);
	ksync_object_unlock(obj);
}

void ksync_wait_init(struct ksync_wait *wait, u32 flags, u64 deadline_ns)
{
	*wait = (struct ksync_wait){
		.result = ATOMIC_INIT(KSYNC_PENDING),
		.flags = flags,
		.task = current,
		.deadline = flags & KSYNC_DEADLINE ? host_deadline(deadline_ns) : KTIME_MAX,
		.retry = retry_one,
	};
}

/* A wait's waiters are consecutive elements of an array. */
void ksync_wait_add(struct ksync_wait *wait, struct ksync_waiter *waiter,
		    struct ksync_object *obj)
{
	*waiter = (struct ksync_waiter){
		.wait = wait,
		.obj = obj,
		.count = 1,
		.prio = KSYNC_PRIO_NORMAL,
	};
	if (!wait->nr_waiters++)
		wait->waiters = waiter;
}

/*
 * Does all that can fail before a wait is queued. The caller has locked its
 * objects, and on success owes it a ksync_wait_end() unless it is uncharged.
 */
int ksync_wait_begin(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;

	if (wait->flags & KSYNC_TRY)
		return -EAGAIN;
	ksync_for_each_waiter(waiter, wait) {
		if (ksync_stats_prepare(&waiter->obj->stats))
			return -ENOMEM;
	}

	wait->since = ktime_get();
	if (wait->deadline <= wait->since) {
		ksync_for_each_waiter(waiter, wait)
			waiter->obj->stats.waits->timeouts++;
		return -ETIMEDOUT;
	}

	wait->thread = wait->thread ?: ksync_current_thread();
	if (!wait->thread)
		return -ENOMEM;
	if (wait->uncharged)
		return 0;
	return ksync_quota_charge(wait->thread->quota, KSYNC_WAITERS, wait->nr_waiters);
}

/* Lets deadlock detection and priority inheritance get from the thread to its wait. */
void ksync_wait_announce(struct ksync_wait *wait)
{
	struct ksync_owner *thread = wait->thread;

	spin_lock(&thread->lock);
	WRITE_ONCE(thread->wait, wait);
	WRITE_ONCE(thread->waiting, true);
	spin_unlock(&thread->lock);
}

/*
 * Waking takes far longer than a short hold. When a busy object has a queue, a
 * task that is about to sleep wakes the head, so that the head is spinning by the
 * time its turn comes.
 */
static void plan_spin(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_wait *head = ksync_waitq_head(obj)->wait;

	if (!obj->brisk || obj->attr.max_bypass || head->silent || READ_ONCE(head->next_up) ||
	    READ_ONCE(head->spinning))
		return;
	WRITE_ONCE(head->next_up, true);
	ksync_object_wake(obj, head->task);
}

/* ksync_wait_begin(), and then joins every queue. */
int ksync_wait_enqueue(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;
	int err = ksync_wait_begin(wait);

	if (err)
		return err;
	if (wait->waiters->obj->ops->prepare)
		ksync_wait_announce(wait);
	ksync_for_each_waiter(waiter, wait)
		ksync_waiter_enqueue(waiter);
	if (!ksync_deadlock_suspect(wait))
		WRITE_ONCE(wait->vetted, true);
	if (wait->mode == KSYNC_WAIT_ONE)
		plan_spin(wait->waiters);
	return 0;
}

static void spin_briefly(struct ksync_wait *wait)
{
	u64 until = local_clock() + ksync_spin_ns();

	WRITE_ONCE(wait->spinning, true);
	WRITE_ONCE(wait->next_up, false);
	while (atomic_read(&wait->result) <= KSYNC_DECIDING && !READ_ONCE(wait->poked) &&
	       !need_resched() && local_clock() < until)
		cpu_relax();
	/* The barrier in set_current_state() pairs with the claim before decide_and_wake(). */
	WRITE_ONCE(wait->spinning, false);
}

static bool expired(const struct ksync_wait *wait)
{
	return wait->deadline != KTIME_MAX && wait->deadline <= ktime_get();
}

/* Returns 0 once the wait is claimed. After an error it is still queued, and may yet be. */
int ksync_wait_sleep(struct ksync_wait *wait, unsigned int state)
{
	int err = 0;

	for (;;) {
		if (READ_ONCE(wait->next_up))
			spin_briefly(wait);

		set_current_state(state | TASK_FREEZABLE);
		if (!ksync_wait_pending(wait))
			break;
		if (signal_pending_state(state, current))
			err = -ERESTARTSYS;
		else if (expired(wait))
			err = -ETIMEDOUT;
		if (err)
			break;

		if (READ_ONCE(wait->poked)) {
			__set_current_state(TASK_RUNNING);
			wait->retry(wait);
		} else if (READ_ONCE(wait->next_up)) {
			__set_current_state(TASK_RUNNING);
		} else {
			schedule_hrtimeout_range(wait->deadline == KTIME_MAX ? NULL : &wait->deadline,
						 current->timer_slack_ns, HRTIMER_MODE_ABS);
		}
	}
	__set_current_state(TASK_RUNNING);
	return err;
}

/* Whoever we wait for may need this CPU, and a real-time task yields only to its equals. */
static void give_way(void)
{
	if (rt_task(current))
		usleep_range_state(20, 50, TASK_INTERRUPTIBLE);
	else
		yield();
}

/* ksync_wait_sleep() for a spinlock. Returns 1 once @enter, if given, succeeds. */
int ksync_wait_spin(struct ksync_waiter *waiter, bool (*enter)(struct ksync_waiter *waiter))
{
	unsigned int period = num_online_cpus() > 1 ? SPINS_PER_YIELD : 1;
	atomic64_t *total = &waiter->obj->stats.waits->spins;
	struct ksync_wait *wait = waiter->wait;
	unsigned int spins = 0;
	int err = 0;

	while (!err && ksync_wait_pending(wait)) {
		if (enter && enter(waiter)) {
			err = 1;
			break;
		}
		cpu_relax();
		if (++spins < period)
			continue;
		atomic64_add(spins, total);
		spins = 0;
		if (signal_pending(current))
			err = -ERESTARTSYS;
		else if (expired(wait))
			err = -ETIMEDOUT;
		else
			give_way();
	}
	atomic64_add(spins, total);
	return err;
}

static void leave(struct ksync_waiter *waiter)
{
	struct ksync_wait *wait = waiter->wait;
	struct ksync_object *obj = waiter->obj;
	int result;

	ksync_object_lock(obj);
	if (waiter->queued)
		ksync_waiter_dequeue(waiter);
	result = atomic_read(&wait->result);
	if (result == -ETIMEDOUT)
		obj->stats.waits->timeouts++;
	ksync_trace_waiter(timeout, waiter, result == -ERESTARTSYS ? -EINTR :
			   IS_ERR_VALUE((long)result) ? result : -ECANCELED,
			   ktime_get() - wait->since);
	ksync_object_unlock(obj);
}

/*
 * Fails the wait with @err unless it has been claimed, leaves every queue, and
 * returns the result. The caller holds no lock.
 */
int ksync_wait_end(struct ksync_wait *wait, int err)
{
	struct ksync_owner *thread = wait->thread;
	struct ksync_waiter *waiter;
	int result;

	if (err)
		ksync_wait_fail(wait, err);

	/* Pairs with ksync_wait_decide(). A decider holds one of our objects' locks. */
	while ((result = atomic_read_acquire(&wait->result)) == KSYNC_DECIDING) {
		ksync_for_each_waiter(waiter, wait) {
			mutex_lock(&waiter->obj->lock);
			mutex_unlock(&waiter->obj->lock);
		}
	}

	if (result < 0 || wait->mode == KSYNC_WAIT_ANY) {
		ksync_for_each_waiter(waiter, wait) {
			if (waiter != wait->winner)
				leave(waiter);
		}
	}
	if (thread->wait == wait) {
		spin_lock(&thread->lock);
		WRITE_ONCE(thread->wait, NULL);
		spin_unlock(&thread->lock);
	}
	if (!wait->uncharged)
		ksync_quota_refund(thread->quota, KSYNC_WAITERS, wait->nr_waiters);
	return result;
}

/* All that follows ksync_wait_enqueue() and the unlock. */
int ksync_wait_block(struct ksync_wait *wait)
{
	ksync_deadlock_vet(wait);
	return ksync_wait_end(wait, wait->silent ? ksync_wait_spin(wait->waiters, NULL) :
						   ksync_wait_sleep(wait, TASK_INTERRUPTIBLE));
}

/* Takes what a prepared request asks for, now or later. Unlocks its object. */
int ksync_wait_for(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	int ret = ksync_waiter_admit(waiter);

	if (!ret) {
		ret = ksync_waiter_take(waiter);
	} else if (ret == -EAGAIN) {
		waiter->wait->silent = obj->ops->spins;
		ret = ksync_wait_enqueue(waiter->wait);
		if (!ret) {
			ksync_object_unlock(obj);
			return ksync_wait_block(waiter->wait);
		}
	}
	ksync_object_unlock(obj);
	return ret;
}
