/* SPDX-License-Identifier: MIT */
/*
 * Which holds and waits of a graph form a deadlock's cycle. The module marks everyone who
 * cannot proceed, but a process that merely waits behind a cycle is no part of its cause.
 */
#ifndef CLI_OBJECTS_CYCLES_H
#define CLI_OBJECTS_CYCLES_H

#include "objects/graph.h"

/* In rising order of blame. */
enum plight {
	NOT_STUCK,
	BEHIND_CYCLE,
	/* Deadlocked, by a cycle that passes through an object that the graph lacks. */
	CYCLE_UNSEEN,
	IN_CYCLE,
};

/*
 * Returns the plight of each of the graph's links, to free(). Given an object, it looks only
 * at what that object's waiters are stuck in or behind, and the rest count as not stuck.
 */
enum plight *find_cycles(const struct graph *graph, const struct object *object);

#endif
