// SPDX-License-Identifier: MIT
/* Conditions under all three disciplines, mixed on one mutex. */
#include <errno.h>

#include "torture.h"

static bool lock(unsigned int mutex, const struct terms *terms)
{
	struct ksync_acquire_args args = {
		.flags = terms->flags,
		.deadline_ns = terms->deadline_ns,
	};
	unsigned int epoch = arena->shadows[mutex].epoch;
	long result = operate(mutex, KSYNC_IOC_ACQUIRE, &args);

	if (result < 0)
		check_refusal(mutex, terms, result);
	else
		enter(mutex, 1, epoch, result);
	return result >= 0;
}

/* Whether a call failed because the mutex had been revoked under it. */
static bool lost_mutex(unsigned int mutex, uint16_t epoch, long result)
{
	return (result == -EPERM || result == -ECANCELED) &&
	       (epoch % 2 || epoch != (uint16_t)arena->shadows[mutex].epoch);
}

/* A waiter that dies passes its signal on, to whoever waits by then. */
static bool anyone_died(unsigned int burials)
{
	for (unsigned int i = 0; i < NR_THREADS; i++)
		if (is_excused(&arena->records[i]))
			return true;
	return arena->burials != burials;
}

/* Returns whether the mutex is still held, as does signal_waiter(). */
static bool wait_for_signal(unsigned int mutex, bool may_be_endless, unsigned int burials)
{
	struct terms terms = pick_terms(may_be_endless);
	struct ksync_cond_wait_args args = {
		.flags = terms.flags,
		.mutex = descriptor(mutex),
		.deadline_ns = terms.deadline_ns,
	};
	uint16_t epoch = atomic_load(&self->holds[mutex]).epoch;
	struct shadow *shadow = &arena->shadows[mutex];
	unsigned int wakeups = shadow->wakeups;
	long result;

	leave(mutex, 1);
	self->needs[mutex] = terms.flags ? NEED_NOTHING : NEED_SUPPLY;
	result = operate(mutex + 1, KSYNC_IOC_COND_WAIT, &args);
	self->needs[mutex] = NEED_NOTHING;
	if (lost_mutex(mutex, epoch, result))
		return false;

	require(result != -EDEADLK, "%s: a condition wait was refused", specs[mutex].name);
	if (result < 0)
		check_refusal(mutex, &terms, result);
	/* With no signal-and-continue since, this is a hand-over, and nobody comes between. */
	if (!result && !specs[mutex].unruly && !anyone_died(burials)) {
		require(shadow->wakeups != wakeups || shadow->handed_over_at == shadow->entries,
			"%s: thread %d woke without a signal, or after a newcomer",
			specs[mutex].name, self->tid);
		tally(COUNT_WAKEUPS);
	}
	enter(mutex, 1, epoch, result);
	return true;
}

static void wake(unsigned int mutex, uint32_t how)
{
	struct ksync_signal_args args = { .how = how };
	long result;

	arena->shadows[mutex].wakeups++;
	result = operate(mutex + 1, KSYNC_IOC_COND_SIGNAL, &args);
	require(!result, "%s: a signal gave %ld", specs[mutex].name, result);
}

static bool hand_over(unsigned int mutex, uint32_t how)
{
	struct ksync_signal_args args = { .how = how, .mutex = descriptor(mutex) };
	uint16_t epoch = atomic_load(&self->holds[mutex]).epoch;
	struct shadow *shadow = &arena->shadows[mutex];
	long result;

	shadow->handed_over_at = shadow->entries;
	leave(mutex, 1);
	result = operate(mutex + 1, KSYNC_IOC_COND_SIGNAL, &args);
	if (lost_mutex(mutex, epoch, result))
		return false;
	require(result >= 0, "%s: signal %u gave %ld", specs[mutex].name, how, result);
	if (how == KSYNC_SIGNAL_LEAVE)
		return false;
	enter(mutex, 1, epoch, result);
	return true;
}

static bool signal_waiter(unsigned int mutex)
{
	if (off_fast_path(2))
		return hand_over(mutex, one_in(2) ? KSYNC_SIGNAL_WAIT : KSYNC_SIGNAL_LEAVE);
	wake(mutex, one_in(4) ? KSYNC_SIGNAL_BROADCAST : KSYNC_SIGNAL_CONTINUE);
	return true;
}

/*
 * A nested wait has a deadline: whoever waits for the outer hold may have the
 * mutex, and that is no deadlock until the wait ends.
 */
void use_monitor(unsigned int mutex, bool nested)
{
	struct terms terms = pick_terms(true);
	unsigned int burials = arena->burials;
	bool inside;

	if (specs[mutex].unruly && one_in(3)) {
		wake(mutex, roll(2));
		return;
	}
	inside = lock(mutex, &terms);
	for (unsigned int steps = 1 + roll(2); inside && steps; steps--) {
		live_dangerously(mutex, false);
		inside = off_fast_path(3) ? wait_for_signal(mutex, !nested, burials) :
					    signal_waiter(mutex);
	}
	if (inside)
		release(mutex, 1);
}

void feed_monitor(unsigned int mutex)
{
	const struct terms terms = { .flags = KSYNC_TRY };

	if (!lock(mutex, &terms))
		return;
	wake(mutex, KSYNC_SIGNAL_CONTINUE);
	release(mutex, 1);
}
