/* SPDX-License-Identifier: MIT */
/*
 * The kernel's side of every page model but the ring's, and a thread's life: it uses the
 * object by the fast path or by ioctl, is killed, is reaped, and its token is reused.
 *
 * Work under the object's lock is one step, except where it touches the page.
 * wait.pml has the finer steps of a wait. The primitive supplies the rest:
 * its fast path, how to seize and publish, and how to admit, grant and release.
 *
 * Mirrors
 *   module/core/locking.c: ksync_object_lock(), ksync_object_unlock_nested()
 *   module/core/page.c: ksync_page_seize(), ksync_page_publish(), ksync_page_attach(),
 *	ksync_page_detach()
 *   module/core/queue.c: ksync_waiter_admit(), ksync_waiter_take(), ksync_waiter_serve(),
 *	ksync_waiter_offer(), ksync_queue_dispatch()
 *   module/core/blocking.c: ksync_wait_for(), blocking_accepts(), retry_one()
 *   module/core/submit.c: leave_queue()
 *   module/core/hold.c: ksync_holds_end_dead(), ksync_hold_reap()
 */

inline dequeue(who)
{
	overtaken = (queue[0] == who -> 0 : overtaken);
	really_overtaken = (queue[0] == who -> 0 : really_overtaken);
	queue[0] = (queue[0] == who -> queue[1] : queue[0]);
	queue[1] = (queue[1] == who || queue[1] == queue[0] -> queue[2] : queue[1]);
	queue[2] = (queue[2] == who || queue[2] == queue[1] -> NOBODY : queue[2])
}

/* A head that may be overtaken is only invited, unless it is running: the caller, or spinning. */
inline dispatch()
{
	do
	:: has_waiters && result[queue[0]] != PENDING ->
		head = queue[0];
		dequeue(head)
	:: has_waiters && result[queue[0]] == PENDING && admits(queue[0]) ->
		head = queue[0];
		if
		:: overtakes_left && head != me && !head_spins ->
			printf("invites T%d\n", head);
			invited[head] = true;
			break
		:: else ->
			printf("hands over to T%d\n", head);
			dequeue(head);
			result[head] = GRANTED;
			grant(head, false)
		fi
	:: else -> break
	od;
	skip
}

inline acquire()
{
	if
	:: (!has_waiters || jumps_queue(me) || overtakes_left) && admits(me) ->
		printf("is granted its request by ioctl\n");
		overtaken = overtaken + (has_waiters && MAX_BYPASS);
		result[me] = GRANTED;
		grant(me, true)
	:: else ->
		printf("joins the queue\n");
		result[me] = PENDING;
		queue[(queue[0] != NOBODY) + (queue[1] != NOBODY)] = me
	fi
}

inline operate()
{
	if
	:: op == ATTACH -> attached[me] = true; printf("attaches\n")
	:: op == ACQUIRE -> acquire()
	:: op == SETTLE_AND_ACQUIRE ->
		for (t : 0 .. N - 1) {
			if
			:: dead[t] -> printf("sees that T%d is dead\n", t); evict(t)
			:: else
			fi
		}
		dispatch();
		acquire()
	:: op == RELEASE || op == REPAIRED -> release()
	:: op == RETRY -> invited[me] = false; printf("comes to take its turn\n")
	:: op == LEAVE -> dequeue(me)
	:: op == REAP ->
		printf("is reaped\n");
		evict(me);
		detach();
		updater = (updater == me -> NOBODY : updater);
		attached[me] = false;
		dead[me] = false
	fi
}

#ifdef BROKEN_NO_SLOW_BIT
#define may_publish (updater == NOBODY)
#else
#define may_publish ((!has_waiters || queue_allowance) && updater == NOBODY)
#endif

#define may_call (!locked && in_user_space)

/*
 * A thread on its way to the lock is no different from one that has yet to call,
 * so the reason is chosen as the lock is taken. Any call may come this way: the
 * caller may use plain ioctls, or have missed on the fast path.
 */
inline choose_reason()
{
	if
	:: !locked && dead[me] -> op = REAP
	:: !locked && result[me] && invited[me] -> op = RETRY
	:: !locked && result[me] == FAILED -> op = LEAVE
	:: may_call && is_idle(me) && !attached[me] -> op = ATTACH
	:: may_call && may_take && (attached[me] || me == IOCTL_USER) ->
		choose_request();
		if
		:: op = ACQUIRE
		:: dead[0] || dead[1] || dead[2] -> op = SETTLE_AND_ACQUIRE
		fi
	:: may_call && !is_idle(me) -> choose_release()
	fi
}

inline end_call()
{
	result[me] = 0;
	invited[me] = false;
	want[me] = 0
}

inline with_object_locked()
{
	atomic {
		choose_reason();
		locked = true;
		ok = published;
		if
		:: published -> printf("seizes the page\n"); published = false; seize_word()
		:: else
		fi
	}
	if
	:: ok -> ok = false; seize_rest()
	:: else
	fi;
	atomic {
		if
		:: MAX_BYPASS && has_waiters -> head_spins = true
		:: true
		fi;
		d_step {
			operate();
			dispatch();
			look_for_updater();
			head_spins = false; head = 0; t = 0;
			op = (op == LEAVE -> LEAVE : 0);
			ok = may_publish
		}
	}
	if
	:: ok -> publish_rest()
	:: else
	fi;
	atomic {
		if
		:: ok -> publish_word()
		:: else
		fi;
		locked = false;
		if
		:: op == LEAVE || result[me] == GRANTED -> end_call()
		:: else -> want[me] = (result[me] -> want[me] : 0)
		fi;
		op = 0;
		ok = false
	}
}

active [N] proctype T()
{
	mtype op;
	byte w, seen;
	bool ok;

	do
	:: with_object_locked()
	:: fast_path()
	/* A deadline, a signal and SIGKILL all claim the wait without the lock. */
	:: d_step { result[me] == PENDING; result[me] = FAILED; printf("gives up\n") }
	:: d_step { result[me] == GRANTED; end_call() }
	:: atomic {
		in_user_space && (attached[me] || !is_idle(me));
died:		printf("dies\n");
		note_death();
		dead[me] = true;
		want[me] = 0; w = 0; seen = 0; ok = false
	   }
	od
}

/* Each thread is between uses or asleep, and nothing is on its way to wake one. */
#define rests(t) (result[t] -> result[t] == PENDING && !invited[t] : \
			       is_idle(t) && !want[t] && !dead[t])

active proctype watchdog()
{
end:	d_step {
		has_waiters && !locked && rests(0) && rests(1) && rests(2) && !(WAIT_IS_JUSTIFIED);
		require(false, "no waiter is stranded")
	}
}
