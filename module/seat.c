// SPDX-License-Identifier: GPL-2.0
/* Seats: who holds what, and what happens when a holder dies. */

#include <linux/slab.h>

#include "page.h"
#include "pool.h"
#include "quota.h"
#include "seat.h"
#include "trace.h"

static struct ksync_seat *seat_of(const struct rb_node *node)
{
	return rb_entry_safe(node, struct ksync_seat, node);
}

static int compare_token(const void *token, const struct rb_node *node)
{
	return (int)*(const u32 *)token - (int)seat_of(node)->owner->token;
}

static bool seat_before(struct rb_node *a, const struct rb_node *b)
{
	return seat_of(a)->owner->token < seat_of(b)->owner->token;
}

struct ksync_seat *ksync_seat_find(const struct ksync_object *obj, u32 token)
{
	lockdep_assert_held(&obj->lock);
	return seat_of(rb_find(&token, &obj->seats, compare_token));
}

/* @owner is the caller's thread or process, and the caller has a handle. */
struct ksync_seat *ksync_seat_get(struct ksync_object *obj, struct ksync_owner *owner)
{
	struct ksync_seat *seat = ksync_seat_find(obj, owner->token);
	int err;

	if (likely(seat))
		return seat;

	err = ksync_quota_charge(owner->quota, KSYNC_SEATS, 1);
	if (err)
		return ERR_PTR(err);
	seat = kzalloc(sizeof(*seat), GFP_KERNEL_ACCOUNT);
	if (!seat) {
		ksync_quota_refund(owner->quota, KSYNC_SEATS, 1);
		return ERR_PTR(-ENOMEM);
	}
	seat->obj = obj;
	seat->owner = owner;
	INIT_LIST_HEAD(&seat->slot_link);
	rb_add(&seat->node, &obj->seats, seat_before);

	spin_lock(&owner->lock);
	list_add(&seat->owner_link, &owner->seats);
	spin_unlock(&owner->lock);
	return seat;
}

static void seat_destroy(struct ksync_seat *seat)
{
	struct ksync_owner *owner = seat->owner;

	WARN_ON_ONCE(seat->count);
	if (seat->obj->last_seat == seat)
		seat->obj->last_seat = NULL;
	ksync_page_detach(seat);
	ksync_pool_withdraw(seat);
	rb_erase(&seat->node, &seat->obj->seats);
	ksync_quota_refund(owner->quota, KSYNC_SEATS, 1);

	/* Once the seat is off this list, the owner can go. */
	spin_lock(&owner->lock);
	list_del(&seat->owner_link);
	spin_unlock(&owner->lock);
	kfree(seat);
}

static struct ksync_seat *caller_seat(struct ksync_object *obj, const void *key)
{
	struct ksync_owner *owner = ksync_owner_find(key);

	return owner ? ksync_seat_find(obj, owner->token) : NULL;
}

/* The calling thread's hold or, failing that, its process's. */
struct ksync_seat *ksync_seat_held(struct ksync_object *obj)
{
	struct ksync_seat *seat, *thread_seat = caller_seat(obj, current);

	if (likely(thread_seat && thread_seat->count))
		return thread_seat;

	seat = thread_seat && thread_seat->revoked ? thread_seat : caller_seat(obj, current->signal);
	if (seat && seat->count)
		return seat;
	if (!seat || !seat->revoked)
		return ERR_PTR(-EPERM);
	seat->revoked = false;
	return ERR_PTR(-ECANCELED);
}

struct ksync_seat *ksync_seat_held_exclusively(struct ksync_object *obj)
{
	struct ksync_seat *seat = ksync_seat_held(obj);

	return IS_ERR(seat) || seat == obj->load.writer ? seat : ERR_PTR(-EPERM);
}

/* A new hold nearly always has the highest rank, so the walk ends at once. */
static void add_ranked(struct ksync_seat *seat)
{
	struct ksync_owner *owner = seat->owner;
	struct ksync_seat *other;

	spin_lock(&owner->lock);
	list_for_each_entry(other, &owner->ranked, rank_link) {
		if (other->obj->attr.rank <= seat->obj->attr.rank)
			break;
	}
	list_add_tail(&seat->rank_link, &other->rank_link);
	spin_unlock(&owner->lock);
}

static void begin_hold(struct ksync_seat *seat)
{
	struct ksync_owner *owner = seat->owner;

	list_add_tail(&seat->hold_link, &seat->obj->holders);
	seat->obj->nr_holders++;
	seat->since = jiffies;
	seat->revoked = false;
	atomic_inc(&owner->holds);
	if (seat->obj->attr.rank)
		add_ranked(seat);
}

static void end_hold(struct ksync_seat *seat)
{
	struct ksync_owner *owner = seat->owner;

	list_del(&seat->hold_link);
	seat->obj->nr_holders--;
	atomic_dec(&owner->holds);
	if (seat->obj->attr.rank) {
		spin_lock(&owner->lock);
		list_del(&seat->rank_link);
		spin_unlock(&owner->lock);
	}
}

/* The one place where a hold changes. */
void ksync_seat_set(struct ksync_seat *seat, u8 what, u32 count)
{
	struct ksync_load *load = &seat->obj->load;

	lockdep_assert_held(&seat->obj->lock);
	if (count && !seat->count)
		begin_hold(seat);
	else if (!count && seat->count)
		end_hold(seat);

	load->held = load->held - seat->count + count;
	if (load->writer == seat)
		load->writer = NULL;
	if (count && what == KSYNC_WHAT_EXCLUSIVE) {
		WARN_ON_ONCE(load->held != 1);
		load->writer = seat;
	}
	seat->what = what;
	seat->count = count;
}

void ksync_seat_release(struct ksync_seat *seat, u32 count)
{
	ksync_trace_hold(release, seat, count, seat->count - count, 0);
	ksync_seat_set(seat, seat->what, seat->count - count);
}

static void evict(struct ksync_seat *seat, bool abandons)
{
	seat->obj->abandoned |= abandons;
	if (seat->obj->ops->evict)
		seat->obj->ops->evict(seat, abandons);
	ksync_seat_set(seat, seat->what, 0);
}

void ksync_seat_revoke(struct ksync_seat *seat)
{
	ksync_trace_hold(death, seat, seat->count, 0, -ECANCELED);
	evict(seat, true);
	seat->revoked = true;
}

static void holder_died(struct ksync_seat *seat)
{
	if (ksync_owner_left_cleanly(seat->owner)) {
		ksync_trace_hold(release, seat, seat->count, 0, 0);
		evict(seat, false);
		return;
	}
	ksync_trace_hold(death, seat, seat->count, 0, 0);
	seat->obj->stats.deaths++;
	evict(seat, seat->what == KSYNC_WHAT_EXCLUSIVE);
}

/*
 * Ends the holds of dead owners now. Their reapers will, but a caller that has
 * already seen the death must not get an answer from before it.
 */
void ksync_seats_settle(struct ksync_object *obj)
{
	struct ksync_seat *seat, *next;

	list_for_each_entry_safe(seat, next, &obj->holders, hold_link) {
		if (ksync_owner_dying(seat->owner))
			holder_died(seat);
		if (obj->nr_holders > 1)
			cond_resched();
	}
	if (ksync_pool_shares(obj))
		ksync_pool_settle(obj);
}

/* With no handle left there is no mapping and no waiter to need an idle seat. */
void ksync_seats_prune(struct ksync_object *obj)
{
	struct rb_node *node = rb_first(&obj->seats);

	while (node) {
		struct ksync_seat *seat = seat_of(node);

		node = rb_next(node);
		if (!seat->count && !seat->share && !seat->revoked)
			seat_destroy(seat);
		cond_resched();
	}
}

void ksync_seats_clear(struct ksync_object *obj)
{
	while (obj->seats.rb_node) {
		seat_destroy(seat_of(obj->seats.rb_node));
		cond_resched();
	}
}

static struct ksync_object *get_seated_object(struct ksync_owner *owner)
{
	struct ksync_object *obj = NULL;
	struct ksync_seat *seat;

	spin_lock(&owner->lock);
	seat = list_first_entry_or_null(&owner->seats, struct ksync_seat, owner_link);
	if (seat)
		obj = ksync_object_get(seat->obj);
	spin_unlock(&owner->lock);
	return obj;
}

/* Locking each object brings in what the dead owner took on the fast path. */
void ksync_seats_reap(struct ksync_owner *owner)
{
	struct ksync_object *obj;
	struct ksync_seat *seat;

	while ((obj = get_seated_object(owner))) {
		ksync_object_lock(obj);
		seat = ksync_seat_find(obj, owner->token);
		if (seat) {
			if (seat->count)
				holder_died(seat);
			seat_destroy(seat);
		}
		ksync_object_unlock(obj);
		ksync_object_put(obj);
		cond_resched();
	}
}
