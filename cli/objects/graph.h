/* SPDX-License-Identifier: MIT */
/* The resource-allocation graph: actors on one side, objects on the other. */
#ifndef CLI_OBJECTS_GRAPH_H
#define CLI_OBJECTS_GRAPH_H

#include "objects/snapshot.h"

/* A hold, a claim or a wait; or the membership of a process that has not reached its barrier. */
struct link {
	const struct object *object;
	const struct ksync_party *party;
};

/* A process together with its main thread, or a further thread, or a ticket. */
struct actor {
	uint64_t id;
	const struct link *links;
	size_t nr_links;
	bool waiting;
	bool deadlocked;
};

struct graph {
	struct snapshot snapshot;
	struct link *links;
	size_t nr_links;
	struct actor *actors;
	size_t nr_actors;
};

#define for_each_actor(it, graph)	for_each(it, (graph)->actors, (graph)->nr_actors)

/* Of an actor or of the whole graph. */
#define for_each_link(it, owner)	for_each(it, (owner)->links, (owner)->nr_links)

/* graph.c */

void build_graph(struct graph *graph, object_filter *wanted, const void *arg);
void free_graph(struct graph *graph);
const struct actor *find_actor(const struct graph *graph, uint64_t id);
uint64_t actor_id(const struct ksync_party *party);

/* victims.c */

struct victim {
	struct link link;	/* a wait or a hold of its process, or the ticket */
	unsigned int holds;
	uint64_t age_ns;	/* of its oldest hold or wait */
};

struct victims {
	struct victim *list;
	size_t count;
};

/* Keeps one entry for each process or ticket, in the order of choice. */
void add_victim(struct victims *victims, const struct graph *graph, struct link link);
/* Adds the waits that form the cycles in which, or behind which, the object's waiters are stuck. */
void add_cycle_members(struct victims *victims, const struct graph *graph,
		       const struct object *object);
unsigned int victim_cost(const struct victim *victim);

#endif
