/* SPDX-License-Identifier: MIT */
/*
 * The mutex and the default spinlock: the fast path, the SLOW bit, hand-off and,
 * with MAX_BYPASS, bounded overtaking.
 *
 * Mirrors
 *   lib/lock.h: word_free(), fast_lock(), fast_unlock()
 *   module/types/lock.c: ksync_lock_seize(), ksync_lock_publish()
 */
#define UPDATE_MASK 0
#define may_take (!has[me])
#define choose_request() want[me] = EXCLUSIVE
#include "state.pml"
#include "holds.pml"

#define jumps_queue(t) false

inline fast_path()
{
	if
	:: d_step { may_go_fast && !has[me] && word_free(word); w = word; want[me] = EXCLUSIVE }
	   step(swap(word, w, spend(w) + token(me)); took_fast(); end_fast())
	:: d_step { may_go_fast && has[me] && word_mine(word); w = word; want[me] = EXCLUSIVE }
#ifdef BROKEN_UNLOCK_BY_STORE
	   step(word = w - token(me); ok = true; gave_fast(); end_fast())
#else
	   step(swap(word, w, w - token(me)); gave_fast(); end_fast())
#endif
	fi
}

#define held_by(t) ((word & TOKEN) == token(t) && attached[t] -> EXCLUSIVE : 0)

inline seize_word()
{
	word_seize();
	count[0] = held_by(0);
	count[1] = held_by(1);
	count[2] = held_by(2)
}

inline publish_word()
{
	page_abandoned = abandoned;
	if
	:: writer == NOBODY -> word_publish(0)
	:: writer != NOBODY && attached[writer] -> word_publish(token(writer)); forget_counts()
	:: else
	fi
}

inline seize_rest() { skip }
inline publish_rest() { skip }
inline detach() { skip }

#include "kernel.pml"
