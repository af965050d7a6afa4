// SPDX-License-Identifier: GPL-2.0
/*
 * A mutex with priority inheritance. Its waiters queue by real-time priority, and
 * lend the highest of theirs to its holder. If that thread waits in turn, the loan
 * travels down the chain. boost.c applies it.
 */

#include <linux/rtmutex.h>

#include "core/locking.h"
#include "types/boost.h"
#include "types/mutex.h"
#include "types/types.h"

/*
 * Guards every struct borrower and every donation, and keeps an owner that has
 * one from being reaped. It is taken before an object's lock. It is an rt_mutex
 * because a thread can drop its own boost while it holds it.
 */
static DEFINE_RT_MUTEX(inherit_lock);

/**
 * struct borrower - what priority inheritance keeps for each thread
 * @donations: the mutexes that it holds whose waiters lend it something
 * @work_link: among the threads whose priority is to be worked out again
 * @boost: what it has been given
 */
struct borrower {
	struct list_head donations;
	struct list_head work_link;
	struct ksync_boost boost;
};

/**
 * struct inheriting_mutex - a mutex, and what its waiters lend
 * @mutex: the mutex
 * @donation_link: in @recipient's donations
 * @recipient: the holder, or NULL if nothing is lent. Changes under both
 *	inherit_lock and the object's lock.
 * @priority: what is lent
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
	return borrower_of(thread)->boost.priority;
}

/*
 * A thread that execs while boosted gets a new owner. Until the old one has been
 * reaped the boost is still in force, and must not be taken for its own priority.
 */
static void adopt_boost(struct ksync_owner *thread)
{
	struct ksync_owner *earlier = ksync_owner_before_exec(thread, is_boosted);

	if (!earlier)
		return;
	borrower_of(thread)->boost = borrower_of(earlier)->boost;
	borrower_of(earlier)->boost.priority = 0;
}

/* Gives the thread the highest of its donations. Returns whether its priority changed. */
static bool apply_donations(struct ksync_owner *thread)
{
	struct borrower *borrower = borrower_of(thread);
	struct inheriting_mutex *donor;
	unsigned int priority = 0;

	lockdep_assert_held(&inherit_lock);
	if (!atomic_read(&thread->dead)) {
		adopt_boost(thread);
		list_for_each_entry(donor, &borrower->donations, donation_link)
			priority = max(priority, donor->priority);
	}
	return ksync_boost_set(&borrower->boost, thread->task, priority);
}

static void add_work(struct ksync_owner *thread, struct list_head *work)
{
	if (thread && list_empty(&borrower_of(thread)->work_link))
		list_add_tail(&borrower_of(thread)->work_link, work);
}

static unsigned int lent_priority(const struct ksync_wait *wait, const struct ksync_owner *holder)
{
	const struct ksync_boost *boost = &borrower_of(wait->thread)->boost;
	unsigned int priority = ksync_rt_priority(wait->thread->task);

	/*
	 * Waits for several objects can form a cycle that is no deadlock. If they
	 * passed on borrowed priority, it would go round and outlive its lender.
	 */
	if (wait->mode != KSYNC_WAIT_ONE && boost->priority)
		priority = boost->own.priority;
	return priority && ksync_may_lend(wait->thread->task, holder->task, priority) ? priority : 0;
}

/*
 * Works out again what a mutex lends, and to whom, and adds the threads that this
 * affects to @work. @changed, if it waits there, has a new priority to queue by.
 */
static void update_donation(struct ksync_object *obj, const struct ksync_owner *changed,
			    struct list_head *work)
{
	struct inheriting_mutex *donor = inheriting(obj);
	struct ksync_waiter *waiter, *misplaced = NULL;
	struct ksync_owner *holder = NULL;
	unsigned int priority = 0;

	lockdep_assert_held(&inherit_lock);
	/* The page needs no seizing: while there are waiters, the kernel has the state. */
	mutex_lock(&obj->lock);
	if (obj->usage.writer && !ksync_is_process(obj->usage.writer->owner))
		holder = obj->usage.writer->owner;
	list_for_each_entry(waiter, &obj->queue, link) {
		if (holder)
			priority = max(priority, lent_priority(waiter->wait, holder));
		if (waiter->wait->thread == changed && waiter->prio >= 0)
			misplaced = waiter;
	}
	if (misplaced)
		ksync_waiter_requeue(misplaced, inherit_queue_prio(misplaced));
	if (!priority)
		holder = NULL;

	/* Boost the new holder first. The old one may be us, and be preempted once unboosted. */
	add_work(holder, work);
	add_work(donor->recipient, work);
	if (donor->recipient)
		list_del(&donor->donation_link);
	if (holder)
		list_add(&donor->donation_link, &borrower_of(holder)->donations);
	donor->recipient = holder;
	donor->priority = priority;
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

/* Follows the chains of waits until no priority changes, which also ends a cycle. */
static void propagate(struct list_head *work)
{
	struct borrower *borrower;
	struct ksync_object *obj;
	unsigned int i;

	while ((borrower = list_first_entry_or_null(work, struct borrower, work_link))) {
		struct ksync_owner *thread = ksync_owner_of(borrower, &borrowers);

		list_del_init(&borrower->work_link);
		if (!apply_donations(thread))
			continue;
		for (i = 0; (obj = get_awaited(thread, i)); i++) {
			if (obj->ops == &ksync_inheriting_mutex_ops)
				update_donation(obj, thread, work);
			ksync_object_put(obj);
		}
		cond_resched();
	}
}

static bool inherit_needs_follow_up(struct ksync_object *obj)
{
	return obj->nr_waiters || inheriting(obj)->recipient;
}

static void inherit_follow_up(struct ksync_object *obj)
{
	LIST_HEAD(work);

	rt_mutex_lock(&inherit_lock);
	update_donation(obj, NULL, &work);
	propagate(&work);
	rt_mutex_unlock(&inherit_lock);
}

static void borrower_init(struct ksync_owner *owner)
{
	INIT_LIST_HEAD(&borrower_of(owner)->donations);
	INIT_LIST_HEAD(&borrower_of(owner)->work_link);
}

static void borrower_forked(struct ksync_owner *thread, struct task_struct *child)
{
	ksync_boost_forked(&borrower_of(thread)->boost, thread->task, child);
}

/*
 * Another task may have ended one of the owner's holds, and not have reached
 * inherit_follow_up() yet. That mutex still points to the owner, so update it now.
 */
static void borrower_reaped(struct ksync_owner *owner)
{
	struct list_head *donations = &borrower_of(owner)->donations;
	struct inheriting_mutex *donor;
	LIST_HEAD(work);

	rt_mutex_lock(&inherit_lock);
	while ((donor = list_first_entry_or_null(donations, typeof(*donor), donation_link)))
		update_donation(&donor->mutex.obj, NULL, &work);
	propagate(&work);
	rt_mutex_unlock(&inherit_lock);
}

static struct ksync_owner_extension borrowers = {
	.size = sizeof(struct borrower),
	.init = borrower_init,
	.forked = borrower_forked,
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
	.owner_extension = &borrowers,
	.init = inherit_init,
	.queue_prio = inherit_queue_prio,
	.needs_follow_up = inherit_needs_follow_up,
	.follow_up = inherit_follow_up,
};
