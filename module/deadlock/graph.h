/* SPDX-License-Identifier: GPL-2.0 */
/* The wait-for graph. Each search builds one of its own. */
#ifndef _KSYNC_DEADLOCK_GRAPH_H
#define _KSYNC_DEADLOCK_GRAPH_H

#include "core/submit.h"

/**
 * struct ksync_step - an edge of the wait-for graph
 * @from: the thread that is blocked
 * @obj: at this object
 * @by: by this thread or process,
 * @ahead: which is ahead of it in the queue, rather than a holder
 */
struct ksync_step {
	struct ksync_node *from;
	struct ksync_object *obj;
	struct ksync_node *by;
	bool ahead;
};

/**
 * struct ksync_node - a thread or a process that a search has reached
 * @rb: in the graph's nodes
 * @owner: with a reference
 * @process: a stuck thread's process
 * @followed: the objects that it waits for have been added
 * @may_stick: it was waiting then; for a process, with all of its threads
 * @serial: of the thread's wait, as the search found it in a queue; or 0
 * @arrival: that wait's
 * @flags: likewise
 * @needs: how many of that wait's objects must be able to grant it
 * @grantable: a bit for each of its waiters whose object could
 * @stuck: it is still supposed that the wait can never be granted
 * @nr_stuck: how many of a process's threads are @stuck
 * @stuck_link: in the graph's stuck list
 * @search_link: among those that the search for a cycle has reached
 * @via: how it got here
 */
struct ksync_node {
	struct rb_node rb;
	struct ksync_owner *owner;
	struct ksync_node *process;
	bool followed;
	bool may_stick;

	u64 serial;
	u64 arrival;
	u32 flags;
	unsigned int needs;
	DECLARE_BITMAP(grantable, KSYNC_ITEMS_MAX);
	bool stuck;
	unsigned int nr_stuck;
	struct list_head stuck_link;

	struct list_head search_link;
	struct ksync_step via;
};

/**
 * struct ksync_graph - the part of the wait-for graph that one search has reached
 * @what_if: its question to the types, and its budget
 * @last_serial: waits that were queued after this one do not count
 * @trusted: it may lock any object, since a worker runs it
 * @tangled: following holders has led to something twice, or to a wait for several
 * @err: why it gave up: -E2BIG, -ENOMEM, or -EACCES if it is not @trusted
 * @nodes: by their owner's token
 * @stuck: the nodes of the threads that are stuck
 * @objects: in the order reached, each with a reference
 * @object_index: the same, by address
 */
struct ksync_graph {
	struct ksync_what_if what_if;
	u64 last_serial;
	bool trusted;
	bool tangled;
	int err;
	struct rb_root nodes;
	struct list_head stuck;
	struct list_head objects;
	struct rb_root object_index;
};

bool ksync_object_may_deadlock(const struct ksync_object *obj);

/* In graph.c, which explores. No object may be locked. */
void ksync_graph_init(struct ksync_graph *graph, u64 last_serial, bool trusted);
void ksync_graph_add_object(struct ksync_graph *graph, struct ksync_object *obj);
bool ksync_graph_add_waits_of(struct ksync_graph *graph, struct ksync_owner *owner);
void ksync_graph_explore(struct ksync_graph *graph);
void ksync_graph_destroy(struct ksync_graph *graph);

struct ksync_node *ksync_graph_node(const struct ksync_graph *graph,
				    const struct ksync_owner *owner);
struct ksync_waiter *ksync_node_waiter(const struct ksync_node *node, struct ksync_object *obj);
bool ksync_graph_spend(struct ksync_graph *graph, s64 steps);

/* In stuck.c, which reasons. The functions that are given a hold or a wait need it locked. */
void ksync_graph_reduce(struct ksync_graph *graph);
bool ksync_hold_stuck(const struct ksync_graph *graph, const struct ksync_hold *hold);
bool ksync_wait_stuck(const struct ksync_graph *graph, const struct ksync_wait *wait);
bool ksync_graph_find_cycle(struct ksync_graph *graph, struct ksync_node *start);
bool ksync_graph_outdated(const struct ksync_graph *graph, const struct ksync_node *start);

/* An object of the graph. @settled: none of its waiters is stuck any more. */
struct ksync_reached {
	struct rb_node rb;
	struct list_head link;
	struct ksync_object *obj;
	bool settled;
};

#endif /* _KSYNC_DEADLOCK_GRAPH_H */
