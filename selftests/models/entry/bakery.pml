/* SPDX-License-Identifier: MIT */
/* Lamport's bakery, each load and store a step of its own. */
#include "names.pml"

#define N 3

bool choosing[N];
byte number[N];
byte highest[N];	/* each party's own */

/* Tickets can rise for ever, so the search lets no one start once this one is out. */
#define LAST_TICKET 4
#define low(p) (number[p] < LAST_TICKET && highest[p] < LAST_TICKET)
#define MAY_START (low(0) && low(1) && low(2))

#define left ((me + 1) % N)
#define right ((me + 2) % N)
#define max(a, b) (a > b -> a : b)
#define ahead(p) (number[p] != 0 && (number[p] < number[me] || number[p] == number[me] && p < me))

inline request()
{
	choosing[me] = true;
	highest[me] = number[left];
	highest[me] = max(highest[me], number[right]);
	d_step { number[me] = highest[me] + 1; highest[me] = 0 }
	choosing[me] = false
}

inline enter()
{
	!choosing[left];
	!ahead(left);
	!choosing[right];
	!ahead(right)
}

inline leave()
{
	number[me] = 0
}

#include "parties.pml"
