// SPDX-License-Identifier: MIT
/* The philosophers as a monitor: one eats only while neither neighbour does. */
#include <stdio.h>

#include "table.h"

static enum { THINKING, HUNGRY, EATING } *state;
static struct ksync *monitor, *may_eat[SEATS];

static void offer(int n)
{
	if (state[n] == HUNGRY && state[LEFT(n)] != EATING && state[RIGHT(n)] != EATING) {
		state[n] = EATING;
		must(ksync_cond_signal(may_eat[n]));
	}
}

static void pick_up(int n)
{
	must(ksync_lock(monitor, NULL));
	state[n] = HUNGRY;
	offer(n);
	while (state[n] != EATING)
		must(ksync_cond_wait(may_eat[n], monitor, NULL));
	must(ksync_unlock(monitor));
	begin_activity("eating");
}

static void put_down(int n)
{
	end_activity();
	must(ksync_lock(monitor, NULL));
	state[n] = THINKING;
	offer(LEFT(n));
	offer(RIGHT(n));
	must(ksync_unlock(monitor));
}

static void lay_table(void)
{
	state = shared_memory(sizeof(*state) * SEATS);
	monitor = NEW("monitor", KSYNC_MUTEX);
	for (int n = 0; n < SEATS; n++) {
		char name[16];

		snprintf(name, sizeof(name), "%d may eat", n);
		may_eat[n] = NEW(name, KSYNC_COND);
	}
	seat_philosophers(pick_up, put_down);
}

static void dinner(void)
{
	lay_table();
	resume_each();
	watch();
	check(finish_dinner() == 2);
}

static void starvation(void)
{
	lay_table();
	check(starves(philosophers[2], philosophers[1], philosophers[3]));
}

const struct scene scenes[] = {
	{ "dinner", dinner, "all are hungry at once, two eat, and there is no deadlock" },
	{ "starvation", starvation, "two that eat in turns starve the one between them" },
	{}
};
