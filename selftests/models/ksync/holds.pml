/* SPDX-License-Identifier: MIT */
/*
 * Holds, for the mutex, the rwlock and the owned semaphore. A request is for a
 * number of shares, or for all of the object.
 *
 * Mirrors
 *   module/core/acquire.c: ksync_acquire(), ksync_release(), ksync_repaired()
 *   module/types/lock.c: ksync_lock_admits(), ksync_lock_grant(), ksync_lock_release()
 *   module/core/hold.c: ksync_hold_set(), holder_died()
 *   lib/internal.h: word_open(), acquired()
 */
#define is_idle(t) (!has[t])
/* Idle threads block nobody, but a waiter may hold what another needs. */
#define WAIT_IS_JUSTIFIED (sum(has) + want[queue[0]] > SHARES)

/* An exclusive hold counts as more shares than all readers together can have. */
#define EXCLUSIVE 16
#ifndef SHARES
#define SHARES EXCLUSIVE
#endif

#define sum(array) (array[0] + array[1] + array[2])
#define writer (count[0] == EXCLUSIVE -> 0 : (count[1] == EXCLUSIVE -> 1 : \
		(count[2] == EXCLUSIVE -> 2 : NOBODY)))
#define word_free(w) (word_open(w) && !(w & VALUE))
#define word_mine(w) ((w & (VALUE | SLOW)) == token(me))
#define forget_counts() count[0] = 0; count[1] = 0; count[2] = 0
#define admits(t) (sum(count) + want[t] <= SHARES)

byte count[N];		/* the kernel's copy; what the page has is zeroed, being stale */
bool abandoned, page_abandoned;

/* Known only to the checker: what each living thread has committed to, and the mark that is due. */
byte has[N];
bool mark_due;

inline took(who, is_new)
{
	if
	:: is_new && has_waiters && !(has[who] && SHARES == EXCLUSIVE) -> really_overtaken++
	:: else
	fi;
	has[who] = has[who] + want[who];
	require(sum(has) <= SHARES, "holders never have more than there is");
	require(really_overtaken <= MAX_BYPASS, "the head is overtaken at most max_bypass times")
}

inline grant(who, is_new)
{
	count[who] = count[who] + want[who];
	took(who, is_new);
	require(abandoned == mark_due, "the mark is set just if a writer died")
}

inline release()
{
	require(count[me] >= want[me], "a holder can release");
	if
	:: op == REPAIRED -> abandoned = false; mark_due = false; printf("repairs\n")
	:: else ->
		printf("releases by ioctl\n");
		count[me] = count[me] - want[me];
		has[me] = has[me] - want[me]
	fi
}

inline evict(who)
{
	abandoned = abandoned || count[who] == EXCLUSIVE;
	count[who] = 0
}

inline note_death()
{
	mark_due = mark_due || has[me] == EXCLUSIVE;
	has[me] = 0
}

#define release_amount (has[me] == EXCLUSIVE -> EXCLUSIVE : 1)

inline choose_release()
{
	want[me] = release_amount;
	if
	:: op = RELEASE
	:: has[me] == EXCLUSIVE && mark_due -> op = REPAIRED
	fi
}

/* These two end the step that commits on the fast path, if its swap succeeded. */
inline took_fast()
{
	if
	:: ok ->
		printf("takes on the fast path\n");
		took(me, true);
		require(page_abandoned == mark_due, "the mark is set just if a writer died")
	:: else
	fi
}

inline gave_fast()
{
	if
	:: ok -> printf("releases on the fast path\n"); has[me] = has[me] - want[me]
	:: else
	fi
}
