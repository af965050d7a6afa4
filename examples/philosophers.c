// SPDX-License-Identifier: MIT
/* Five philosophers, with a mutex for each chopstick. Philosopher n needs n and n + 1. */
#include <stdio.h>

#include "table.h"

static struct ksync *chopsticks[SEATS];
static struct ksync *seats;
static atomic_int *refusals;

/*
 * A cycle lasts only until the kernel refuses a wait, which is too short to look at. So for
 * --watch each first asks with detection off, until the scene interrupts one of them.
 */
static int reach_for(struct ksync *chopstick)
{
	static bool has_asked;
	int result = -EINTR;

	if (is_watched() && !has_asked)
		result = ksync_acquire(chopstick, 1, KSYNC_NO_DETECT, NULL);
	has_asked = true;
	while (result == -EINTR)
		result = ksync_lock(chopstick, NULL);
	return result;
}

static void take(int first, int second)
{
	for (;;) {
		int result;

		must(ksync_lock(chopsticks[first], NULL));
		say("picks up chopstick %d", first);
		preempt();
		result = reach_for(chopsticks[second]);
		if (result != -EDEADLK) {
			must(result);
			return;
		}

		/* A watcher may have run "ksync break", which leaves no cycle to explain. */
		check(explain_deadlock() == SEATS || is_watched());
		++*refusals;
		/* The refused call took nothing. Backing off lets the others eat. */
		must(ksync_unlock(chopsticks[first]));
	}
}

static void left_then_right(int n)
{
	take(n, RIGHT(n));
}

static void put_down(int n)
{
	must(ksync_unlock(chopsticks[n]));
	must(ksync_unlock(chopsticks[RIGHT(n)]));
}

static void sit_then_take(int n)
{
	must(ksync_sem_wait(seats, 1, NULL));
	left_then_right(n);
}

static void put_down_and_rise(int n)
{
	put_down(n);
	must(ksync_sem_post(seats, 1));
}

static void odd_left_even_right(int n)
{
	if (n % 2)
		take(n, RIGHT(n));
	else
		take(RIGHT(n), n);
}

static void both_at_once(int n)
{
	const struct ksync_item pair[] = {
		{ .fd = ksync_fd(chopsticks[n]) },
		{ .fd = ksync_fd(chopsticks[RIGHT(n)]) },
	};

	must(ksync_acquire_all(pair, ARRAY_SIZE(pair), 0, NULL));
}

static void lay_table(void)
{
	refusals = shared_memory(sizeof(*refusals));
	for (int n = 0; n < SEATS; n++) {
		char name[16];

		snprintf(name, sizeof(name), "chopstick %d", n);
		chopsticks[n] = NEW(name, KSYNC_MUTEX);
	}
}

/* The worst schedule: all reach for one chopstick, and then all for the other. */
static bool deadlocks(void (*pick_up)(int n), void (*finish)(int n))
{
	lay_table();
	seat_philosophers(pick_up, finish);
	resume_each();
	resume_each();
	watch();
	if (is_watched() && waits_for(philosophers[SEATS - 1], chopsticks[0]))
		interrupt(philosophers[SEATS - 1]);
	finish_dinner();
	return *refusals;
}

static void naive(void)
{
	check(deadlocks(left_then_right, put_down));
}

static void four_seats(void)
{
	seats = NEW("seats", KSYNC_SEM, .value = SEATS - 1);
	check(!deadlocks(sit_then_take, put_down_and_rise));
}

static void odd_even(void)
{
	check(!deadlocks(odd_left_even_right, put_down));
}

static void both(void)
{
	lay_table();
	seat_philosophers(both_at_once, put_down);
	/* Two that are not neighbours eat side by side, and go back to thinking. */
	for (int step = 0; step < 2; step++) {
		resume(philosophers[0]);
		resume(philosophers[2]);
	}
	check(!starves(philosophers[2], philosophers[1], philosophers[3]));
	check(finish_dinner() == 2);
}

const struct scene scenes[] = {
	{ "naive", naive, "left then right closes a cycle, and the last to ask gets EDEADLK" },
	{ "four-seats", four_seats, "with four at the table there is no cycle" },
	{ "odd-even", odd_even, "if odd and even start on different sides there is no cycle" },
	{ "both", both, "taking both at once neither deadlocks nor starves anyone" },
	{}
};
