// SPDX-License-Identifier: MIT
/* Each textbook entry protocol, run by the kernel, guards a counter. */
#include "example.h"

#define ROUNDS (is_traced() ? 1 : 50)

static const char *const algorithms[] = {
	[KSYNC_SPIN_FIFO] = "queue",
	[KSYNC_SPIN_TAS] = "test-and-set",
	[KSYNC_SPIN_SWAP] = "swap",
	[KSYNC_SPIN_CAS] = "compare-and-swap",
	[KSYNC_SPIN_TAS_ARRAY] = "waiting array",
	[KSYNC_SPIN_TICKET] = "ticket",
	[KSYNC_SPIN_PETERSON] = "Peterson",
	[KSYNC_SPIN_DEKKER] = "Dekker",
	[KSYNC_SPIN_BAKERY] = "bakery",
};

static struct ksync *lock;
static int *counter;

/* Holds the lock until somebody spins on it, so that there is a contest on one CPU too. */
static void await_rival(void)
{
	struct ksync_info info;

	do {
		preempt();
		must(ksync_query(lock, 0, &info, NULL));
	} while (!info.nr_waiters);
}

static void adder(int n)
{
	preempt();
	for (int i = 0; i < ROUNDS; i++) {
		int copy;

		must(ksync_lock(lock, NULL));
		copy = *counter;
		if (!copy)
			await_rival();
		*counter = copy + 1;
		must(ksync_unlock(lock));
	}
}

static void count(void)
{
	counter = shared_memory(sizeof(*counter));
	for (unsigned int i = 0; i < ARRAY_SIZE(algorithms); i++) {
		struct ksync_info info;

		lock = NEW(algorithms[i], KSYNC_SPINLOCK, .algorithm = i);
		*counter = 0;
		START(adder, 0);
		START(adder, 1);
		run_freely();
		must(ksync_query(lock, 0, &info, NULL));
		say("%-16s counted to %d, with %llu spins", algorithms[i], *counter,
		    info.stats.spins);
		check(*counter == 2 * ROUNDS);
	}
	watch();
}

const struct scene scenes[] = {
	{ "count", count, "no algorithm loses an increment" },
	{}
};
