/* SPDX-License-Identifier: MIT */
/* Two producers and two consumers on three semaphores: as taught, POSTS_SWAPPED or MUTEX_FIRST. */
#define SLOTS 2

byte mutex = 1, room = SLOTS, items;
short size;

#define wait(sem) d_step { sem > 0; sem-- }
#define post(sem) sem++

active [2] proctype P()
{
	do
	::
#ifdef MUTEX_FIRST
		wait(mutex);
		wait(room);
#else
		wait(room);
		wait(mutex);
#endif
		size++;
#ifdef POSTS_SWAPPED
		post(items);
		post(mutex)
#else
		post(mutex);
		post(items)
#endif
	od
}

active [2] proctype C()
{
	do
	::	wait(items);
		wait(mutex);
		size--;
#ifdef POSTS_SWAPPED
		post(room);
		post(mutex)
#else
		post(mutex);
		post(room)
#endif
	od
}

#include "../watchdog.pml"

ltl within_bounds { [] (size >= 0 && size <= SLOTS) }
