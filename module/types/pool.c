// SPDX-License-Identifier: GPL-2.0
/*
 * Pools: several kinds of resource, handed out by the banker's algorithm. The
 * object's lock guards the pool and its claimants.
 *
 * A claimant that already holds something may pass the waiters, since it may be
 * the one that has to finish first. Nobody else may. So a wait lasts at most until
 * the present holders, and those queued ahead, have finished.
 */

#include <linux/seq_file.h>
#include <linux/slab.h>

#include "core/acquire.h"
#include "core/locking.h"
#include "core/scope.h"
#include "types/types.h"

/**
 * struct claimant - an owner's row of the banker's matrices; a hold's type_data
 * @link: in the pool's list, while it is @declared or holds something
 * @hold: whose it is
 * @claim: the most that it will hold
 * @held: what it holds
 * @declared: the owner made this claim; otherwise it is the whole pool
 * @let_go: the deadlock search supposes that it has released everything
 * @finished: the safety check has supposed that it runs to its end
 */
struct claimant {
	struct list_head link;
	struct ksync_hold *hold;
	u64 claim[KSYNC_KINDS_MAX];
	u64 held[KSYNC_KINDS_MAX];
	bool declared;
	bool let_go;
	bool finished;
};

struct pool {
	struct ksync_object obj;
	struct ksync_kind kinds[KSYNC_KINDS_MAX];
	u64 total[KSYNC_KINDS_MAX];
	u64 available[KSYNC_KINDS_MAX];
	u64 supposed[KSYNC_KINDS_MAX]; /* what would be available, for the deadlock search */
	struct list_head claimants;
	unsigned int nr_claimants;
};

#define for_each_kind(kind, pool) for (kind = 0; kind < (pool)->obj.attr.nr_kinds; kind++)

static struct pool *pool_of(const struct ksync_object *obj)
{
	return container_of(obj, struct pool, obj);
}

static struct claimant *claimant_of(const struct ksync_hold *hold)
{
	return hold->type_data;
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

static bool remaining_claim_within(const struct pool *pool, const struct claimant *claimant,
				   const u64 *limits)
{
	unsigned int kind;

	for_each_kind(kind, pool) {
		if (claimant->claim[kind] - claimant->held[kind] > limits[kind])
			return false;
	}
	return true;
}

static bool within_remaining_claim(const struct pool *pool, const struct claimant *claimant,
				   const u64 *amounts)
{
	unsigned int kind;

	for_each_kind(kind, pool) {
		if (amounts[kind] > claimant->claim[kind] - claimant->held[kind])
			return false;
	}
	return true;
}

static void pool_suppose(struct ksync_object *obj, struct ksync_what_if *what_if)
{
	struct pool *pool = pool_of(obj);
	struct ksync_hold *hold;

	memcpy(pool->supposed, pool->available, sizeof(pool->supposed));
	list_for_each_entry(hold, &obj->holders, holder_link) {
		struct claimant *claimant = claimant_of(hold);

		claimant->let_go = !what_if->keeps(what_if, hold);
		if (claimant->let_go)
			add(pool, pool->supposed, claimant->held);
	}
}

/*
 * The present state is safe, so a grant keeps it safe exactly when the requester
 * can still finish: that frees at least as much as there is now. @available has
 * the request taken out, and is used up.
 */
static bool stays_safe(const struct pool *pool, const struct ksync_waiter *waiter,
		       struct ksync_what_if *what_if, u64 *available)
{
	struct claimant *own = claimant_of(waiter->hold);
	u64 need[KSYNC_KINDS_MAX];
	struct ksync_hold *hold;
	bool progress = true;

	list_for_each_entry(hold, &pool->obj.holders, holder_link)
		claimant_of(hold)->finished = what_if && claimant_of(hold)->let_go;
	memcpy(need, own->claim, sizeof(need));
	subtract(pool, need, waiter->amounts);
	if (waiter->hold->count && !own->finished)
		subtract(pool, need, own->held);

	while (progress && !within(pool, need, available)) {
		progress = false;
		list_for_each_entry(hold, &pool->obj.holders, holder_link) {
			struct claimant *claimant = claimant_of(hold);

			if (claimant == own || claimant->finished ||
			    !remaining_claim_within(pool, claimant, available))
				continue;
			add(pool, available, claimant->held);
			claimant->finished = true;
			progress = true;
		}
		if (what_if)
			what_if->budget -= pool->obj.nr_holders / 8;
		cond_resched();
	}
	return within(pool, need, available);
}

enum verdict { GRANTABLE, UNAVAILABLE, UNSAFE };

static enum verdict judge(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	const struct pool *pool = pool_of(waiter->obj);
	u64 available[KSYNC_KINDS_MAX];

	memcpy(available, usage->what_if ? pool->supposed : pool->available, sizeof(available));
	if (!within(pool, waiter->amounts, available))
		return UNAVAILABLE;
	if (!avoids_deadlock(pool))
		return GRANTABLE;
	subtract(pool, available, waiter->amounts);
	return stays_safe(pool, waiter, usage->what_if, available) ? GRANTABLE : UNSAFE;
}

/* Checked at each turn, as another thread of the process may have used the claim up. */
static bool within_claim(const struct ksync_waiter *waiter)
{
	return within_remaining_claim(pool_of(waiter->obj), claimant_of(waiter->hold),
				      waiter->amounts);
}

static int pool_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	if (!within_claim(waiter))
		return -EINVAL;
	return judge(waiter, usage) == GRANTABLE ? 0 : -EAGAIN;
}

static void update_listing(struct claimant *claimant, bool holds)
{
	struct pool *pool = pool_of(claimant->hold->obj);
	bool listed = !list_empty(&claimant->link);

	if (listed == (claimant->declared || holds))
		return;
	if (listed)
		list_del_init(&claimant->link);
	else
		list_add_tail(&claimant->link, &pool->claimants);
	pool->nr_claimants += listed ? -1 : 1;
}

/* With no @claim, assumes the whole pool. The hold must be idle. */
static int set_claim(struct pool *pool, struct ksync_hold *hold, const u64 *claim)
{
	struct claimant *claimant = claimant_of(hold);

	if (claim && !(claimant && claimant->declared) && pool->nr_claimants >= KSYNC_CLAIMS_MAX)
		return -EUSERS;
	if (!claimant) {
		claimant = kzalloc(sizeof(*claimant), GFP_KERNEL_ACCOUNT);
		if (!claimant)
			return -ENOMEM;
		INIT_LIST_HEAD(&claimant->link);
		claimant->hold = hold;
		hold->type_data = claimant;
	}
	memcpy(claimant->claim, claim ?: pool->total, pool->obj.attr.nr_kinds * sizeof(*claim));
	claimant->declared = claim;
	update_listing(claimant, false);
	return 0;
}

static void withdraw_claim(struct ksync_hold *hold)
{
	struct claimant *claimant = claimant_of(hold);

	if (!claimant)
		return;
	claimant->declared = false;
	update_listing(claimant, false);
	kfree(claimant);
	hold->type_data = NULL;
}

/* Withdraws the claims of dead owners, whose holds have ended. */
static void pool_forget_dead(struct ksync_object *obj)
{
	struct claimant *claimant, *next;

	list_for_each_entry_safe(claimant, next, &pool_of(obj)->claimants, link) {
		if (!claimant->hold->count && ksync_owner_dying(claimant->hold->owner))
			withdraw_claim(claimant->hold);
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
	if (!claimant_of(waiter->hold)) {
		err = avoids_deadlock(pool) ? -EINVAL : set_claim(pool, waiter->hold, NULL);
		if (err)
			return err;
	}
	return within_claim(waiter) ? 0 : -EINVAL;
}

static void pool_grant(struct ksync_waiter *waiter)
{
	struct pool *pool = pool_of(waiter->obj);

	subtract(pool, pool->available, waiter->amounts);
	add(pool, claimant_of(waiter->hold)->held, waiter->amounts);
	ksync_hold_set(waiter->hold, KSYNC_WHAT_RESOURCES, 1);
	update_listing(claimant_of(waiter->hold), true);
}

static int pool_release(struct ksync_object *obj, struct ksync_hold *hold, u32 count,
			const u64 *amounts)
{
	struct pool *pool = pool_of(obj);
	u64 *held = claimant_of(hold)->held;

	if (amounts && is_nothing(pool, amounts))
		return -EINVAL;
	if (amounts && !within(pool, amounts, held))
		return -EPERM;
	add(pool, pool->available, amounts ?: held);
	subtract(pool, held, amounts ?: held);
	ksync_hold_release(hold, is_nothing(pool, held));
	update_listing(claimant_of(hold), hold->count);
	return 0;
}

static void pool_evict(struct ksync_hold *hold, bool abandons)
{
	struct pool *pool = pool_of(hold->obj);

	add(pool, pool->available, claimant_of(hold)->held);
	memset(claimant_of(hold)->held, 0, sizeof(claimant_of(hold)->held));
	update_listing(claimant_of(hold), false);
}

static bool waits_by(const struct ksync_hold *hold)
{
	const struct ksync_waiter *waiter;

	list_for_each_entry(waiter, &hold->obj->queue, link) {
		if (waiter->hold == hold)
			return true;
	}
	return false;
}

static int change_claim(struct pool *pool, struct ksync_owner *thread, bool for_process,
			const u64 *claim)
{
	struct ksync_hold *hold = ksync_hold_get(&pool->obj, thread, for_process);

	if (IS_ERR(hold))
		return PTR_ERR(hold);
	/* The calling thread cannot be waiting, but another of its process can. */
	if (hold->count || (for_process && waits_by(hold)))
		return -EBUSY;
	if (claim)
		return set_claim(pool, hold, claim);
	withdraw_claim(hold);
	return 0;
}

static int claim_ioctl(struct ksync_object *obj, struct ksync_args uargs)
{
	struct pool *pool = pool_of(obj);
	struct ksync_claim_args args;
	u64 claim[KSYNC_KINDS_MAX];
	struct ksync_owner *thread;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if ((args.flags & ~KSYNC_PROCESS) || args.pad)
		return -EINVAL;
	if (args.amounts) {
		err = ksync_amounts_read(obj, args.amounts, claim);
		if (err)
			return err;
		if (!within(pool, claim, pool->total))
			return -EINVAL;
	}
	thread = ksync_current_thread();
	if (!thread)
		return -ENOMEM;

	ksync_object_lock(obj);
	ksync_holds_end_dead(obj);
	err = change_claim(pool, thread, args.flags & KSYNC_PROCESS, args.amounts ? claim : NULL);
	ksync_object_unlock(obj);
	return err;
}

/* Puts the claimants in an order in which all can finish, and says whether there is one. */
static bool sort_safely(struct pool *pool, u64 *available)
{
	struct claimant *claimant, *next;
	bool progress = true, safe;
	LIST_HEAD(finished);

	while (progress) {
		progress = false;
		list_for_each_entry_safe(claimant, next, &pool->claimants, link) {
			if (!remaining_claim_within(pool, claimant, available))
				continue;
			add(pool, available, claimant->held);
			list_move_tail(&claimant->link, &finished);
			progress = true;
		}
		cond_resched();
	}
	safe = list_empty(&pool->claimants);
	list_splice(&finished, &pool->claimants);
	return safe;
}

static void pool_describe(struct ksync_object *obj, struct ksync_info *info)
{
	struct pool *pool = pool_of(obj);
	u64 available[KSYNC_KINDS_MAX];

	memcpy(available, pool->available, sizeof(available));
	memcpy(info->available, available, sizeof(available));
	memcpy(info->kinds, pool->kinds, sizeof(pool->kinds));
	info->nr_holders = pool->nr_claimants;
	if (!sort_safely(pool, available))
		info->state |= KSYNC_STATE_UNSAFE;
}

/* A query lists every claimant, in the order that pool_describe() has just put them in. */
static struct ksync_hold *pool_next_listed(struct ksync_object *obj, struct ksync_hold *prev)
{
	struct list_head *head = &pool_of(obj)->claimants;
	struct list_head *next = prev ? claimant_of(prev)->link.next : head->next;

	return next == head ? NULL : list_entry(next, struct claimant, link)->hold;
}

static void pool_describe_holder(const struct ksync_hold *hold, struct ksync_party *party)
{
	party->what = KSYNC_WHAT_RESOURCES;
	memcpy(party->claim, claimant_of(hold)->claim, sizeof(party->claim));
	memcpy(party->amounts, claimant_of(hold)->held, sizeof(party->amounts));
}

static void pool_describe_waiter(const struct ksync_waiter *waiter, struct ksync_party *party)
{
	const struct ksync_object *obj = waiter->obj;

	memcpy(party->claim, claimant_of(waiter->hold)->claim, sizeof(party->claim));
	memcpy(party->amounts, waiter->amounts, obj->attr.nr_kinds * sizeof(u64));
	if (within_claim(waiter) && judge(waiter, &obj->usage) == UNSAFE)
		party->flags |= KSYNC_PARTY_UNSAFE;
}

static void pool_show_state(struct seq_file *m, const struct ksync_info *info)
{
	u32 i;

	for (i = 0; i < info->attr.nr_kinds; i++)
		seq_put_decimal_ull(m, i ? "," : " available=", info->available[i]);
	for (i = 0; i < info->attr.nr_kinds; i++)
		seq_put_decimal_ull(m, i ? "," : " total=", info->kinds[i].total);
}

static bool pool_matches(const struct ksync_object *obj, const struct ksync_attr *attr,
			 const struct ksync_kind *kinds, bool creating)
{
	return !kinds || !memcmp(pool_of(obj)->kinds, kinds, obj->attr.nr_kinds * sizeof(*kinds));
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

static int pool_init(struct ksync_object *obj, const struct ksync_kind *kinds)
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
		pool->available[kind] = kinds[kind].total;
	}
	INIT_LIST_HEAD(&pool->claimants);
	return 0;
}

static const struct ksync_ioctl pool_ioctls[] = {
	{ KSYNC_IOC_CLAIM, claim_ioctl },
	{}
};

const struct ksync_type_ops ksync_pool_ops = {
	.type = KSYNC_POOL,
	.name = "pool",
	.size = sizeof(struct pool),
	.flags = KSYNC_NO_AVOIDANCE,
	.fields = KSYNC_FIELD(nr_kinds),
	.has_holders = true,
	.holders_pass = true,
	.init = pool_init,
	.matches = pool_matches,
	.prepare = pool_prepare,
	.admits = pool_admits,
	.suppose = pool_suppose,
	.grant = pool_grant,
	.release = pool_release,
	.evict = pool_evict,
	.forget_dead = pool_forget_dead,
	.free_hold = withdraw_claim,
	.ioctls = pool_ioctls,
	.describe = pool_describe,
	.describe_holder = pool_describe_holder,
	.describe_waiter = pool_describe_waiter,
	.next_listed = pool_next_listed,
	.show_state = pool_show_state,
};
