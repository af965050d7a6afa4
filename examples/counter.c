// SPDX-License-Identifier: MIT
/* ++ and -- are a load and a store, and another process can run between the two. */
#include "example.h"

static int *counter;
static struct ksync *lock;	/* NULL: unprotected */
static int rounds = 1;

static void add(int amount)
{
	for (int i = 0; i < rounds; i++) {
		int copy;

		if (lock)
			must(ksync_lock(lock, NULL));
		begin_activity("load to store");
		copy = *counter;
		say("loads %d", copy);
		preempt();
		*counter = copy + amount;
		say("stores %d", copy + amount);
		end_activity();
		if (lock)
			must(ksync_unlock(lock));
		if (rounds > 1)
			preempt();
	}
}

static void up(int n)
{
	add(1);
}

static void down(int n)
{
	add(-1);
}

static void start_at(int value)
{
	counter = shared_memory(sizeof(*counter));
	*counter = value;
}

/* Both try to load before either stores. */
static int overlap(bool up_first)
{
	start_at(5);
	if (up_first)
		START(up, 0);
	START(down, 1);
	if (!up_first)
		START(up, 0);
	watch();
	resume_each();
	run_freely();
	say("the counter is %d", *counter);
	return *counter;
}

static void race(void)
{
	check(overlap(true) == 4);
	check(overlap(false) == 6);
}

static void mutex(void)
{
	lock = NEW("lock", KSYNC_MUTEX);
	check(overlap(true) == 5);
}

static void run_steps(struct actor *actor, int steps)
{
	while (steps--)
		resume(actor);
}

static void worst(void)
{
	struct actor *slow, *fast;

	rounds = 3;
	start_at(0);
	slow = START(up, 0);			/* loads 0 */
	fast = START(up, 1);
	run_steps(fast, 2 * (rounds - 1) - 1);	/* all but its last round */
	resume(slow);				/* stores 1 over that */
	resume(fast);				/* loads the 1 */
	run_steps(slow, 2 * (rounds - 1));	/* all its other rounds */
	resume(fast);				/* stores 2 over those */
	run_freely();
	say("after %d increments the counter is %d", 2 * rounds, *counter);
	check(*counter == 2);
}

const struct scene scenes[] = {
	{ "race", race, "5, one ++ and one --, can end as 4 or 6" },
	{ "worst", worst, "any number of increments by two processes can end as 2" },
	{ "mutex", mutex, "with a mutex the same schedule ends as 5" },
	{}
};
