/* SPDX-License-Identifier: MIT */
/* A lock made of one atomic instruction: TEST_AND_SET, SWAP or COMPARE_AND_SWAP. */
#include "names.pml"

#define N 2

bool locked;

inline request() { skip }

inline enter()
{
	do
	::
#if defined(TEST_AND_SET)
		d_step { seen = locked; locked = true }
#elif defined(SWAP)
		seen = true;
		d_step { j = locked; locked = seen; seen = j; j = 0 }
#elif defined(COMPARE_AND_SWAP)
		d_step { seen = locked; locked = (seen == false -> true : locked) }
#endif
		if
		:: !seen -> break
		:: else
		fi
	od
}

inline leave()
{
	locked = false
}

#include "parties.pml"
