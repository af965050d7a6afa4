/* SPDX-License-Identifier: MIT */
/* random_below() with a state for each thread. */
#ifndef SUPPORT_DICE_H
#define SUPPORT_DICE_H

#include "util.h"

void seed_dice(uint64_t seed);
/* From 0 to limit - 1. */
uint32_t roll(uint32_t limit);

static inline bool one_in(uint32_t n)
{
	return !roll(n);
}

#define LENGTH_OF(array)	(sizeof(array) / sizeof((array)[0]))
#define PICK(array)		((array)[roll(LENGTH_OF(array))])

#endif /* SUPPORT_DICE_H */
