/* SPDX-License-Identifier: MIT */
/*
 * One party pushes node 3 on the stack 2, 1 while another pops. The result is
 * how many of the three nodes are then on the stack or with the popper.
 */
#define NIL 0

byte top = 2;
byte next[4] = { NIL, NIL, 1, NIL };
byte popped, done;

active proctype pusher()
{
	next[3] = top;
	top = 3;
	done++
}

active proctype popper()
{
	byte below;

	popped = top;
	below = next[popped];
	top = below;
	done++
}

/* A node that is both popped and on the stack counts twice. */
#define LENGTH(node) ((node != NIL) + (next[node] != NIL) + (next[next[node]] != NIL))
#define PARTIES 2
#define RIGHT (LENGTH(top) + 1 == 3)
#define REPORT printf("result: %d\n", LENGTH(top) + 1)
#include "result.pml"
