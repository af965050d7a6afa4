// SPDX-License-Identifier: MIT
/*
 * Chance alone seldom has one observer see a call both before it leaves its queue and
 * after it is back. So the supervisor takes waiters out and watches them return, and
 * each of its queries checks the order.
 *
 * A condition's waiter would mostly be signalled first. So a worker acts as doorman: it
 * stays inside the monitor meanwhile. The waiter's call is then restarted with the
 * mutex taken, and at best by a hold of its own process.
 */
#include <unistd.h>

#include "torture.h"

#define LOOK_US		300
#define BRIEF_LOOKS	4
#define PATIENT_LOOKS	40

static bool is_queued(const struct record *record, unsigned int object)
{
	struct snapshot snapshot;

	take_snapshot(object, 0, &snapshot);
	return snapshot.callers[record - arena->records].party >= 0;
}

static void watch(const struct record *record, unsigned int call, bool queued, unsigned int looks)
{
	unsigned int object = record->call_object;

	do
		usleep(LOOK_US);
	while (record->call == call && is_queued(record, object) != queued && --looks);
}

static void unseat(const struct record *record, pid_t pid, bool has_doorman)
{
	unsigned int call = record->call;

	if (!is_in_call(call) || !is_queued(record, record->call_object))
		return;
	/* A condition waiter's handler would not run until the doorman let it have the mutex. */
	if (!has_doorman && one_in(2)) {
		signal_thread(record, pid, SIG_RESTART);
	} else {
		halt_thread(record, pid);
		watch(record, call, false, BRIEF_LOOKS);
		continue_worker(worker_of(record));
	}
	watch(record, call, true, has_doorman ? PATIENT_LOOKS : BRIEF_LOOKS);
}

void unseat_waiters(const pid_t pids[NR_WORKERS])
{
	int chosen = arena->unseating;
	const struct record *record = &arena->records[chosen < 0 ? (int)roll(NR_THREADS) : chosen];

	unseat(record, pids[worker_of(record)], chosen >= 0);
	/* A monitor that always had a doorman would get little else done. */
	if (chosen >= 0)
		arena->unseating = NO_DOORMAN;
	else if (chosen == NO_DOORMAN)
		arena->unseating = DOORMAN_WANTED;
}

/* For a worker that has the mutex. Returns at once unless it is needed. */
void serve_as_doorman(unsigned int mutex, bool shares_hold)
{
	unsigned int disturbances = arena->disturbances[worker_of(self)].begun;
	int wanted = DOORMAN_WANTED, waiter;

	if (shares_hold)
		waiter = worker_of(self) + (self == second_thread(worker_of(self)) ? 0 : NR_WORKERS);
	else if (one_in(4))
		waiter = roll(NR_THREADS);
	else
		return;
	if (arena->records[waiter].needs[mutex] == NEED_NOTHING ||
	    !atomic_compare_exchange_strong(&arena->unseating, &wanted, waiter))
		return;
	while (arena->unseating == waiter && arena->audit % 2 == 0)
		usleep(1000);
	if (shares_hold && arena->unseating != waiter && !is_undisturbed(self, disturbances))
		tally(COUNT_SIBLING_HALTS);
}
