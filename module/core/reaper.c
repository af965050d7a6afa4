// SPDX-License-Identifier: GPL-2.0
/*
 * Ends the holds of a dead owner, and then frees it.
 *
 * A death is reported from a tracepoint, which cannot sleep, so a worker does
 * this. Whoever sets owner->dead queues the work, so it runs once. It takes the
 * lock of one object at a time.
 */

#include "core/hold.h"
#include "core/locking.h"
#include "core/reaper.h"
#include "core/work.h"

/* An object on which the owner still has a hold, with a reference; or NULL. */
static struct ksync_object *get_held_object(struct ksync_owner *owner)
{
	struct ksync_object *obj = NULL;
	struct ksync_hold *hold;

	spin_lock(&owner->lock);
	hold = list_first_entry_or_null(&owner->holds, struct ksync_hold, owner_link);
	if (hold)
		obj = ksync_object_get(hold->obj);
	spin_unlock(&owner->lock);
	return obj;
}

/*
 * A hold that looks idle may have been taken on the fast path. Locking its object
 * seizes the page, which brings that to light, and unlocking serves the waiters.
 */
static void reap_holds(struct ksync_owner *owner)
{
	struct ksync_object *obj;
	struct ksync_hold *hold;

	while ((obj = get_held_object(owner))) {
		ksync_object_lock(obj);
		hold = ksync_hold_find(obj, owner->token);
		if (hold)
			ksync_hold_reap(hold);
		ksync_object_unlock(obj);
		ksync_object_put(obj);
		cond_resched();
	}
}

static void free_owner(struct work_struct *work)
{
	struct ksync_owner *owner = container_of(to_rcu_work(work), struct ksync_owner, free_work);

	ksync_owner_put(owner);
}

static void reap_owner(struct ksync_work *work)
{
	struct ksync_owner *owner = container_of(work, struct ksync_owner, reap_work);

	reap_holds(owner);
	atomic_dec(&ksync_nr_unreaped);
	ksync_call_extensions(reaped, owner);
	ksync_owner_remove(owner);
	INIT_RCU_WORK(&owner->free_work, free_owner);
	queue_rcu_work(ksync_wq, &owner->free_work);
}

/* Declares the owner dead. Safe with preemption off. */
void ksync_owner_retire(struct ksync_owner *owner)
{
	if (atomic_xchg(&owner->dead, 1))
		return;
	atomic_inc(&ksync_nr_unreaped);
	/* Pairs with ksync_deaths_since(). */
	atomic_inc_return_release(&ksync_nr_deaths);
	owner->reap_work.run = reap_owner;
	ksync_work_queue(owner, KSYNC_REAPING, &owner->reap_work);
}

/* No object is left, but threads that once used ksync may still be running. */
void ksync_reaper_exit(void)
{
	ksync_owners_visit(ksync_owner_retire);
	flush_workqueue(ksync_wq);
	/* Waits until each owner's free_work has been queued. */
	rcu_barrier();
}
