/* SPDX-License-Identifier: MIT */
/* Two parties append a file name to a circular queue. The result is the names queued. */
#define SLOTS 4
#define OUT 3

mtype = { a_txt, b_txt };

mtype slot[SLOTS];
byte next_free = OUT;
byte done;

active [2] proctype P()
{
	mtype name = (_pid == 0 -> a_txt : b_txt);
	byte mine;

	mine = next_free;
	slot[mine] = name;
	next_free = (mine + 1) % SLOTS;
	done++
}

#define PARTIES 2
#define QUEUED ((next_free + SLOTS - OUT) % SLOTS)
#define RIGHT (QUEUED == 2 && slot[OUT] != slot[(OUT + 1) % SLOTS])
#define REPORT printf("result: %d\n", QUEUED)
#include "result.pml"
