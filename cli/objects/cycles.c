// SPDX-License-Identifier: MIT
/*
 * Tarjan's search for strongly connected components, over two kinds of node:
 *
 *   a wait       leads to the obstacles in its way: holds, or places ahead in the queue;
 *   an obstacle  leads to the deadlocked waits of whoever has it.
 *
 * A component of more than one node is a cycle, or several that touch.
 */
#include <stdlib.h>

#include "objects/cycles.h"

struct node {
	const struct link *link;
	bool is_wait;
	bool only_queued;
	size_t order;		/* of the visits, from 1 */
	size_t lowest;		/* the least order on the stack that it is known to reach */
	bool on_stack;
	struct node *below;	/* on the stack */
	bool in_cycle;
	bool reaches_cycle;
};

struct search {
	struct node *nodes;
	size_t nr_nodes, nr_visited;
	struct node *top;
};

/* The object could serve this waiter now, were it not for those ahead. */
static bool only_queued(const struct link *wait)
{
	const struct object *object = wait->object;
	const struct ksync_party *party = wait->party;

	if (party == &object->parties[object->nr_holders])
		return false;
	switch (party->what) {
	case KSYNC_WHAT_SHARED:
		return !object->nr_holders || object->parties[0].what == KSYNC_WHAT_SHARED;
	case KSYNC_WHAT_PERMITS:
		return party->count <= object->value;
	case KSYNC_WHAT_RESOURCES:
		for (unsigned int i = 0; i < object->attr.nr_kinds; i++)
			if (party->amounts[i] > object->available[i])
				return false;
		return !(party->flags & KSYNC_PARTY_UNSAFE);
	default:
		return !object->nr_holders;
	}
}

static bool leads_to(const struct node *from, const struct node *to)
{
	const struct ksync_party *party = from->link->party, *other = to->link->party;

	if (from->is_wait == to->is_wait)
		return false;
	if (from->is_wait)
		return from->link->object == to->link->object &&
		       (from->only_queued ? is_waiter(other) && other < party : !is_waiter(other));
	if (!is_waiter(party) && (party->flags & KSYNC_PARTY_PROCESS))
		return party->process_id == other->process_id;
	return party->id == other->id;
}

static void pop_component(struct search *search, const struct node *root)
{
	bool is_cycle = search->top != root;
	struct node *node;

	do {
		node = search->top;
		search->top = node->below;
		node->on_stack = false;
		node->in_cycle = is_cycle;
		node->reaches_cycle |= is_cycle;
	} while (node != root);
}

static void visit(struct search *search, struct node *node)
{
	node->order = ++search->nr_visited;
	node->lowest = node->order;
	node->on_stack = true;
	node->below = search->top;
	search->top = node;
	for (struct node *next = search->nodes; next < search->nodes + search->nr_nodes; next++) {
		if (!leads_to(node, next))
			continue;
		if (!next->order)
			visit(search, next);
		if (next->on_stack && next->lowest < node->lowest)
			node->lowest = next->lowest;
		node->reaches_cycle |= next->reaches_cycle;
	}
	if (node->lowest == node->order)
		pop_component(search, node);
}

static void add_nodes(struct search *search, const struct graph *graph)
{
	const struct snapshot *snapshot = &graph->snapshot;
	bool *stuck = allocated(calloc(snapshot->count + 1, sizeof(bool)));

	for_each_object(object, snapshot)
		stuck[object - snapshot->objects] = has_deadlocked_waiter(object);
	search->nodes = allocated(calloc(2 * graph->nr_links + 1, sizeof(struct node)));
	for_each_link(link, graph) {
		bool waits = is_waiter(link->party) && is_deadlocked(link->party);

		if (waits)
			search->nodes[search->nr_nodes++] = (struct node) {
				.link = link, .is_wait = true, .only_queued = only_queued(link),
			};
		if (waits || (is_holder(link->party) && stuck[link->object - snapshot->objects]))
			search->nodes[search->nr_nodes++] = (struct node) { .link = link };
	}
	free(stuck);
}

static enum plight plight_of(const struct node *node)
{
	if (node->in_cycle)
		return IN_CYCLE;
	if (!node->order || !is_deadlocked(node->link->party))
		return NOT_STUCK;
	return node->reaches_cycle ? BEHIND_CYCLE : CYCLE_UNSEEN;
}

enum plight *find_cycles(const struct graph *graph, const struct object *object)
{
	enum plight *plights = allocated(calloc(graph->nr_links + 1, sizeof(*plights)));
	struct search search = { 0 };

	add_nodes(&search, graph);
	for (struct node *node = search.nodes; node < search.nodes + search.nr_nodes; node++)
		if (node->is_wait && !node->order && (!object || node->link->object == object))
			visit(&search, node);
	/* A waiter has two nodes, and that of its wait speaks for it. */
	for_each(node, search.nodes, search.nr_nodes)
		if (node->is_wait == is_waiter(node->link->party))
			plights[node->link - graph->links] = plight_of(node);
	free(search.nodes);
	return plights;
}
