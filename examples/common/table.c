// SPDX-License-Identifier: MIT
#include "table.h"

#define MEALS 10

struct actor *philosophers[SEATS];

static void (*pick_up_both)(int n);
static void (*put_down_both)(int n);

static struct {
	atomic_bool eats[SEATS];
	atomic_int eating;
	atomic_bool two_ate_at_once;
} *table;

static void eat(int n)
{
	int eating = ++table->eating;

	table->eats[n] = true;
	check(!table->eats[LEFT(n)] && !table->eats[RIGHT(n)]);
	check(eating <= 2);
	if (eating == 2)
		table->two_ate_at_once = true;
	preempt();
	table->eats[n] = false;
	table->eating--;
}

static void philosopher(int n)
{
	for (int meal = 0; meal < MEALS; meal++) {
		preempt();
		pick_up_both(n);
		eat(n);
		put_down_both(n);
		if (is_winding_up())
			return;
	}
}

void seat_philosophers(void (*pick_up)(int n), void (*put_down)(int n))
{
	pick_up_both = pick_up;
	put_down_both = put_down;
	table = shared_memory(sizeof(*table));
	for (int n = 0; n < SEATS; n++)
		philosophers[n] = START(philosopher, n);
}

int finish_dinner(void)
{
	run_freely();
	if (is_traced())
		say("each finished a meal, and never did more than two eat at once");
	else
		say("each had %d meals, and never did more than two eat at once", MEALS);
	return table->two_ate_at_once ? 2 : 1;
}
