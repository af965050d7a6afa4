/* SPDX-License-Identifier: MIT */
/* The fast paths of spinlocks, mutexes and rwlocks. Each succeeds, or changes nothing. */
#ifndef KSYNC_LOCK_H
#define KSYNC_LOCK_H

#include "internal.h"

/* The bits of a word that say who has it, and whether the kernel does. */
#define WORD_STATE (KSYNC_WORD_VALUE | KSYNC_WORD_SLOW)
#define ONE_READ   (1ULL << KSYNC_WORD_VALUE_SHIFT)

static __always_inline bool word_free(__u64 word)
{
	return likely(word_open(word)) && likely(!(word & KSYNC_WORD_VALUE));
}

static __always_inline bool fast_lock(const struct attachment *att)
{
	__u64 *state = &att->page->state.word;
	__u64 word = load_word(state);

	return likely(word_free(word)) &&
	       likely(swap_word(state, word, word - KSYNC_WORD_TURN + att->token));
}

static __always_inline bool fast_unlock(const struct attachment *att)
{
	__u64 *state = &att->page->state.word;
	__u64 word = load_word(state);

	return likely((word & WORD_STATE) == att->token) &&
	       likely(swap_word(state, word, word - att->token));
}

/*
 * A reader announces its intent in its slot and then loads the writers' word; a
 * writer announces in that word and then loads the slots. The swaps and these loads
 * are sequentially consistent, so of two that race at least one sees the other.
 */
static __always_inline __u64 load_other_side(const __u64 *word)
{
	return __atomic_load_n(word, __ATOMIC_SEQ_CST);
}

/* Commits an intent or withdraws it. Both fail if the kernel has seized the word since. */
static inline bool settle_intent(__u64 *word, __u64 intent, bool commit)
{
	__u64 settled = commit ? intent - KSYNC_WORD_INTENT - KSYNC_WORD_TURN :
				 intent & ~KSYNC_WORD_VALUE;

	return swap_word(word, intent, settled) && commit;
}

/*
 * A writer's check of one reader's slot: true if that reader holds nothing. It also
 * clears the slot's bias, so that the reader's next lock looks for a writer first.
 */
static inline bool close_slot(__u64 *word)
{
	__u64 slot = load_other_side(word);

	if ((slot & WORD_STATE) == KSYNC_WORD_BIASED)
		return swap_word(word, slot, slot - KSYNC_WORD_BIASED);
	return !(slot & WORD_STATE);
}

static inline bool fast_write_lock(const struct attachment *att)
{
	struct ksync_page *page = att->page;
	__u64 word = load_word(&page->state.word);
	__u64 intent = word | KSYNC_WORD_INTENT | att->token;
	uint32_t slot = 0, nr_slots;

	if (!word_free(word) || !swap_word(&page->state.word, word, intent))
		return false;

	nr_slots = __atomic_load_n(&page->nr_slots, __ATOMIC_RELAXED);
	while (slot < nr_slots && slot < KSYNC_SLOTS && close_slot(&page->slots[slot].word))
		slot++;
	return settle_intent(&page->state.word, intent, slot == nr_slots);
}

/*
 * A writer gets in only after it has found this slot empty and cleared its bias. So
 * while the slot is biased or in use, its thread can read-lock with one swap.
 */
static __always_inline bool fast_read_again(const struct attachment *att)
{
	__u64 slot = load_word(att->slot);

	return word_open(slot) && (slot & KSYNC_WORD_VALUE) &&
	       (slot & KSYNC_WORD_TOKEN) != KSYNC_WORD_TOKEN &&
	       swap_word(att->slot, slot, slot - KSYNC_WORD_TURN + ONE_READ);
}

static inline bool fast_read_lock(const struct attachment *att)
{
	__u64 slot = load_word(att->slot);
	__u64 intent = slot | KSYNC_WORD_INTENT | KSYNC_WORD_BIASED | ONE_READ;
	__u64 writers;

	if (!word_free(slot) || !swap_word(att->slot, slot, intent))
		return false;
	writers = load_other_side(&att->page->state.word) & WORD_STATE & ~KSYNC_WORD_READERS;
	return settle_intent(att->slot, intent, !writers);
}

static __always_inline bool fast_read_unlock(const struct attachment *att)
{
	__u64 slot = load_word(att->slot);

	return (slot & KSYNC_WORD_TOKEN) && !(slot & KSYNC_WORD_SLOW) &&
	       swap_word(att->slot, slot, slot - ONE_READ);
}

static __always_inline bool fast_release(const struct attachment *att)
{
	if (likely(att->path == PATH_MUTEX))
		return fast_unlock(att);
	return att->path == PATH_RWLOCK &&
	       ((att->slot && fast_read_unlock(att)) || fast_unlock(att));
}

#endif /* KSYNC_LOCK_H */
