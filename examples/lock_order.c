// SPDX-License-Identifier: MIT
/* Two processes take two locks, each starting with a different one. */
#include "example.h"

static struct ksync *locks[2];
static const char *const names[] = { "scanner", "printer" };
static unsigned int flags;
static int *results;	/* of each one's second acquire */

static void copier(int n)
{
	must(ksync_lock(locks[n], NULL));
	say("has the %s", names[n]);
	preempt();

	say("asks for the %s", names[!n]);
	results[n] = ksync_acquire(locks[!n], 1, flags, NULL);
	if (results[n] == -EDEADLK)
		check(explain_deadlock() == 2);
	else if (results[n] < 0)
		say("is refused with %s", strerrorname_np(-results[n]));
	else
		must(ksync_unlock(locks[!n]));
	must(ksync_unlock(locks[n]));
}

/* Returns whether both are stuck. */
static bool cross(bool ranked)
{
	struct actor *copiers[2];

	results = shared_memory(sizeof(*results) * 2);
	for (int n = 0; n < 2; n++)
		locks[n] = NEW(names[n], KSYNC_MUTEX, .rank = ranked ? n + 1 : 0);
	for (int n = 0; n < 2; n++)
		copiers[n] = START(copier, n);
	resume_each();
	watch();
	return waits_for(copiers[0], locks[1]) && waits_for(copiers[1], locks[0]);
}

static void deadlock(void)
{
	flags = KSYNC_NO_DETECT;
	check(cross(false));
}

static void detected(void)
{
	cross(false);
	run_freely();
	check(results[0] == 0 && results[1] == -EDEADLK);
}

static void prevented(void)
{
	check(!cross(true));
	check(results[0] == 0 && results[1] == -ERANGE);
}

const struct scene scenes[] = {
	{ "deadlock", deadlock, "with detection off, both wait for ever" },
	{ "detected", detected, "by default the wait that closes the cycle gets EDEADLK" },
	{ "prevented", prevented, "with ranks, going against the order gets ERANGE" },
	{}
};
