// SPDX-License-Identifier: GPL-2.0
/*
 * Pools: several kinds of resource under the banker's algorithm.
 *
 * Only a claimant that holds something may pass a waiter: it may be the one that
 * has to finish first. So a wait lasts at most until the present holders, and
 * those queued ahead, have finished.
 */

#include <linux/slab.h>

#include "graph.h"
#include "names.h"
#include "pool.h"

struct pool {
	struct ksync_object obj;
	struct ksync_kind kinds[KSYNC_KINDS_MAX];
	u64 total[KSYNC_KINDS_MAX];
	struct list_head shares;
	unsigned int nr_shares;
};

#define for_each_kind(kind, pool) for (kind = 0; kind < (pool)->obj.attr.nr_kinds; kind++)

static struct pool *pool_of(const struct ksync_object *obj)
{
	return container_of(obj, struct pool, obj);
}

static bool avoids_deadlock(const struct pool *pool)
{
	return !(pool->obj.attr.flags & KSYNC_NO_AVOIDANCE);
}

static bool within(const struct pool *pool, const u64 *amounts, const u64 *limits)
{
	unsigned int kind;

	for_each_kind(kind, pool) {
		if (amounts[kind] > limits[kind])
			return false;
	}
	return true;
}

static bool is_nothing(const struct pool *pool, const u64 *amounts)
{
	return !memchr_inv(amounts, 0, pool->obj.attr.nr_kinds * sizeof(*amounts));
}

static void add(const struct pool *pool, u64 *sum, const u64 *amounts)
{
	unsigned int kind;

	for_each_kind(kind, pool)
		sum[kind] += amounts[kind];
}

static void subtract(const struct pool *pool, u64 *rest, const u64 *amounts)
{
	unsigned int kind;

	for_each_kind(kind, pool)
		rest[kind] -= amounts[kind];
}

static bool remaining_claim_within(const struct pool *pool, const struct ksync_share *share,
				   const u64 *limits)
{
	unsigned int kind;

	for_each_kind(kind, pool) {
		if (share->claim[kind] - share->held[kind] > limits[kind])
			return false;
	}
	return true;
}

static bool within_remaining_claim(const struct pool *pool, const struct ksync_share *share,
				   const u64 *amounts)
{
	unsigned int kind;

	for_each_kind(kind, pool) {
		if (amounts[kind] > share->claim[kind] - share->held[kind])
			return false;
	}
	return true;
}

/* Finds what is free under @load, and marks the holders that it leaves out as finished. */
static void find_available(const struct pool *pool, const struct ksync_load *load, u64 *available)
{
	struct ksync_seat *seat;

	memcpy(available, pool->total, sizeof(pool->total));
	list_for_each_entry(seat, &pool->obj.holders, hold_link) {
		seat->share->finished = load->stuck_only && !ksync_owner_stuck(seat->owner);
		if (!seat->share->finished)
			subtract(pool, available, seat->share->held);
	}
}

/*
 * The present state is safe, so a grant keeps it safe exactly when the requester
 * can still finish: that frees at least as much as there is now. @available has
 * the request taken out, and is used up.
 */
static bool stays_safe(const struct pool *pool, const struct ksync_waiter *waiter, u64 *available)
{
	struct ksync_share *own = waiter->seat->share;
	u64 need[KSYNC_KINDS_MAX];
	struct ksync_seat *seat;
	bool progress = true;

	memcpy(need, own->claim, sizeof(need));
	subtract(pool, need, waiter->amounts);
	if (waiter->seat->count && !own->finished)
		subtract(pool, need, own->held);

	while (progress && !within(pool, need, available)) {
		progress = false;
		list_for_each_entry(seat, &pool->obj.holders, hold_link) {
			struct ksync_share *share = seat->share;

			if (share == own || share->finished ||
			    !remaining_claim_within(pool, share, available))
				continue;
			add(pool, available, share->held);
			share->finished = true;
			progress = true;
		}
		cond_resched();
	}
	return within(pool, need, available);
}

enum verdict { GRANTABLE, UNAVAILABLE, UNSAFE };

static enum verdict judge(const struct ksync_waiter *waiter, const struct ksync_load *load)
{
	const struct pool *pool = pool_of(waiter->obj);
	u64 available[KSYNC_KINDS_MAX];

	find_available(pool, load, available);
	if (!within(pool, waiter->amounts, available))
		return UNAVAILABLE;
	subtract(pool, available, waiter->amounts);
	return !avoids_deadlock(pool) || stays_safe(pool, waiter, available) ? GRANTABLE : UNSAFE;
}

/* Checked at each turn, as another thread of the process may have used the claim up. */
static bool within_claim(const struct ksync_waiter *waiter)
{
	return within_remaining_claim(pool_of(waiter->obj), waiter->seat->share, waiter->amounts);
}

static int pool_admits(const struct ksync_waiter *waiter, const struct ksync_load *load)
{
	if (!within_claim(waiter))
		return -EINVAL;
	return judge(waiter, load) == GRANTABLE ? 0 : -EAGAIN;
}

bool ksync_pool_unsafe(const struct ksync_waiter *waiter)
{
	return within_claim(waiter) && judge(waiter, &waiter->obj->load) == UNSAFE;
}

static void update_listing(struct ksync_share *share, bool holds)
{
	struct pool *pool = pool_of(share->seat->obj);
	bool listed = !list_empty(&share->link);

	if (listed == (share->declared || holds))
		return;
	if (listed)
		list_del_init(&share->link);
	else
		list_add_tail(&share->link, &pool->shares);
	pool->nr_shares += listed ? -1 : 1;
}

/* With no @claim, assumes the whole pool. The seat holds nothing. */
static int set_claim(struct pool *pool, struct ksync_seat *seat, const u64 *claim)
{
	struct ksync_share *share = seat->share;

	if (claim && !(share && share->declared) && pool->nr_shares >= KSYNC_CLAIMS_MAX)
		return -EUSERS;
	if (!share) {
		share = kzalloc(sizeof(*share), GFP_KERNEL_ACCOUNT);
		if (!share)
			return -ENOMEM;
		INIT_LIST_HEAD(&share->link);
		share->seat = seat;
		seat->share = share;
	}
	memcpy(share->claim, claim ?: pool->total, pool->obj.attr.nr_kinds * sizeof(*claim));
	share->declared = claim;
	update_listing(share, false);
	return 0;
}

void ksync_pool_withdraw(struct ksync_seat *seat)
{
	if (!seat->share)
		return;
	seat->share->declared = false;
	update_listing(seat->share, false);
	kfree(seat->share);
	seat->share = NULL;
}

/* Withdraws the claims of dead owners, whose holds have ended. */
void ksync_pool_settle(struct ksync_object *obj)
{
	struct ksync_share *share, *next;

	list_for_each_entry_safe(share, next, &pool_of(obj)->shares, link) {
		if (!share->seat->count && ksync_owner_dying(share->seat->owner))
			ksync_pool_withdraw(share->seat);
	}
}

static int pool_prepare(struct ksync_waiter *waiter)
{
	struct pool *pool = pool_of(waiter->obj);
	int err;

	waiter->what = KSYNC_WHAT_RESOURCES;
	if (!waiter->amounts || is_nothing(pool, waiter->amounts) ||
	    !within(pool, waiter->amounts, pool->total))
		return -EINVAL;
	if (!waiter->seat->share) {
		err = avoids_deadlock(pool) ? -EINVAL : set_claim(pool, waiter->seat, NULL);
		if (err)
			return err;
	}
	return within_claim(waiter) ? 0 : -EINVAL;
}

static void pool_grant(struct ksync_waiter *waiter)
{
	add(pool_of(waiter->obj), waiter->seat->share->held, waiter->amounts);
	ksync_seat_set(waiter->seat, KSYNC_WHAT_RESOURCES, 1);
	update_listing(waiter->seat->share, true);
}

static int pool_release(struct ksync_object *obj, struct ksync_seat *seat, u32 count,
			const u64 *amounts)
{
	const struct pool *pool = pool_of(obj);
	u64 *held = seat->share->held;

	if (amounts && is_nothing(pool, amounts))
		return -EINVAL;
	if (amounts && !within(pool, amounts, held))
		return -EPERM;
	subtract(pool, held, amounts ?: held);
	ksync_seat_release(seat, is_nothing(pool, held));
	update_listing(seat->share, seat->count);
	return 0;
}

static void pool_evict(struct ksync_seat *seat, bool abandons)
{
	memset(seat->share->held, 0, sizeof(seat->share->held));
	update_listing(seat->share, false);
}

int ksync_pool_read_amounts(const struct ksync_object *obj, u64 ptr, u64 *amounts)
{
	size_t size = obj->attr.nr_kinds * sizeof(*amounts);

	if (obj->ops != &ksync_pool_ops || size > KSYNC_KINDS_MAX * sizeof(*amounts))
		return -EINVAL;
	return copy_from_user(amounts, u64_to_user_ptr(ptr), size) ? -EFAULT : 0;
}

static int change_claim(struct pool *pool, struct ksync_owner *owner, const u64 *claim)
{
	struct ksync_seat *seat = ksync_seat_get(&pool->obj, owner);
	struct ksync_waiter *waiter;

	if (IS_ERR(seat))
		return PTR_ERR(seat);
	if (seat->count)
		return -EBUSY;
	list_for_each_entry(waiter, &pool->obj.queue, link) {
		if (waiter->seat == seat)
			return -EBUSY;
	}
	if (claim)
		return set_claim(pool, seat, claim);
	ksync_pool_withdraw(seat);
	return 0;
}

int ksync_pool_claim(struct ksync_object *obj, struct ksync_args uargs)
{
	struct pool *pool = pool_of(obj);
	struct ksync_claim_args args;
	u64 claim[KSYNC_KINDS_MAX];
	struct ksync_owner *thread;
	int err;

	if (obj->ops != &ksync_pool_ops)
		return -EOPNOTSUPP;
	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if ((args.flags & ~KSYNC_PROCESS) || args.pad)
		return -EINVAL;
	if (args.amounts) {
		err = ksync_pool_read_amounts(obj, args.amounts, claim);
		if (err)
			return err;
		if (!within(pool, claim, pool->total))
			return -EINVAL;
	}
	thread = ksync_current_thread();
	if (!thread)
		return -ENOMEM;

	ksync_object_lock(obj);
	ksync_seats_settle(obj);
	err = change_claim(pool, args.flags & KSYNC_PROCESS ? thread->process : thread,
			   args.amounts ? claim : NULL);
	ksync_object_unlock(obj);
	return err;
}

/* Puts the claimants in an order in which all can finish, and says whether there is one. */
static bool sort_safely(struct pool *pool, u64 *available)
{
	struct ksync_share *share, *next;
	bool progress = true, safe;
	LIST_HEAD(finished);

	while (progress) {
		progress = false;
		list_for_each_entry_safe(share, next, &pool->shares, link) {
			if (!remaining_claim_within(pool, share, available))
				continue;
			add(pool, available, share->held);
			list_move_tail(&share->link, &finished);
			progress = true;
		}
		cond_resched();
	}
	safe = list_empty(&pool->shares);
	list_splice(&finished, &pool->shares);
	return safe;
}

static void pool_describe(struct ksync_object *obj, struct ksync_info *info)
{
	struct pool *pool = pool_of(obj);
	u64 available[KSYNC_KINDS_MAX];

	find_available(pool, &obj->load, available);
	memcpy(info->available, available, sizeof(available));
	memcpy(info->kinds, pool->kinds, sizeof(pool->kinds));
	info->nr_holders = pool->nr_shares;
	if (!sort_safely(pool, available))
		info->state |= KSYNC_STATE_UNSAFE;
}

/* The claimants, or NULL if the object is no pool. */
struct list_head *ksync_pool_shares(struct ksync_object *obj)
{
	return obj->ops == &ksync_pool_ops ? &pool_of(obj)->shares : NULL;
}

/* The object is a pool, with as many kinds. */
bool ksync_pool_has_kinds(const struct ksync_object *obj, const struct ksync_kind *kinds)
{
	return !memcmp(pool_of(obj)->kinds, kinds, obj->attr.nr_kinds * sizeof(*kinds));
}

static bool valid_kind(const struct ksync_kind *kinds, unsigned int index)
{
	const char *name = kinds[index].name;
	size_t len = strnlen(name, sizeof(kinds->name));

	if (!kinds[index].total || len == sizeof(kinds->name) ||
	    memchr_inv(name + len, 0, sizeof(kinds->name) - len) || !ksync_name_printable(name))
		return false;
	while (len && index--) {
		if (!strcmp(name, kinds[index].name))
			return false;
	}
	return true;
}

static int pool_setup(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	struct pool *pool = pool_of(obj);
	unsigned int kind;

	if (!kinds)
		return -EINVAL;
	for_each_kind(kind, pool) {
		if (!valid_kind(kinds, kind))
			return -EINVAL;
		pool->kinds[kind] = kinds[kind];
		pool->total[kind] = kinds[kind].total;
	}
	INIT_LIST_HEAD(&pool->shares);
	return 0;
}

const struct ksync_ops ksync_pool_ops = {
	.size = sizeof(struct pool),
	.flags = KSYNC_NO_AVOIDANCE,
	.fields = KSYNC_FIELD(nr_kinds),
	.has_holders = true,
	.holders_pass = true,
	.init = pool_setup,
	.prepare = pool_prepare,
	.admits = pool_admits,
	.grant = pool_grant,
	.release = pool_release,
	.evict = pool_evict,
	.describe = pool_describe,
};
