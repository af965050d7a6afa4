/* SPDX-License-Identifier: MIT */
/* Sets stuck once no process can move, if WORK_REMAINS. */
#ifndef WORK_REMAINS
#define WORK_REMAINS true
#endif

bool stuck;

active proctype watchdog()
{
	atomic { timeout && WORK_REMAINS -> stuck = true; printf("nobody can move\n") }
}

ltl deadlock_free { [] !stuck }
