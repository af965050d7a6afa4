/* SPDX-License-Identifier: MIT */
/* One shared lock variable: wait until it is clear, then set it. */
#include "names.pml"

#define N 2

bool locked;

inline request() { skip }

inline enter()
{
	!locked;
	locked = true
}

inline leave()
{
	locked = false
}

#include "parties.pml"
