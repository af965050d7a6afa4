/* SPDX-License-Identifier: MIT */
/*
 * A producer and a consumer on bare sleep and wakeup. A wakeup does nothing to
 * a party that is not asleep yet. The count itself changes atomically.
 */
#define SLOTS 2

byte count;
bool producer_asleep, consumer_asleep;

active proctype producer()
{
	do
	::	if
		:: count == SLOTS ->
			producer_asleep = true;
			!producer_asleep
		:: else
		fi;
		count++;
		if
		:: count == 1 ->
			consumer_asleep = false
		:: else
		fi
	od
}

active proctype consumer()
{
	do
	::	if
		:: count == 0 ->
			consumer_asleep = true;
			!consumer_asleep
		:: else
		fi;
		count--;
		if
		:: count == SLOTS - 1 ->
			producer_asleep = false
		:: else
		fi
	od
}

ltl one_awake { [] !(producer_asleep && consumer_asleep) }
