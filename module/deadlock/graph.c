// SPDX-License-Identifier: GPL-2.0
/*
 * Gathers the part of the wait-for graph that can hold something up: the objects, and
 * the threads that wait in their queues. stuck.c then works out who is deadlocked.
 *
 * A graph belongs to one search, so it needs no lock. The search locks one object at a
 * time, and so holds up no other search and nobody else for long.
 */

#include <linux/moduleparam.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "core/locking.h"
#include "deadlock/graph.h"

/* With more holders than this, searching is about as quick as looking at each. */
#define MAX_GLANCE 16
/* A search is never worth waiting for the OOM killer. */
#define GFP_SEARCH (GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

static unsigned int max_search_steps = 32 << 20;
module_param(max_search_steps, uint, 0644);
MODULE_PARM_DESC(max_search_steps, "Steps after which a deadlock search is dropped");

/* False if a glance shows that every waiter of the locked object will be served. */
bool ksync_object_may_deadlock(const struct ksync_object *obj)
{
	const struct ksync_hold *hold;

	ksync_assert_locked(obj);
	if (obj->nr_multi_waiters || obj->nr_holders > MAX_GLANCE)
		return true;
	list_for_each_entry(hold, &obj->holders, holder_link) {
		if (ksync_is_process(hold->owner) || READ_ONCE(hold->owner->waiting))
			return true;
	}
	return false;
}

void ksync_graph_init(struct ksync_graph *graph, u64 last_serial, bool trusted)
{
	*graph = (struct ksync_graph){
		.what_if.budget = READ_ONCE(max_search_steps),
		.last_serial = last_serial,
		.trusted = trusted,
	};
	INIT_LIST_HEAD(&graph->stuck);
	INIT_LIST_HEAD(&graph->objects);
}

/* Returns false once the search has to give up. */
bool ksync_graph_spend(struct ksync_graph *graph, s64 steps)
{
	graph->what_if.budget -= steps;
	if (graph->what_if.budget < 0 && !graph->err)
		graph->err = -E2BIG;
	return !graph->err;
}

static void *graph_alloc(struct ksync_graph *graph, size_t size)
{
	void *memory = graph->err ? NULL : kvzalloc(size, GFP_SEARCH);

	if (!memory && !graph->err)
		graph->err = -ENOMEM;
	return memory;
}

static int compare_token(const void *owner, const struct rb_node *rb)
{
	return (int)((const struct ksync_owner *)owner)->token -
	       (int)rb_entry(rb, struct ksync_node, rb)->owner->token;
}

static bool node_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_token(rb_entry(a, struct ksync_node, rb)->owner, b) < 0;
}

struct ksync_node *ksync_graph_node(const struct ksync_graph *graph,
				    const struct ksync_owner *owner)
{
	return rb_entry_safe(rb_find(owner, &graph->nodes, compare_token), struct ksync_node, rb);
}

static struct ksync_node *add_node(struct ksync_graph *graph, struct ksync_owner *owner)
{
	struct ksync_node *node = ksync_graph_node(graph, owner);

	if (node)
		return node;
	node = graph_alloc(graph, sizeof(*node));
	if (!node)
		return NULL;
	node->owner = ksync_owner_get(owner);
	rb_add(&node->rb, &graph->nodes, node_less);
	return node;
}

static int compare_object(const void *obj, const struct rb_node *rb)
{
	const void *other = rb_entry(rb, struct ksync_reached, rb)->obj;

	return obj < other ? -1 : obj > other;
}

static bool object_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_object(rb_entry(a, struct ksync_reached, rb)->obj, b) < 0;
}

static bool has_object(const struct ksync_graph *graph, const struct ksync_object *obj)
{
	return rb_find(obj, &graph->object_index, compare_object);
}

/* For an object that the search starts from, which its caller is entitled to lock. */
void ksync_graph_add_object(struct ksync_graph *graph, struct ksync_object *obj)
{
	struct ksync_reached *reached;

	if (has_object(graph, obj)) {
		graph->tangled = true;
		return;
	}
	reached = graph_alloc(graph, sizeof(*reached));
	if (!reached)
		return;
	reached->obj = ksync_object_get(obj);
	rb_add(&reached->rb, &graph->object_index, object_less);
	list_add_tail(&reached->link, &graph->objects);
}

/* A waiting thread must not lock a stranger's object; see ksync_run_by_proxy(). */
static void reach_object(struct ksync_graph *graph, struct ksync_object *obj)
{
	if (graph->trusted || ksync_mode_opens(&obj->perm) || has_object(graph, obj))
		ksync_graph_add_object(graph, obj);
	else if (!graph->err)
		graph->err = -EACCES;
}

static void add_waits_of_thread(struct ksync_graph *graph, struct ksync_owner *thread)
{
	struct ksync_object *obj;
	unsigned int i;

	for (i = 0; (obj = ksync_owner_get_awaited(thread, i)); i++) {
		reach_object(graph, obj);
		ksync_object_put(obj);
	}
}

/*
 * Counts the process's waiting threads, and stores up to @room of them, with a
 * reference. One running thread is enough to free the process, so it stops at the
 * first. The limit on waiters therefore bounds the walk.
 */
static unsigned int list_waiting(struct ksync_owner *process, struct ksync_owner **threads,
				 unsigned int room)
{
	struct ksync_owner *thread;
	unsigned int count = 0;

	spin_lock(&process->lock);
	list_for_each_entry(thread, &process->threads, threads) {
		if (READ_ONCE(thread->waiting)) {
			if (count < room)
				threads[count] = ksync_owner_get(thread);
			count++;
		} else if (!ksync_owner_dying(thread)) {
			break;
		}
	}
	spin_unlock(&process->lock);
	return count;
}

/* Returns whether all of its threads wait. */
static bool add_waits_of_process(struct ksync_graph *graph, struct ksync_owner *process)
{
	unsigned int i, count = list_waiting(process, NULL, 0);
	struct ksync_owner **threads;

	if (!count || count < atomic_read(&process->task->signal->live))
		return false;
	threads = graph_alloc(graph, array_size(count, sizeof(*threads)));
	if (!threads)
		return false;
	/* If more wait by now, the last of them to begin makes a search of its own. */
	count = min(count, list_waiting(process, threads, count));
	for (i = 0; i < count; i++) {
		if (ksync_graph_spend(graph, 1))
			add_waits_of_thread(graph, threads[i]);
		ksync_owner_put(threads[i]);
	}
	kvfree(threads);
	return true;
}

/* Returns false if the owner is running, and so cannot be stuck. */
bool ksync_graph_add_waits_of(struct ksync_graph *graph, struct ksync_owner *owner)
{
	struct ksync_node *node;

	if (!ksync_is_process(owner) && !READ_ONCE(owner->waiting))
		return false;
	node = add_node(graph, owner);
	if (!node)
		return false;
	if (node->followed) {
		graph->tangled |= node->may_stick;
		return node->may_stick;
	}
	node->followed = true;
	node->may_stick = !ksync_is_process(owner) || add_waits_of_process(graph, owner);
	if (!ksync_is_process(owner))
		add_waits_of_thread(graph, owner);
	return node->may_stick;
}

/* The wait has a waiter in the queue of a locked object. */
static void suppose_stuck(struct ksync_graph *graph, struct ksync_wait *wait)
{
	struct ksync_node *node = add_node(graph, wait->thread);
	struct ksync_waiter *waiter;

	if (!node || node->serial)
		return;
	node->process = add_node(graph, wait->thread->process);
	if (!node->process)
		return;
	ksync_for_each_waiter(waiter, wait)
		reach_object(graph, waiter->obj);
	node->serial = wait->serial;
	node->arrival = wait->arrival;
	node->flags = wait->flags;
	node->needs = wait->mode == KSYNC_WAIT_ALL ? wait->nr_waiters : 1;
	node->stuck = true;
	node->process->nr_stuck++;
	list_add_tail(&node->stuck_link, &graph->stuck);
}

/* Adds what the locked object's holders wait for. False: its whole queue will be served. */
static bool follow_holders(struct ksync_graph *graph, struct ksync_object *obj)
{
	bool may_stick = obj->nr_multi_waiters;
	struct ksync_hold *hold;

	graph->tangled |= may_stick;
	list_for_each_entry(hold, &obj->holders, holder_link) {
		if (!ksync_graph_spend(graph, 1))
			break;
		may_stick |= ksync_graph_add_waits_of(graph, hold->owner);
	}
	return may_stick;
}

static void add_queue(struct ksync_graph *graph, struct ksync_object *obj)
{
	struct ksync_waiter *waiter;

	list_for_each_entry(waiter, &obj->queue, link) {
		struct ksync_wait *wait = waiter->wait;

		if (!ksync_graph_spend(graph, 1))
			break;
		/* Any thread may take a ticket out of the queue, so none is ever stuck. */
		if (wait->serial <= graph->last_serial && ksync_wait_undecided(wait) &&
		    !wait->thread->ticket)
			suppose_stuck(graph, wait);
	}
}

static void explore(struct ksync_graph *graph, bool with_queues)
{
	struct ksync_reached *reached;

	list_for_each_entry(reached, &graph->objects, link) {
		if (graph->err || (graph->tangled && !with_queues))
			break;
		ksync_object_lock(reached->obj);
		if (follow_holders(graph, reached->obj) && with_queues)
			add_queue(graph, reached->obj);
		ksync_object_unlock(reached->obj);
		cond_resched();
	}
}

/*
 * Adds all that the objects so far depend on, and supposes their waiters stuck. Mostly
 * the holders form a tree whose leaves are running. Then nobody is stuck, and the
 * queues, which can be long, are never looked at.
 */
void ksync_graph_explore(struct ksync_graph *graph)
{
	explore(graph, false);
	if (graph->tangled)
		explore(graph, true);
}

/* The node's waiter in the locked object's queue; NULL if that wait is over. */
struct ksync_waiter *ksync_node_waiter(const struct ksync_node *node, struct ksync_object *obj)
{
	struct ksync_waiter *waiter, *found = NULL;
	struct ksync_owner *thread = node->owner;

	ksync_assert_locked(obj);
	spin_lock(&thread->lock);
	if (thread->wait && READ_ONCE(thread->wait->serial) == node->serial &&
	    ksync_wait_undecided(thread->wait)) {
		ksync_for_each_waiter(waiter, thread->wait) {
			if (waiter->obj == obj && ksync_waiter_queued(waiter))
				found = waiter;
		}
	}
	spin_unlock(&thread->lock);
	return found;
}

/* A search that gave up is counted at the object that it started from. */
static void count_dropped(struct ksync_graph *graph)
{
	struct ksync_reached *first;

	first = list_first_entry_or_null(&graph->objects, struct ksync_reached, link);
	if (!first)
		return;
	ksync_object_lock(first->obj);
	if (first->obj->stats.waits)
		first->obj->stats.waits->searches_dropped++;
	ksync_object_unlock(first->obj);
}

void ksync_graph_destroy(struct ksync_graph *graph)
{
	struct ksync_reached *reached, *next_reached;
	struct ksync_node *node, *next_node;

	/* What a waiting thread lacked the memory or the right for, a worker tries again. */
	if (graph->err == -E2BIG || (graph->err && graph->trusted))
		count_dropped(graph);
	list_for_each_entry_safe(reached, next_reached, &graph->objects, link) {
		ksync_object_put(reached->obj);
		kvfree(reached);
	}
	rbtree_postorder_for_each_entry_safe(node, next_node, &graph->nodes, rb) {
		ksync_owner_put(node->owner);
		kvfree(node);
	}
}
