// SPDX-License-Identifier: MIT
/* Conditions under all three disciplines, mixed on one mutex. */
#include <errno.h>
#include <unistd.h>

#include "torture.h"

/* Whether the caller's visit is by a hold of its process, which has another thread. */
static __thread bool shares_hold;

/* The threads that wait on a condition, each with its record's ->settled. */
struct company {
	bool waits[NR_THREADS];
	unsigned int settled[NR_THREADS];
};

static bool lock(unsigned int mutex, const struct terms *terms)
{
	struct ksync_acquire_args args = {
		.flags = terms->flags,
		.deadline_ns = terms->deadline_ns,
	};
	unsigned int epoch = arena->shadows[mutex].epoch;
	long result = operate(mutex, KSYNC_IOC_ACQUIRE, &args);

	/* While the sibling is inside, the process would be locking it again. */
	if (result == -EDEADLK && shares_hold)
		return false;
	if (result < 0) {
		check_refusal(mutex, terms, result);
		return false;
	}
	enter(mutex, 1, epoch, result);
	if (terms->flags & KSYNC_PROCESS)
		tally(COUNT_PROCESS_HOLDS);
	return true;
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

/* The caller has the mutex, so nobody can start to wait meanwhile. */
static void note_company(unsigned int cond, struct company *company)
{
	for (unsigned int i = 0; i < NR_THREADS; i++) {
		const struct record *record = &arena->records[i];

		company->settled[i] = record->settled;
		company->waits[i] = is_in_call(record->call) && record->call_object == cond;
	}
}

/* A waiter that is halted between its signal and getting the mutex passes it on too. */
static bool anyone_left(const struct company *company)
{
	for (unsigned int i = 0; i < NR_THREADS; i++)
		if (company->waits[i] && !is_undisturbed(&arena->records[i], company->settled[i]))
			return true;
	return false;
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
	struct company company;
	long result;

	note_company(mutex + 1, &company);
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
	if (!result && !specs[mutex].unruly && !anyone_died(burials) && !anyone_left(&company)) {
		require(shadow->wakeups != wakeups || shadow->handed_over_at == shadow->entries,
			"%s: thread %d woke without a signal, or after a newcomer",
			specs[mutex].name, self->tid);
		tally(COUNT_WAKEUPS);
	}
	enter(mutex, 1, epoch, result);
	if (shares_hold && result != -EAGAIN)
		tally(COUNT_SIBLING_WAITS);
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
	if (shares_hold)
		tally(COUNT_SIBLING_LOANS);
	return true;
}

static bool signal_waiter(unsigned int mutex)
{
	if (off_fast_path(2))
		return hand_over(mutex, one_in(2) ? KSYNC_SIGNAL_WAIT : KSYNC_SIGNAL_LEAVE);
	wake(mutex, one_in(4) ? KSYNC_SIGNAL_BROADCAST : KSYNC_SIGNAL_CONTINUE);
	return true;
}

/* Beside a second thread, a release after a revocation could take the process's hold. */
static bool suits_process_holds(unsigned int object)
{
	return specs[object].role == ROLE_MONITOR && !specs[object].unruly;
}

static void stay_inside(unsigned int mutex, bool by_process)
{
	serve_as_doorman(mutex, shares_hold);
	/* A thread that exited would leave its process's hold behind, with nobody to end it. */
	if (!shares_hold)
		live_dangerously(mutex, by_process);
}

/*
 * A nested wait has a deadline: whoever waits for the outer hold may have the
 * mutex, and that is no deadlock until the wait ends.
 */
void use_monitor(unsigned int mutex, bool nested)
{
	struct terms terms = pick_terms(true);
	unsigned int burials = arena->burials;
	bool by_process = !nested && suits_process_holds(mutex) && off_fast_path(2);
	bool inside;

	if (specs[mutex].unruly && one_in(3)) {
		wake(mutex, roll(2));
		return;
	}
	shares_hold = by_process && !is_single_threaded();
	if (by_process)
		terms.flags |= KSYNC_PROCESS;
	inside = lock(mutex, &terms);
	for (unsigned int steps = 1 + roll(2); inside && steps; steps--) {
		stay_inside(mutex, by_process);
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

/* After an exec, which may have ended the second thread while it had a process's hold. */
void release_siblings_monitors(void)
{
	for (unsigned int mutex = 0; mutex < nr_objects; mutex++) {
		const struct ksync_party *holder;
		struct snapshot snapshot;

		if (!suits_process_holds(mutex))
			continue;
		take_snapshot(mutex, 0, &snapshot);
		holder = &snapshot.parties[0];
		if (!snapshot.info.nr_holders || holder->pid != getpid() ||
		    holder->flags & KSYNC_PARTY_TICKET)
			continue;
		require(holder->flags & KSYNC_PARTY_PROCESS, "%s: a thread's hold outlived an exec",
			specs[mutex].name);
		record_hold(mutex, 1, arena->shadows[mutex].epoch);
		release(mutex, 1);
	}
}
