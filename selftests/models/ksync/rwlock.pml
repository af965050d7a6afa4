/* SPDX-License-Identifier: MIT */
/*
 * The rwlock under the FIFO policy: reader slots, intents, biased slots, nested
 * reads, and a reader that has no slot.
 *
 * Mirrors
 *   lib/lock.h: fast_write_lock(), close_slot(), fast_read_lock(), fast_read_again(),
 *	fast_read_unlock(), fast_unlock(), settle_intent(), load_other_side()
 *   module/types/rwlock.c: rwlock_admits(), rwlock_seize(), seize_slot(), without_intent(), rwlock_publish()
 *   module/core/page.c: assign_slot()
 */
#define UPDATE_MASK 0
#define IOCTL_USER NOBODY
#include "state.pml"
#include "holds.pml"

#define READERS		8
#define BIASED		8
#define INTENT		16
#define ONE_READ	2
#define OPEN		(UNLIMITED * TURN)

/* T0 only reads, and nests its reads. T1 and T2 also write, and T2 has no slot. */
#define may_take	(has[me] < (me == 0 -> 2 : 1))
#define may_write	(me != 0 && !has[me])
#define jumps_queue(t)	(count[t] > 0)
#define has_slot(t)	(t < SLOTS && attached[t])
#define SLOTS		2

byte slot[SLOTS];

inline choose_request()
{
	if
	:: want[me] = 1
	:: may_write -> want[me] = EXCLUSIVE
	fi
}

#define may_read (may_go_fast && may_take && me < SLOTS && word_open(slot[me]))
#define other_side(w) (w & (VALUE | SLOW))
#define settle_intent(place, commit) \
	swap(place, w, (commit -> w - INTENT : w & ~VALUE)); ok = ok && commit

/* The writer's scan stops at the first slot in use, which it notes in seen. */
inline close_slot(s)
{
#ifndef BROKEN_BIAS_LEFT_ON
	slot[s] = (!seen && other_side(slot[s]) == BIASED -> slot[s] - BIASED : slot[s]);
#endif
	seen = seen || (other_side(slot[s]) & ~BIASED)
}

inline fast_write_lock()
{
	d_step {
		may_go_fast && may_write && word_free(word);
		want[me] = EXCLUSIVE;
		word = word | INTENT | token(me);
		w = word;
		printf("intends to write\n")
	}
	step(close_slot(0));
	step(close_slot(1));
	step(settle_intent(word, !seen); took_fast(); end_fast())
}

inline fast_read_lock()
{
#ifdef BROKEN_LOOK_BEFORE_INTENT
	d_step { may_read && !(slot[me] & VALUE); want[me] = 1; seen = other_side(word) & ~READERS }
	step(w = slot[me] | INTENT | BIASED | ONE_READ; slot[me] = (word_open(w) -> w : slot[me]));
#else
	d_step {
		may_read && !(slot[me] & VALUE);
		want[me] = 1;
		slot[me] = slot[me] | INTENT | BIASED | ONE_READ;
		w = slot[me];
		printf("intends to read\n")
	}
	step(seen = (other_side(word) & ~READERS) != 0);
#endif
	step(settle_intent(slot[me], !seen); took_fast(); end_fast())
}

/* A load and a swap with nothing between them are one step: a swap that fails does nothing. */
inline fast_path()
{
	if
	:: fast_write_lock()
	:: fast_read_lock()
	:: d_step {
		may_read && (slot[me] & VALUE);
		slot[me] = slot[me] + ONE_READ;
		ok = true; want[me] = 1; took_fast(); end_fast()
	   }
	:: d_step {
		may_go_fast && has[me] && me < SLOTS && (slot[me] & TOKEN) && !(slot[me] & SLOW);
		slot[me] = slot[me] - ONE_READ;
		ok = true; want[me] = 1; gave_fast(); end_fast()
	   }
	:: d_step {
		may_go_fast && has[me] && word_mine(word);
		word = word - token(me);
		ok = true; want[me] = EXCLUSIVE; gave_fast(); end_fast()
	   }
	fi
}

#ifdef BROKEN_INTENT_IS_A_HOLD
#define without_intent(w) (w)
#else
#define without_intent(w) (w & INTENT -> 0 : w)
#endif

inline seize_word()
{
	word_seize();
	seen = field(without_intent(word))
}

inline seize_slot(s)
{
	if
	:: has_slot(s) -> slot[s] = slot[s] | SLOW; count[s] = field(without_intent(slot[s]))
	:: else
	fi
}

inline seize_rest()
{
	atomic { seize_slot(0) }
	atomic {
		seize_slot(1);
		if
		:: seen && attached[seen - 1] && !sum(count) -> count[seen - 1] = EXCLUSIVE
		:: else
		fi;
		seen = 0
	}
}

inline publish_slot(s)
{
	if
	:: ok && has_slot(s) -> slot[s] = OPEN + (writer == NOBODY -> count[s] * ONE_READ : 0)
	:: else
	fi
}

inline publish_rest()
{
	atomic {
		page_abandoned = abandoned;
		ok = writer == NOBODY || attached[writer];
		publish_slot(0)
	}
	atomic { publish_slot(1) }
}

inline publish_word()
{
	if
	:: writer != NOBODY -> word_publish(token(writer)); forget_counts()
	:: else -> word_publish((count[2] -> READERS : 0)); count[0] = 0; count[1] = 0
	fi
}

inline detach()
{
	if
	:: has_slot(me) -> slot[me] = 0
	:: else
	fi
}

#include "kernel.pml"
