// SPDX-License-Identifier: GPL-2.0
/*
 * Who holds what, and how a hold ends when its owner dies or it is revoked.
 *
 * The object's lock guards a hold. Its links into the owner's lists are also
 * under the owner's lock, which nests inside.
 */

#include <linux/slab.h>

#include "core/hold.h"
#include "core/page.h"
#include "core/trace.h"

#define FEW_HOLDERS 16

static bool hold_before(struct rb_node *a, const struct rb_node *b)
{
	return ksync_hold_at(a)->owner->token < ksync_hold_at(b)->owner->token;
}

/* Finds the hold of the calling thread or of its process, or makes an idle one. */
struct ksync_hold *ksync_hold_get(struct ksync_object *obj, struct ksync_owner *thread,
				  bool for_process)
{
	struct ksync_owner *owner = for_process ? thread->process : thread;
	struct ksync_hold *hold = ksync_hold_find(obj, owner->token);
	int err;

	if (likely(hold))
		return hold;

	err = ksync_quota_charge(thread->quota, KSYNC_HOLDS, 1);
	if (err)
		return ERR_PTR(err);
	hold = kzalloc(sizeof(*hold), GFP_KERNEL_ACCOUNT);
	if (!hold) {
		ksync_quota_refund(thread->quota, KSYNC_HOLDS, 1);
		return ERR_PTR(-ENOMEM);
	}
	hold->obj = obj;
	hold->owner = owner;
	hold->quota = ksync_quota_get(thread->quota);
	INIT_LIST_HEAD(&hold->slot_link);
	rb_add(&hold->node, &obj->holds, hold_before);

	spin_lock(&owner->lock);
	list_add(&hold->owner_link, &owner->holds);
	spin_unlock(&owner->lock);
	return hold;
}

static void hold_free(struct ksync_hold *hold)
{
	struct ksync_owner *owner = hold->owner;

	WARN_ON_ONCE(hold->count);
	if (hold->obj->last_hold == hold)
		hold->obj->last_hold = NULL;
	ksync_page_detach(hold);
	if (hold->type_data)
		hold->obj->ops->free_hold(hold);
	rb_erase(&hold->node, &hold->obj->holds);
	ksync_quota_refund(hold->quota, KSYNC_HOLDS, 1);
	ksync_quota_put(hold->quota);

	/* Last, since the reaper may free a dead owner as soon as this list is empty. */
	spin_lock(&owner->lock);
	list_del(&hold->owner_link);
	spin_unlock(&owner->lock);
	kfree(hold);
}

static struct ksync_hold *hold_by_key(struct ksync_object *obj, const void *key)
{
	struct ksync_owner *owner = ksync_owner_find(key);

	return owner ? ksync_hold_find(obj, owner->token) : NULL;
}

/*
 * What the calling thread holds or, failing that, its process. -EPERM: nothing.
 * -ECANCELED: a hold was revoked. The owner is told once, even if it has taken and
 * released the object since, as nothing else tells it that it lost exclusion.
 */
struct ksync_hold *ksync_caller_hold(struct ksync_object *obj)
{
	struct ksync_hold *hold, *thread_hold = hold_by_key(obj, current);

	if (likely(thread_hold && thread_hold->count))
		return thread_hold;

	hold = thread_hold;
	if (!hold || !hold->revoked)
		hold = hold_by_key(obj, current->signal);
	if (hold && hold->count)
		return hold;
	if (!hold || !hold->revoked)
		return ERR_PTR(-EPERM);
	hold->revoked = false;
	return ERR_PTR(-ECANCELED);
}

static bool holds_rank_of(struct ksync_owner *owner, const struct ksync_object *obj)
{
	struct ksync_hold *hold;
	bool found = false;

	spin_lock(&owner->lock);
	list_for_each_entry(hold, &owner->ranked, rank_link) {
		/* The list is in falling order of rank, so the first other object decides. */
		if (hold->obj != obj) {
			found = hold->obj->attr.rank >= obj->attr.rank;
			break;
		}
	}
	spin_unlock(&owner->lock);
	return found;
}

/*
 * False if the thread or its process holds another object of this rank or a higher one.
 * A @restarted call has passed this check, and does not fail for what a sibling thread
 * has taken for the process since. A ticket is nobody's, so it has no order to keep.
 */
bool ksync_rank_allows(struct ksync_owner *thread, const struct ksync_object *obj, bool restarted)
{
	return !obj->attr.rank || thread->ticket ||
	       (!holds_rank_of(thread, obj) && (restarted || !holds_rank_of(thread->process, obj)));
}

/* A new hold nearly always has the highest rank, so the walk ends at once. */
static void add_ranked(struct ksync_hold *hold)
{
	struct ksync_owner *owner = hold->owner;
	struct ksync_hold *other;

	spin_lock(&owner->lock);
	list_for_each_entry(other, &owner->ranked, rank_link) {
		if (other->obj->attr.rank <= hold->obj->attr.rank)
			break;
	}
	list_add_tail(&hold->rank_link, &other->rank_link);
	spin_unlock(&owner->lock);
}

static void begin_hold(struct ksync_hold *hold)
{
	struct ksync_owner *owner = hold->owner;

	list_add_tail(&hold->holder_link, &hold->obj->holders);
	hold->obj->nr_holders++;
	hold->since = jiffies;
	atomic_inc(&owner->nr_held);
	if (hold->obj->attr.rank)
		add_ranked(hold);
}

static void end_hold(struct ksync_hold *hold)
{
	struct ksync_owner *owner = hold->owner;

	list_del(&hold->holder_link);
	hold->obj->nr_holders--;
	atomic_dec(&owner->nr_held);
	if (hold->obj->attr.rank) {
		spin_lock(&owner->lock);
		list_del(&hold->rank_link);
		spin_unlock(&owner->lock);
	}
}

/* The one place where a hold changes. */
void ksync_hold_set(struct ksync_hold *hold, u8 what, u32 count)
{
	struct ksync_usage *usage = &hold->obj->usage;

	ksync_assert_locked(hold->obj);
	if (count && !hold->count)
		begin_hold(hold);
	else if (!count && hold->count)
		end_hold(hold);

	usage->held = usage->held - hold->count + count;
	if (usage->writer == hold)
		usage->writer = NULL;
	if (count && what == KSYNC_WHAT_EXCLUSIVE) {
		WARN_ON_ONCE(usage->held != 1);
		usage->writer = hold;
	}
	hold->what = what;
	hold->count = count;
	/* A process that becomes a holder entitles its other threads to pass. */
	hold->obj->rescan |= hold->obj->has_passers || ksync_is_process(hold->owner);
}

void ksync_hold_release(struct ksync_hold *hold, u32 count)
{
	ksync_trace_hold(release, hold, count, hold->count - count, 0);
	ksync_hold_set(hold, hold->what, hold->count - count);
}

static void evict(struct ksync_hold *hold, bool abandons)
{
	hold->obj->abandoned |= abandons;
	if (hold->obj->ops->evict)
		hold->obj->ops->evict(hold, abandons);
	ksync_hold_set(hold, hold->what, 0);
}

void ksync_hold_revoke(struct ksync_hold *hold)
{
	ksync_trace_hold(death, hold, hold->count, 0, -ECANCELED);
	evict(hold, true);
	/* A ticket reads this with no lock. */
	WRITE_ONCE(hold->revoked, true);
}

static void holder_died(struct ksync_hold *hold)
{
	if (ksync_owner_left_cleanly(hold->owner)) {
		ksync_trace_hold(release, hold, hold->count, 0, 0);
		evict(hold, false);
		return;
	}
	ksync_trace_hold(death, hold, hold->count, 0, 0);
	hold->obj->stats.deaths++;
	evict(hold, hold->what == KSYNC_WHAT_EXCLUSIVE);
}

/* Ends and frees a hold whose owner is dead. */
void ksync_hold_reap(struct ksync_hold *hold)
{
	if (hold->count)
		holder_died(hold);
	hold_free(hold);
}

/*
 * Ends the holds of dead owners without waiting for the reaper. A caller that
 * has seen a death, say through waitpid(), must not find the object still held.
 */
void ksync_holds_end_dead(struct ksync_object *obj)
{
	struct ksync_hold *hold, *next;

	/* A crowd, or a type's own records, are looked through only if somebody may have died. */
	if ((obj->nr_holders > FEW_HOLDERS || obj->ops->forget_dead) &&
	    !ksync_deaths_since(&obj->deaths_seen))
		return;
	list_for_each_entry_safe(hold, next, &obj->holders, holder_link) {
		if (ksync_owner_dying(hold->owner))
			holder_died(hold);
		if (obj->nr_holders > 1)
			cond_resched();
	}
	if (obj->ops->forget_dead)
		obj->ops->forget_dead(obj);
}

/* Only once the last handle is closed: until then a mapping or a waiter may need them. */
void ksync_holds_free_idle(struct ksync_object *obj)
{
	struct rb_node *node = rb_first(&obj->holds);

	while (node) {
		struct ksync_hold *hold = ksync_hold_at(node);

		node = rb_next(node);
		if (!hold->count && !hold->type_data && !hold->revoked)
			hold_free(hold);
		cond_resched();
	}
}

void ksync_holds_free_all(struct ksync_object *obj)
{
	while (obj->holds.rb_node) {
		hold_free(ksync_hold_at(obj->holds.rb_node));
		cond_resched();
	}
}
