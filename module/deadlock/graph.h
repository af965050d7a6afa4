/* SPDX-License-Identifier: GPL-2.0 */
/* The wait-for graph. */
#ifndef _KSYNC_DEADLOCK_GRAPH_H
#define _KSYNC_DEADLOCK_GRAPH_H

#include "core/queue.h"

struct ksync_report;

/**
 * struct ksync_step - an edge of the wait-for graph
 * @waiter: who is blocked
 * @holder: by this hold,
 * @ahead: or by this waiter ahead of it
 */
struct ksync_step {
	struct ksync_waiter *waiter;
	struct ksync_hold *holder;
	struct ksync_waiter *ahead;
};

/**
 * struct ksync_node - a thread or a process in the graph; kept in each owner
 * @checked: the thread's wait has been checked for deadlock. Until then, other
 *	searches ignore it.
 * @reported: that wait has been found to be part of a deadlock
 * @report: the cycle behind the thread's last -EDEADLK; under the owner's lock
 * @recheck_work: searches for a deadlock through the owner's waits
 * @stuck_wait: the thread's wait, for as long as the search supposes it stuck.
 *	This and what follows belong to the search, under ksync_multi_lock.
 * @grantable: a bit for each waiter of that wait that its object could grant
 * @nr_stuck: how many of a process's threads have a @stuck_wait
 * @stuck_link: in the graph's list of stuck threads
 * @search_link: among those that the search for a cycle has reached
 * @via: how it got here
 */
struct ksync_node {
	bool checked;
	bool reported;
	struct ksync_report *report;
	struct work_struct recheck_work;

	struct ksync_wait *stuck_wait;
	DECLARE_BITMAP(grantable, KSYNC_ITEMS_MAX);
	unsigned int nr_stuck;
	struct list_head stuck_link;
	struct list_head search_link;
	struct ksync_step via;
};

/**
 * struct ksync_graph - the part of the wait-for graph that one search has reached
 * @stuck: the nodes of the threads that are stuck
 * @nr_objects: how many objects it has, each locked and with a reference
 * @budget: steps that it may still take
 */
struct ksync_graph {
	struct list_head stuck;
	unsigned int nr_objects;
	s64 budget;
};

extern struct ksync_owner_extension ksync_nodes;

static inline struct ksync_node *ksync_node(const struct ksync_owner *owner)
{
	return ksync_owner_data(owner, &ksync_nodes);
}

bool ksync_object_may_deadlock(const struct ksync_object *obj);

bool ksync_graph_begin(struct ksync_graph *graph, bool try);
void ksync_graph_add_object(struct ksync_graph *graph, struct ksync_object *obj);
void ksync_graph_add_waits_of(struct ksync_graph *graph, struct ksync_owner *owner);
void ksync_graph_reduce(struct ksync_graph *graph);
void ksync_graph_end(struct ksync_graph *graph);

/* These are for use between ksync_graph_reduce() and ksync_graph_end(). */
bool ksync_hold_stuck(const struct ksync_hold *hold);
bool ksync_graph_find_cycle(struct ksync_graph *graph, struct ksync_node *start);

static inline bool ksync_wait_stuck(const struct ksync_wait *wait)
{
	return ksync_node(wait->thread)->stuck_wait == wait;
}

/* The thread before this one, in the cycle that was found. */
static inline struct ksync_node *ksync_cycle_prev(const struct ksync_node *node)
{
	return ksync_node(node->via.waiter->wait->thread);
}

#endif /* _KSYNC_DEADLOCK_GRAPH_H */
