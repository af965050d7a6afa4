// SPDX-License-Identifier: GPL-2.0
/*
 * Spinlocks that run one of the algorithms in algorithms.c.
 *
 * The algorithm alone decides who enters, with no kernel lock held. Contenders sit
 * in the object's queue only to be seen, by queries and by deadlock detection. The
 * object's lock guards arrivals, departures and the recording of the hold.
 */

#include <linux/nospec.h>
#include <linux/slab.h>

#include "core/hooks.h"
#include "core/locking.h"
#include "types/lock.h"
#include "types/spin/algorithms.h"
#include "types/spin/spinlock.h"
#include "types/types.h"

/**
 * struct textbook_lock - a spinlock with an algorithm
 * @obj: the object
 * @algorithm: which
 * @vars: the algorithm's shared variables
 * @contenders: those that had to wait
 * @holder: the holder's number
 */
struct textbook_lock {
	struct ksync_object obj;
	const struct ksync_spin_algorithm *algorithm;
	struct ksync_spin_vars *vars;
	struct list_head contenders;
	unsigned int holder;
};

/**
 * struct contender - a thread that wants the lock; on its stack
 * @link: in the lock's contenders
 * @lock: the lock
 * @waiter: its request
 * @number: what the algorithm knows it by
 * @returning: it has come back, or stepped aside, so the algorithm has it too far back
 * @past_doorway: it has taken the algorithm's first steps
 */
struct contender {
	struct list_head link;
	struct textbook_lock *lock;
	struct ksync_waiter *waiter;
	unsigned int number;
	bool returning;
	bool past_doorway;
};

static struct textbook_lock *lock_of(struct ksync_object *obj)
{
	return container_of(obj, struct textbook_lock, obj);
}

static void join(struct contender *me)
{
	struct textbook_lock *lock = me->lock;

	ksync_assert_locked(&lock->obj);
	__set_bit(me->number, lock->vars->present);
	if (lock->algorithm->join)
		lock->algorithm->join(lock->vars, me->number);
}

static void doorway(struct contender *me)
{
	if (me->lock->algorithm->doorway)
		me->lock->algorithm->doorway(me->lock->vars, me->number);
	WRITE_ONCE(me->past_doorway, true);
}

static bool enter(void *arg)
{
	struct contender *me = arg;

	return me->lock->algorithm->enter(me->lock->vars, me->number);
}

static void depart(struct textbook_lock *lock, unsigned int number, bool inside)
{
	ksync_assert_locked(&lock->obj);
	if (inside)
		lock->algorithm->leave(lock->vars, number);
	else if (lock->algorithm->withdraw)
		lock->algorithm->withdraw(lock->vars, number);
	__clear_bit(number, lock->vars->present);
}

static bool arrived_before(const struct contender *a, const struct contender *b)
{
	return a->waiter->wait->arrival < b->waiter->wait->arrival;
}

/* No algorithm promises anything to a thread that is not through its doorway yet. */
static void count_overtakes(struct contender *winner)
{
	struct contender *earlier;

	list_for_each_entry(earlier, &winner->lock->contenders, link) {
		if (READ_ONCE(earlier->past_doorway) && ksync_waiter_queued(earlier->waiter) &&
		    arrived_before(earlier, winner))
			ksync_waiter_overtaken(earlier->waiter, 1);
	}
}

/* Records the hold of a contender that has got inside, unless its wait was decided first. */
static bool become_holder(struct contender *me)
{
	if (!ksync_waiter_queued(me->waiter))
		return false;
	count_overtakes(me);
	if (!ksync_waiter_serve(me->waiter))
		return false;
	me->lock->holder = me->number;
	return true;
}

/*
 * To the algorithm, a thread that a signal took away is a newcomer. So it gets its
 * place back another way: whoever came after it and gets inside steps out again.
 */
static bool must_step_aside(const struct contender *me)
{
	const struct contender *other;

	list_for_each_entry(other, &me->lock->contenders, link) {
		if (other->returning && arrived_before(other, me) &&
		    ksync_wait_undecided(other->waiter->wait))
			return true;
	}
	return false;
}

static int contend(struct contender *me)
{
	struct ksync_object *obj = &me->lock->obj;
	struct ksync_wait *wait = me->waiter->wait;
	bool inside;
	int err = 0;

	doorway(me);
	ksync_detector->blocking(wait);
	for (;;) {
		err = err ?: ksync_spin(me->waiter, enter, me);
		inside = err > 0;
		ksync_object_lock(obj);
		if (!inside || !must_step_aside(me))
			break;
		depart(me->lock, me->number, true);
		me->returning = true;
		join(me);
		ksync_object_unlock(obj);
		doorway(me);
		/* The thread that we have made way for may be waiting for this CPU. */
		err = ksync_spin_pause(wait);
	}
	if (!inside || !become_holder(me))
		depart(me->lock, me->number, inside);
	list_del(&me->link);
	ksync_object_unlock(obj);
	return ksync_blocking_end(wait, min(err, 0));
}

static int textbook_acquire(struct ksync_waiter *waiter)
{
	struct textbook_lock *lock = lock_of(waiter->obj);
	unsigned int max_threads = lock->algorithm->max_threads;
	struct contender me = {
		.lock = lock,
		.waiter = waiter,
		.returning = waiter->wait->flags & KSYNC_RETURNING,
		.number = find_first_zero_bit(lock->vars->present, max_threads),
	};
	int ret;

	if (me.number >= max_threads) {
		ret = -EUSERS;
	} else if (bitmap_empty(lock->vars->present, max_threads)) {
		join(&me);
		doorway(&me);
		WARN_ON_ONCE(!enter(&me));
		lock->holder = me.number;
		ret = ksync_waiter_take(waiter);
	} else {
		ksync_blocking_wait(waiter->wait)->activity = KSYNC_SPINNING;
		ret = ksync_wait_enqueue(waiter->wait);
		if (!ret) {
			join(&me);
			list_add_tail(&me.link, &lock->contenders);
			ksync_object_unlock(&lock->obj);
			return contend(&me);
		}
	}
	ksync_object_unlock(&lock->obj);
	return ret;
}

/* The queue must never grant. To the deadlock search it is a lock like any other. */
static int textbook_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	return usage->what_if ? ksync_lock_admits(waiter, usage) : -EAGAIN;
}

static void textbook_evict(struct ksync_hold *hold, bool abandons)
{
	struct textbook_lock *lock = lock_of(hold->obj);

	depart(lock, lock->holder, true);
}

static int textbook_release(struct ksync_object *obj, struct ksync_hold *hold, u32 count,
			    const u64 *amounts)
{
	textbook_evict(hold, false);
	return ksync_lock_release(obj, hold, count, amounts);
}

static int textbook_init(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	u32 index = array_index_nospec(obj->attr.algorithm, ARRAY_SIZE(ksync_spin_algorithms));
	struct textbook_lock *lock = lock_of(obj);

	INIT_LIST_HEAD(&lock->contenders);
	lock->algorithm = &ksync_spin_algorithms[index];
	lock->vars = kzalloc(sizeof(*lock->vars), GFP_KERNEL_ACCOUNT);
	return lock->vars ? 0 : -ENOMEM;
}

static void textbook_destroy(struct ksync_object *obj)
{
	kfree(lock_of(obj)->vars);
}

const struct ksync_type_ops ksync_textbook_spinlock_ops = {
	.type = KSYNC_SPINLOCK,
	.name = "spinlock",
	.size = sizeof(struct textbook_lock),
	.fields = KSYNC_FIELD(algorithm),
	.init = textbook_init,
	.destroy = textbook_destroy,
	.has_holders = true,
	.needs_thread = true,
	.prepare = ksync_lock_prepare,
	.acquire = textbook_acquire,
	.admits = textbook_admits,
	.grant = ksync_lock_grant,
	.release = textbook_release,
	.evict = textbook_evict,
	.show_attr = ksync_spinlock_show_attr,
};
