/* SPDX-License-Identifier: MIT */
/* Peterson's algorithm. */
#include "names.pml"

#define N 2

bool flag[N];
byte turn;

inline request()
{
	flag[me] = true;
	turn = other
}

inline enter()
{
	!flag[other] || turn == me
}

inline leave()
{
	flag[me] = false
}

#include "parties.pml"
