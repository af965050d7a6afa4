// SPDX-License-Identifier: GPL-2.0
/*
 * The wait-for graph: who is stuck, and around which cycle. A search holds
 * ksync_multi_lock exclusively, which guards its scratch data here and in the nodes.
 *
 * A search locks every object that it reaches and keeps them locked, so what it
 * sees is true at one instant. It supposes every waiting thread stuck. Then it lets
 * each thread that can run release all it has, which frees others, until nothing
 * changes. Those that are left are stuck. Where an object has several instances,
 * that is a stronger test than a cycle.
 *
 * What a search does not see, it takes to be able to run. So at its limits it can
 * miss a deadlock, but not invent one.
 */

#include <linux/hashtable.h>
#include <linux/sched/signal.h>

#include "core/locking.h"
#include "deadlock/graph.h"

/* Lockdep counts locks that nest under one lock in 11 bits. */
#define MAX_OBJECTS 2000
#define MAX_STEPS (32L << 20)
/* With more holders than this, searching is about as quick as looking at each. */
#define MAX_GLANCE 16

/* detect.c fills in the functions. */
struct ksync_owner_extension ksync_nodes = { .size = sizeof(struct ksync_node) };

/* The search's objects, in the order reached. They are added under a spinlock, so preallocated. */
static struct reached {
	struct ksync_object *obj;
	struct hlist_node node;
} reached[MAX_OBJECTS];
static DEFINE_HASHTABLE(reached_by_id, 9);

/* False if a glance shows that every waiter of the locked object will be served. */
bool ksync_object_may_deadlock(const struct ksync_object *obj)
{
	const struct ksync_hold *hold;

	lockdep_assert_held(&obj->lock);
	if (obj->nr_multi_waiters || obj->nr_holders > MAX_GLANCE)
		return true;
	list_for_each_entry(hold, &obj->holders, holder_link) {
		if (ksync_is_process(hold->owner) || READ_ONCE(hold->owner->waiting))
			return true;
	}
	return false;
}

/* Returns false if the lock is busy and @try is set, or if the caller is killed. */
bool ksync_graph_begin(struct ksync_graph *graph, bool try)
{
	INIT_LIST_HEAD(&graph->stuck);
	graph->nr_objects = 0;
	graph->budget = MAX_STEPS;
	return try ? down_write_trylock(&ksync_multi_lock) : !down_write_killable(&ksync_multi_lock);
}

static bool in_graph(const struct ksync_object *obj)
{
	struct reached *entry;

	lockdep_assert_held_write(&ksync_multi_lock);
	hash_for_each_possible(reached_by_id, entry, node, obj->id) {
		if (entry->obj == obj)
			return true;
	}
	return false;
}

void ksync_graph_add_object(struct ksync_graph *graph, struct ksync_object *obj)
{
	struct reached *entry;

	if (in_graph(obj) || graph->nr_objects == MAX_OBJECTS)
		return;
	entry = &reached[graph->nr_objects++];
	entry->obj = ksync_object_get(obj);
	hash_add(reached_by_id, &entry->node, obj->id);
}

static void add_objects_of(struct ksync_graph *graph, struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;

	ksync_for_each_waiter(waiter, wait)
		ksync_graph_add_object(graph, waiter->obj);
}

/* Returns whether the thread waits. */
static bool add_wait_of_thread(struct ksync_graph *graph, struct ksync_owner *thread)
{
	bool waits;

	spin_lock_nested(&thread->lock, SINGLE_DEPTH_NESTING);
	waits = thread->wait;
	if (waits)
		add_objects_of(graph, thread->wait);
	spin_unlock(&thread->lock);
	return waits;
}

void ksync_graph_add_waits_of(struct ksync_graph *graph, struct ksync_owner *owner)
{
	struct ksync_owner *thread;

	if (!ksync_is_process(owner)) {
		add_wait_of_thread(graph, owner);
		return;
	}

	/*
	 * One running thread is enough to free the process, so stop at the first.
	 * The limit on waiters therefore bounds this loop.
	 */
	spin_lock(&owner->lock);
	list_for_each_entry(thread, &owner->threads, threads) {
		graph->budget--;
		if (!add_wait_of_thread(graph, thread) && !ksync_owner_dying(thread))
			break;
	}
	spin_unlock(&owner->lock);
}

static bool grantable(const struct ksync_waiter *waiter)
{
	const struct ksync_wait *wait = waiter->wait;

	return test_bit(waiter - wait->waiters, ksync_node(wait->thread)->grantable);
}

static void set_grantable(const struct ksync_waiter *waiter, bool value)
{
	const struct ksync_wait *wait = waiter->wait;

	__assign_bit(waiter - wait->waiters, ksync_node(wait->thread)->grantable, value);
}

static void suppose_stuck(struct ksync_graph *graph, struct ksync_wait *wait)
{
	struct ksync_node *node = ksync_node(wait->thread);
	struct ksync_waiter *waiter;

	add_objects_of(graph, wait);
	/* An object that the graph had no room for is taken to grant anything. */
	ksync_for_each_waiter(waiter, wait)
		set_grantable(waiter, !in_graph(waiter->obj));
	list_add_tail(&node->stuck_link, &graph->stuck);
	node->stuck_wait = wait;
	ksync_node(wait->thread->process)->nr_stuck++;
}

static void set_free(struct ksync_node *node)
{
	list_del(&node->stuck_link);
	ksync_node(node->stuck_wait->thread->process)->nr_stuck--;
	node->stuck_wait = NULL;
}

/* Any thread can release a process's hold, so that is stuck only if all of them are. */
bool ksync_hold_stuck(const struct ksync_hold *hold)
{
	const struct ksync_owner *owner = hold->owner;
	const struct ksync_node *node = ksync_node(owner);

	lockdep_assert_held_write(&ksync_multi_lock);
	if (!ksync_is_process(owner))
		return node->stuck_wait;
	return node->nr_stuck && node->nr_stuck >= atomic_read(&owner->task->signal->live);
}

static void explore(struct ksync_graph *graph, struct ksync_object *obj)
{
	struct ksync_waiter *waiter;
	struct ksync_hold *hold;

	ksync_object_lock_multi(obj);
	list_for_each_entry(hold, &obj->holders, holder_link) {
		if (graph->budget-- > 0)
			ksync_graph_add_waits_of(graph, hold->owner);
		cond_resched();
	}
	list_for_each_entry(waiter, &obj->queue, link) {
		struct ksync_wait *wait = waiter->wait;
		struct ksync_node *node = ksync_node(wait->thread);

		if (READ_ONCE(node->checked) && ksync_wait_undecided(wait) && !node->stuck_wait &&
		    !fatal_signal_pending(wait->thread->task))
			suppose_stuck(graph, wait);
		cond_resched();
	}
}

/* What would still be held once every thread that is not stuck had released. */
static struct ksync_usage stuck_usage(struct ksync_graph *graph, const struct ksync_object *obj)
{
	struct ksync_usage usage = { .counts = ksync_hold_stuck };
	struct ksync_hold *hold;

	graph->budget -= 1 + obj->nr_holders;
	list_for_each_entry(hold, &obj->holders, holder_link) {
		if (!ksync_hold_stuck(hold))
			continue;
		usage.held += hold->count;
		if (hold == obj->usage.writer)
			usage.writer = hold;
	}
	return usage;
}

static bool blocked_by_holders(struct ksync_graph *graph, const struct ksync_waiter *waiter,
			       const struct ksync_usage *usage)
{
	const struct ksync_object *obj = waiter->obj;

	/* A type whose holders pass has to work out an order for them, in quadratic time. */
	if (obj->ops->holders_pass)
		graph->budget -= (s64)obj->nr_holders * obj->nr_holders / 16;
	return obj->ops->admits(waiter, usage) == -EAGAIN;
}

static bool can_run(const struct ksync_wait *wait)
{
	const unsigned long *bits = ksync_node(wait->thread)->grantable;

	if (wait->mode == KSYNC_WAIT_ALL)
		return bitmap_full(bits, wait->nr_waiters);
	return !bitmap_empty(bits, wait->nr_waiters);
}

/* Serves the queue as ksync_queue_dispatch() would. Returns whether it freed anybody. */
static bool reduce_object(struct ksync_graph *graph, struct ksync_object *obj)
{
	struct ksync_usage usage = stuck_usage(graph, obj);
	bool blocked = false, freed = false;
	struct ksync_waiter *waiter;

	list_for_each_entry(waiter, &obj->queue, link) {
		if (graph->budget-- < 0)
			break;
		if (!ksync_wait_stuck(waiter->wait))
			continue;
		if (!grantable(waiter) && (!blocked || ksync_waiter_passes(waiter)))
			set_grantable(waiter, !blocked_by_holders(graph, waiter, &usage));
		if (can_run(waiter->wait)) {
			set_free(ksync_node(waiter->wait->thread));
			freed = true;
		} else {
			blocked = true;
		}
		cond_resched();
	}
	return freed;
}

static void free_all(struct ksync_graph *graph)
{
	while (!list_empty(&graph->stuck))
		set_free(list_first_entry(&graph->stuck, struct ksync_node, stuck_link));
}

/* Locks all that the objects added so far depend on, and leaves only the stuck threads. */
void ksync_graph_reduce(struct ksync_graph *graph)
{
	struct ksync_node *node, *next;
	unsigned int i;
	bool freed;

	for (i = 0; i < graph->nr_objects; i++)
		explore(graph, reached[i].obj);

	/* A wait for several objects may have been decided by one that we locked later. */
	list_for_each_entry_safe(node, next, &graph->stuck, stuck_link) {
		if (!ksync_wait_undecided(node->stuck_wait))
			set_free(node);
	}

	/* Start at the far end, so that a chain comes apart in one pass. */
	do {
		freed = false;
		for (i = graph->nr_objects; i--;)
			freed |= reduce_object(graph, reached[i].obj);
	} while (freed && graph->budget >= 0);

	if (graph->budget < 0)
		free_all(graph);
}

void ksync_graph_end(struct ksync_graph *graph)
{
	unsigned int i;

	free_all(graph);
	for (i = 0; i < graph->nr_objects; i++)
		ksync_object_unlock_nested(reached[i].obj);
	for (i = 0; i < graph->nr_objects; i++) {
		hash_del(&reached[i].node);
		ksync_object_follow_up(reached[i].obj);
		ksync_object_put(reached[i].obj);
	}
	up_write(&ksync_multi_lock);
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
	if (node->stuck_wait == step.waiter->wait) {
		if (node == search->start)
			search->loop = step;
	} else if (!node->via.waiter) {
		node->via = step;
		if (node != search->start)
			list_add_tail(&node->search_link, &search->queue);
	}
}

static void reach_holder(struct cycle_search *search, struct ksync_step step)
{
	struct ksync_owner *owner = step.holder->owner;
	struct ksync_node *node;

	if (!ksync_is_process(owner)) {
		reach(search, ksync_node(owner), step);
		return;
	}
	list_for_each_entry(node, &search->graph->stuck, stuck_link) {
		search->graph->budget--;
		if (node->stuck_wait->thread->process == owner)
			reach(search, node, step);
	}
}

static void reach_blockers(struct cycle_search *search, struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_usage usage = stuck_usage(search->graph, obj);
	struct ksync_step step = { .waiter = waiter };

	if (blocked_by_holders(search->graph, waiter, &usage)) {
		list_for_each_entry(step.holder, &obj->holders, holder_link) {
			if (search->graph->budget >= 0 && ksync_hold_stuck(step.holder))
				reach_holder(search, step);
			cond_resched();
		}
		return;
	}

	/* The request would fit, so what holds it up is the first stuck waiter in the queue. */
	list_for_each_entry(step.ahead, &obj->queue, link) {
		search->graph->budget--;
		if (ksync_wait_stuck(step.ahead->wait)) {
			reach(search, ksync_node(step.ahead->wait->thread), step);
			return;
		}
	}
}

/*
 * Whether the stuck thread @start is part of a deadlock, and not merely behind
 * one. If so, each node's ->via leads backwards around a shortest cycle.
 */
bool ksync_graph_find_cycle(struct ksync_graph *graph, struct ksync_node *start)
{
	struct cycle_search search = { .graph = graph, .start = start };
	struct ksync_waiter *waiter;
	struct ksync_node *node;

	list_for_each_entry(node, &graph->stuck, stuck_link) {
		graph->budget--;
		node->via.waiter = NULL;
	}
	INIT_LIST_HEAD(&search.queue);
	list_add(&start->search_link, &search.queue);

	list_for_each_entry(node, &search.queue, search_link) {
		ksync_for_each_waiter(waiter, node->stuck_wait) {
			if (!grantable(waiter))
				reach_blockers(&search, waiter);
		}
		if (start->via.waiter || graph->budget < 0)
			break;
	}
	if (!start->via.waiter)
		start->via = search.loop;
	return start->via.waiter;
}
