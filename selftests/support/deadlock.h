/* SPDX-License-Identifier: MIT */
/* What tests of deadlock detection watch. */
#ifndef SUPPORT_DEADLOCK_H
#define SUPPORT_DEADLOCK_H

#include "actor.h"

/*
 * A waiter shows in the queue before detection has judged it. This waits until
 * the call has returned, giving false, or sleeps or spins on obj. It cannot
 * tell the spinners of one lock apart, nor see a search that the module put off
 * because another was running: so start waits one at a time.
 */
bool actor_settles(const struct actor *actor, struct ksync *obj);
/* Starts a call, and logs it unless it settles. */
bool actor_keeps_waiting(struct actor *actor, const struct call *call);

/* BLOCKS(), and detection has let the wait stand. */
#define WAITS(actor, ...) actor_keeps_waiting(actor, CALL(__VA_ARGS__))

/* Whether KSYNC_QUERY_DEADLOCKS marks a party of obj; id is as for find_holder(). */
bool is_deadlocked(struct ksync *obj, pid_t id);
/* ksync_break() on a holder or a waiter; id is as for find_holder(). */
int break_party(struct ksync *obj, pid_t id, unsigned int action);

#define CYCLE_MAX 8

struct cycle {
	int length;
	struct ksync_edge edges[CYCLE_MAX];
};

/* The start of the cycle behind the actor's last EDEADLK; valid until the next call. */
const struct cycle *cycle_of(struct actor *actor);

/* Two locks, each held by one process. */
struct crossing {
	struct ksync *a, *b;
	struct actor *holds_a, *holds_b;
};

/* Leaves holds_a waiting for b, so that holds_b's request for a closes a cycle. */
struct crossing start_crossing(struct ksync *a, struct ksync *b);

#endif /* SUPPORT_DEADLOCK_H */
