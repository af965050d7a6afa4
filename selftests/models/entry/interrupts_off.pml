/* SPDX-License-Identifier: MIT */
/* With interrupts off nobody else runs on that CPU. There are CPUS of them. */
#include "names.pml"

#define N 2

bool interrupts_off[N];

#define MAY_RUN (!interrupts_off[other] || me % CPUS != other % CPUS)

inline request() { skip }

inline enter()
{
	interrupts_off[me] = true
}

inline leave()
{
	interrupts_off[me] = false
}

#include "parties.pml"
