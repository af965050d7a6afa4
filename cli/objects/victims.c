// SPDX-License-Identifier: MIT
/* Whom "ksync break" picks. Removing a process that merely waits behind a cycle cures nothing. */
#include <stdlib.h>

#include "objects/cycles.h"
#include "objects/graph.h"
#include "objects/snapshot.h"

unsigned int victim_cost(const struct victim *victim)
{
	return victim->holds + victim->link.party->victimized;
}

/* At equal cost, spare the process that was a victim more often, and then the older one. */
static bool comes_before(const struct victim *a, const struct victim *b)
{
	if (victim_cost(a) != victim_cost(b))
		return victim_cost(a) < victim_cost(b);
	return a->holds != b->holds ? a->holds > b->holds : a->age_ns < b->age_ns;
}

/* A ticket stands alone: its maker may have passed it on, or be dead. */
static bool share_fate(const struct ksync_party *a, const struct ksync_party *b)
{
	return is_ticket(a) ? a->id == b->id : is_of_process(b, a->process_id);
}

void add_victim(struct victims *victims, const struct graph *graph, struct link link)
{
	struct victim victim = { .link = link };
	size_t place;

	for (size_t i = 0; i < victims->count; i++)
		if (share_fate(link.party, victims->list[i].link.party))
			return;
	for_each_link(other, graph) {
		if (!share_fate(link.party, other->party))
			continue;
		victim.holds += is_holder(other->party);
		if (other->party->elapsed_ns > victim.age_ns)
			victim.age_ns = other->party->elapsed_ns;
	}
	victims->list = grown(victims->list, victims->count, sizeof(victim));
	for (place = victims->count++; place && comes_before(&victim, &victims->list[place - 1]); place--)
		victims->list[place] = victims->list[place - 1];
	victims->list[place] = victim;
}

void add_cycle_members(struct victims *victims, const struct graph *graph,
		       const struct object *object)
{
	enum plight *plights = find_cycles(graph, object);

	for_each_link(link, graph)
		if (is_waiter(link->party) && plights[link - graph->links] == IN_CYCLE)
			add_victim(victims, graph, *link);
	free(plights);
}
