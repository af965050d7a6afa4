// SPDX-License-Identifier: MIT
/*
 * Whom "ksync break" picks. The module marks everyone who cannot proceed, but
 * removing a process that merely waits behind a cycle cures nothing.
 */
#include <stdlib.h>
#include <string.h>

#include "objects/graph.h"
#include "objects/snapshot.h"

/* A deadlocked wait, and the waits that must end before it can. */
struct stuck {
	struct link link;
	size_t *blockers;
	size_t nr_blockers;
};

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

static bool is_blocked_by(const struct link *wait, const struct ksync_party *other)
{
	bool queued = only_queued(wait);

	for_each_party(party, wait->object) {
		bool whole_process = !is_waiter(party) && (party->flags & KSYNC_PARTY_PROCESS);

		if (queued ? !is_waiter(party) || party >= wait->party : !is_holder(party))
			continue;
		if (party->id == other->id || (whole_process && party->process_id == other->process_id))
			return true;
	}
	return false;
}

static void mark_blockers(const struct stuck *waits, size_t from, bool *reached)
{
	for (size_t i = 0; i < waits[from].nr_blockers; i++) {
		size_t next = waits[from].blockers[i];

		if (!reached[next]) {
			reached[next] = true;
			mark_blockers(waits, next, reached);
		}
	}
}

static size_t find_stuck_waits(const struct graph *graph, struct stuck *waits)
{
	size_t count = 0;

	for_each_link(link, graph)
		if (is_waiter(link->party) && is_deadlocked(link->party))
			waits[count++].link = *link;
	for (struct stuck *wait = waits; wait < waits + count; wait++) {
		for (size_t i = 0; i < count; i++) {
			if (!is_blocked_by(&wait->link, waits[i].link.party))
				continue;
			wait->blockers = grown(wait->blockers, wait->nr_blockers, sizeof(size_t));
			wait->blockers[wait->nr_blockers++] = i;
		}
	}
	return count;
}

void add_cycle_members(struct victims *victims, const struct graph *graph,
		       const struct object *object)
{
	struct stuck *waits = allocated(calloc(graph->nr_links + 1, sizeof(*waits)));
	size_t count = find_stuck_waits(graph, waits);
	bool *involved = allocated(calloc(count + 1, sizeof(bool)));
	bool *reached = allocated(calloc(count + 1, sizeof(bool)));

	for (size_t i = 0; i < count; i++)
		if (waits[i].link.object == object)
			mark_blockers(waits, i, involved);
	for (size_t i = 0; i < count; i++) {
		if (!involved[i])
			continue;
		memset(reached, 0, count * sizeof(bool));
		mark_blockers(waits, i, reached);
		if (reached[i])
			add_victim(victims, graph, waits[i].link);
	}
	for (size_t i = 0; i < count; i++)
		free(waits[i].blockers);
	free(waits);
	free(involved);
	free(reached);
}
