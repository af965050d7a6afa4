// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <stdlib.h>

#include "deadlock.h"
#include "observe.h"
#include "util.h"

static struct cycle *last_cycle;

/* Before any fork. */
__attribute__((constructor)) static void map_cycle(void)
{
	last_cycle = shared_alloc(sizeof(*last_cycle));
}

bool actor_settles(const struct actor *actor, struct ksync *obj)
{
	const bool can_spin = ksync_get_attr(obj)->type == KSYNC_SPINLOCK;
	uint64_t spins;

	if (!actor_waits(actor, obj))
		return false;
	spins = can_spin ? info_of(obj).stats.spins : 0;
	if (!EVENTUALLY(actor_done(actor) || is_asleep(actor->tid) ||
			(can_spin && info_of(obj).stats.spins > spins)))
		die("actor %d neither sleeps nor spins", actor->tid);
	return !actor_done(actor);
}

bool actor_keeps_waiting(struct actor *actor, const struct call *call)
{
	actor_start(actor, call);
	if (actor_settles(actor, call->obj))
		return true;
	fprintf(stderr, "# actor %d did not wait: result %ld\n", actor->tid, actor->result);
	log_object(call->obj);
	return false;
}

bool is_deadlocked(struct ksync *obj, pid_t id)
{
	struct ksync_party *parties;
	struct ksync_info info;
	bool marked = false;

	MUST(ksync_query(obj, KSYNC_QUERY_DEADLOCKS, &info, &parties));
	for (unsigned int i = 0; i < info.nr_holders + info.nr_waiters; i++) {
		if ((parties[i].tid ?: parties[i].pid) == id)
			marked |= !!(parties[i].flags & KSYNC_PARTY_DEADLOCKED);
	}
	free(parties);
	return marked;
}

int break_party(struct ksync *obj, pid_t id, unsigned int action)
{
	struct ksync_party party;

	if (find_waiter(obj, id, &party) < 0 && !find_holder(obj, id, &party))
		die("%d neither holds nor waits", id);
	return ksync_break(info_of(obj).id, party.id, action);
}

static long op_explain(const struct call *call)
{
	struct ksync_edge *edges;
	const int length = ksync_explain(&edges);

	if (length < 0)
		return length;
	for (int i = 0; i < length && i < CYCLE_MAX; i++)
		last_cycle->edges[i] = edges[i];
	free(edges);
	return length;
}

const struct cycle *cycle_of(struct actor *actor)
{
	last_cycle->length = MUST(ASK(actor, op_explain, NULL));
	return last_cycle;
}

struct crossing start_crossing(struct ksync *a, struct ksync *b)
{
	struct actor *holds_a = actor_process();
	struct actor *holds_b = actor_process();

	MUST(ASK(holds_a, op_acquire, a));
	MUST(ASK(holds_b, op_acquire, b));
	if (!WAITS(holds_a, op_acquire, b))
		die("half a cycle was refused");
	return (struct crossing){ a, b, holds_a, holds_b };
}
