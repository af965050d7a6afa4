/* SPDX-License-Identifier: MIT */
/* Five philosophers: left then right, with SEATS seats, or in ODD_EVEN order. */
#define N 5
#ifndef SEATS
#define SEATS N
#endif

#define left _pid
#define right ((_pid + 1) % N)
#ifdef ODD_EVEN
#define first (_pid % 2 -> left : right)
#define second (_pid % 2 -> right : left)
#else
#define first left
#define second right
#endif

bool held[N];
byte seated, eating;

#define sit_down() d_step { seated < SEATS; seated++ }
#define pick_up(chopstick) d_step { !held[chopstick]; held[chopstick] = true }

active [N] proctype P()
{
	do
	::	sit_down();
		pick_up(first);
		pick_up(second);
		eating++;
		d_step { eating--; held[first] = false }
		d_step { held[second] = false; seated-- }
	od
}

#include "../watchdog.pml"

ltl at_most_two_eat { [] (eating <= 2) }
