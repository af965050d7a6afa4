// SPDX-License-Identifier: MIT
/*
 * Attempts to guard a critical section with plain loads and stores, between two processes.
 * Each fails under some schedule, except Peterson's.
 */
#include "example.h"

/* After one turn each, the failing schedules are back in a state that they were in before. */
#define TURNS 3

static struct {
	atomic_bool locked;
	atomic_bool flag[2];
	atomic_int turn;
	atomic_int inside;	/* these two only check the rules */
	atomic_int entries;
} *shared;
static void (*enter)(int me), (*leave)(int me);
static struct actor *actors[2];

/* One round of a busy wait. */
static void spin(const char *why)
{
	say("%s, and spins", why);
	begin_activity("spinning");
	preempt();
	end_activity();
}

static void test_then_lock(int me)
{
	while (shared->locked)
		spin("finds it locked");
	say("finds it unlocked");
	preempt();
	shared->locked = true;
}

static void unlock(int me)
{
	shared->locked = false;
}

static void await_turn(int me)
{
	while (shared->turn != me)
		spin("finds that it is the other's turn");
}

static void pass_turn(int me)
{
	shared->turn = !me;
}

static void raise_flag(int me)
{
	shared->flag[me] = true;
	say("raises its flag");
}

static void lower_flag(int me)
{
	shared->flag[me] = false;
}

static void check_then_set(int me)
{
	while (shared->flag[!me])
		spin("sees the other's flag");
	say("sees no flag");
	preempt();
	raise_flag(me);
}

static void set_then_check(int me)
{
	raise_flag(me);
	preempt();
	while (shared->flag[!me])
		spin("sees the other's flag");
}

static void set_or_back_off(int me)
{
	raise_flag(me);
	preempt();
	while (shared->flag[!me]) {
		lower_flag(me);
		say("sees the other's flag, and lowers its own");
		raise_flag(me);
		begin_activity("trying again");
		preempt();
		end_activity();
	}
}

static void set_and_yield(int me)
{
	raise_flag(me);
	shared->turn = !me;
	preempt();
	while (shared->flag[!me] && shared->turn != me)
		spin("sees the other's flag, and the other's turn");
}

/* It stops before each visit, and inside. */
static void process(int me)
{
	for (;;) {
		preempt();
		enter(me);
		shared->entries++;
		say("enters, and makes %d inside", ++shared->inside);
		begin_activity("critical section");
		preempt();
		end_activity();
		shared->inside--;
		say("leaves");
		leave(me);
	}
}

static void start(void (*entry)(int me), void (*exit_section)(int me))
{
	enter = entry;
	leave = exit_section;
	shared = shared_memory(sizeof(*shared));
	for (int n = 0; n < 2; n++)
		actors[n] = START(process, n);
}

/* Runs the two in step, and returns how many are then inside. */
static int take_turns(int turns)
{
	while (turns--)
		resume_each();
	watch();
	return shared->inside;
}

static void lock_variable(void)
{
	start(test_then_lock, unlock);
	check(take_turns(2) == 2);
}

static void alternation(void)
{
	start(await_turn, pass_turn);
	say("process 1 is busy elsewhere, and process 0 wants two visits");
	for (int step = 0; step < 2 + TURNS; step++)
		resume(actors[0]);
	watch();
	check(shared->entries == 1 && shared->inside == 0);
	say("the critical section is empty, and process 0 cannot enter");
}

static void check_first(void)
{
	start(check_then_set, lower_flag);
	check(take_turns(2) == 2);
}

static void set_first(void)
{
	start(set_then_check, lower_flag);
	take_turns(1 + TURNS);
	check(shared->entries == 0);
	say("both flags stay up, so neither will ever enter");
}

static void back_off(void)
{
	start(set_or_back_off, lower_flag);
	take_turns(1 + TURNS);
	check(shared->entries == 0);
	say("both keep busy, and neither enters while they stay in step");
}

static void peterson(void)
{
	start(set_and_yield, lower_flag);
	check(take_turns(2) == 1);
	resume_each();
	check(shared->entries == 2 && shared->inside == 1);
}

const struct scene scenes[] = {
	{ "lock-variable", lock_variable, "both find the variable clear, and both enter" },
	{ "alternation", alternation, "one that stays away keeps the other out" },
	{ "check-then-set", check_first, "both see no flag, and both enter" },
	{ "set-then-check", set_first, "both raise their flags, and deadlock" },
	{ "back-off", back_off, "both give way at once, again and again: livelock" },
	{ "peterson", peterson, "with flags and a turn, the same schedule lets in one at a time" },
	{}
};
