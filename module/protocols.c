// SPDX-License-Identifier: GPL-2.0
/*
 * The textbook's entry protocols. Each waiting loop is cut into single turns, so
 * that its caller can watch for deadlines and signals in between.
 *
 * These barriers order the protocols' own variables. What a critical section
 * wrote is handed on by the object's lock, under which each hold is recorded.
 */

#include <linux/atomic.h>
#include <linux/minmax.h>

#include "protocols.h"

#define N KSYNC_SPINNERS_MAX

static bool tas_enter(struct ksync_arena *arena, unsigned int me)
{
	return !test_and_set_bit(0, &arena->lock);
}

static bool swap_enter(struct ksync_arena *arena, unsigned int me)
{
	return !xchg(&arena->lock, 1);
}

static bool cas_enter(struct ksync_arena *arena, unsigned int me)
{
	return !cmpxchg(&arena->lock, 0, 1);
}

static void word_leave(struct ksync_arena *arena, unsigned int me)
{
	clear_bit_unlock(0, &arena->lock);
}

/* Test-and-set with a waiting array: a leaver hands over to the next in cyclic order. */
static void array_doorway(struct ksync_arena *arena, unsigned int me)
{
	WRITE_ONCE(arena->flag[me], true);
}

static bool array_enter(struct ksync_arena *arena, unsigned int me)
{
	if (READ_ONCE(arena->flag[me]) && !tas_enter(arena, me))
		return false;
	WRITE_ONCE(arena->flag[me], false);
	return true;
}

static void array_leave(struct ksync_arena *arena, unsigned int me)
{
	unsigned int next = (me + 1) % N;

	while (next != me && !READ_ONCE(arena->flag[next]))
		next = (next + 1) % N;
	if (next == me)
		word_leave(arena, me);
	else
		WRITE_ONCE(arena->flag[next], false);
}

static void array_withdraw(struct ksync_arena *arena, unsigned int me)
{
	if (READ_ONCE(arena->flag[me]))
		WRITE_ONCE(arena->flag[me], false);
	else
		array_leave(arena, me); /* It was handed to us meanwhile. */
}

static void ticket_join(struct ksync_arena *arena, unsigned int me)
{
	arena->number[me] = arena->next_ticket++;
}

static bool ticket_enter(struct ksync_arena *arena, unsigned int me)
{
	return READ_ONCE(arena->turn) == arena->number[me];
}

/* Serves the oldest ticket of another party, and so skips those that gave up. */
static void ticket_leave(struct ksync_arena *arena, unsigned int me)
{
	unsigned long step = arena->next_ticket - arena->turn;
	unsigned int other;

	for_each_set_bit(other, arena->present, N) {
		if (other != me)
			step = min(step, arena->number[other] - arena->turn);
	}
	WRITE_ONCE(arena->turn, arena->turn + step);
}

static void raise_flag(struct ksync_arena *arena, unsigned int me)
{
	WRITE_ONCE(arena->flag[me], true);
	/* Our flag is out before we read or write more. Pairs with the other party's. */
	smp_mb();
}

static void lower_flag(struct ksync_arena *arena, unsigned int me)
{
	WRITE_ONCE(arena->flag[me], false);
}

static void peterson_doorway(struct ksync_arena *arena, unsigned int me)
{
	raise_flag(arena, me);
	WRITE_ONCE(arena->turn, !me);
	/* The turn is given before we read their flag. Pairs with the other party's. */
	smp_mb();
}

static bool peterson_enter(struct ksync_arena *arena, unsigned int me)
{
	return !READ_ONCE(arena->flag[!me]) || READ_ONCE(arena->turn) == me;
}

static bool dekker_enter(struct ksync_arena *arena, unsigned int me)
{
	if (!READ_ONCE(arena->flag[me])) {
		if (READ_ONCE(arena->turn) != me)
			return false;
		raise_flag(arena, me);
	}
	if (!READ_ONCE(arena->flag[!me]))
		return true;
	if (READ_ONCE(arena->turn) != me)
		lower_flag(arena, me);
	return false;
}

static void dekker_leave(struct ksync_arena *arena, unsigned int me)
{
	WRITE_ONCE(arena->turn, !me);
	lower_flag(arena, me);
}

static void bakery_doorway(struct ksync_arena *arena, unsigned int me)
{
	unsigned long highest = 0;
	unsigned int other;

	raise_flag(arena, me);
	for (other = 0; other < N; other++)
		highest = max(highest, READ_ONCE(arena->number[other]));
	WRITE_ONCE(arena->number[me], highest + 1);
	/*
	 * Our number is out before our flag drops, which pairs with bakery_enter(),
	 * and before we read theirs, which pairs with their raise_flag().
	 */
	smp_mb();
	lower_flag(arena, me);
}

static bool bakery_enter(struct ksync_arena *arena, unsigned int me)
{
	unsigned long theirs, mine = arena->number[me];
	unsigned int other;

	for (other = 0; other < N; other++) {
		if (READ_ONCE(arena->flag[other]))
			return false;
		/* Their flag, then their number. Pairs with bakery_doorway(). */
		smp_rmb();
		theirs = READ_ONCE(arena->number[other]);
		if (theirs && (theirs < mine || (theirs == mine && other < me)))
			return false;
	}
	return true;
}

static void bakery_leave(struct ksync_arena *arena, unsigned int me)
{
	WRITE_ONCE(arena->number[me], 0);
}

const struct ksync_protocol ksync_protocols[] = {
	[KSYNC_SPIN_TAS] = { .max_parties = N, .enter = tas_enter, .leave = word_leave },
	[KSYNC_SPIN_SWAP] = { .max_parties = N, .enter = swap_enter, .leave = word_leave },
	[KSYNC_SPIN_CAS] = { .max_parties = N, .enter = cas_enter, .leave = word_leave },
	[KSYNC_SPIN_TAS_ARRAY] = {
		.max_parties = N,
		.doorway = array_doorway,
		.enter = array_enter,
		.leave = array_leave,
		.withdraw = array_withdraw,
	},
	[KSYNC_SPIN_TICKET] = {
		.max_parties = N,
		.join = ticket_join,
		.enter = ticket_enter,
		.leave = ticket_leave,
		.withdraw = ticket_leave,
	},
	[KSYNC_SPIN_PETERSON] = {
		.max_parties = 2,
		.doorway = peterson_doorway,
		.enter = peterson_enter,
		.leave = lower_flag,
		.withdraw = lower_flag,
	},
	[KSYNC_SPIN_DEKKER] = {
		.max_parties = 2,
		.doorway = raise_flag,
		.enter = dekker_enter,
		.leave = dekker_leave,
		.withdraw = dekker_leave,
	},
	[KSYNC_SPIN_BAKERY] = {
		.max_parties = N,
		.doorway = bakery_doorway,
		.enter = bakery_enter,
		.leave = bakery_leave,
		.withdraw = bakery_leave,
	},
};
