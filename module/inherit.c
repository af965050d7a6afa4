// SPDX-License-Identifier: GPL-2.0
/*
 * Priority inheritance.
 *
 * The scheduler's own mechanism is not exported, so a holder is boosted by
 * changing its policy to SCHED_FIFO, with reset-on-fork set. If its parameters
 * are no longer those when the boost changes, it has set its own, and they stay.
 */

#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/kfifo.h>
#include <linux/moduleparam.h>
#include <linux/rtmutex.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <uapi/linux/sched/types.h>

#include "compat.h"
#include "mutex.h"

/*
 * Guards every boost and donation, and keeps an owner from being freed. Taken
 * before an object's lock. It inherits too, as a thread can drop its own boost
 * while it holds it.
 */
static DEFINE_RT_MUTEX(inherit_lock);

/*
 * sched_setscheduler() checks permission before it locks the task. So a boosted
 * thread that asks for the priority it has, just as the boost ends, keeps it.
 */
static bool inherit_across_users;
module_param(inherit_across_users, bool, 0644);
MODULE_PARM_DESC(inherit_across_users, "Lend priority to other users, who can contrive to keep it");

static unsigned int rt_priority(const struct task_struct *task)
{
	if (READ_ONCE(task->policy) == SCHED_DEADLINE)
		return MAX_RT_PRIO - 1;
	return READ_ONCE(task->rt_priority);
}

int ksync_inherit_queue_prio(const struct task_struct *task)
{
	return KSYNC_PRIO_NORMAL - rt_priority(task);
}

static struct ksync_sched get_sched(const struct task_struct *task)
{
	return (struct ksync_sched){ task->policy, rt_priority(task), task->sched_reset_on_fork };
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

static bool entitled(struct task_struct *task, unsigned int priority)
{
	return priority <= task_rlimit(task, RLIMIT_RTPRIO) ||
	       ksync_task_capable(task, CAP_SYS_NICE);
}

/* Whether the thread's parameters are still ours, rather than of its own choosing. */
static bool boost_intact(const struct ksync_owner *thread)
{
	const struct ksync_boost *boost = &thread->boost;
	struct ksync_sched now = get_sched(thread->task);

	if (!now.priority || now.priority > boost->priority || !now.reset_on_fork)
		return false;
	if (now.policy == SCHED_FIFO && now.priority == boost->priority)
		return true;
	/* Anybody may lower a priority. That must not make a borrowed one theirs. */
	return now.priority > boost->own.priority && !entitled(thread->task, now.priority);
}

/* A boost from before an exec that has not been undone yet is not the thread's own. */
static void adopt_boost(struct ksync_owner *thread)
{
	struct ksync_owner *earlier = ksync_owner_boosted_before_exec(thread);

	if (!earlier)
		return;
	thread->boost.own = earlier->boost.own;
	thread->boost.priority = earlier->boost.priority;
	earlier->boost.priority = 0;
}

/* Returns whether the thread's priority changed. */
static bool apply_boost(struct ksync_owner *thread)
{
	struct ksync_boost *boost = &thread->boost;
	bool dead = atomic_read(&thread->dead);
	struct ksync_donation *donation;
	unsigned int priority = 0;
	struct ksync_sched sched;

	if (!dead)
		adopt_boost(thread);
	if (!boost_intact(thread)) {
		boost->priority = 0;
		boost->own = get_sched(thread->task);
	}
	list_for_each_entry(donation, &boost->donations, link)
		priority = max(priority, donation->priority);
	if (dead || priority <= boost->own.priority)
		priority = 0;
	if (priority ? priority == rt_priority(thread->task) : !boost->priority)
		return false;

	sched = priority ? (struct ksync_sched){ SCHED_FIFO, priority, true } : boost->own;
	if (set_sched(thread->task, sched, task_nice(thread->task)))
		return false;
	WRITE_ONCE(boost->priority, priority);
	return true;
}

static void add_work(struct ksync_owner *thread, struct list_head *work)
{
	if (thread && list_empty(&thread->boost.work_link))
		list_add_tail(&thread->boost.work_link, work);
}

static unsigned int lent_priority(const struct ksync_wait *wait, const struct ksync_owner *holder)
{
	const struct ksync_boost *boost = &wait->thread->boost;
	unsigned int priority = rt_priority(wait->task);

	/* Otherwise a cycle that is no deadlock could keep a boost alive, and pass it on. */
	if (wait->mode != KSYNC_WAIT_ONE && boost->priority)
		priority = boost->own.priority;
	if (!priority || READ_ONCE(inherit_across_users) ||
	    uid_eq(ksync_task_euid(wait->task), ksync_task_euid(holder->task)) ||
	    entitled(holder->task, priority))
		return priority;
	return 0;
}

/* Brings a mutex's donation up to date, after re-sorting @moved if it waits there. */
static void update_donation(struct ksync_object *obj, const struct ksync_owner *moved,
			    struct list_head *work)
{
	struct ksync_donation *donation = &ksync_mutex(obj)->donation;
	struct ksync_waiter *waiter, *misplaced = NULL;
	struct ksync_owner *holder = NULL;
	unsigned int priority = 0;

	/* No seizure: a mutex that has waiters is not published. */
	mutex_lock(&obj->lock);
	if (obj->load.writer && !ksync_is_process(obj->load.writer->owner))
		holder = obj->load.writer->owner;
	list_for_each_entry(waiter, &obj->queue, link) {
		if (holder)
			priority = max(priority, lent_priority(waiter->wait, holder));
		if (waiter->wait->thread == moved && waiter->prio >= 0)
			misplaced = waiter;
	}
	if (misplaced)
		ksync_waiter_requeue(misplaced, ksync_inherit_queue_prio(moved->task));
	if (!priority)
		holder = NULL;

	/* The new holder comes first: the old one may be us, and about to be preempted. */
	add_work(holder, work);
	add_work(donation->holder, work);
	if (donation->holder)
		list_del(&donation->link);
	if (holder)
		list_add(&donation->link, &holder->boost.donations);
	donation->holder = holder;
	donation->priority = priority;
	mutex_unlock(&obj->lock);
}

/* The object of the thread's waiter number @index, with a reference. */
static struct ksync_object *get_awaited(struct ksync_owner *thread, unsigned int index)
{
	struct ksync_object *obj = NULL;

	spin_lock(&thread->lock);
	if (thread->wait && index < thread->wait->nr_waiters)
		obj = ksync_object_get(thread->wait->waiters[index].obj);
	spin_unlock(&thread->lock);
	return obj;
}

/* Follows the chains until no priority changes. That ends in a cycle too. */
static void propagate(struct list_head *work)
{
	struct ksync_owner *thread;
	struct ksync_object *obj;
	unsigned int i;

	while ((thread = list_first_entry_or_null(work, struct ksync_owner, boost.work_link))) {
		list_del_init(&thread->boost.work_link);
		if (!apply_boost(thread))
			continue;
		for (i = 0; (obj = get_awaited(thread, i)); i++) {
			if (obj->attr.flags & KSYNC_PRIO_INHERIT)
				update_donation(obj, thread, work);
			ksync_object_put(obj);
		}
		cond_resched();
	}
}

/* Whether ksync_inherit_update() could have anything to do. */
bool ksync_inherit_due(struct ksync_object *obj)
{
	lockdep_assert_held(&obj->lock);
	return obj->nr_waiters || ksync_mutex(obj)->donation.holder;
}

/* Follows any change to an object's holder or queue. The caller holds no object's lock. */
void ksync_inherit_update(struct ksync_object *obj)
{
	LIST_HEAD(work);

	if (!(obj->attr.flags & KSYNC_PRIO_INHERIT))
		return;
	rt_mutex_lock(&inherit_lock);
	update_donation(obj, NULL, &work);
	propagate(&work);
	rt_mutex_unlock(&inherit_lock);
}

/* The owner has no seat left, but whoever ended its last hold may not have followed up yet. */
void ksync_inherit_forget(struct ksync_owner *owner)
{
	struct ksync_donation *donation;
	LIST_HEAD(work);

	rt_mutex_lock(&inherit_lock);
	while ((donation = list_first_entry_or_null(&owner->boost.donations,
						    struct ksync_donation, link)))
		update_donation(&container_of(donation, struct ksync_mutex, donation)->obj, NULL,
				&work);
	propagate(&work);
	rt_mutex_unlock(&inherit_lock);
}

/*
 * Reset-on-fork starts a boosted thread's child at SCHED_NORMAL and nice 0.
 * Where the thread's own standing is lower, a worker then lowers the child's,
 * unless too many are due at once. It never raises one: by then the child may
 * have given that up.
 */
struct newborn {
	struct task_struct *task;
	unsigned int policy;
	int nice;
};

static DEFINE_KFIFO(newborns, struct newborn, 64);
static DEFINE_RAW_SPINLOCK(newborns_lock); /* for putting; the one worker gets */

static void restore_newborns(struct work_struct *work)
{
	struct newborn child;

	while (kfifo_get(&newborns, &child)) {
		int nice = max(task_nice(child.task), child.nice);

		if (child.task->policy == SCHED_NORMAL || child.task->policy == SCHED_BATCH) {
			set_user_nice(child.task, nice);
			set_sched(child.task, (struct ksync_sched){ child.policy }, nice);
		}
		put_task_struct(child.task);
	}
}

static DECLARE_WORK(newborns_work, restore_newborns);

/* Called with preemption off. */
void ksync_inherit_forked(struct ksync_owner *parent, struct task_struct *task)
{
	struct newborn child = { task, parent->boost.own.policy, max(task_nice(parent->task), 0) };

	if (!READ_ONCE(parent->boost.priority) || parent->boost.own.priority ||
	    (child.policy == SCHED_NORMAL && !child.nice))
		return;

	raw_spin_lock(&newborns_lock);
	if (!kfifo_is_full(&newborns)) {
		get_task_struct(task);
		kfifo_put(&newborns, child);
	}
	raw_spin_unlock(&newborns_lock);
	queue_work(ksync_wq, &newborns_work);
}
