// SPDX-License-Identifier: MIT
/* Prints the cycle behind a refused wait. */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/describe.h"
#include "base/fail.h"
#include "base/text.h"
#include "objects/explain.h"
#include "objects/snapshot.h"

static void print_edge(const struct ksync_edge *edge)
{
	const struct ksync_kind *kinds = NULL;
	struct snapshot pools = { 0 };

	if (!edge->id) {
		fputs("  (a step through an object that you may not see)\n", stderr);
		return;
	}
	if (edge->type == KSYNC_POOL) {
		take_snapshot(&pools, has_id, &edge->id);
		if (pools.count)
			kinds = pools.objects[0].kinds;
	}
	fprintf(stderr, "  %s wants %s (%s), %s %s (%s)\n", party_text(&edge->waiter),
		object_text(edge->type, edge->name, edge->id), share_text(&edge->waiter, kinds),
		edge->blocker.flags & KSYNC_PARTY_WAITING ? "queued behind" : "held by",
		party_text(&edge->blocker), share_text(&edge->blocker, kinds));
	free_snapshot(&pools);
}

static bool is_held_here(struct ksync *obj)
{
	struct ksync_party *parties;
	struct ksync_info info;
	bool held = false;

	if (ksync_query(obj, 0, &info, &parties) < 0)
		return false;
	for_each(party, parties, info.nr_holders)
		held |= party->pid == getpid() && is_holder(party) && !is_ticket(party);
	free(parties);
	return held;
}

void explain_deadlock(struct ksync *obj, const char *name)
{
	struct ksync_edge *edges;
	int length = ksync_explain(&edges);

	if (length <= 0) {
		if (is_held_here(obj))
			warnx("deadlock: %s is held by this process already", quoted(name));
		else
			report_error(-EDEADLK, "take", name);
		return;
	}
	warnx("deadlock: waiting for %s would close this cycle:", quoted(name));
	for (int i = 0; i < length; i++)
		print_edge(&edges[i]);
	free(edges);
}
