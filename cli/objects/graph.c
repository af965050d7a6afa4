// SPDX-License-Identifier: MIT
/* Groups a snapshot's holds and waits by the process or thread that has them. */
#include <stdlib.h>

#include "objects/graph.h"
#include "objects/snapshot.h"

uint64_t actor_id(const struct ksync_party *party)
{
	/* Outside our pid namespace there is no telling which thread is the main one. */
	bool is_process = party->pid ? !party->tid || party->tid == party->pid :
			  party->flags & KSYNC_PARTY_PROCESS;

	return is_process ? party->process_id : party->id;
}

static int compare_links(const void *left, const void *right)
{
	const struct link *a = left, *b = right;
	int order = COMPARE(actor_id(a->party), actor_id(b->party));

	return order ? order : COMPARE(a->object->id, b->object->id);
}

static void add_to_actor(struct graph *graph, const struct link *link)
{
	uint64_t id = actor_id(link->party);
	struct actor *actor;

	if (!graph->nr_actors || graph->actors[graph->nr_actors - 1].id != id) {
		graph->actors = grown(graph->actors, graph->nr_actors, sizeof(*actor));
		graph->actors[graph->nr_actors++] = (struct actor) { .id = id, .links = link };
	}
	actor = &graph->actors[graph->nr_actors - 1];
	actor->nr_links++;
	actor->waiting |= is_waiter(link->party);
	actor->deadlocked |= is_deadlocked(link->party);
}

void build_graph(struct graph *graph, object_filter *wanted, const void *arg)
{
	*graph = (struct graph) { 0 };
	take_snapshot(&graph->snapshot, wanted, arg);
	for_each_object(object, &graph->snapshot) {
		for_each_party(party, object) {
			graph->links = grown(graph->links, graph->nr_links, sizeof(struct link));
			graph->links[graph->nr_links++] = (struct link) { object, party };
		}
	}
	if (!graph->links)
		return;
	qsort(graph->links, graph->nr_links, sizeof(struct link), compare_links);
	for_each_link(link, graph)
		add_to_actor(graph, link);
}

void free_graph(struct graph *graph)
{
	free(graph->actors);
	free(graph->links);
	free_snapshot(&graph->snapshot);
}

static int compare_actor_id(const void *key, const void *element)
{
	const struct actor *actor = element;

	return COMPARE(*(const uint64_t *)key, actor->id);
}

const struct actor *find_actor(const struct graph *graph, uint64_t id)
{
	return bsearch(&id, graph->actors, graph->nr_actors, sizeof(struct actor), compare_actor_id);
}
