/* SPDX-License-Identifier: MIT */
/*
 * What the models of the shared page have in common: the word, the kernel's
 * bookkeeping, and a thread's steps. kernel.pml explains how they fit together.
 */
#include "rules.pml"

#define N 3
#define me _pid
#define NOBODY N
#ifndef IOCTL_USER
#define IOCTL_USER 2	/* the one thread that may also go without attaching */
#endif
#ifndef MAX_BYPASS
#define MAX_BYPASS 0
#endif

/* The word of <linux/ksync_page.h>, with narrower fields. */
#define SLOW		1
#define VALUE		30
#define TOKEN		6
#define TURN		32
#define field(w)	((w & TOKEN) / 2)
#define token(t)	((t + 1) * 2)
#define allowance(w)	(w / TURN)

/* An allowance of 2^32 - 1 is not counted down, which only lets more swaps succeed. */
#define UNLIMITED	7
#define spend(w)	(allowance(w) == UNLIMITED -> w : w - TURN)
#define word_open(w)	(!(w & SLOW) && w >= TURN)

byte word = SLOW;

mtype = {
	/* Reasons to lock the object. A call with a deadline settles the dead first. */
	ATTACH, ACQUIRE, SETTLE_AND_ACQUIRE, RELEASE, REPAIRED, RETRY, LEAVE, REAP,
	/* ksync_wait.result */
	PENDING, GRANTED, FAILED
};

/* The kernel's, under the object's lock. */
bool locked, published;
bool attached[N];
byte updater = NOBODY;
byte queue[N] = NOBODY;
byte overtaken, given_allowance;
bool invited[N];
byte want[N];
bool head_spins;
byte t, head;	/* scratch, zero between steps */

#define has_waiters (queue[0] != NOBODY)

/* The kernel's, without that lock. */
mtype result[N];
bool dead[N];

/* Known only to the checker. */
byte really_overtaken;

#define in_user_space (!result[me] && !dead[me])
#define may_go_fast (in_user_space && attached[me])
#define end_fast() want[me] = 0; w = 0; seen = 0; ok = false

/* One instruction in user space. The thread may be killed instead. */
#define step(statements) if :: d_step { statements } :: goto died fi

/* A compare-and-swap, whose outcome is left in ok. */
#define swap(place, expected, desired) \
	ok = (place == (expected)); place = (ok -> desired : place)

/*
 * Mirrors module/core/page.c: ksync_word_seize(), ksync_word_publish(),
 * ksync_page_mid_update() and
 * module/core/queue.c: ksync_overtakes_left(), ksync_queue_allowance().
 */
#define overtakes_left (overtaken < MAX_BYPASS -> MAX_BYPASS - overtaken : 0)
#ifdef BROKEN_UNINVITED_HEAD
#define queue_allowance overtakes_left
#else
#define queue_allowance (invited[queue[0]] -> overtakes_left : 0)
#endif

inline word_seize()
{
	word = word | SLOW;
#ifndef BROKEN_UNCOUNTED_BYPASS
	overtaken = overtaken + (has_waiters -> given_allowance - allowance(word) : 0);
#endif
	given_allowance = 0
}

inline word_publish(value_bits)
{
#ifdef BROKEN_NO_SLOW_BIT
	given_allowance = UNLIMITED;
#else
	given_allowance = (has_waiters -> queue_allowance : UNLIMITED);
#endif
	word = given_allowance * TURN + (value_bits);
	published = true;
	printf("publishes the page\n")
}

inline look_for_updater()
{
	updater = (word & UPDATE_MASK -> updater : NOBODY)
}
