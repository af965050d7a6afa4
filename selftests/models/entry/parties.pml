/* SPDX-License-Identifier: MIT */
/*
 * Parties that compete for a critical section, and what is asked of an entry
 * protocol. A protocol defines N and three inlines, then includes this file:
 *
 *   request()  the doorway: steps that never wait
 *   enter()    the rest of the way in
 *   leave()
 *
 * A busy-wait is a blocking guard. Under weak fairness a guard that keeps
 * changing may be missed for ever, just as a spinning thread may miss it.
 */
#ifndef MAY_RUN
#define MAY_RUN true
#endif
#ifndef MAY_START
#define MAY_START true
#endif

byte trying, inside;

/* One request, any of them, is followed from its doorway to its entry. */
#define NOBODY N
byte watched = NOBODY;
byte overtaken;

inline maybe_watch()
{
	if
	:: watched == NOBODY -> watched = me; printf("waits for its turn\n")
	:: true
	fi
}

inline count_entry()
{
	printf("is inside\n");
	trying--;
	inside++;
	if
	:: watched == me -> watched = NOBODY; overtaken = 0
	:: watched != me && watched != NOBODY && overtaken < N -> overtaken++
	:: else
	fi
}

active [N] proctype P() provided (MAY_RUN)
{
	byte j, seen;

	do
	:: atomic { MAY_START -> trying++; printf("wants to enter\n") }
	   request();
	   atomic { maybe_watch() }
	   enter();
	   atomic { count_entry() }
	   atomic { inside--; printf("leaves\n") }
	   leave()
	:: atomic { printf("stays away for good\n"); break }
	od
}

#define WORK_REMAINS (trying > 0)
#include "../watchdog.pml"

ltl exclusion { [] (inside <= 1) }
ltl progress { [] (trying > 0 -> <> (inside > 0)) }
ltl starvation_free { [] (watched != NOBODY -> <> (watched == NOBODY)) }
ltl turns_bounded { [] (overtaken <= N - 1) }
