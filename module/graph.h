/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_GRAPH_H
#define _KSYNC_GRAPH_H

#include <linux/rwsem.h>

#include "waitq.h"

/*
 * Needed to lock several objects: shared to lock them in order of id, exclusive
 * to lock them in any order.
 */
extern struct rw_semaphore ksync_graph_lock;

/**
 * struct ksync_graph - the part of the wait-for graph that can hold something up
 * @objects: locked, each with a reference
 * @waits: those that are stuck
 * @nr_objects: length of @objects
 * @budget: steps that the search may still take
 */
struct ksync_graph {
	struct list_head objects;
	struct list_head waits;
	unsigned int nr_objects;
	s64 budget;
};

bool ksync_object_entangled(const struct ksync_object *obj);

bool ksync_graph_begin(struct ksync_graph *graph, bool try);
void ksync_graph_add_object(struct ksync_graph *graph, struct ksync_object *obj);
void ksync_graph_add_waits_of(struct ksync_graph *graph, struct ksync_owner *owner);
void ksync_graph_reduce(struct ksync_graph *graph);
void ksync_graph_end(struct ksync_graph *graph);

/* Between ksync_graph_reduce() and ksync_graph_end(). */
bool ksync_owner_stuck(const struct ksync_owner *owner);
bool ksync_graph_find_cycle(struct ksync_graph *graph, struct ksync_wait *start);

static inline bool ksync_wait_stuck(const struct ksync_wait *wait)
{
	return wait->thread->stuck_wait == wait;
}

/* The wait before this one in the cycle that was found. */
static inline struct ksync_wait *ksync_cycle_prev(const struct ksync_wait *wait)
{
	return wait->via.waiter->wait;
}

#endif /* _KSYNC_GRAPH_H */
