// SPDX-License-Identifier: GPL-2.0
/*
 * The textbook's spinlock algorithms. Each waiting loop is cut into single turns, so
 * that its caller can watch for deadlines and signals in between.
 *
 * These barriers order the algorithms' own variables. What a critical section
 * wrote is handed on by the object's lock, under which each hold is recorded.
 */

#include <linux/atomic.h>
#include <linux/minmax.h>

#include "types/spin/algorithms.h"

#define N KSYNC_SPINNERS_MAX

static bool tas_enter(struct ksync_spin_vars *vars, unsigned int me)
{
	return !test_and_set_bit(0, &vars->lock);
}

static bool swap_enter(struct ksync_spin_vars *vars, unsigned int me)
{
	return !xchg(&vars->lock, 1);
}

static bool cas_enter(struct ksync_spin_vars *vars, unsigned int me)
{
	return !cmpxchg(&vars->lock, 0, 1);
}

static void word_leave(struct ksync_spin_vars *vars, unsigned int me)
{
	clear_bit_unlock(0, &vars->lock);
}

/* Test-and-set with a waiting array: a leaver hands over to the next in cyclic order. */
static void array_doorway(struct ksync_spin_vars *vars, unsigned int me)
{
	WRITE_ONCE(vars->flag[me], true);
}

static bool array_enter(struct ksync_spin_vars *vars, unsigned int me)
{
	if (READ_ONCE(vars->flag[me]) && !tas_enter(vars, me))
		return false;
	WRITE_ONCE(vars->flag[me], false);
	return true;
}

static void array_leave(struct ksync_spin_vars *vars, unsigned int me)
{
	unsigned int next = (me + 1) % N;

	while (next != me && !READ_ONCE(vars->flag[next]))
		next = (next + 1) % N;
	if (next == me)
		word_leave(vars, me);
	else
		WRITE_ONCE(vars->flag[next], false);
}

static void array_withdraw(struct ksync_spin_vars *vars, unsigned int me)
{
	if (READ_ONCE(vars->flag[me]))
		WRITE_ONCE(vars->flag[me], false);
	else
		array_leave(vars, me); /* It was handed to us meanwhile. */
}

static void ticket_join(struct ksync_spin_vars *vars, unsigned int me)
{
	vars->number[me] = vars->next_ticket++;
}

static bool ticket_enter(struct ksync_spin_vars *vars, unsigned int me)
{
	return READ_ONCE(vars->turn) == vars->number[me];
}

/* Serves the oldest ticket of another thread, and so skips those that gave up. */
static void ticket_leave(struct ksync_spin_vars *vars, unsigned int me)
{
	unsigned long step = vars->next_ticket - vars->turn;
	unsigned int other;

	for_each_set_bit(other, vars->present, N) {
		if (other != me)
			step = min(step, vars->number[other] - vars->turn);
	}
	WRITE_ONCE(vars->turn, vars->turn + step);
}

static void raise_flag(struct ksync_spin_vars *vars, unsigned int me)
{
	WRITE_ONCE(vars->flag[me], true);
	/* Our flag is out before we read or write more. Pairs with the other thread's. */
	smp_mb();
}

static void lower_flag(struct ksync_spin_vars *vars, unsigned int me)
{
	WRITE_ONCE(vars->flag[me], false);
}

static void peterson_doorway(struct ksync_spin_vars *vars, unsigned int me)
{
	raise_flag(vars, me);
	WRITE_ONCE(vars->turn, !me);
	/* The turn is given before we read their flag. Pairs with the other thread's. */
	smp_mb();
}

static bool peterson_enter(struct ksync_spin_vars *vars, unsigned int me)
{
	return !READ_ONCE(vars->flag[!me]) || READ_ONCE(vars->turn) == me;
}

static bool dekker_enter(struct ksync_spin_vars *vars, unsigned int me)
{
	if (!READ_ONCE(vars->flag[me])) {
		if (READ_ONCE(vars->turn) != me)
			return false;
		raise_flag(vars, me);
	}
	if (!READ_ONCE(vars->flag[!me]))
		return true;
	if (READ_ONCE(vars->turn) != me)
		lower_flag(vars, me);
	return false;
}

static void dekker_leave(struct ksync_spin_vars *vars, unsigned int me)
{
	WRITE_ONCE(vars->turn, !me);
	lower_flag(vars, me);
}

static void bakery_doorway(struct ksync_spin_vars *vars, unsigned int me)
{
	unsigned long highest = 0;
	unsigned int other;

	raise_flag(vars, me);
	for (other = 0; other < N; other++)
		highest = max(highest, READ_ONCE(vars->number[other]));
	WRITE_ONCE(vars->number[me], highest + 1);
	/*
	 * Our number is out before our flag drops, which pairs with bakery_enter(),
	 * and before we read theirs, which pairs with their raise_flag().
	 */
	smp_mb();
	lower_flag(vars, me);
}

static bool bakery_enter(struct ksync_spin_vars *vars, unsigned int me)
{
	unsigned long theirs, mine = vars->number[me];
	unsigned int other;

	for (other = 0; other < N; other++) {
		if (READ_ONCE(vars->flag[other]))
			return false;
		/* Their flag, then their number. Pairs with bakery_doorway(). */
		smp_rmb();
		theirs = READ_ONCE(vars->number[other]);
		if (theirs && (theirs < mine || (theirs == mine && other < me)))
			return false;
	}
	return true;
}

static void bakery_leave(struct ksync_spin_vars *vars, unsigned int me)
{
	WRITE_ONCE(vars->number[me], 0);
}

const struct ksync_spin_algorithm ksync_spin_algorithms[] = {
	[KSYNC_SPIN_TAS] = { .max_threads = N, .enter = tas_enter, .leave = word_leave },
	[KSYNC_SPIN_SWAP] = { .max_threads = N, .enter = swap_enter, .leave = word_leave },
	[KSYNC_SPIN_CAS] = { .max_threads = N, .enter = cas_enter, .leave = word_leave },
	[KSYNC_SPIN_TAS_ARRAY] = {
		.max_threads = N,
		.doorway = array_doorway,
		.enter = array_enter,
		.leave = array_leave,
		.withdraw = array_withdraw,
	},
	[KSYNC_SPIN_TICKET] = {
		.max_threads = N,
		.join = ticket_join,
		.enter = ticket_enter,
		.leave = ticket_leave,
		.withdraw = ticket_leave,
	},
	[KSYNC_SPIN_PETERSON] = {
		.max_threads = 2,
		.doorway = peterson_doorway,
		.enter = peterson_enter,
		.leave = lower_flag,
		.withdraw = lower_flag,
	},
	[KSYNC_SPIN_DEKKER] = {
		.max_threads = 2,
		.doorway = raise_flag,
		.enter = dekker_enter,
		.leave = dekker_leave,
		.withdraw = dekker_leave,
	},
	[KSYNC_SPIN_BAKERY] = {
		.max_threads = N,
		.doorway = bakery_doorway,
		.enter = bakery_enter,
		.leave = bakery_leave,
		.withdraw = bakery_leave,
	},
};
