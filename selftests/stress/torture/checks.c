// SPDX-License-Identifier: MIT
/* What a refusal and a snapshot may look like. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "torture.h"

const struct terms at_once = { .flags = KSYNC_TRY };

/* A worker stays where it is, so that the supervisor's report shows what it saw. */
void fail(const char *format, ...)
{
	if (!atomic_exchange(&arena->failed, true)) {
		va_list args;

		va_start(args, format);
		vsnprintf(arena->failure, sizeof(arena->failure), format, args);
		va_end(args);
		arena->explained = true;
	}
	if (getpid() == arena->supervisor)
		exit(EXIT_FAILURE);
	for (;;)
		pause();
}

struct terms pick_terms(bool may_be_endless)
{
	struct terms terms = { .breaks = arena->breaks };

	if (one_in(5) || !off_fast_path(1)) {
		terms.flags = KSYNC_TRY;
	} else if (!may_be_endless || one_in(3)) {
		terms.flags = KSYNC_DEADLINE;
		terms.deadline_ns = now_ns() + roll(one_in(4) ? 20 * NS_PER_MS : 500 * NS_PER_US);
	}
	return terms;
}

static void check_deadlock(const char *name, const struct terms *terms)
{
	struct ksync_edge *edges;
	int length = ksync_explain(&edges);

	require(length >= 0, "%s: explaining a deadlock gave %d", name, length);
	if (!length) {
		require(terms->breaks % 2 || terms->breaks != arena->breaks,
			"%s: EDEADLK with neither a cycle nor a break", name);
		return;
	}
	require(edges[0].waiter.tid == self->tid, "%s: thread %d was given the cycle of %d", name,
		self->tid, edges[0].waiter.tid);
	for (int i = 0; i < length; i++)
		require(edges[i].blocker.process_id == edges[(i + 1) % length].waiter.process_id,
			"%s: the cycle of thread %d is open after step %d", name, self->tid, i);
	free(edges);
	tally(COUNT_DEADLOCKS);
}

/* Fails unless result is a way for a wait on these terms to end. */
void check_refusal(unsigned int object, const struct terms *terms, long result)
{
	const char *name = specs[object].name;
	bool waited = !(terms->flags & KSYNC_TRY);

	if (result == -ETIMEDOUT && terms->flags & KSYNC_DEADLINE) {
		require(now_ns() >= terms->deadline_ns, "%s: a wait timed out early", name);
		tally(COUNT_TIMEOUTS);
	} else if (result == -EINTR && waited) {
		tally(COUNT_INTERRUPTS);
	} else if (result == -EDEADLK && waited) {
		check_deadlock(name, terms);
	} else {
		require(result == -EAGAIN && !waited, "%s: thread %d, with flags %#x, got %ld (%s)",
			name, self->tid, terms->flags, result, strerror(-result));
	}
}

/* Whether the thread may be dead, whatever its record says. */
bool is_excused(const struct record *record)
{
	if (record == &arena->records[SUPERVISOR])
		return false;
	return record->leaving || arena->doomed[worker_of(record)];
}

static void check_conserved(unsigned int object, const struct snapshot *snapshot)
{
	const struct ksync_info *info = &snapshot->info;
	bool is_pool = info->attr.type == KSYNC_POOL;

	for (unsigned int kind = 0; kind < (is_pool ? NR_KINDS : 1); kind++) {
		uint64_t sum = is_pool ? info->available[kind] : info->value;

		for (unsigned int i = 0; i < info->nr_holders; i++)
			sum += is_pool ? snapshot->parties[i].amounts[kind] :
					 snapshot->parties[i].count;
		require(sum == share_of(whole(object), kind), "%s: free and held make %ju, not %u",
			specs[object].name, (uintmax_t)sum, share_of(whole(object), kind));
	}
}

static void check_loans(unsigned int buffer, const struct snapshot *snapshot)
{
	const struct ksync_info *info = &snapshot->info;
	unsigned int nr_loans = 0;

	for (unsigned int i = 0; i < info->nr_holders; i++)
		nr_loans += snapshot->parties[i].count;
	require(nr_loans == info->nr_reserved + info->nr_borrowed &&
		info->value + nr_loans <= info->attr.capacity,
		"%s: has %u messages, %u reserved and %u borrowed, and its holders have %u",
		specs[buffer].name, info->value, info->nr_reserved, info->nr_borrowed, nr_loans);
}

void check_snapshot(unsigned int object, const struct snapshot *snapshot)
{
	const struct ksync_info *info = &snapshot->info;
	const struct ksync_attr *attr = &specs[object].attr;
	const char *name = specs[object].name;

	require(snapshot->nr_parties == info->nr_holders + info->nr_waiters,
		"%s: %u parties for %u holders and %u waiters", name, snapshot->nr_parties,
		info->nr_holders, info->nr_waiters);
	for (unsigned int i = 0; i < snapshot->nr_parties; i++) {
		const struct ksync_party *party = &snapshot->parties[i];
		bool waits = party->flags & KSYNC_PARTY_WAITING;

		require(waits == (i >= info->nr_holders), "%s: holders and waiters are mixed", name);
		require(waits || party->what != KSYNC_WHAT_EXCLUSIVE || info->nr_holders == 1,
			"%s: an exclusive holder is one of %u", name, info->nr_holders);
	}
	if (attr->type == KSYNC_POOL || attr->flags & KSYNC_OWNED)
		check_conserved(object, snapshot);
	if (attr->type == KSYNC_POOL && !(attr->flags & KSYNC_NO_AVOIDANCE))
		require(!(info->state & KSYNC_STATE_UNSAFE), "%s: the state is unsafe", name);
	if (attr->type == KSYNC_BUFFER)
		check_loans(object, snapshot);
	if (!has_holders(object))
		require(info->value <= attr->max + attr->capacity, "%s: holds %u", name, info->value);
	if (attr->max_bypass && specs[object].role != ROLE_MONITOR)
		require(info->stats.overtaken_max <= attr->max_bypass,
			"%s: a waiter was overtaken %ju times", name,
			(uintmax_t)info->stats.overtaken_max);
	tally(COUNT_SNAPSHOTS);
}
