// SPDX-License-Identifier: GPL-2.0
/*
 * The wait-for graph: who is stuck, and around which cycle.
 *
 * A search locks every object that it reaches and keeps them locked, so what it
 * sees is true at one instant. It then supposes that each thread that can run
 * releases all it has, which lets others run, until nothing changes. Those left
 * are stuck. With several instances that is a stronger test than a cycle.
 *
 * What a search does not see, it takes to be able to run. So at its bounds it
 * can miss a deadlock, but not invent one.
 */

#include <linux/sched/signal.h>

#include "graph.h"

/* Lockdep counts locks that nest under one lock in 11 bits. */
#define MAX_OBJECTS 2000
#define MAX_STEPS (32L << 20)
/* With more holders than this, searching is about as quick as ruling it out. */
#define MAX_GLANCE 16

DECLARE_RWSEM(ksync_graph_lock);

/* False if a glance shows that every waiter of the locked object will be served. */
bool ksync_object_entangled(const struct ksync_object *obj)
{
	const struct ksync_seat *seat;

	lockdep_assert_held(&obj->lock);
	if (obj->nr_barriers || obj->nr_holders > MAX_GLANCE)
		return true;
	list_for_each_entry(seat, &obj->holders, hold_link) {
		if (ksync_is_process(seat->owner) || READ_ONCE(seat->owner->waiting))
			return true;
	}
	return false;
}

/* Returns false if the lock is busy and @try is set, or if the caller is killed. */
bool ksync_graph_begin(struct ksync_graph *graph, bool try)
{
	INIT_LIST_HEAD(&graph->objects);
	INIT_LIST_HEAD(&graph->waits);
	graph->nr_objects = 0;
	graph->budget = MAX_STEPS;
	return try ? down_write_trylock(&ksync_graph_lock) : !down_write_killable(&ksync_graph_lock);
}

void ksync_graph_add_object(struct ksync_graph *graph, struct ksync_object *obj)
{
	lockdep_assert_held_write(&ksync_graph_lock);
	if (!list_empty(&obj->graph_link) || graph->nr_objects == MAX_OBJECTS)
		return;
	list_add_tail(&ksync_object_get(obj)->graph_link, &graph->objects);
	graph->nr_objects++;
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

	/* One thread that runs is enough, so the limit on waiters bounds this. */
	spin_lock(&owner->lock);
	list_for_each_entry(thread, &owner->threads, threads) {
		graph->budget--;
		if (!add_wait_of_thread(graph, thread) && !ksync_owner_dying(thread))
			break;
	}
	spin_unlock(&owner->lock);
}

static void suppose_stuck(struct ksync_graph *graph, struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;

	add_objects_of(graph, wait);
	ksync_for_each_waiter(waiter, wait)
		waiter->clear = list_empty(&waiter->obj->graph_link);
	list_add_tail(&wait->graph_link, &graph->waits);
	wait->thread->stuck_wait = wait;
	wait->thread->process->nr_stuck++;
}

static void set_free(struct ksync_wait *wait)
{
	list_del(&wait->graph_link);
	wait->thread->stuck_wait = NULL;
	wait->thread->process->nr_stuck--;
}

bool ksync_owner_stuck(const struct ksync_owner *owner)
{
	lockdep_assert_held_write(&ksync_graph_lock);
	if (!ksync_is_process(owner))
		return owner->stuck_wait;
	return owner->nr_stuck && owner->nr_stuck >= atomic_read(&owner->task->signal->live);
}

static void explore(struct ksync_graph *graph, struct ksync_object *obj)
{
	struct ksync_waiter *waiter;
	struct ksync_seat *seat;

	ksync_object_lock_in_graph(obj);
	list_for_each_entry(seat, &obj->holders, hold_link) {
		if (graph->budget-- > 0)
			ksync_graph_add_waits_of(graph, seat->owner);
		cond_resched();
	}
	list_for_each_entry(waiter, &obj->queue, link) {
		struct ksync_wait *wait = waiter->wait;

		if (wait->vetted && ksync_wait_pending(wait) && !wait->thread->stuck_wait &&
		    !fatal_signal_pending(wait->task))
			suppose_stuck(graph, wait);
		cond_resched();
	}
}

static struct ksync_load stuck_load(struct ksync_graph *graph, const struct ksync_object *obj)
{
	struct ksync_load load = { .stuck_only = true };
	struct ksync_seat *seat;

	graph->budget -= 1 + obj->nr_holders;
	list_for_each_entry(seat, &obj->holders, hold_link) {
		if (!ksync_owner_stuck(seat->owner))
			continue;
		load.held += seat->count;
		if (seat == obj->load.writer)
			load.writer = seat;
	}
	return load;
}

static bool blocked_by_holders(struct ksync_graph *graph, const struct ksync_waiter *waiter,
			       const struct ksync_load *load)
{
	const struct ksync_object *obj = waiter->obj;

	/* The banker's check is quadratic at worst. */
	if (obj->ops->holders_pass)
		graph->budget -= (s64)obj->nr_holders * obj->nr_holders / 16;
	return obj->ops->admits(waiter, load) == -EAGAIN;
}

static bool can_run(const struct ksync_wait *wait)
{
	const struct ksync_waiter *waiter;
	unsigned int nr_clear = 0;

	ksync_for_each_waiter(waiter, wait)
		nr_clear += waiter->clear;
	return nr_clear >= (wait->mode == KSYNC_WAIT_ALL ? wait->nr_waiters : 1);
}

/* Serves the queue as ksync_waitq_dispatch() would. Returns whether it freed anybody. */
static bool reduce_object(struct ksync_graph *graph, struct ksync_object *obj)
{
	struct ksync_load load = stuck_load(graph, obj);
	bool blocked = false, freed = false;
	struct ksync_waiter *waiter;

	list_for_each_entry(waiter, &obj->queue, link) {
		if (graph->budget-- < 0)
			break;
		if (!ksync_wait_stuck(waiter->wait))
			continue;
		if (!waiter->clear && (!blocked || ksync_waiter_passes(waiter)))
			waiter->clear = !blocked_by_holders(graph, waiter, &load);
		if (can_run(waiter->wait)) {
			set_free(waiter->wait);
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
	while (!list_empty(&graph->waits))
		set_free(list_first_entry(&graph->waits, struct ksync_wait, graph_link));
}

/* Locks all that the objects added so far depend on, and leaves the stuck waits. */
void ksync_graph_reduce(struct ksync_graph *graph)
{
	struct ksync_wait *wait, *next;
	struct ksync_object *obj;
	bool freed;

	list_for_each_entry(obj, &graph->objects, graph_link)
		explore(graph, obj);

	/* An object that was not locked yet may have decided a wait for several. */
	list_for_each_entry_safe(wait, next, &graph->waits, graph_link) {
		if (!ksync_wait_pending(wait))
			set_free(wait);
	}

	/* From the far end, so that a chain comes apart in one pass. */
	do {
		freed = false;
		list_for_each_entry_reverse(obj, &graph->objects, graph_link)
			freed |= reduce_object(graph, obj);
	} while (freed && graph->budget >= 0);

	if (graph->budget < 0)
		free_all(graph);
}

void ksync_graph_end(struct ksync_graph *graph)
{
	struct ksync_object *obj, *next;

	free_all(graph);
	list_for_each_entry(obj, &graph->objects, graph_link)
		ksync_object_unlock_nested(obj);
	list_for_each_entry_safe(obj, next, &graph->objects, graph_link) {
		list_del_init(&obj->graph_link);
		ksync_inherit_update(obj);
		ksync_object_put(obj);
	}
	up_write(&ksync_graph_lock);
}

/**
 * struct search - a breadth-first search among the stuck waits
 * @graph: where
 * @start: what it looks for a way back to
 * @queue: the waits that it has reached
 * @loop: @start is blocked by its own hold, which is the answer if nothing else is
 */
struct search {
	struct ksync_graph *graph;
	struct ksync_wait *start;
	struct list_head queue;
	struct ksync_step loop;
};

static void reach(struct search *search, struct ksync_wait *wait, struct ksync_step step)
{
	if (wait == step.waiter->wait) {
		if (wait == search->start)
			search->loop = step;
	} else if (!wait->via.waiter) {
		wait->via = step;
		if (wait != search->start)
			list_add_tail(&wait->search_link, &search->queue);
	}
}

static void reach_holder(struct search *search, struct ksync_step step)
{
	struct ksync_owner *owner = step.holder->owner;
	struct ksync_wait *wait;

	if (!ksync_is_process(owner)) {
		reach(search, owner->stuck_wait, step);
		return;
	}
	list_for_each_entry(wait, &search->graph->waits, graph_link) {
		search->graph->budget--;
		if (wait->thread->process == owner)
			reach(search, wait, step);
	}
}

static void reach_blockers(struct search *search, struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_load load = stuck_load(search->graph, obj);
	struct ksync_step step = { .waiter = waiter };

	if (blocked_by_holders(search->graph, waiter, &load)) {
		list_for_each_entry(step.holder, &obj->holders, hold_link) {
			if (search->graph->budget >= 0 && ksync_owner_stuck(step.holder->owner))
				reach_holder(search, step);
			cond_resched();
		}
		return;
	}

	/* It would fit, so the first stuck waiter is what holds it up. */
	list_for_each_entry(step.ahead, &obj->queue, link) {
		search->graph->budget--;
		if (ksync_wait_stuck(step.ahead->wait)) {
			reach(search, step.ahead->wait, step);
			return;
		}
	}
}

/*
 * Whether the stuck wait @start is part of a deadlock, not merely behind one. If
 * so, each wait's ->via leads backwards around a shortest cycle.
 */
bool ksync_graph_find_cycle(struct ksync_graph *graph, struct ksync_wait *start)
{
	struct search search = { .graph = graph, .start = start };
	struct ksync_waiter *waiter;
	struct ksync_wait *wait;

	list_for_each_entry(wait, &graph->waits, graph_link) {
		graph->budget--;
		wait->via.waiter = NULL;
	}
	INIT_LIST_HEAD(&search.queue);
	list_add(&start->search_link, &search.queue);

	list_for_each_entry(wait, &search.queue, search_link) {
		ksync_for_each_waiter(waiter, wait) {
			if (!waiter->clear)
				reach_blockers(&search, waiter);
		}
		if (start->via.waiter || graph->budget < 0)
			break;
	}
	if (!start->via.waiter)
		start->via = search.loop;
	return start->via.waiter;
}
