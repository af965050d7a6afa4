// SPDX-License-Identifier: GPL-2.0
/*
 * A mutex with priority inheritance. Its waiters queue by real-time priority, and
 * lend the highest of theirs to its holder. If that thread waits in turn, the loan
 * travels down the chain. boost.c applies it.
 *
 * Each step locks one mutex or one thread, and holds a reference to get to the next.
 * So there is no lock that two unrelated chains share.
 */

#include <linux/log2.h>
#include <linux/rtmutex.h>

#include "core/locking.h"
#include "types/boost.h"
#include "types/mutex.h"
#include "types/types.h"

/**
 * struct borrower - what priority inheritance keeps for each thread
 * @donations: the mutexes that it holds whose waiters lend it something; under the
 *	owner's lock
 * @lock: guards @boost. It is an rt_mutex because a thread can drop its own boost
 *	while it holds it. No object's lock is held with it.
 * @boost: what it has been given
 */
struct borrower {
	struct list_head donations;
	struct rt_mutex lock;
	struct ksync_boost boost;
};

/**
 * struct inheriting_mutex - a mutex, and what its waiters lend
 * @mutex: the mutex
 * @donation_link: in @recipient's donations
 * @recipient: the holder, with a reference; NULL if nothing is lent. Under the
 *	object's lock.
 * @priority: what is lent; changes under both that and @recipient's lock
 */
struct inheriting_mutex {
	struct ksync_mutex mutex;
	struct list_head donation_link;
	struct ksync_owner *recipient;
	unsigned int priority;
};

static struct ksync_owner_extension borrowers;

static struct borrower *borrower_of(const struct ksync_owner *thread)
{
	return ksync_owner_data(thread, &borrowers);
}

static struct inheriting_mutex *inheriting(struct ksync_object *obj)
{
	return container_of(obj, struct inheriting_mutex, mutex.obj);
}

static int inherit_queue_prio(const struct ksync_waiter *waiter)
{
	if (waiter->prio < 0)
		return waiter->prio;
	return KSYNC_PRIO_NORMAL - ksync_rt_priority(waiter->wait->thread->task);
}

static bool is_boosted(const struct ksync_owner *thread)
{
	return READ_ONCE(borrower_of(thread)->boost.priority);
}

/* Gives the thread the highest of its donations. Returns whether its priority changed. */
static bool apply_donations(struct ksync_owner *thread)
{
	struct borrower *borrower = borrower_of(thread);
	struct inheriting_mutex *donor;
	unsigned int priority = 0;
	bool changed = false;

	rt_mutex_lock(&borrower->lock);
	spin_lock(&thread->lock);
	list_for_each_entry(donor, &borrower->donations, donation_link)
		priority = max(priority, donor->priority);
	spin_unlock(&thread->lock);
	if (atomic_read(&thread->dead))
		priority = 0;
	if (priority || borrower->boost.priority)
		changed = ksync_boost_set(&borrower->boost, thread->task, priority);
	rt_mutex_unlock(&borrower->lock);
	return changed;
}

/*
 * A thread that execs while boosted gets a new owner. Until the old one has been reaped
 * its boost is still in force, and must not be taken for the thread's own priority.
 */
static void end_boost_before_exec(const struct ksync_owner *thread)
{
	struct ksync_owner *earlier;

	if (atomic_read(&thread->dead))
		return;
	earlier = ksync_owner_before_exec(thread, is_boosted);
	if (earlier) {
		apply_donations(earlier);
		ksync_owner_put(earlier);
	}
}

static unsigned int lent_priority(const struct ksync_wait *wait, const struct ksync_owner *holder)
{
	const struct ksync_boost *boost = &borrower_of(wait->thread)->boost;
	unsigned int priority = ksync_rt_priority(wait->thread->task);

	if (wait->thread->ticket)
		return 0;
	/*
	 * Waits for several objects can form a cycle that is no deadlock. If they
	 * passed on borrowed priority, it would go round and outlive its lender.
	 */
	if (wait->mode != KSYNC_WAIT_ONE)
		priority = is_boosted(wait->thread) ? READ_ONCE(boost->own.priority) :
			   min(priority, ksync_rt_priority(wait->thread->task));
	if (!priority || !ksync_may_lend(wait->thread->task, holder->task, priority))
		return 0;
	return priority;
}

static unsigned int top_priority(const struct ksync_object *obj, const struct ksync_owner *holder)
{
	const struct ksync_waiter *waiter;
	unsigned int priority = 0;

	list_for_each_entry(waiter, &obj->queue, link) {
		priority = max(priority, lent_priority(waiter->wait, holder));
		/* The queue is by priority, so the rest have no more to lend than this one. */
		if (ksync_queue_sorted(obj) && waiter->prio >= KSYNC_PRIO_NORMAL - (int)priority)
			break;
	}
	return priority;
}

/* Only a thread is lent anything, not a process or a ticket. */
static struct ksync_owner *holding_thread(const struct ksync_object *obj)
{
	const struct ksync_hold *hold = obj->usage.writer;

	return hold && !ksync_is_process(hold->owner) && !hold->owner->ticket ? hold->owner : NULL;
}

/* Ends the mutex's donation. Returns its recipient, if any, with the mutex's reference. */
static struct ksync_owner *withdraw_donation(struct inheriting_mutex *donor)
{
	struct ksync_owner *recipient = donor->recipient;

	if (recipient) {
		spin_lock(&recipient->lock);
		list_del(&donor->donation_link);
		spin_unlock(&recipient->lock);
	}
	donor->recipient = NULL;
	return recipient;
}

/*
 * Works out again what a locked mutex lends to its holder, who is its recipient if it
 * has one. Returns the holder, with a reference, if that has to be applied.
 */
static struct ksync_owner *update_donation(struct ksync_object *obj)
{
	struct inheriting_mutex *donor = inheriting(obj);
	struct ksync_owner *holder = holding_thread(obj);
	unsigned int priority = holder ? top_priority(obj, holder) : 0;

	if (!priority)
		return withdraw_donation(donor);
	spin_lock(&holder->lock);
	if (!donor->recipient)
		list_add(&donor->donation_link, &borrower_of(holder)->donations);
	donor->priority = priority;
	spin_unlock(&holder->lock);
	donor->recipient = donor->recipient ?: ksync_owner_get(holder);
	return ksync_owner_get(holder);
}

/* The thread's waiter in the locked mutex's queue, if it waits for that alone. */
static struct ksync_waiter *waiter_of(struct ksync_owner *thread, struct ksync_object *obj)
{
	struct ksync_waiter *waiter = NULL;

	spin_lock(&thread->lock);
	if (thread->wait && thread->wait->mode == KSYNC_WAIT_ONE &&
	    thread->wait->waiters->obj == obj && ksync_waiter_queued(thread->wait->waiters))
		waiter = thread->wait->waiters;
	spin_unlock(&thread->lock);
	return waiter;
}

/* The thread's priority has changed. Returns the next in its chain, with a reference; or NULL. */
static struct ksync_owner *pass_on(struct ksync_owner *thread)
{
	struct ksync_object *obj = ksync_owner_get_awaited(thread, 0);
	struct ksync_owner *recipient, *next = NULL;
	struct ksync_waiter *waiter;

	if (!obj)
		return NULL;
	if (obj->ops == &ksync_inheriting_mutex_ops) {
		/* The page needs no seizing: while there are waiters, the kernel has the state. */
		ksync_object_lock_bare(obj);
		waiter = waiter_of(thread, obj);
		if (waiter && waiter->prio >= 0)
			ksync_waiter_requeue(waiter, inherit_queue_prio(waiter));
		/* If the holder has just changed, whoever changed it is about to follow up. */
		recipient = inheriting(obj)->recipient;
		if (waiter && (!recipient || recipient == holding_thread(obj)))
			next = update_donation(obj);
		ksync_object_unlock_bare(obj);
	}
	ksync_object_put(obj);
	return next;
}

/*
 * Applies donations along a chain of waits, and puts @thread. A boost that is already in
 * force is followed all the same: whoever applied it may have been preempted before it
 * could pass it on. So a cycle has to be noticed, which Brent's method does.
 */
static void propagate(struct ksync_owner *thread)
{
	unsigned int steps = 0;
	u64 landmark = 0;

	while (thread) {
		struct ksync_owner *next = NULL;
		bool changed;

		end_boost_before_exec(thread);
		changed = apply_donations(thread);
		if (changed || (is_boosted(thread) && thread->id != landmark))
			next = pass_on(thread);
		if (is_power_of_2(++steps))
			landmark = thread->id;
		ksync_owner_put(thread);
		thread = next;
	}
}

static bool inherit_needs_follow_up(struct ksync_object *obj)
{
	return obj->nr_waiters || inheriting(obj)->recipient;
}

static void inherit_follow_up(struct ksync_object *obj)
{
	struct inheriting_mutex *donor = inheriting(obj);
	struct ksync_owner *holder, *self, *former = NULL;

	ksync_object_lock_bare(obj);
	if (donor->recipient != holding_thread(obj))
		former = withdraw_donation(donor);
	holder = update_donation(obj);
	ksync_object_unlock_bare(obj);

	/* Boost the new holder first. The former may be us, and be preempted once unboosted. */
	propagate(holder);
	propagate(former);

	/* Another task may have withdrawn our donation first, and have been preempted since. */
	self = former ? NULL : ksync_owner_find(current);
	if (self && self != holder && is_boosted(self))
		apply_donations(self);
}

static void borrower_init(struct ksync_owner *owner)
{
	INIT_LIST_HEAD(&borrower_of(owner)->donations);
	rt_mutex_init(&borrower_of(owner)->lock);
}

static void borrower_forked(struct ksync_owner *thread, struct task_struct *child)
{
	ksync_boost_forked(&borrower_of(thread)->boost, child);
}

static void borrower_execed(struct ksync_owner *thread)
{
	ksync_boost_execed(&borrower_of(thread)->boost);
}

/* After an exec the task lives on. Make sure that its boost is over before this owner goes. */
static void borrower_reaped(struct ksync_owner *owner)
{
	apply_donations(owner);
}

static struct ksync_owner_extension borrowers = {
	.size = sizeof(struct borrower),
	.init = borrower_init,
	.forked = borrower_forked,
	.execed = borrower_execed,
	.reaped = borrower_reaped,
};

static int inherit_init(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	/* A thread that overtook on the fast path would hold the mutex unseen, and unboosted. */
	return obj->attr.max_bypass ? -EINVAL : ksync_mutex_init(obj, kinds);
}

const struct ksync_type_ops ksync_inheriting_mutex_ops = {
	KSYNC_MUTEX_OPS,
	.size = sizeof(struct inheriting_mutex),
	.flags = KSYNC_PRIO_INHERIT,
	.fields = KSYNC_FIELD(max_bypass),
	.realtime = true,
	.owner_extension = &borrowers,
	.init = inherit_init,
	.queue_prio = inherit_queue_prio,
	.needs_follow_up = inherit_needs_follow_up,
	.follow_up = inherit_follow_up,
};
