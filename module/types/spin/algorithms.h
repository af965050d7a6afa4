/* SPDX-License-Identifier: GPL-2.0 */
/* The textbook's mutual-exclusion algorithms, as steps that textbook.c drives. */
#ifndef _KSYNC_TYPES_SPIN_ALGORITHMS_H
#define _KSYNC_TYPES_SPIN_ALGORITHMS_H

#include <linux/bitmap.h>
#include <linux/ksync.h>

/**
 * struct ksync_spin_vars - the shared variables of the textbook spinlock algorithms
 * @lock: the word of those that use an atomic instruction
 * @turn: who goes first, or the ticket being served
 * @next_ticket: the next to be drawn
 * @present: the threads that hold or want the lock; under the object's lock
 * @flag: each thread's "wants in", "waiting" or "choosing"
 * @number: each thread's ticket
 */
struct ksync_spin_vars {
	unsigned long lock;
	unsigned long turn;
	unsigned long next_ticket;
	DECLARE_BITMAP(present, KSYNC_SPINNERS_MAX);
	bool flag[KSYNC_SPINNERS_MAX];
	unsigned long number[KSYNC_SPINNERS_MAX];
};

/**
 * struct ksync_spin_algorithm - an algorithm, for the thread numbered "me"
 * @max_threads: how many it works for
 * @join: optional; under the object's lock, on arrival
 * @doorway: optional; the steps before the waiting loop
 * @enter: one turn of the waiting loop; true once inside
 * @leave: the exit protocol; under the object's lock
 * @withdraw: optional; gives up after the doorway; under the object's lock
 */
struct ksync_spin_algorithm {
	unsigned int max_threads;
	void (*join)(struct ksync_spin_vars *vars, unsigned int me);
	void (*doorway)(struct ksync_spin_vars *vars, unsigned int me);
	bool (*enter)(struct ksync_spin_vars *vars, unsigned int me);
	void (*leave)(struct ksync_spin_vars *vars, unsigned int me);
	void (*withdraw)(struct ksync_spin_vars *vars, unsigned int me);
};

/* Indexed by KSYNC_SPIN_*, from KSYNC_SPIN_TAS. */
extern const struct ksync_spin_algorithm ksync_spin_algorithms[KSYNC_SPIN_BAKERY + 1];

#endif /* _KSYNC_TYPES_SPIN_ALGORITHMS_H */
