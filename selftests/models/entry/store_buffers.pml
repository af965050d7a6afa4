/* SPDX-License-Identifier: MIT */
/*
 * Peterson's algorithm where stores wait in a queue on their way to memory, as
 * on x86. With FENCE a party lets its queue drain before it loads.
 */
#include "names.pml"

#define N 2

mtype = { FLAG, TURN };

bool flag[N];
byte turn;
chan stores[N] = [3] of { mtype, byte };

#define store(variable, value) stores[me]!variable, value
/* A party sees its own queued store, and it only ever gives the turn away. */
#define my_turn (!stores[me]??[TURN, _] && turn == me)

inline request()
{
	store(FLAG, true);
	store(TURN, other)
}

inline enter()
{
#ifdef FENCE
	empty(stores[me]);
#endif
	!flag[other] || my_turn
}

inline leave()
{
	store(FLAG, false)
}

#include "parties.pml"

active [N] proctype memory()
{
	do
	:: stores[_pid % N]?FLAG, flag[_pid % N]
	:: stores[_pid % N]?TURN, turn
	od
}
