// SPDX-License-Identifier: MIT
/* Groups a snapshot's holds and waits by the process, thread or ticket that has them. */
#include <stdlib.h>

#include "objects/graph.h"
#include "objects/snapshot.h"

uint64_t actor_id(const struct ksync_party *party)
{
	/* Outside our pid namespace there is no telling which thread is the main one. */
	bool is_process = party->pid ? !party->tid || party->tid == party->pid :
			  party->flags & KSYNC_PARTY_PROCESS;

	return is_process && !is_ticket(party) ? party->process_id : party->id;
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

static int compare_ids(const void *left, const void *right)
{
	return COMPARE(*(const __u64 *)left, *(const __u64 *)right);
}

/* A member that has arrived holds nobody up, and would seem to be waiting for itself. */
static void add_links(struct graph *graph, const struct object *object)
{
	size_t nr_arrived = object->attr.type == KSYNC_BARRIER ? object->nr_waiters : 0;
	__u64 *arrived = allocated(calloc(nr_arrived + 1, sizeof(*arrived)));

	for (size_t i = 0; i < nr_arrived; i++)
		arrived[i] = object->parties[object->nr_holders + i].process_id;
	qsort(arrived, nr_arrived, sizeof(*arrived), compare_ids);
	for_each_party(party, object) {
		if (!is_waiter(party) &&
		    bsearch(&party->process_id, arrived, nr_arrived, sizeof(*arrived), compare_ids))
			continue;
		graph->links = grown(graph->links, graph->nr_links, sizeof(struct link));
		graph->links[graph->nr_links++] = (struct link) { object, party };
	}
	free(arrived);
}

void build_graph(struct graph *graph, object_filter *wanted, const void *arg)
{
	*graph = (struct graph) { 0 };
	take_snapshot(&graph->snapshot, wanted, arg);
	for_each_object(object, &graph->snapshot)
		add_links(graph, object);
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
