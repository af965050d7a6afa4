/* SPDX-License-Identifier: MIT */
/* Dekker's algorithm: back off only when it is the other's turn. */
#include "names.pml"

#define N 2

bool flag[N];
byte turn;

inline request()
{
	flag[me] = true
}

inline enter()
{
	do
	:: !flag[other] -> break
	:: flag[other] ->
		if
		:: turn == me
		:: turn != me ->
			flag[me] = false;
			turn == me;
			flag[me] = true
		fi
	od
}

inline leave()
{
	turn = other;
	flag[me] = false
}

#include "parties.pml"
