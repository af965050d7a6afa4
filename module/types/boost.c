// SPDX-License-Identifier: GPL-2.0
/*
 * Changes the scheduling parameters of a thread that is lent a priority. The
 * caller's lock guards each struct ksync_boost.
 *
 * The scheduler's own mechanism is not exported. So the thread is switched to
 * SCHED_FIFO, with reset-on-fork set, and later switched back. If by then its
 * parameters are no longer those that we gave it, it has set its own, and they stay.
 */

#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/kfifo.h>
#include <linux/moduleparam.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <uapi/linux/sched/types.h>

#include "compat.h"
#include "core/reaper.h"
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
	};
}

static int set_sched(struct task_struct *task, struct ksync_sched sched, int nice)
{
	struct sched_attr attr = {
		.size = sizeof(attr),
		.sched_policy = sched.policy,
		.sched_flags = sched.reset_on_fork ? SCHED_FLAG_RESET_ON_FORK : 0,
		.sched_nice = nice,
		.sched_priority = sched.priority,
	};

	return sched_setattr_nocheck(task, &attr);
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

	if (!now.priority || now.priority > boost->priority || !now.reset_on_fork)
		return false;
	if (now.policy == SCHED_FIFO && now.priority == boost->priority)
		return true;
	/* Any task may lower its priority. That must not make a borrowed one its own. */
	return now.priority > boost->own.priority && !entitled(task, now.priority);
}

/* Lends the task @priority, or with 0 nothing. Returns whether its priority changed. */
bool ksync_boost_set(struct ksync_boost *boost, struct task_struct *task, unsigned int priority)
{
	struct ksync_sched sched;

	if (!boost_intact(boost, task)) {
		boost->priority = 0;
		boost->own = get_sched(task);
	}
	if (priority <= boost->own.priority)
		priority = 0;
	if (priority ? priority == ksync_rt_priority(task) : !boost->priority)
		return false;

	sched = priority ? (struct ksync_sched){ SCHED_FIFO, priority, true } : boost->own;
	if (set_sched(task, sched, task_nice(task)))
		return false;
	WRITE_ONCE(boost->priority, priority);
	return true;
}

/*
 * Reset-on-fork starts a boosted thread's child at SCHED_NORMAL and nice 0. If the
 * parent's own policy or nice value is weaker than that, a worker then gives it to
 * the child, unless too many children are due at once. The worker never raises a
 * child's priority, which the child may have given up on purpose by then.
 */
struct forked_child {
	struct task_struct *task;
	unsigned int policy;
	int nice;
};

static DEFINE_KFIFO(children, struct forked_child, 64);
static DEFINE_RAW_SPINLOCK(children_lock); /* for adding; only the one worker removes */

static void restore_children(struct work_struct *work)
{
	struct forked_child child;

	while (kfifo_get(&children, &child)) {
		int nice = max(task_nice(child.task), child.nice);

		if (child.task->policy == SCHED_NORMAL || child.task->policy == SCHED_BATCH) {
			set_user_nice(child.task, nice);
			set_sched(child.task, (struct ksync_sched){ child.policy }, nice);
		}
		put_task_struct(child.task);
	}
}

static DECLARE_WORK(children_work, restore_children);

/* Must not sleep. */
void ksync_boost_forked(const struct ksync_boost *boost, struct task_struct *parent,
			struct task_struct *task)
{
	struct forked_child child = { task, boost->own.policy, max(task_nice(parent), 0) };

	if (!READ_ONCE(boost->priority) || boost->own.priority ||
	    (child.policy == SCHED_NORMAL && !child.nice))
		return;

	raw_spin_lock(&children_lock);
	if (!kfifo_is_full(&children)) {
		get_task_struct(task);
		kfifo_put(&children, child);
	}
	raw_spin_unlock(&children_lock);
	queue_work(ksync_wq, &children_work);
}
