/* SPDX-License-Identifier: MIT */
/*
 * One queued ticket. The lock's holder releases it, an operator fails the wait or revokes
 * the hold, and the deadline passes, while the ticket's user polls, reads the result and
 * releases. The user can die between any two calls, which closes the ticket.
 *
 * Mirrors
 *   module/device/ticket.c: end_wait(), catch_up(), end_wait_in_worker(), call_worker(),
 *	deadline_passed(), wait_complete(), ticket_poll(), read_result(), give_back(),
 *	release(), ticket_close()
 *   module/core/queue.c: ksync_waiter_refuse(), ksync_waiter_serve(), ksync_waiter_offer()
 *   module/core/submit.c: ksync_wait_decide(), ksync_wait_end()
 */
#include "rules.pml"

/* The wait's states; WON and LOST are DONE, with its result. */
mtype = { PENDING, CLAIMED, WON, LOST };
mtype = { QUEUED, GRANTED, HELD, FAILED, RELEASED };

/* The object. */
bool object_locked, taken = true, queued = true, ticket_holds, revoked, abandoned;

/* The ticket. */
mtype wait = PENDING, state = QUEUED;
bool ticket_locked, work_queued, expired, timer_armed = true, timer_running;
byte refs = 1;

/* Its user. */
bool polling, woken;

/* Known only to the checker. */
bool told, closed, died_holding;

#define lock(which) d_step { !which; which = true }
#define touch(statements) \
	atomic { require(refs > 0, "nobody touches a ticket that is freed"); statements }
#define claim() touch(won = wait == PENDING; wait = (won -> CLAIMED : wait))

inline call_worker()
{
	touch(refs = refs + !work_queued; work_queued = true)
}

inline complete(outcome, by_queue)
{
#ifndef BROKEN_REFUSAL_STAYS_QUEUED
	if
	:: by_queue && outcome == LOST -> call_worker()
	:: else
	fi;
#endif
	touch(woken = polling);
	touch(wait = outcome; printf("decides: %e\n", outcome))
}

inline unlock_object()
{
	if
	:: queued && !taken ->
		claim();
		touch(queued = false);
		if
		:: won ->
			touch(taken = true; ticket_holds = true);
			complete(WON, true)
		:: else
		fi
	:: else
	fi;
	object_locked = false
}

inline end_wait()
{
	if
	:: state == QUEUED ->
#ifndef BROKEN_TIMER_LEFT_RUNNING
		d_step { !timer_running; timer_armed = false }
#endif
		claim();
		if
		:: won -> complete(LOST, false)
		:: else
		fi;
#ifndef BROKEN_CLAIM_TAKEN_FOR_FAILURE
		do
		:: wait == CLAIMED -> lock(object_locked); object_locked = false
		:: else -> break
		od;
#endif
		state = (wait == WON -> GRANTED : FAILED);
		if
		:: state == FAILED -> lock(object_locked); queued = false; unlock_object()
		:: else
		fi
	:: else
	fi
}

inline catch_up()
{
	if
	:: wait != PENDING || expired -> end_wait()
	:: else
	fi
}

#define give_back() atomic { taken = taken && !ticket_holds; ticket_holds = false }

inline poll()
{
#ifdef BROKEN_LOOK_BEFORE_POLL_WAIT
	ready = state != QUEUED || wait != PENDING;
	polling = true;
#else
	polling = true;
	ready = state != QUEUED || wait != PENDING;
#endif
end:	ready || woken;
	atomic { polling = false; woken = false; ready = true }
}

inline read_result()
{
	lock(ticket_locked);
	catch_up();
	require(!ready || state != QUEUED, "a ticket that polls readable has its result");
	atomic {
		if
		:: state == GRANTED && !revoked -> state = HELD; told = true; printf("reads its grant\n")
		:: else
		fi
	}
	ticket_locked = false
}

inline release()
{
	lock(ticket_locked);
	end_wait();
	if
	:: state == GRANTED || state == HELD -> lock(object_locked); give_back(); unlock_object()
	:: else
	fi;
	atomic { state = (revoked -> state : RELEASED); told = false; printf("releases\n") }
	ticket_locked = false
}

inline close()
{
	lock(ticket_locked);
	end_wait();
	lock(object_locked);
	atomic { died_holding = told && ticket_holds; printf("closes\n") }
#ifndef BROKEN_UNREAD_GRANT_IS_A_HOLD
	if
	:: state == GRANTED -> give_back()
	:: else
	fi;
#endif
	abandoned = abandoned || ticket_holds;
	give_back();
	unlock_object();
	state = RELEASED;
	ticket_locked = false;
	atomic { refs--; closed = true }
}

/* It may also keep the ticket for ever, and never look at it. */
active proctype user()
{
	bool won, ready;

	do
	:: poll()
	:: read_result()
	:: release()
	:: close(); break
	:: break
	od
}

active proctype holder()
{
	bool won;

	if
	:: lock(object_locked); atomic { taken = false; printf("unlocks\n") } unlock_object()
	:: true
	fi
}

active proctype operator()
{
	bool won;

	lock(object_locked);
	if
	:: queued ->
		claim();
		if
		:: won -> complete(LOST, true)
		:: else
		fi
	:: atomic { ticket_holds -> revoked = true; abandoned = true; printf("revokes\n") }
	   give_back()
	:: true
	fi;
	unlock_object()
}

active proctype timer()
{
	if
	:: expired = true;
	   atomic { timer_running = timer_armed; printf("the deadline passes\n") }
	   if
	   :: timer_running -> call_worker(); timer_running = false
	   :: else
	   fi
	:: true
	fi
}

active proctype worker()
{
	bool won;

end:	work_queued;
	lock(ticket_locked);
	end_wait();
	ticket_locked = false;
	touch(refs--)
}

active proctype watchdog()
{
	timeout;
	require(!polling || wait == PENDING, "no waiter is stranded");
	require(!queued || (wait == PENDING && taken && !expired), "a decided ticket leaves the queue");
	require(!closed || (!ticket_holds && !refs), "a closed ticket keeps nothing");
	require(abandoned == (died_holding || revoked), "only a grant that was read is abandoned")
}
