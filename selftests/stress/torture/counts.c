// SPDX-License-Identifier: MIT
/* What a run has exercised, and what it may not leave out. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "torture.h"

static bool suits_queue(unsigned int object)
{
	return specs[object].role == ROLE_HELD && keeps_strict_order(object);
}

static bool suits_monitor(unsigned int object)
{
	return specs[object].role == ROLE_MONITOR && !specs[object].unruly;
}

static bool suits_plain_sem(unsigned int object)
{
	return specs[object].role == ROLE_PERMITS;
}

static bool suits_buffer(unsigned int object)
{
	return specs[object].role == ROLE_BUFFER;
}

static bool suits_barrier(unsigned int object)
{
	return specs[object].role == ROLE_BARRIER;
}

static bool suits_file(unsigned int object)
{
	return specs[object].found == BY_FILE;
}

static bool suits_address(unsigned int object)
{
	return specs[object].found == BY_ADDRESS;
}

#define NEEDED		.needed = true
#define ON(kind)	.suits = suits_##kind
#define BY_KILLS	.by_kills = true

static const struct {
	const char *label;
	bool needed;
	/* What brings it about: by default, any queue in strict order, and no kills. */
	bool (*suits)(unsigned int object);
	bool by_kills;
} counters[NR_COUNTERS] = {
	[COUNT_OPERATIONS] = { "operations" },
	[COUNT_IOCTLS] = { "  by plain ioctl" },
	[COUNT_HOLDS] = { "holds checked for exclusion", NEEDED },
	[COUNT_PROCESS_HOLDS] = { "  holds by processes", NEEDED },
	[COUNT_ALL] = { "acquire-alls granted" },
	[COUNT_ANY] = { "acquire-anys granted" },
	[COUNT_GRANTS] = { "grants checked for order", NEEDED },
	[COUNT_PAIRS] = { "pairs of waiters checked for order", NEEDED },
	[COUNT_RETURNED_PAIRS] = { "  pairs just after a restart", NEEDED },
	[COUNT_ARRIVALS] = { "times of arrival checked", NEEDED },
	[COUNT_RETURNS] = { "  arrivals just after a restart", NEEDED },
	[COUNT_CONDITION_RETURNS] = { "    restarts of a condition wait", NEEDED, ON(monitor) },
	[COUNT_SEVERAL_RETURNS] = { "    restarts of a wait on several objects", NEEDED },
	[COUNT_ABSENCES] = { "halted callers checked to be in no queue", NEEDED },
	[COUNT_TICKET_HOLDS] = { "holds by tickets", NEEDED },
	[COUNT_TICKET_GRANTS] = { "grants to tickets checked for order", NEEDED },
	[COUNT_TICKET_RIVALS] = { "queued tickets checked not to be overtaken", NEEDED },
	[COUNT_TICKET_PERMITS] = { "plain permits taken by tickets", NEEDED, ON(plain_sem) },
	[COUNT_TICKET_TIMEOUTS] = { "tickets that timed out", NEEDED },
	[COUNT_TICKETS_UNREAD] = { "tickets given up unread", NEEDED },
	[COUNT_TICKETS_ABANDONED] = { "tickets closed while holding", NEEDED },
	[COUNT_TICKETS_KILLED] = { "kills while holding by ticket", NEEDED, BY_KILLS },
	[COUNT_TICKETS_PASSED] = { "tickets passed to another process", NEEDED },
	[COUNT_TICKETS_FLOCKED] = { "tickets passed to a flock", NEEDED },
	[COUNT_TICKET_REPAIRS] = { "repairs by tickets", NEEDED },
	[COUNT_TICKET_BREAKS] = { "tickets' waits broken", NEEDED },
	[COUNT_TICKET_REVOKES] = { "tickets' holds revoked", NEEDED },
	[COUNT_FILE_HOLDS] = { "holds of objects found by file", NEEDED, ON(file) },
	[COUNT_ADDRESS_HOLDS] = { "holds of objects found by address", NEEDED, ON(address) },
	[COUNT_SPOT_VISITS] = { "visits to such objects that nobody keeps open", NEEDED },
	[COUNT_SPOT_MARKS] = { "  abandoned marks checked on those visits", NEEDED },
	[COUNT_BARRIER_PASSES] = { "arrival numbers checked at barriers", NEEDED, ON(barrier) },
	[COUNT_BARRIER_DEATHS] = { "barriers checked to break at a kill", NEEDED,
				   ON(barrier), BY_KILLS },
	[COUNT_MESSAGES] = { "messages checked" },
	[COUNT_COMMITS] = { "reservations committed", NEEDED, ON(buffer) },
	[COUNT_DONES] = { "borrowed messages done", NEEDED, ON(buffer) },
	[COUNT_GIVEN_BACK] = { "messages seen again after a give-back", NEEDED, ON(buffer) },
	[COUNT_LOANS_RECOVERED] = { "messages seen again after a borrower's death", NEEDED,
				    ON(buffer), BY_KILLS },
	[COUNT_SET_ASIDE] = { "messages set aside", NEEDED, ON(buffer) },
	[COUNT_JOINS] = { "joins", NEEDED, ON(buffer) },
	[COUNT_WAKEUPS] = { "condition wake-ups checked", NEEDED, ON(monitor) },
	[COUNT_SIBLING_WAITS] = { "condition waits by a hold that threads share", NEEDED,
				   ON(monitor) },
	[COUNT_SIBLING_LOANS] = { "signal-and-waits by a hold that threads share", NEEDED,
				   ON(monitor) },
	[COUNT_SIBLING_HALTS] = { "waiters halted while a sibling had their hold", NEEDED,
				   ON(monitor) },
	[COUNT_POLLS] = { "polls" },
	[COUNT_SNAPSHOTS] = { "snapshots checked" },
	[COUNT_TIMEOUTS] = { "time-outs" },
	[COUNT_INTERRUPTS] = { "interrupted waits", NEEDED },
	[COUNT_DEADLOCKS] = { "deadlocks refused" },
	[COUNT_MISRANKED] = { "acquires refused for rank" },
	[COUNT_KILLS] = { "kills", NEEDED, BY_KILLS },
	[COUNT_THREAD_EXITS] = { "thread exits while holding" },
	[COUNT_EXECS] = { "execs while holding" },
	[COUNT_FORKS] = { "forks while holding" },
	[COUNT_ORPHANED] = { "holds recovered from the dead" },
	[COUNT_REPAIRS] = { "abandoned objects repaired" },
	[COUNT_STOPS] = { "stops", NEEDED },
	[COUNT_FREEZES_V1] = { "freezes by cgroup v1", NEEDED },
	[COUNT_FREEZES_V2] = { "freezes by cgroup v2", NEEDED },
	[COUNT_TRACES] = { "stops by ptrace", NEEDED },
	[COUNT_INTERRUPTING_SIGNALS] = { "signals that interrupt", NEEDED },
	[COUNT_RESTARTING_SIGNALS] = { "signals that restart", NEEDED },
	[COUNT_BREAKS] = { "waits broken" },
	[COUNT_REVOKES] = { "holds revoked" },
	[COUNT_UNLINKS] = { "names unlinked" },
	[COUNT_AUDITS] = { "audits" },
};

static uint64_t total(enum counter counter)
{
	uint64_t sum = 0;

	for (unsigned int i = 0; i < NR_RECORDS; i++)
		sum += arena->records[i].counts[counter];
	return sum;
}

void print_counts(void)
{
	for (unsigned int counter = 0; counter < NR_COUNTERS; counter++)
		printf("%12" PRIu64 "  %s\n", total(counter), counters[counter].label);
}

static bool is_missing(enum counter counter)
{
	/* Many kernels are built without cgroup v1. */
	if (counter == COUNT_FREEZES_V1 && !has_freezer(&freezer_v1))
		return false;
	if (counter == COUNT_TICKETS_FLOCKED && !arena->has_flocks)
		return false;
	return counters[counter].needed && !total(counter);
}

/* The label of a disturbance or a check that has not happened yet, or NULL. */
const char *find_unexercised(void)
{
	for (unsigned int counter = 0; counter < NR_COUNTERS; counter++) {
		const char *label = counters[counter].label;

		if (is_missing(counter))
			return label + strspn(label, " ");
	}
	return NULL;
}

static unsigned int pick_suitable(enum counter counter)
{
	bool (*suits)(unsigned int object) = counters[counter].suits ?: suits_queue;
	unsigned int object;

	do
		object = roll(nr_objects);
	while (!suits(object));
	return object;
}

/*
 * Sets the coming round up for something that is missing. A slow machine has time for few
 * rounds, and spends most of that on replacing the workers that it kills.
 */
void aim_at_unexercised(void)
{
	unsigned int counter, objects[2];

	do
		counter = roll(NR_COUNTERS);
	while (!is_missing(counter) && find_unexercised());
	objects[0] = pick_suitable(counter);
	objects[1] = pick_suitable(counter);
	for (unsigned int i = 0; i < NR_HOT; i++)
		arena->hot[i] = objects[i % 2];
	arena->calm = !counters[counter].by_kills;
	arena->frantic = false;
}
