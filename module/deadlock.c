// SPDX-License-Identifier: GPL-2.0
/*
 * Deadlock detection: when to search, and whom to refuse.
 *
 * A wait that could close a cycle is queued unvetted, and searches ignore it
 * until it has made its own. Searches take turns, so of the waits that form a
 * deadlock only the last to search sees it, and only that one is refused.
 */

#include <linux/moduleparam.h>

#include "deadlock.h"
#include "graph.h"
#include "report.h"
#include "trace.h"

static bool detect_deadlocks = true;
module_param(detect_deadlocks, bool, 0644);
MODULE_PARM_DESC(detect_deadlocks, "Refuse a wait that would deadlock");

/* Whether a wait that has just been queued needs a search. Its objects are still locked. */
bool ksync_deadlock_suspect(const struct ksync_wait *wait)
{
	const struct ksync_owner *thread = wait->thread;
	const struct ksync_waiter *waiter;

	if (!READ_ONCE(detect_deadlocks) || thread->wait != wait)
		return false;

	/*
	 * Each member of a cycle has set its own ->waiting and, by seizing what it
	 * wants, the next one's ->holds. This pairs with their barriers here, so
	 * the last of them sees both.
	 */
	smp_mb();
	if (!atomic_read(&thread->holds) && !atomic_read(&thread->process->holds) &&
	    list_is_last(&wait->waiters->link, &wait->waiters->obj->queue))
		return false; /* It holds nobody up. */
	ksync_for_each_waiter(waiter, wait) {
		if (ksync_object_entangled(waiter->obj))
			return true;
	}
	return false;
}

/* The wait that closed the cycle or, if it cannot fail, one that can. */
static struct ksync_wait *choose_victim(struct ksync_wait *closer)
{
	struct ksync_wait *wait = closer;

	if (!closer->committed)
		return closer->flags & KSYNC_NO_DETECT ? NULL : closer;
	while ((wait = ksync_cycle_prev(wait)) != closer) {
		if (!wait->committed && !(wait->flags & KSYNC_NO_DETECT))
			return wait;
	}
	return NULL;
}

/* Marks the cycle, and returns whether any of it is news. */
static bool mark_reported(struct ksync_wait *closer)
{
	struct ksync_wait *wait = closer;
	bool news = false;

	do {
		news |= !wait->reported;
		wait->reported = true;
		wait = ksync_cycle_prev(wait);
	} while (wait != closer);
	return news;
}

/* The waiter by which a wait is in the cycle. */
static struct ksync_waiter *waiter_in_cycle(struct ksync_wait *member)
{
	struct ksync_wait *wait = member;

	while (ksync_cycle_prev(wait) != member)
		wait = ksync_cycle_prev(wait);
	return wait->via.waiter;
}

/* Deals with the deadlock that @closer is part of, if any. Returns whether it refused a wait. */
static bool resolve(struct ksync_graph *graph, struct ksync_wait *closer)
{
	struct ksync_waiter *waiter;
	struct ksync_report *report;
	struct ksync_wait *victim;

	if (!ksync_wait_stuck(closer) || !ksync_graph_find_cycle(graph, closer) ||
	    !mark_reported(closer))
		return false;

	victim = choose_victim(closer);
	waiter = waiter_in_cycle(victim ?: closer);
	waiter->obj->stats.waits->deadlocks++;
	ksync_trace_waiter(deadlock, waiter, victim ? -EDEADLK : 0, 0);

	report = ksync_report_make(waiter->wait, victim);
	/* The victim cannot return, and ask for it, while we have its objects locked. */
	if (victim && ksync_waiter_refuse(waiter, -EDEADLK))
		ksync_report_assign(victim->thread, report);
	ksync_report_put(report);
	return victim;
}

/* Searches from the owner's waits, and unlocks the graph. Returns whether it refused one. */
static bool search(struct ksync_graph *graph, struct ksync_owner *owner)
{
	struct ksync_wait *wait;
	bool refused = false;

	spin_lock(&owner->lock);
	if (owner->wait)
		WRITE_ONCE(owner->wait->vetted, true);
	spin_unlock(&owner->lock);

	ksync_graph_add_waits_of(graph, owner);
	ksync_graph_reduce(graph);
	list_for_each_entry(wait, &graph->waits, graph_link) {
		if (wait->thread == owner || wait->thread->process == owner)
			refused = resolve(graph, wait);
		if (refused || graph->budget < 0)
			break;
	}
	ksync_graph_end(graph);
	return refused;
}

/*
 * Called by the waiting task, with no lock held. It never waits for another's
 * search, which would hold up its grant, its deadline and its signals.
 */
void ksync_deadlock_vet(struct ksync_wait *wait)
{
	struct ksync_graph graph;

	if (READ_ONCE(wait->vetted) || !ksync_wait_pending(wait))
		return;
	if (ksync_graph_begin(&graph, true))
		search(&graph, wait->thread);
	else
		ksync_owner_recheck(wait->thread);
}

/* A worker's search: one that was put off, or for a deadlock that no new wait has closed. */
void ksync_deadlock_recheck(struct ksync_owner *owner)
{
	struct ksync_graph graph;

	while (READ_ONCE(detect_deadlocks) && ksync_graph_begin(&graph, false) &&
	       search(&graph, owner))
		cond_resched();
}
