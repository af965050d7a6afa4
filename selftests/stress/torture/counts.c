// SPDX-License-Identifier: MIT
/* What a run has exercised, and what it may not leave out. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "torture.h"

#define NEEDED	.needed = true

static const struct {
	const char *label;
	bool needed;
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
	[COUNT_CONDITION_RETURNS] = { "    restarts of a condition wait", NEEDED },
	[COUNT_SEVERAL_RETURNS] = { "    restarts of a wait on several objects", NEEDED },
	[COUNT_ABSENCES] = { "halted callers checked to be in no queue", NEEDED },
	[COUNT_MESSAGES] = { "messages checked" },
	[COUNT_WAKEUPS] = { "condition wake-ups checked", NEEDED },
	[COUNT_SIBLING_WAITS] = { "condition waits by a hold that threads share", NEEDED },
	[COUNT_SIBLING_LOANS] = { "signal-and-waits by a hold that threads share", NEEDED },
	[COUNT_SIBLING_HALTS] = { "waiters halted while a sibling had their hold", NEEDED },
	[COUNT_POLLS] = { "polls" },
	[COUNT_SNAPSHOTS] = { "snapshots checked" },
	[COUNT_TIMEOUTS] = { "time-outs" },
	[COUNT_INTERRUPTS] = { "interrupted waits", NEEDED },
	[COUNT_DEADLOCKS] = { "deadlocks refused" },
	[COUNT_MISRANKED] = { "acquires refused for rank" },
	[COUNT_KILLS] = { "kills", NEEDED },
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

/* The label of a disturbance or a check that has not happened yet, or NULL. */
const char *find_unexercised(void)
{
	for (unsigned int counter = 0; counter < NR_COUNTERS; counter++) {
		const char *label = counters[counter].label;

		/* Many kernels are built without cgroup v1. */
		if (counter == COUNT_FREEZES_V1 && !has_freezer(&freezer_v1))
			continue;
		if (counters[counter].needed && !total(counter))
			return label + strspn(label, " ");
	}
	return NULL;
}
