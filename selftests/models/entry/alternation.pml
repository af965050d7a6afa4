/* SPDX-License-Identifier: MIT */
/* Strict alternation. */
#include "names.pml"

#define N 2

byte turn;

inline request() { skip }

inline enter()
{
	turn == me
}

inline leave()
{
	turn = other
}

#include "parties.pml"
