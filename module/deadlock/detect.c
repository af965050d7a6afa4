// SPDX-License-Identifier: GPL-2.0
/*
 * Deadlock detection: when to search the graph, and whom to refuse.
 *
 * A wait that could close a cycle is queued unchecked, and searches ignore it until
 * it has made its own. Searches take turns, under ksync_multi_lock. So of the waits
 * that form a deadlock only the last to search sees it, and only that one is refused.
 */

#include <linux/moduleparam.h>

#include "core/trace.h"
#include "deadlock/detect.h"
#include "deadlock/graph.h"
#include "deadlock/report.h"

static bool detect_deadlocks = true;
module_param(detect_deadlocks, bool, 0644);
MODULE_PARM_DESC(detect_deadlocks, "Refuse a wait that would deadlock");

/* Not ksync_wq, where a slow search would hold up the reaping of dead holders. */
static struct workqueue_struct *search_wq;

/* Whether a wait that has just been queued could have closed a cycle. Its objects are locked. */
static bool needs_search(const struct ksync_wait *wait)
{
	const struct ksync_owner *thread = wait->thread;
	const struct ksync_waiter *waiter;

	if (!READ_ONCE(detect_deadlocks))
		return false;

	/*
	 * Each member of a cycle has set its own ->waiting and, by seizing the object
	 * that it wants, the next member's ->nr_held. This barrier pairs with the same
	 * one in the other members, so the last of them to get here sees all of that.
	 */
	smp_mb();
	/* A thread that holds nothing, and is last in its queue, holds nobody up. */
	if (!atomic_read(&thread->nr_held) && !atomic_read(&thread->process->nr_held) &&
	    list_is_last(&wait->waiters->link, &wait->waiters->obj->queue))
		return false;
	ksync_for_each_waiter(waiter, wait) {
		if (ksync_object_may_deadlock(waiter->obj))
			return true;
	}
	return false;
}

/* The thread that closed the cycle or, if its wait cannot be refused, one whose wait can. */
static struct ksync_node *choose_victim(struct ksync_node *closer)
{
	struct ksync_node *node = closer;

	if (!(closer->stuck_wait->flags & KSYNC_UNREFUSABLE))
		return closer->stuck_wait->flags & KSYNC_NO_DETECT ? NULL : closer;
	while ((node = ksync_cycle_prev(node)) != closer) {
		if (!(node->stuck_wait->flags & (KSYNC_UNREFUSABLE | KSYNC_NO_DETECT)))
			return node;
	}
	return NULL;
}

/* Marks the cycle's waits as reported, and returns whether any of them was not before. */
static bool mark_reported(struct ksync_node *closer)
{
	struct ksync_node *node = closer;
	bool news = false;

	do {
		news |= !node->reported;
		node->reported = true;
		node = ksync_cycle_prev(node);
	} while (node != closer);
	return news;
}

/* The waiter by which a thread is part of the cycle. */
static struct ksync_waiter *waiter_in_cycle(struct ksync_node *member)
{
	struct ksync_node *node = member;

	while (ksync_cycle_prev(node) != member)
		node = ksync_cycle_prev(node);
	return node->via.waiter;
}

/* Deals with the deadlock that a stuck thread is part of, if any. True if it refused a wait. */
static bool resolve(struct ksync_graph *graph, struct ksync_node *closer)
{
	struct ksync_waiter *waiter;
	struct ksync_report *report;
	struct ksync_node *victim;

	if (!ksync_graph_find_cycle(graph, closer) || !mark_reported(closer))
		return false;

	victim = choose_victim(closer);
	waiter = waiter_in_cycle(victim ?: closer);
	waiter->obj->stats.waits->deadlocks++;
	ksync_trace_waiter(deadlock, waiter, victim ? -EDEADLK : 0, 0);

	report = ksync_report_make(victim ?: closer, victim);
	/* The victim cannot return, and ask for its report, until we unlock its object. */
	if (victim && ksync_waiter_refuse(waiter, -EDEADLK))
		ksync_report_assign(waiter->wait->thread, report);
	ksync_report_put(report);
	return victim;
}

/* Searches from the owner's waits, and ends the graph. Returns whether it refused a wait. */
static bool search(struct ksync_graph *graph, struct ksync_owner *owner)
{
	struct ksync_node *node;
	bool refused = false;

	spin_lock(&owner->lock);
	if (owner->wait)
		WRITE_ONCE(ksync_node(owner)->checked, true);
	spin_unlock(&owner->lock);

	ksync_graph_add_waits_of(graph, owner);
	ksync_graph_reduce(graph);
	list_for_each_entry(node, &graph->stuck, stuck_link) {
		const struct ksync_owner *thread = node->stuck_wait->thread;

		if (thread == owner || thread->process == owner)
			refused = resolve(graph, node);
		if (refused || graph->budget < 0)
			break;
	}
	ksync_graph_end(graph);
	return refused;
}

/* A search that a thread had to put off, or one for a deadlock that no new wait has closed. */
static void search_in_worker(struct work_struct *work)
{
	struct ksync_node *node = container_of(work, struct ksync_node, recheck_work);
	struct ksync_graph graph;

	while (READ_ONCE(detect_deadlocks) && ksync_graph_begin(&graph, false) &&
	       search(&graph, ksync_owner_of(node, &ksync_nodes)))
		cond_resched();
}

static void recheck(struct ksync_owner *owner)
{
	queue_work(search_wq, &ksync_node(owner)->recheck_work);
}

static void wait_queued(struct ksync_wait *wait)
{
	struct ksync_node *node = ksync_node(wait->thread);
	bool suspect = needs_search(wait);
	/* Such a wait is often queued by another thread, while its own sleeps on. */
	bool in_worker = wait->flags & KSYNC_UNREFUSABLE;

	node->reported = false;
	WRITE_ONCE(node->checked, !suspect || in_worker);
	if (suspect && in_worker)
		recheck(wait->thread);
}

/*
 * A thread makes its own search if it can. It does not wait for another's to end,
 * as that would hold up its grant, its deadline and its signals.
 */
static void wait_blocking(struct ksync_wait *wait)
{
	struct ksync_graph graph;

	if (READ_ONCE(ksync_node(wait->thread)->checked) || !ksync_wait_undecided(wait))
		return;
	if (ksync_graph_begin(&graph, true))
		search(&graph, wait->thread);
	else
		recheck(wait->thread);
}

static void relocked(struct ksync_owner *thread)
{
	ksync_report_assign(thread, NULL);
}

const struct ksync_detector ksync_deadlock_detector = {
	.queued = wait_queued,
	.blocking = wait_blocking,
	.recheck = recheck,
	.relocked = relocked,
};

static void node_init(struct ksync_owner *owner)
{
	INIT_WORK(&ksync_node(owner)->recheck_work, search_in_worker);
}

/* Nobody can find the owner any more, so nobody can queue its work again. */
static void node_destroy(struct ksync_owner *owner)
{
	cancel_work_sync(&ksync_node(owner)->recheck_work);
	ksync_report_put(ksync_node(owner)->report);
}

int __init ksync_deadlock_init(void)
{
	ksync_nodes.init = node_init;
	ksync_nodes.destroy = node_destroy;
	ksync_owner_extend(&ksync_nodes);
	search_wq = alloc_ordered_workqueue("ksync_search", 0);
	return search_wq ? 0 : -ENOMEM;
}

/* Every owner must be gone. */
void ksync_deadlock_exit(void)
{
	destroy_workqueue(search_wq);
	ksync_reports_exit();
}
