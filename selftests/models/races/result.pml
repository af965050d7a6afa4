/* SPDX-License-Identifier: MIT */
/*
 * Prints the result of each complete run. A race defines PARTIES, RIGHT and
 * REPORT, has each party end with done++, and then includes this file.
 */
bool wrong;

active proctype observer()
{
	atomic {
		done == PARTIES;
		REPORT;
		wrong = !(RIGHT)
	}
}

ltl always_right { [] !wrong }
