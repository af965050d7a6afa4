/* SPDX-License-Identifier: MIT */
/*
 * One wait, store by store: a grant races with a deadline, a signal or SIGKILL,
 * while the waiter spins, goes to sleep, is invited or is roused ahead of its turn.
 * The wait lives on the waiter's stack, which is gone once the call returns.
 *
 * Mirrors
 *   module/core/wait.c: ksync_wait_invite(), ksync_wait_answer(), ksync_wait_claim(),
 *	ksync_wait_complete(), ksync_wait_cancel()
 *   module/core/queue.c: ksync_waiter_refuse(), ksync_waiter_serve(), ksync_waiter_offer()
 *   module/core/blocking.c: blocking_accepts(), ksync_blocking_rouse(), spin_briefly(),
 *	ksync_blocking_complete(), ksync_blocking_sleep(), retry_one()
 *   module/core/submit.c: rouse_head(), leave_queue(), ksync_wait_end()
 *   module/core/locking.c: unlock_and_wake()
 */
#include "rules.pml"

/* GRANTED and FAILED are DONE, with its result. */
mtype = { PENDING, INVITED, CLAIMED, GRANTED, FAILED };
mtype = { SLEEPING, ROUSED, SPINNING };

/* The object. */
bool locked, taken = true, may_bypass;

/* The wait. */
mtype result = PENDING;
mtype activity = SLEEPING;
bool queued = true;

/* The waiting task. */
bool running = true, interrupted, killed;

/* Known only to the checker. */
bool waiter_holds, returned;

#define undecided (result == PENDING || result == INVITED)
#define spinning (activity == SPINNING)
#define is_waiter (_pid == 0)
#define lock() d_step { !locked; locked = true }
#define touch(statements) \
	atomic { require(!returned, "nobody touches a wait that has returned"); statements }

#ifdef BROKEN_UNCLAIMED_TIMEOUT
#define claim() won = undecided; result = (won && !is_waiter -> CLAIMED : result)
#else
#define claim() won = undecided; result = (won -> CLAIMED : result)
#endif

inline unlock_and_wake()
{
	locked = false;
	if
	:: atomic { wake && !is_waiter -> running = true; wake = false; printf("wakes the waiter\n") }
	:: else -> wake = false
	fi
}

inline complete(outcome)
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
		:: won -> complete(FAILED)
		:: else
		fi
	:: else
	fi;
	touch(claim());
	if
	:: won ->
#ifdef BROKEN_DECIDE_BEFORE_DEQUEUE
		complete(GRANTED);
		touch(queued = false; taken = true; waiter_holds = true)
#else
		touch(queued = false; taken = true; waiter_holds = true; printf("grants\n"));
		complete(GRANTED)
#endif
	:: else -> touch(queued = false)
	fi
}

inline dispatch()
{
	if
	:: queued ->
		touch(won = undecided);
		if
		:: !won -> touch(queued = false)
		:: won && taken
		:: won && !taken ->
			touch(won = may_bypass && !is_waiter && !spinning);
			if
			:: won ->
				touch(wake = wake || result == PENDING;
				      result = (result == PENDING -> INVITED : result);
				      printf("invites\n"))
			:: else -> serve()
			fi
		fi
	:: else
	fi
}

inline spin_briefly()
{
	atomic { activity = SPINNING; printf("spins\n") }
#ifndef BROKEN_SLEEP_WHILE_SPINNING
	activity = SLEEPING
#endif
}

inline retry()
{
	lock();
	result = (result == INVITED -> PENDING : result);
	activity = ROUSED;
	dispatch();
	unlock_and_wake()
}

inline sleep()
{
	do
	::	if
		:: activity == ROUSED -> spin_briefly()
		:: else
		fi;
		running = false;
		if
		:: !undecided -> break
		:: else
		fi;
		if
		:: interrupted -> error = true; break
		:: else
		fi;
		if
		:: result == INVITED -> running = true; retry()
		:: else ->
			if
			:: activity == ROUSED -> running = true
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
	:: result == CLAIMED -> lock(); locked = false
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

/* It releases, may take the object back ahead of an invited waiter, and releases again. */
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
	:: queued && !may_bypass ->
		touch(wake = activity == SLEEPING);
		touch(activity = (wake -> ROUSED : activity))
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
