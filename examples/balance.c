// SPDX-License-Identifier: MIT
/* Two deposits into one account, each of which reads the balance and writes it back. */
#include "example.h"

static int *balance;
static struct ksync *teller;	/* a binary semaphore, or NULL */

static void deposit(int amount)
{
	int seen;

	if (teller)
		must(ksync_sem_wait(teller, 1, NULL));
	begin_activity("read to write");
	seen = *balance;
	say("reads %d", seen);
	preempt();
	*balance = seen + amount;
	say("writes %d", seen + amount);
	end_activity();
	if (teller)
		must(ksync_sem_post(teller, 1));
}

static int overlap(int first, int second)
{
	balance = shared_memory(sizeof(*balance));
	*balance = 100;
	START(deposit, first);
	START(deposit, second);
	watch();
	resume_each();
	run_freely();
	say("the balance is %d", *balance);
	return *balance;
}

static void race(void)
{
	check(overlap(200, 10) == 110);
	check(overlap(10, 200) == 300);
}

static void semaphore(void)
{
	teller = NEW("teller", KSYNC_SEM, .value = 1, .max = 1);
	check(overlap(200, 10) == 310);
}

const struct scene scenes[] = {
	{ "race", race, "100, with deposits of 200 and 10, can end as 110 or 300" },
	{ "semaphore", semaphore, "with a binary semaphore it ends as 310" },
	{}
};
