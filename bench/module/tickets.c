// SPDX-License-Identifier: MIT
/* One thread keeps a long queue of tickets: it serves the first, and takes a new last one. */
#include <stdlib.h>

#include "workload.h"

static int join_queue(struct team *team)
{
	const int ticket = ksync_ticket(team->object, 1, 0, NULL);

	must(ticket < 0 ? ticket : 0, "ksync_ticket");
	return ticket;
}

/* A ticket whose turn it is not would give -EAGAIN, so this checks the order too. */
static void serve(int ticket)
{
	must(ksync_ticket_result(ticket), "ksync_ticket_result");
	must(ksync_ticket_release(ticket), "ksync_ticket_release");
}

static void cycle_tickets(struct team *team, struct worker *self)
{
	const unsigned int length = team->contender->tickets;
	int *queue = calloc(length, sizeof(*queue));
	unsigned int head = 0;

	if (!queue)
		fail_call("calloc", -ENOMEM);
	for (unsigned int i = 0; i < length; i++)
		queue[i] = join_queue(team);
	for (; !in_phase(team, PHASE_STOPPING); head = (head + 1) % length) {
		serve(queue[head]);
		queue[head] = join_queue(team);
		end_turn(team, self, false, 0);
	}
	for (unsigned int i = 0; i < length; i++)
		serve(queue[(head + i) % length]);
	free(queue);
}

static void check_tickets(const struct team *team, uint64_t turns)
{
	check_acquisitions(team, turns + team->contender->tickets);
}

const struct workload ksync_ticket_queue = {
	.create = create_object,
	.work = cycle_tickets,
	.check = check_tickets,
	.turns_per_operation = 1,
};
