// SPDX-License-Identifier: GPL-2.0
/*
 * Changes the scheduling parameters of a thread that is lent a priority. The
 * caller's lock guards each struct ksync_boost.
 *
 * The scheduler's own mechanism is not exported. So the thread is switched to
 * SCHED_FIFO, and later switched back. If by then its parameters are no longer those
 * that we gave it, it has set its own, and they stay.
 */

#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/moduleparam.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <uapi/linux/sched/types.h>

#include "compat.h"
#include "types/boost.h"

/*
 * sched_setscheduler() checks permission before it locks the task. So a boosted
 * thread that asks for the priority it has, just as the boost ends, keeps it.
 * That is why by default no priority is lent to another user.
 */
static bool inherit_across_users;
module_param(inherit_across_users, bool, 0644);
MODULE_PARM_DESC(inherit_across_users, "Lend priority to other users, who can contrive to keep it");

unsigned int ksync_rt_priority(const struct task_struct *task)
{
	if (READ_ONCE(task->policy) == SCHED_DEADLINE)
		return MAX_RT_PRIO - 1;
	return READ_ONCE(task->rt_priority);
}

static struct ksync_sched get_sched(const struct task_struct *task)
{
	return (struct ksync_sched){
		.policy = task->policy,
		.priority = ksync_rt_priority(task),
		.reset_on_fork = task->sched_reset_on_fork,
		.slice_ns = ksync_task_slice(task),
		.timer_slack_ns = READ_ONCE(task->timer_slack_ns),
	};
}

static int set_sched(struct task_struct *task, struct ksync_sched sched)
{
	struct sched_attr attr = {
		.size = sizeof(attr),
		.sched_policy = sched.policy,
		.sched_flags = sched.reset_on_fork ? SCHED_FLAG_RESET_ON_FORK : 0,
		.sched_nice = task_nice(task),
		.sched_priority = sched.priority,
		.sched_runtime = sched.slice_ns,
	};
	int err = sched_setattr_nocheck(task, &attr);

	if (err || sched.priority)
		return err;
	/* Leaving a real-time policy has reset the timer slack to its default. */
	WRITE_ONCE(task->timer_slack_ns, sched.timer_slack_ns);
	/*
	 * This counts real-time ticks toward RLIMIT_RTTIME, and only a real-time task's
	 * sleep clears it. The scheduler's own inheritance clears it here too, or boosts
	 * would add up until the task was killed.
	 */
	WRITE_ONCE(task->rt.timeout, 0);
	return 0;
}

/* Whether the task could take this priority by itself. */
static bool entitled(struct task_struct *task, unsigned int priority)
{
	return priority <= task_rlimit(task, RLIMIT_RTPRIO) ||
	       ksync_task_capable(task, CAP_SYS_NICE);
}

bool ksync_may_lend(struct task_struct *lender, struct task_struct *holder, unsigned int priority)
{
	return READ_ONCE(inherit_across_users) ||
	       uid_eq(ksync_task_euid(lender), ksync_task_euid(holder)) ||
	       entitled(holder, priority);
}

/* Whether the task's parameters are still ours, rather than of its own choosing. */
static bool boost_intact(const struct ksync_boost *boost, struct task_struct *task)
{
	struct ksync_sched now = get_sched(task);

	if (!now.priority || now.priority > boost->priority ||
	    (boost->marked && !now.reset_on_fork))
		return false;
	if (now.policy == SCHED_FIFO && now.priority == boost->priority)
		return true;
	/* Any task may lower its priority. That must not make a borrowed one its own. */
	return now.priority > boost->own.priority && !entitled(task, now.priority);
}

/*
 * Reset-on-fork lets us tell a boost from the same priority that the task has chosen.
 * But without CAP_SYS_NICE a task cannot clear it, and every attempt to set its own
 * policy would fail. So such a task gets it only if its children need it.
 */
static struct ksync_sched boosted(struct ksync_boost *boost, struct task_struct *task,
				  unsigned int priority)
{
	boost->marked = KSYNC_SETATTR_SLEEPS || ksync_task_capable(task, CAP_SYS_NICE);
	return (struct ksync_sched){
		.policy = SCHED_FIFO,
		.priority = priority,
		.reset_on_fork = boost->marked || boost->own.reset_on_fork,
	};
}

/* Lends the task @priority, or with 0 nothing. Returns whether its priority changed. */
bool ksync_boost_set(struct ksync_boost *boost, struct task_struct *task, unsigned int priority)
{
	unsigned int before;

	if (!boost_intact(boost, task)) {
		WRITE_ONCE(boost->priority, 0);
		boost->own = get_sched(task);
	}
	if (priority <= boost->own.priority)
		priority = 0;
	if (priority ? priority == ksync_rt_priority(task) : !boost->priority)
		return false;

	/*
	 * own_sched() reads this without the lock. So ->priority is set, after ->own, before
	 * a boost takes effect, and is cleared only after the task has its own parameters
	 * back. Both releases pair with the acquires there.
	 */
	before = boost->priority;
	WRITE_ONCE(boost->ever, true);
	smp_store_release(&boost->priority, max(priority, before)); /* see above */
	if (set_sched(task, priority ? boosted(boost, task, priority) : boost->own)) {
		WRITE_ONCE(boost->priority, before);
		return false;
	}
	smp_store_release(&boost->priority, priority); /* see above */
	return true;
}

/* What the calling thread's parameters would be with no boost. It takes no lock. */
static struct ksync_sched own_sched(const struct ksync_boost *boost)
{
	struct ksync_sched now;
	unsigned int priority;

	/* Read again if a boost began or ended meanwhile. Pairs with ksync_boost_set(). */
	do {
		priority = smp_load_acquire(&boost->priority); /* see above */
		now = priority && boost_intact(boost, current) ? boost->own : get_sched(current);
		smp_rmb(); /* the parameters, and then ->priority again */
	} while (priority != READ_ONCE(boost->priority));
	return now;
}

/*
 * Ends the boost of the calling thread, which has run a new program, without waiting for
 * the reaper. A child made in between would keep the boost. This must not sleep.
 */
void ksync_boost_execed(const struct ksync_boost *boost)
{
	if (!KSYNC_SETATTR_SLEEPS && READ_ONCE(boost->priority) && boost_intact(boost, current))
		set_sched(current, boost->own);
}

/*
 * The calling thread's child has copied its parameters, perhaps during a boost that has
 * ended since. Gives the child what it would have had with no boost, before it runs.
 * The caller's lock is not held, since this must not sleep.
 */
void ksync_boost_forked(const struct ksync_boost *boost, struct task_struct *child)
{
	struct ksync_sched own;
	int nice;

	if (KSYNC_SETATTR_SLEEPS || !READ_ONCE(boost->ever))
		return;
	own = own_sched(boost);
	nice = task_nice(current);
	/* The kernel has reset such a child already, just as it would have with no boost. */
	if (own.policy == SCHED_DEADLINE || (own.reset_on_fork && own.priority))
		return;
	if (own.reset_on_fork) {
		own.reset_on_fork = false;
		own.slice_ns = 0;
		nice = max(nice, 0);
	}
	set_user_nice(child, nice);
	child->default_timer_slack_ns = own.timer_slack_ns ?: current->default_timer_slack_ns;
	set_sched(child, own);
}
