/* SPDX-License-Identifier: MIT */
/*
 * The owned semaphore: a thread changes its slot only while the word names it as
 * busy. A wait commits with the swap that sets that, and a post with one that clears it.
 *
 * Mirrors
 *   lib/sem.c: fast_owned_wait(), fast_owned_post(), commit_owned()
 *   module/types/sem.c: owned_admits(), owned_seize(), owned_publish()
 *   module/core/page.c: ksync_page_set_updater()
 */
#define BUSY 24
#define busy(t) ((t + 1) * 8)
#ifdef BROKEN_IGNORE_UPDATER
#define UPDATE_MASK 0
#else
#define UPDATE_MASK BUSY
#endif
#define SHARES 2
#include "state.pml"
#include "holds.pml"

#define may_take	(!has[me])
#define jumps_queue(t)	false
#define has_slot(t)	(t < SLOTS && attached[t])
#define SLOTS		2

byte slot[SLOTS];

/* One thread may ask for both permits. It gives them back one by one. */
inline choose_request()
{
	if
	:: want[me] = 1
	:: me == 0 -> want[me] = 2
	fi
}

#define may_commit (may_go_fast && me < SLOTS && !(word & (BUSY | SLOW)))

inline fast_path()
{
	if
	:: atomic { may_commit && may_take && word_open(word) -> w = word; choose_request() }
	   step(ok = field(w) >= want[me] && word == w;
		word = (ok -> spend(w) - 2 * want[me] + busy(me) : word);
		took_fast(); w = 0);
	   if
	   :: ok ->
		step(slot[me] = slot[me] + want[me]; printf("updates its slot\n"));
		step(word = word & ~BUSY; end_fast())
	   :: atomic { !ok -> end_fast() }
	   fi
	:: d_step { may_commit && has[me]; w = word; want[me] = 1 }
	   step(swap(word, w, w + busy(me)));
	   if
	   :: ok ->
		step(seen = slot[me]; slot[me] = (seen -> seen - 1 : 0); printf("updates its slot\n"));
		step(ok = seen && word == w + busy(me); word = (ok -> w + 2 : word); gave_fast(); w = 0);
#ifndef BROKEN_SLOT_NOT_RESTORED
		step(slot[me] = (ok -> slot[me] : seen); seen = 0);
#endif
		step(word = (ok -> word : word & ~BUSY); end_fast())
	   :: atomic { !ok -> w = 0; end_fast() }
	   fi
	fi
}

inline seize_word()
{
	word_seize()
}

#define min(a, b) (a < b -> a : b)

/* ksync_line_read() of the word is in w, and seen is what nobody accounts for yet. */
inline seize_slot(s)
{
	if
#ifdef BROKEN_TRUST_BUSY_SLOT
	:: has_slot(s) ->
#else
	:: has_slot(s) && (w & BUSY) != busy(s) ->
#endif
		count[s] = min(slot[s], seen);
		seen = seen - count[s]
	:: else
	fi
}

inline seize_rest()
{
	atomic { w = word; seen = SHARES - count[2] }
	atomic { seize_slot(0) }
	atomic {
		seize_slot(1);
		if
		:: (w & BUSY) && has_slot((w & BUSY) / 8 - 1) ->
			updater = (w & BUSY) / 8 - 1;
#ifndef BROKEN_TRUST_BUSY_SLOT
			count[updater] = seen - min(field(w), seen);
#endif
			printf("finds T%d in mid-step\n", updater)
		:: else
		fi;
		w = 0;
		seen = 0
	}
}

inline publish_rest()
{
	slot[0] = (has_slot(0) -> count[0] : slot[0]);
	slot[1] = (has_slot(1) -> count[1] : slot[1])
}

inline publish_word()
{
	word_publish(2 * (SHARES - sum(count)));
	count[0] = 0;
	count[1] = 0
}

inline detach()
{
	if
	:: has_slot(me) -> slot[me] = 0
	:: else
	fi
}

#include "kernel.pml"
