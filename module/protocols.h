/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_PROTOCOLS_H
#define _KSYNC_PROTOCOLS_H

#include <linux/bitmap.h>
#include <linux/ksync.h>

/**
 * struct ksync_arena - the shared variables of the textbook entry protocols
 * @lock: the word of those that use an atomic instruction
 * @turn: who goes first, or the ticket being served
 * @next_ticket: the next to be drawn
 * @present: the parties that hold or want the lock; under the object's lock
 * @flag: each party's "wants in", "waiting" or "choosing"
 * @number: each party's ticket
 */
struct ksync_arena {
	unsigned long lock;
	unsigned long turn;
	unsigned long next_ticket;
	DECLARE_BITMAP(present, KSYNC_SPINNERS_MAX);
	bool flag[KSYNC_SPINNERS_MAX];
	unsigned long number[KSYNC_SPINNERS_MAX];
};

/**
 * struct ksync_protocol - an entry protocol, for the party numbered "me"
 * @max_parties: how many it works for
 * @join: optional; under the object's lock, on arrival
 * @doorway: optional; the steps before the waiting loop
 * @enter: one turn of the waiting loop; true once inside
 * @leave: the exit protocol; under the object's lock
 * @withdraw: optional; gives up after the doorway; under the object's lock
 */
struct ksync_protocol {
	unsigned int max_parties;
	void (*join)(struct ksync_arena *arena, unsigned int me);
	void (*doorway)(struct ksync_arena *arena, unsigned int me);
	bool (*enter)(struct ksync_arena *arena, unsigned int me);
	void (*leave)(struct ksync_arena *arena, unsigned int me);
	void (*withdraw)(struct ksync_arena *arena, unsigned int me);
};

/* Indexed by KSYNC_SPIN_*, from KSYNC_SPIN_TAS. */
extern const struct ksync_protocol ksync_protocols[KSYNC_SPIN_BAKERY + 1];

#endif /* _KSYNC_PROTOCOLS_H */
