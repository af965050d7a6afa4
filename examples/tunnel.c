// SPDX-License-Identifier: MIT
/* A one-way tunnel: a monitor with a count of cars for each direction. */
#include "example.h"

#define TRIPS 10

enum direction { EAST, WEST };

static struct {
	int cars[2];
	bool crashed;
} *tunnel;
static struct ksync *monitor, *clear[2];
static bool test_once;

static void enter(enum direction way)
{
	must(ksync_lock(monitor, NULL));
	while (tunnel->cars[!way]) {
		say("waits");
		must(ksync_cond_wait(clear[way], monitor, NULL));
		if (test_once)
			break;
	}
	tunnel->cars[way]++;
	say("enters: %d going east, %d going west", tunnel->cars[EAST], tunnel->cars[WEST]);
	tunnel->crashed |= tunnel->cars[!way] > 0;
	must(ksync_unlock(monitor));
}

static void leave(enum direction way)
{
	must(ksync_lock(monitor, NULL));
	preempt();
	say("leaves");
	end_activity();
	if (--tunnel->cars[way] == 0)
		must(ksync_cond_broadcast(clear[!way]));
	must(ksync_unlock(monitor));
}

static void drive(enum direction way)
{
	for (int trip = 0; trip < TRIPS; trip++) {
		enter(way);
		begin_activity("in the tunnel");
		preempt();
		leave(way);
		preempt();
		if (is_winding_up())
			return;
	}
}

static void eastbound(int n)
{
	drive(EAST);
}

static void westbound(int n)
{
	drive(WEST);
}

/* A second eastbound car slips in between the signal and the westbound car's waking. */
static void slip_in(void)
{
	struct actor *first;

	tunnel = shared_memory(sizeof(*tunnel));
	monitor = NEW("monitor", KSYNC_MUTEX);
	clear[EAST] = NEW("clear to go east", KSYNC_COND);
	clear[WEST] = NEW("clear to go west", KSYNC_COND);

	first = START(eastbound, 0);
	START(westbound, 0);
	resume(first);
	START(eastbound, 1);
	watch();
	resume(first);
}

static void with_if(void)
{
	test_once = true;
	slip_in();
	check(tunnel->crashed);
}

static void with_while(void)
{
	slip_in();
	START(westbound, 1);
	run_freely();
	check(!tunnel->crashed);
	say("four cars made their trips, never in both directions at once");
}

const struct scene scenes[] = {
	{ "if", with_if, "a car that does not look again after its wait meets another head-on" },
	{ "while", with_while, "cars that look again never meet" },
	{}
};
