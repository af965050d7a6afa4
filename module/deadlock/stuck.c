// SPDX-License-Identifier: GPL-2.0
/*
 * Works out which threads of a graph are stuck, and around which cycle.
 *
 * Every waiting thread is supposed stuck at first. Then each thread that can run is
 * supposed to release all it has, which frees others, until nothing changes. Those that
 * are left are stuck. Where an object has several instances, that is a stronger test
 * than a cycle.
 *
 * Objects are locked one at a time, so they are not seen at one instant. That is safe.
 * The last round frees nobody, and each thread that is left is afterwards seen to be in
 * the same wait as before it. So none of them ran during that round, and the holds that
 * blocked the others were there throughout.
 */

#include <linux/sched/signal.h>

#include "core/locking.h"
#include "deadlock/graph.h"

static void set_free(struct ksync_node *node)
{
	list_del(&node->stuck_link);
	node->stuck = false;
	node->process->nr_stuck--;
}

static struct ksync_node *stuck_node(const struct ksync_graph *graph, const struct ksync_wait *wait)
{
	struct ksync_node *node = ksync_graph_node(graph, wait->thread);

	return node && node->stuck && node->serial == wait->serial ? node : NULL;
}

bool ksync_wait_stuck(const struct ksync_graph *graph, const struct ksync_wait *wait)
{
	return stuck_node(graph, wait);
}

/* Any thread can release a process's hold, so that is stuck only if all of them are. */
bool ksync_hold_stuck(const struct ksync_graph *graph, const struct ksync_hold *hold)
{
	const struct ksync_node *node = ksync_graph_node(graph, hold->owner);

	if (!node || !ksync_is_process(hold->owner))
		return node && node->stuck;
	return node->nr_stuck && node->nr_stuck >= atomic_read(&hold->owner->task->signal->live);
}

static bool keeps(struct ksync_what_if *what_if, const struct ksync_hold *hold)
{
	return ksync_hold_stuck(container_of(what_if, struct ksync_graph, what_if), hold);
}

/* What would still be held once every thread that is not stuck had released. */
static struct ksync_usage stuck_usage(struct ksync_graph *graph, struct ksync_object *obj)
{
	struct ksync_usage usage = { .what_if = &graph->what_if };
	struct ksync_hold *hold;

	ksync_graph_spend(graph, 1 + obj->nr_holders);
	list_for_each_entry(hold, &obj->holders, holder_link) {
		if (!ksync_hold_stuck(graph, hold))
			continue;
		usage.held += hold->count;
		if (hold == obj->usage.writer)
			usage.writer = hold;
	}
	if (obj->ops->suppose)
		obj->ops->suppose(obj, &graph->what_if);
	return usage;
}

static unsigned int index_of(const struct ksync_waiter *waiter)
{
	return waiter - waiter->wait->waiters;
}

/* Serves the queue as ksync_queue_dispatch() would. Returns whether it freed anybody. */
static bool reduce_object(struct ksync_graph *graph, struct ksync_reached *reached)
{
	struct ksync_object *obj = reached->obj;
	bool blocked = false, freed = false;
	struct ksync_waiter *waiter;
	struct ksync_usage usage;

	ksync_object_lock(obj);
	usage = stuck_usage(graph, obj);
	list_for_each_entry(waiter, &obj->queue, link) {
		struct ksync_node *node = stuck_node(graph, waiter->wait);

		if (!ksync_graph_spend(graph, 1))
			break;
		if (!node)
			continue;
		if ((!blocked || ksync_waiter_passes(waiter)) &&
		    obj->ops->admits(waiter, &usage) != -EAGAIN)
			__set_bit(index_of(waiter), node->grantable);
		if (bitmap_weight(node->grantable, KSYNC_ITEMS_MAX) >= node->needs) {
			set_free(node);
			freed = true;
		} else {
			blocked = true;
		}
	}
	ksync_object_unlock(obj);
	reached->settled = !blocked;
	return freed;
}

static bool still_waits(const struct ksync_node *node)
{
	struct ksync_owner *thread = node->owner;
	bool waits;

	spin_lock(&thread->lock);
	waits = thread->wait && READ_ONCE(thread->wait->serial) == node->serial &&
		ksync_wait_undecided(thread->wait);
	spin_unlock(&thread->lock);
	return waits && !fatal_signal_pending(thread->task);
}

/* Whether a thread that the search for @start's cycle reached has since stopped waiting. */
bool ksync_graph_outdated(const struct ksync_graph *graph, const struct ksync_node *start)
{
	const struct ksync_node *node;

	list_for_each_entry(node, &graph->stuck, stuck_link) {
		if ((node == start || node->via.from) && !still_waits(node))
			return true;
	}
	return false;
}

/* Frees the threads whose waits have ended meanwhile, and returns whether there were any. */
static bool free_departed(struct ksync_graph *graph)
{
	struct ksync_node *node, *next;
	bool freed = false;

	list_for_each_entry_safe(node, next, &graph->stuck, stuck_link) {
		if (!ksync_graph_spend(graph, 1) || !still_waits(node)) {
			set_free(node);
			freed = true;
		}
	}
	return freed;
}

/* Explores from the objects added so far, and leaves only the stuck threads; none on an error. */
void ksync_graph_reduce(struct ksync_graph *graph)
{
	struct ksync_reached *reached;

	graph->what_if.keeps = keeps;
	ksync_graph_explore(graph);
	while (!list_empty(&graph->stuck)) {
		bool freed = false;

		/* Start at the far end, so that a chain comes apart in one round. */
		list_for_each_entry_reverse(reached, &graph->objects, link) {
			if (!reached->settled && !graph->err)
				freed |= reduce_object(graph, reached);
			cond_resched();
		}
		if (!freed && !free_departed(graph))
			break;
	}
}

/**
 * struct cycle_search - a breadth-first search among the stuck threads
 * @graph: where
 * @start: the thread that it looks for a way back to
 * @queue: the threads that it has reached
 * @loop: @start is blocked by its own hold, which is the answer if nothing else is
 */
struct cycle_search {
	struct ksync_graph *graph;
	struct ksync_node *start;
	struct list_head queue;
	struct ksync_step loop;
};

static void reach(struct cycle_search *search, struct ksync_node *node, struct ksync_step step)
{
	if (node == step.from) {
		if (node == search->start)
			search->loop = step;
	} else if (!node->via.from) {
		node->via = step;
		if (node != search->start)
			list_add_tail(&node->search_link, &search->queue);
	}
}

static void reach_holder(struct cycle_search *search, struct ksync_step step)
{
	struct ksync_node *node;

	if (!ksync_is_process(step.by->owner)) {
		reach(search, step.by, step);
		return;
	}
	list_for_each_entry(node, &search->graph->stuck, stuck_link) {
		if (ksync_graph_spend(search->graph, 1) && node->process == step.by)
			reach(search, node, step);
	}
}

static void reach_blockers(struct cycle_search *search, struct ksync_node *node,
			   struct ksync_waiter *waiter)
{
	struct ksync_step step = { .from = node, .obj = waiter->obj };
	struct ksync_graph *graph = search->graph;
	struct ksync_usage usage = stuck_usage(graph, step.obj);
	struct ksync_waiter *ahead;
	struct ksync_hold *hold;

	if (step.obj->ops->admits(waiter, &usage) == -EAGAIN) {
		list_for_each_entry(hold, &step.obj->holders, holder_link) {
			step.by = ksync_graph_node(graph, hold->owner);
			if (!graph->err && ksync_hold_stuck(graph, hold))
				reach_holder(search, step);
		}
		return;
	}

	/* The request would fit, so what holds it up is the first stuck waiter in the queue. */
	step.ahead = true;
	list_for_each_entry(ahead, &step.obj->queue, link) {
		if (ahead == waiter || !ksync_graph_spend(graph, 1))
			return;
		step.by = stuck_node(graph, ahead->wait);
		if (step.by) {
			reach(search, step.by, step);
			return;
		}
	}
}

static void expand(struct cycle_search *search, struct ksync_node *node)
{
	struct ksync_waiter *waiter;
	struct ksync_object *obj;
	unsigned int i;

	for (i = 0; (obj = ksync_owner_get_awaited(node->owner, i)); i++) {
		/* If the thread is in another wait by now, this is not an object of ours. */
		if (!test_bit(i, node->grantable) && still_waits(node)) {
			ksync_object_lock(obj);
			waiter = ksync_node_waiter(node, obj);
			if (waiter)
				reach_blockers(search, node, waiter);
			ksync_object_unlock(obj);
		}
		ksync_object_put(obj);
	}
}

/*
 * Whether the stuck thread @start is part of a deadlock, and not merely behind
 * one. If so, each node's ->via leads backwards around a shortest cycle.
 */
bool ksync_graph_find_cycle(struct ksync_graph *graph, struct ksync_node *start)
{
	struct cycle_search search = { .graph = graph, .start = start };
	struct ksync_node *node;

	list_for_each_entry(node, &graph->stuck, stuck_link) {
		ksync_graph_spend(graph, 1);
		node->via.from = NULL;
	}
	INIT_LIST_HEAD(&search.queue);
	list_add(&start->search_link, &search.queue);

	list_for_each_entry(node, &search.queue, search_link) {
		expand(&search, node);
		if (start->via.from || graph->err)
			break;
		cond_resched();
	}
	if (!start->via.from)
		start->via = search.loop;
	return start->via.from;
}
