/* SPDX-License-Identifier: MIT */
/* The dining philosophers' table, whatever their manners. */
#ifndef TABLE_H
#define TABLE_H

#include "example.h"

#define SEATS		5
#define LEFT(n)		(((n) + SEATS - 1) % SEATS)
#define RIGHT(n)	(((n) + 1) % SEATS)

extern struct actor *philosophers[SEATS];

/*
 * Starts five philosophers, preempted before each meal and during it. Each meal
 * checks that no neighbour eats, and that at most two eat in all.
 */
void seat_philosophers(void (*pick_up)(int n), void (*put_down)(int n));
/* Lets them finish their meals, and returns the most that ever ate at once. */
int finish_dinner(void);

#endif /* TABLE_H */
