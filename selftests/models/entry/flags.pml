/* SPDX-License-Identifier: MIT */
/* A flag each: CHECK_THEN_SET, SET_THEN_CHECK or BACK_OFF. */
#include "names.pml"

#define N 2

bool flag[N];

inline request()
{
#ifdef CHECK_THEN_SET
	skip
#else
	flag[me] = true
#endif
}

inline enter()
{
#if defined(CHECK_THEN_SET)
	!flag[other];
	flag[me] = true
#elif defined(SET_THEN_CHECK)
	!flag[other]
#elif defined(BACK_OFF)
	do
	:: !flag[other] -> break
	:: flag[other] ->
		flag[me] = false;
		flag[me] = true
	od
#endif
}

inline leave()
{
	flag[me] = false
}

#include "parties.pml"
