/* SPDX-License-Identifier: MIT */
/*
 * A bounded buffer that signals only when its size becomes 1 or SLOTS - 1, with
 * two producers and two consumers. HOARE selects signal-and-wait; a signal is
 * a procedure's last act, so the signaller's return does not matter.
 */
#define SLOTS 3
#define NOT_FULL 0
#define NOT_EMPTY 1

bool taken;
byte size;
byte waiting[2], signalled[2];

inline enter_unless(limit, cond)
{
	atomic { !taken -> taken = true }
	do
	:: size == limit ->
		atomic { waiting[cond]++; taken = false; printf("waits\n") }
#ifdef HOARE
		atomic { signalled[cond] -> signalled[cond]-- }
#else
		atomic { signalled[cond] && !taken -> signalled[cond]--; taken = true }
#endif
	:: else -> break
	od
}

inline leave(edge, cond)
{
	if
	:: size == edge && waiting[cond] ->
		atomic { waiting[cond]--; signalled[cond]++; printf("signals\n") }
#ifndef HOARE
		taken = false
#endif
	:: else ->
		taken = false
	fi
}

active [2] proctype P()
{
	do
	::	enter_unless(SLOTS, NOT_FULL);
		size++;
		leave(1, NOT_EMPTY)
	od
}

active [2] proctype C()
{
	do
	::	enter_unless(0, NOT_EMPTY);
		size--;
		leave(SLOTS - 1, NOT_FULL)
	od
}

/* Stranded: able to go on, yet waiting, with no woken party on its way. */
#define idle (!taken && !signalled[NOT_FULL] && !signalled[NOT_EMPTY])
ltl no_consumer_stranded { [] !(idle && waiting[NOT_EMPTY] && size > 0) }
ltl no_producer_stranded { [] !(idle && waiting[NOT_FULL] && size < SLOTS) }
