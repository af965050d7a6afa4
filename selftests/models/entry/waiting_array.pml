/* SPDX-License-Identifier: MIT */
/* Test-and-set with a waiting array: who leaves passes the lock round the table. */
#include "names.pml"

#define N 3

bool locked;
bool waiting[N];

inline request()
{
	waiting[me] = true
}

inline enter()
{
	seen = true;
	do
	:: seen && waiting[me] ->
		d_step { seen = locked; locked = true }
	:: else -> break
	od;
	atomic { waiting[me] = false; seen = false }
}

inline leave()
{
	j = (me + 1) % N;
	do
	:: d_step { j != me && !waiting[j] -> j = (j + 1) % N }
	:: j != me && waiting[j] -> d_step { waiting[j] = false; j = 0 }; break
	:: j == me -> d_step { locked = false; j = 0 }; break
	od
}

#include "parties.pml"
