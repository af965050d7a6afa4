// SPDX-License-Identifier: GPL-2.0
/*
 * Spinlocks that run an entry protocol from protocols.c.
 *
 * The protocol alone decides who enters, with no kernel lock held. Waiters sit
 * in the wait queue only to be seen: by queries, and by deadlock detection.
 */

#include <linux/nospec.h>
#include <linux/slab.h>

#include "deadlock.h"
#include "mutex.h"
#include "protocols.h"

struct spinlock_object {
	struct ksync_object obj;
	const struct ksync_protocol *protocol;
	struct ksync_arena *arena;
	unsigned int holder; /* its party number */
};

static struct spinlock_object *spinlock_of(struct ksync_object *obj)
{
	return container_of(obj, struct spinlock_object, obj);
}

static void doorway(struct ksync_waiter *waiter)
{
	struct spinlock_object *lock = spinlock_of(waiter->obj);

	if (lock->protocol->doorway)
		lock->protocol->doorway(lock->arena, waiter->party);
	WRITE_ONCE(waiter->past_doorway, true);
}

static bool enter(struct ksync_waiter *waiter)
{
	struct spinlock_object *lock = spinlock_of(waiter->obj);

	return lock->protocol->enter(lock->arena, waiter->party);
}

static void join(struct ksync_waiter *waiter)
{
	struct spinlock_object *lock = spinlock_of(waiter->obj);

	__set_bit(waiter->party, lock->arena->present);
	if (lock->protocol->join)
		lock->protocol->join(lock->arena, waiter->party);
}

static void depart(struct spinlock_object *lock, unsigned int party, bool inside)
{
	lockdep_assert_held(&lock->obj.lock);
	if (inside)
		lock->protocol->leave(lock->arena, party);
	else if (lock->protocol->withdraw)
		lock->protocol->withdraw(lock->arena, party);
	__clear_bit(party, lock->arena->present);
}

/* No protocol promises anything to a party that has not made itself known yet. */
static void count_overtakes(struct ksync_waiter *winner)
{
	struct ksync_waiter *earlier = winner;

	list_for_each_entry_continue_reverse(earlier, &winner->obj->queue, link) {
		if (READ_ONCE(earlier->past_doorway))
			ksync_waiter_overtaken(earlier, 1);
	}
}

static int contend(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_wait *wait = waiter->wait;
	bool inside;
	int err;

	doorway(waiter);
	ksync_deadlock_vet(wait);
	err = ksync_wait_spin(waiter, enter);
	inside = err > 0;

	ksync_object_lock(obj);
	if (inside && waiter->queued)
		count_overtakes(waiter);
	if (!inside || !waiter->queued || !ksync_waiter_serve(waiter))
		depart(spinlock_of(obj), waiter->party, inside);
	ksync_object_unlock(obj);
	return ksync_wait_end(wait, min(err, 0));
}

static int spinlock_acquire(struct ksync_waiter *waiter)
{
	struct spinlock_object *lock = spinlock_of(waiter->obj);
	unsigned int max_parties = lock->protocol->max_parties;
	int ret;

	waiter->party = find_first_zero_bit(lock->arena->present, max_parties);
	if (waiter->party >= max_parties) {
		ret = -EUSERS;
	} else if (bitmap_empty(lock->arena->present, max_parties)) {
		join(waiter);
		doorway(waiter);
		WARN_ON_ONCE(!enter(waiter));
		ret = ksync_waiter_take(waiter);
	} else {
		waiter->wait->silent = true;
		ret = ksync_wait_enqueue(waiter->wait);
		if (!ret) {
			join(waiter);
			ksync_object_unlock(&lock->obj);
			return contend(waiter);
		}
	}
	ksync_object_unlock(&lock->obj);
	return ret;
}

/* The queue never grants. For the graph search it is a lock like any other. */
static int spinlock_admits(const struct ksync_waiter *waiter, const struct ksync_load *load)
{
	return load->stuck_only ? ksync_lock_admits(waiter, load) : -EAGAIN;
}

static void spinlock_grant(struct ksync_waiter *waiter)
{
	spinlock_of(waiter->obj)->holder = waiter->party;
	ksync_lock_grant(waiter);
}

static void spinlock_evict(struct ksync_seat *seat, bool abandons)
{
	struct spinlock_object *lock = spinlock_of(seat->obj);

	depart(lock, lock->holder, true);
}

static int spinlock_release(struct ksync_object *obj, struct ksync_seat *seat, u32 count,
			    const u64 *amounts)
{
	spinlock_evict(seat, false);
	return ksync_lock_release(obj, seat, count, amounts);
}

static int spinlock_setup(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	struct spinlock_object *lock = spinlock_of(obj);

	lock->protocol = &ksync_protocols[array_index_nospec(obj->attr.algorithm,
							     ARRAY_SIZE(ksync_protocols))];
	lock->arena = kzalloc(sizeof(*lock->arena), GFP_KERNEL_ACCOUNT);
	return lock->arena ? 0 : -ENOMEM;
}

static void spinlock_destroy(struct ksync_object *obj)
{
	kfree(spinlock_of(obj)->arena);
}

const struct ksync_ops ksync_spin_protocol_ops = {
	.size = sizeof(struct spinlock_object),
	.fields = KSYNC_FIELD(algorithm),
	.has_holders = true,
	.init = spinlock_setup,
	.destroy = spinlock_destroy,
	.prepare = ksync_lock_prepare,
	.acquire = spinlock_acquire,
	.admits = spinlock_admits,
	.grant = spinlock_grant,
	.release = spinlock_release,
	.evict = spinlock_evict,
};
