// SPDX-License-Identifier: MIT
/*
 * Barriers: every round is whole, a member's death breaks one, and nothing else does.
 * Only the supervisor resets them. A barrier's epoch is odd while it may be broken or reset.
 */
#include <errno.h>

#include "torture.h"

/* Declares its loop's variable: barrier. */
#define for_each_barrier()							\
	for (unsigned int barrier = 0; barrier < nr_objects; barrier++)		\
		if (specs[barrier].role == ROLE_BARRIER)

/* A wait after EINTR may resume the interrupted one, and so hear of what befell that. */
static __thread struct {
	bool interrupted;
	unsigned int epoch;
} visits[OBJECTS_MAX];

/*
 * For a number to be given for the nth time, n whole rounds must have arrived. When all
 * are at rest and none has died, that holds only if each was given equally often.
 */
static void check_number(unsigned int barrier, long number)
{
	struct shadow *shadow = &arena->shadows[barrier];
	unsigned int parties = specs[barrier].attr.value, rounds, arrivals;

	require(number < parties, "%s: a wait gave %ld", specs[barrier].name, number);
	rounds = ++shadow->numbers_given[number];
	arrivals = shadow->arrivals;
	require(rounds * parties <= arrivals, "%s: number %ld was given %u times in %u arrivals",
		specs[barrier].name, number, rounds, arrivals);
	tally(COUNT_BARRIER_PASSES);
}

static long arrive(unsigned int barrier, const struct terms *terms)
{
	struct ksync_barrier_wait_args args = { terms->flags, 0, terms->deadline_ns };
	long result;

	arena->shadows[barrier].arrivals++;
	result = operate(barrier, KSYNC_IOC_BARRIER_WAIT, &args);
	if (result < 0)
		arena->shadows[barrier].arrivals--;
	else
		check_number(barrier, result);
	return result;
}

void use_barrier(unsigned int barrier)
{
	struct shadow *shadow = &arena->shadows[barrier];
	struct terms terms = pick_terms(true);
	long result;

	if (!visits[barrier].interrupted)
		visits[barrier].epoch = shadow->epoch;
	self->needs[barrier] = terms.flags ? NEED_NOTHING : NEED_SUPPLY;
	result = arrive(barrier, &terms);
	self->needs[barrier] = NEED_NOTHING;

	if (result >= 0 || result == -EINTR)
		visits[barrier].interrupted = result == -EINTR;
	if (result >= 0 || result == -ETIMEDOUT)
		shadow->members[worker_of(self)] = true;
	if (result == -EOWNERDEAD || result == -ECANCELED)
		require(visits[barrier].epoch % 2 || visits[barrier].epoch != shadow->epoch,
			"%s: a wait gave %ld with neither a kill nor a reset", specs[barrier].name,
			result);
	else if (result < 0)
		check_refusal(barrier, &terms, result);
}

static void start_afresh(unsigned int barrier, unsigned long request)
{
	long result;

	arena->shadows[barrier].epoch |= 1;
	result = operate(barrier, request, NULL);
	require(!result, "%s: resetting gave %ld", specs[barrier].name, result);
	arena->shadows[barrier].epoch++;
}

static bool is_broken(unsigned int barrier)
{
	struct snapshot snapshot;

	take_snapshot(barrier, 0, &snapshot);
	return snapshot.info.state & KSYNC_STATE_ABANDONED;
}

/* Before a kill. */
void endanger_barriers(void)
{
	for_each_barrier()
		arena->shadows[barrier].epoch |= 1;
}

/* For a worker that has been killed and reaped. */
void check_barriers_broke(unsigned int worker)
{
	for_each_barrier() {
		if (!atomic_exchange(&arena->shadows[barrier].members[worker], false))
			continue;
		require(is_broken(barrier), "%s: a member was killed, and it did not break",
			specs[barrier].name);
		tally(COUNT_BARRIER_DEATHS);
	}
}

/* Once every worker that was to die has been reaped. */
void mend_barriers(void)
{
	for_each_barrier() {
		if (arena->shadows[barrier].epoch % 2 == 0)
			continue;
		if (is_broken(barrier))
			start_afresh(barrier, KSYNC_IOC_BARRIER_RESET);
		else
			arena->shadows[barrier].epoch++;
	}
}

/* Completes a round that lacks one party, and now and then calls off one that lacks more. */
void feed_barrier(unsigned int barrier)
{
	const struct terms terms = { .flags = KSYNC_TRY };
	long result = arrive(barrier, &terms);

	if (result >= 0)
		return;
	check_refusal(barrier, &terms, result);
	if (one_in(4))
		start_afresh(barrier, KSYNC_IOC_BARRIER_RESET);
}

/* With everyone at rest. Forgets the arrivals of the dead, which blunt the check of numbers. */
void disband_barriers(void)
{
	for_each_barrier() {
		struct shadow *shadow = &arena->shadows[barrier];

		start_afresh(barrier, KSYNC_IOC_BARRIER_DISBAND);
		shadow->arrivals = 0;
		for (unsigned int number = 0; number < PARTIES_MAX; number++)
			shadow->numbers_given[number] = 0;
		for (unsigned int worker = 0; worker < NR_WORKERS; worker++)
			shadow->members[worker] = false;
	}
}
