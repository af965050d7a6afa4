/* SPDX-License-Identifier: MIT */
/* Two parties add to one variable, ROUNDS times each: one FIRST, the other SECOND. */
#ifndef ROUNDS
#define ROUNDS 1
#endif

short shared = START;
byte done;

active [2] proctype P()
{
	short amount = (_pid == 0 -> FIRST : SECOND);
	short copy;
	byte round;

	do
	:: round < ROUNDS ->
		copy = shared;
		d_step { shared = copy + amount; copy = 0; round++ }
	:: else -> break
	od;
	done++
}

#define PARTIES 2
#define RIGHT (shared == START + ROUNDS * (FIRST + SECOND))
#define REPORT printf("result: %d\n", shared)
#include "result.pml"
