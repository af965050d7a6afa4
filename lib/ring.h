/* SPDX-License-Identifier: MIT */
/*
 * The steps on a buffer's shared ring, from which buffer.c and loan.c build their fast
 * paths. <linux/ksync_ring.h> has the protocol, and its ordering.
 */
#ifndef KSYNC_RING_H
#define KSYNC_RING_H

#include <linux/ksync_ring.h>

#include "internal.h"

/* What a fast path found, if it changed nothing. */
enum miss {
	MISS_KERNEL = -1, /* only the kernel can do it */
	MISS_WAIT = -2,	  /* full, or empty */
	MISS_SOON = -3,	  /* likewise, but a thread of the other side is in mid-step */
	MISS_RACE = -4,	  /* another thread of the same side is in mid-step */
};

/* One side as a thread has read it. It holds still once the thread's token is in the word. */
struct step {
	struct ksync_side *side;
	__u64 word; /* without the token */
	__u64 slots;
	uint32_t position;
	uint32_t next;
};

/* How often one call has tried again so far. */
struct retries {
	unsigned int polls;
	unsigned int spins;
	unsigned int yields;
};

#pragma GCC visibility push(hidden)
bool ksync_worth_retrying(struct ksync *buf, const struct attachment *att, long miss,
			  unsigned int flags, const struct timespec *deadline,
			  struct retries *retries);
#pragma GCC visibility pop

#define load_relaxed(at)		__atomic_load_n(at, __ATOMIC_RELAXED)
#define store_relaxed(at, value)	__atomic_store_n(at, value, __ATOMIC_RELAXED)

static __always_inline struct ksync_ring_page *ring_page(const struct attachment *att)
{
	return (struct ksync_ring_page *)att->page;
}

static __always_inline __u64 *entry_at(const struct attachment *att, uint32_t position)
{
	return &att->entries[position & att->cell_mask];
}

static __always_inline char *cell_of(const struct attachment *att, __u64 entry)
{
	return att->cells + (size_t)(entry & att->cell_mask) * att->cell_size;
}

static __always_inline uint32_t len_of(__u64 entry)
{
	return (entry & KSYNC_ENTRY_LEN) >> KSYNC_ENTRY_LEN_SHIFT;
}

/* The entry of a new message in the same cell. */
static __always_inline __u64 with_len(__u64 entry, size_t len)
{
	return (entry & KSYNC_ENTRY_CELL) | (__u64)len << KSYNC_ENTRY_LEN_SHIFT;
}

static __always_inline struct ksync_loans *valid_loans(const struct step *step)
{
	return &step->side->loans[!!(step->word & KSYNC_WORD_FLIP)];
}

static __always_inline void read_loans(struct step *step)
{
	step->slots = load_relaxed(&valid_loans(step)->slots);
	step->next = step->position + (step->slots ? __builtin_popcountll(step->slots) : 0);
}

static __always_inline int read_side(const struct attachment *att, unsigned int side,
				     struct step *step)
{
	step->side = &ring_page(att)->sides[side];
	step->word = load_word(&step->side->line.word);
	step->position = step->word >> KSYNC_WORD_TURN_SHIFT;
	if (unlikely(step->word & (KSYNC_WORD_SLOW | KSYNC_WORD_TOKEN)))
		return step->word & KSYNC_WORD_SLOW ? MISS_KERNEL : MISS_RACE;
	return 0;
}

static __always_inline int take_token(const struct attachment *att, struct step *step)
{
	if (unlikely(!swap_word(&step->side->line.word, step->word, step->word | att->token)))
		return MISS_RACE;
	read_loans(step);
	return 0;
}

/* Ends a step that commits nothing, and returns @miss. Pairs with ksync_side_in_mid_step(). */
static __always_inline int abandon_step(const struct step *step, int miss)
{
	__atomic_fetch_and(&step->side->line.word, ~KSYNC_WORD_TOKEN, __ATOMIC_RELEASE);
	return miss;
}

/* Makes @word the side's, unless the kernel has seized the side during the step. */
static __always_inline int commit_step(const struct attachment *att, const struct step *step,
				       __u64 word)
{
	if (likely(swap_word(&step->side->line.word, step->word | att->token, word)))
		return 0;
	return abandon_step(step, MISS_KERNEL);
}

static __always_inline bool below(uint32_t position, uint32_t limit)
{
	return (int32_t)(limit - position) > 0;
}

/* Reads the other side's word, to learn whether there is a next entry and how many more. */
static __always_inline int read_limit(const struct attachment *att, unsigned int side,
				      const struct step *step, uint32_t *limit)
{
	const struct ksync_ring_page *page = ring_page(att);
	__u64 other = load_word(&page->sides[!side].line.word);

	*limit = other >> KSYNC_WORD_TURN_SHIFT;
	if (side == KSYNC_SIDE_PRODUCERS)
		*limit += load_relaxed(&page->capacity);
	if (other & KSYNC_WORD_SLOW)
		return MISS_KERNEL;
	if (below(step->next, *limit))
		return 0;
	return other & KSYNC_WORD_TOKEN ? MISS_SOON : MISS_WAIT;
}

/* Begins a step that takes the side's next entry. */
static __always_inline int begin_with_next(const struct attachment *att, unsigned int side,
					   struct step *step)
{
	int miss = read_side(att, side, step);
	uint32_t limit;

	if (unlikely(miss))
		return miss;
	/* A first look without the token, so that threads that only poll keep nobody out. */
	read_loans(step);
	if (unlikely(!below(step->next, load_relaxed(&step->side->limit))))
		miss = read_limit(att, side, step, &limit);
	if (!miss)
		miss = take_token(att, step);
	if (unlikely(miss) || likely(below(step->next, load_relaxed(&step->side->limit))))
		return miss;

	miss = read_limit(att, side, step, &limit);
	if (miss)
		return abandon_step(step, miss);
	store_relaxed(&step->side->limit, limit);
	return 0;
}

/* An entry that stays the same is not written, so that both sides can keep it in cache. */
static __always_inline void write_entry(const struct attachment *att, uint32_t position, __u64 entry)
{
	if (load_relaxed(entry_at(att, position)) != entry)
		store_relaxed(entry_at(att, position), entry);
}

/*
 * A swap waits for the step's cache misses, so they would never overlap. Start on a cell
 * some steps ahead instead, if the other side is known to have finished with it.
 */
#define PREFETCH_AHEAD 4

static __always_inline void prefetch_ahead(const struct attachment *att, unsigned int side,
					   const struct step *step)
{
	const uint32_t ahead = step->next + PREFETCH_AHEAD;
	const char *cell;

	if (!below(ahead, load_relaxed(&step->side->limit)))
		return;
	cell = cell_of(att, load_relaxed(entry_at(att, ahead)));
	if (side == KSYNC_SIDE_CONSUMERS)
		__builtin_prefetch(cell);
	else
		prefetch_to_write(cell);
}

#endif /* KSYNC_RING_H */
