// SPDX-License-Identifier: GPL-2.0
/*
 * Deadlock detection: when to search the graph, and whom to refuse.
 *
 * Searches run side by side, with no lock in common. They still refuse only one member
 * of a cycle, since each takes the wait that arrived last to have closed it, and a wait
 * can be refused only once. The search of the last to be queued is sure to see them all.
 * Where two cycles that overlap close at once, each may have a member refused.
 */

#include <linux/moduleparam.h>

#include "core/locking.h"
#include "core/trace.h"
#include "core/work.h"
#include "deadlock/detect.h"
#include "deadlock/graph.h"
#include "deadlock/report.h"

static bool detect_deadlocks = true;
module_param(detect_deadlocks, bool, 0644);
MODULE_PARM_DESC(detect_deadlocks, "Refuse a wait that would deadlock");

/**
 * struct detection - what the detector keeps for each thread and process
 * @search_due: the thread's new wait needs a search. Only the thread touches it.
 * @reported: the arrival of its last wait that closed a deadlock which was let stand
 * @queued: @recheck is, and owns a reference to the owner
 * @recheck: a worker's search through the owner's waits
 */
struct detection {
	bool search_due;
	atomic64_t reported;
	atomic_t queued;
	struct ksync_work recheck;
};

struct ksync_owner_extension ksync_detections = { .size = sizeof(struct detection) };

static struct detection *detection_of(const struct ksync_owner *owner)
{
	return ksync_owner_data(owner, &ksync_detections);
}

/* Whether a wait that has just been queued could have closed a cycle. Its objects are locked. */
static bool needs_search(const struct ksync_wait *wait)
{
	const struct ksync_owner *thread = wait->thread;
	const struct ksync_waiter *waiter;
	bool holds_up, held_up = false;

	if (!READ_ONCE(detect_deadlocks))
		return false;

	/*
	 * Each member of a cycle has set its own ->waiting and, by seizing the object that
	 * it wants, the next member's ->nr_held. Then it has passed the full barrier in
	 * ksync_wait_stamp(). So the last of them to be stamped sees all of that here.
	 */
	holds_up = atomic_read(&thread->nr_held) || atomic_read(&thread->process->nr_held);
	ksync_for_each_waiter(waiter, wait) {
		holds_up |= !list_is_last(&waiter->link, &waiter->obj->queue);
		held_up |= ksync_object_may_deadlock(waiter->obj);
	}
	/* A thread that holds nothing, and is last in every queue, holds nobody up. */
	return holds_up && held_up;
}

/* The member of @start's cycle that arrived last. One that was only away has closed nothing. */
static struct ksync_node *find_closer(struct ksync_node *start)
{
	struct ksync_node *node, *closer = start;

	for (node = start->via.from; node != start; node = node->via.from) {
		if (node->arrival > closer->arrival)
			closer = node;
	}
	return closer;
}

/* The thread that closed the cycle or, if its wait cannot be refused, one whose wait can. */
static struct ksync_node *choose_victim(struct ksync_node *closer)
{
	struct ksync_node *node = closer;

	if (!(closer->flags & KSYNC_UNREFUSABLE))
		return closer->flags & KSYNC_NO_DETECT ? NULL : closer;
	while ((node = node->via.from) != closer) {
		if (!(node->flags & (KSYNC_UNREFUSABLE | KSYNC_NO_DETECT)))
			return node;
	}
	return NULL;
}

/* The object by which a thread is part of the cycle. */
static struct ksync_object *object_in_cycle(struct ksync_node *member)
{
	struct ksync_node *node = member;

	while (node->via.from != member)
		node = node->via.from;
	return node->via.obj;
}

/* Refuses the member's wait if @refuse, and records the deadlock; unless that has been done. */
static void announce(struct ksync_node *member, struct ksync_report *report, bool refuse)
{
	struct ksync_object *obj = object_in_cycle(member);
	struct ksync_waiter *waiter;
	bool news;

	ksync_object_lock(obj);
	waiter = ksync_node_waiter(member, obj);
	if (refuse)
		news = waiter && ksync_waiter_refuse(waiter, -EDEADLK);
	else
		news = waiter && atomic64_xchg(&detection_of(member->owner)->reported,
					       member->arrival) != member->arrival;
	/* A victim cannot return, and ask for its report, until we unlock its object. */
	if (news) {
		obj->stats.waits->deadlocks++;
		ksync_trace_waiter(deadlock, waiter, refuse ? -EDEADLK : 0, 0);
		ksync_report_publish(report);
		if (refuse)
			ksync_report_assign(member->owner, report);
	}
	ksync_object_unlock(obj);
}

/*
 * Deals with the deadlock that a stuck thread is part of, if any. Returns true if the
 * graph is then out of date: a wait of the cycle has ended, by our doing or otherwise.
 */
static bool resolve(struct ksync_graph *graph, struct ksync_node *start)
{
	struct ksync_node *closer, *victim;
	struct ksync_report *report;

	if (!ksync_graph_find_cycle(graph, start))
		return ksync_graph_outdated(graph, start);
	closer = find_closer(start);
	victim = choose_victim(closer);
	if (!victim && atomic64_read(&detection_of(closer->owner)->reported) == closer->arrival)
		return false;

	report = ksync_report_make(victim ?: closer, victim);
	if (IS_ERR(report))
		return true;
	announce(victim ?: closer, report, victim);
	ksync_report_put(report);
	return victim;
}

/* Resolves the deadlocks of the owner's threads. Returns whether to search again. */
static bool search(struct ksync_graph *graph, struct ksync_owner *owner)
{
	struct ksync_node *node;

	ksync_graph_reduce(graph);
	list_for_each_entry(node, &graph->stuck, stuck_link) {
		if (graph->err)
			break;
		if ((node->owner == owner || node->owner->process == owner) && resolve(graph, node))
			return !graph->err;
	}
	return false;
}

static void recheck(struct ksync_owner *owner);

/* A search that a thread could not finish, or one for a deadlock that no new wait has closed. */
static void search_in_worker(struct ksync_work *item)
{
	struct detection *detection = container_of(item, struct detection, recheck);
	struct ksync_owner *owner = ksync_owner_of(detection, &ksync_detections);
	struct ksync_graph graph;

	/* A full barrier, which pairs with recheck(): we see its reason, or it queues us again. */
	atomic_xchg(&detection->queued, 0);
	if (READ_ONCE(detect_deadlocks)) {
		ksync_graph_init(&graph, U64_MAX, true);
		ksync_graph_add_waits_of(&graph, owner);
		/* Not in a loop, so that the user's other searches get their turn. */
		if (search(&graph, owner))
			recheck(owner);
		ksync_graph_destroy(&graph);
	}
	ksync_owner_put(owner);
}

static void recheck(struct ksync_owner *owner)
{
	struct detection *detection = detection_of(owner);

	if (atomic_xchg(&detection->queued, 1))
		return;
	detection->recheck.run = search_in_worker;
	ksync_work_queue(ksync_owner_get(owner), KSYNC_SEARCHING, &detection->recheck);
}

static void wait_queued(struct ksync_wait *wait)
{
	/* Such a wait is often queued by another thread, while its own sleeps on. */
	if (!(wait->flags & KSYNC_UNREFUSABLE))
		detection_of(wait->thread)->search_due = needs_search(wait);
	else if (needs_search(wait))
		recheck(wait->thread);
}

/*
 * A thread makes its own search if it can. It leaves out later waits, whose own
 * searches will see it, so that it is not refused for a cycle that one of them closed.
 */
static void wait_blocking(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;
	struct ksync_graph graph;
	bool again;

	if (!detection_of(wait->thread)->search_due || !ksync_wait_undecided(wait))
		return;
	ksync_graph_init(&graph, wait->serial, false);
	ksync_for_each_waiter(waiter, wait)
		ksync_graph_add_object(&graph, waiter->obj);
	again = search(&graph, wait->thread) || graph.err == -EACCES || graph.err == -ENOMEM;
	ksync_graph_destroy(&graph);
	if (again && ksync_wait_undecided(wait))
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
