// SPDX-License-Identifier: MIT
#include "dice.h"

static __thread uint64_t state;

void seed_dice(uint64_t seed)
{
	/* Neighbouring seeds would give related sequences. */
	seed *= 0x9e3779b97f4a7c15ULL;
	state = seed ^ seed >> 29;
}

uint32_t roll(uint32_t limit)
{
	return random_below(&state, limit);
}
