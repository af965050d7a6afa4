/* SPDX-License-Identifier: MIT */
/*
 * One wait, store by store: a grant races with a deadline, a signal or SIGKILL,
 * while the waiter spins, goes to sleep, is poked or is woken ahead of its turn.
 * The wait lives on the waiter's stack, which is gone once the call returns.
 *
 * Mirrors
 *   module/waitq.c: ksync_wait_claim(), ksync_wait_decide(), ksync_wait_fail(),
 *	decide_and_wake(), ksync_waiter_refuse(), ksync_waiter_serve(), poke(), offer()
 *   module/wait.c: ksync_wait_sleep(), spin_briefly(), plan_spin(), retry_one(), leave(),
 *	ksync_wait_end()
 *   module/object.c: ksync_object_wake(), unlock_and_wake()
 */
#include "rules.pml"

mtype = { PENDING, DECIDING, GRANTED, FAILED };

/* The object. */
bool locked, taken = true, may_bypass;

/* The wait. */
mtype result = PENDING;
bool queued = true, spinning, next_up, poked;

/* The waiting task. */
bool running = true, interrupted, killed;

/* Known only to the checker. */
bool waiter_holds, returned;

#define is_waiter (_pid == 0)
#define lock() d_step { !locked; locked = true }
#define touch(statements) \
	atomic { require(!returned, "nobody touches a wait that has returned"); statements }

#ifdef BROKEN_UNCLAIMED_TIMEOUT
#define claim() won = result == PENDING; result = (won && !is_waiter -> DECIDING : result)
#else
#define claim() won = result == PENDING; result = (won -> DECIDING : result)
#endif

inline unlock_and_wake()
{
	locked = false;
	if
	:: atomic { wake && !is_waiter -> running = true; wake = false; printf("wakes the waiter\n") }
	:: else -> wake = false
	fi
}

inline decide_and_wake(outcome)
{
	touch(wake = wake || !spinning);
	touch(result = outcome; printf("decides: %e\n", outcome))
}

inline serve()
{
	if
	:: killed ->
		touch(claim());
		if
		:: won -> decide_and_wake(FAILED)
		:: else
		fi
	:: else
	fi;
	touch(claim());
	if
	:: won ->
#ifdef BROKEN_DECIDE_BEFORE_DEQUEUE
		decide_and_wake(GRANTED);
		touch(queued = false; taken = true; waiter_holds = true)
#else
		touch(queued = false; taken = true; waiter_holds = true; printf("grants\n"));
		decide_and_wake(GRANTED)
#endif
	:: else -> touch(queued = false)
	fi
}

inline dispatch()
{
	if
	:: queued ->
		touch(won = result == PENDING);
		if
		:: !won -> touch(queued = false)
		:: won && taken
		:: won && !taken ->
			touch(won = may_bypass && !is_waiter && !spinning);
			if
			:: won -> touch(wake = wake || !poked; poked = true; printf("pokes\n"))
			:: else -> serve()
			fi
		fi
	:: else
	fi
}

inline spin_briefly()
{
	atomic { spinning = true; printf("spins\n") }
	next_up = false;
#ifndef BROKEN_SLEEP_WHILE_SPINNING
	spinning = false
#endif
}

inline retry()
{
	lock();
	poked = false;
	next_up = true;
	dispatch();
	unlock_and_wake()
}

inline sleep()
{
	do
	::	if
		:: next_up -> spin_briefly()
		:: else
		fi;
		running = false;
		if
		:: result != PENDING -> break
		:: else
		fi;
		if
		:: interrupted -> error = true; break
		:: else
		fi;
		if
		:: poked -> running = true; retry()
		:: else ->
			if
			:: next_up -> running = true
			:: else -> printf("sleeps\n"); running
			fi
		fi
	od;
	running = true
}

inline wait_end()
{
	if
	:: error ->
		atomic { claim() }
		if
		:: won -> atomic { result = FAILED; printf("gives up\n") }
		:: else
		fi
	:: else
	fi;
	do
	:: result == DECIDING -> lock(); locked = false
	:: else -> break
	od;
	if
	:: result == FAILED -> lock(); queued = false; unlock_and_wake()
	:: else
	fi
}

active proctype waiter()
{
	bool won, wake, error;

	sleep();
	wait_end();
	atomic {
		printf("returns %e\n", result);
		require((result == GRANTED) == waiter_holds || queued,
			"exactly one of grant and failure wins");
		returned = true
	}
}

/* It releases, may take the object back ahead of a poked waiter, and releases again. */
active proctype holder()
{
	bool won, wake, again;

	atomic {
		if
		:: may_bypass = true
		:: true
		fi
	}
	do
	::	lock();
		atomic { taken = false; printf("releases\n") }
		dispatch();
		unlock_and_wake();
		if
		:: atomic { !locked && !taken && may_bypass && !again -> taken = true; again = true }
		:: break
		fi
	od
}

active proctype newcomer()
{
	bool won, wake;

	lock();
	if
	:: queued && !may_bypass -> touch(wake = !next_up && !spinning; next_up = next_up || wake)
	:: true
	fi;
	dispatch();
	unlock_and_wake()
}

/* A deadline or a signal: first the cause, and then the wake-up. */
active proctype interrupt()
{
	if
	:: atomic { interrupted = true; printf("the deadline passes\n") }
	   running = true
	:: atomic { interrupted = true; killed = true; printf("SIGKILL\n") }
	   running = true
	:: true
	fi
}

active proctype watchdog()
{
	timeout;
	require(returned && !queued, "no waiter is stranded")
}
