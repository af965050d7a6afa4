// SPDX-License-Identifier: MIT
/* Spinlocks, mutexes and rwlocks: their fast paths, and the ioctls for when those fail. */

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
static bool settle_intent(__u64 *word, __u64 intent, bool commit)
{
	__u64 settled = commit ? intent - KSYNC_WORD_INTENT - KSYNC_WORD_TURN :
				 intent & ~KSYNC_WORD_VALUE;

	return swap_word(word, intent, settled) && commit;
}

/*
 * A writer's check of one reader's slot: true if that reader holds nothing. It also
 * clears the slot's bias, so that the reader's next lock looks for a writer first.
 */
static bool close_slot(__u64 *word)
{
	__u64 slot = load_other_side(word);

	if ((slot & WORD_STATE) == KSYNC_WORD_BIASED)
		return swap_word(word, slot, slot - KSYNC_WORD_BIASED);
	return !(slot & WORD_STATE);
}

static bool fast_write_lock(const struct attachment *att)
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

static bool fast_read_lock(const struct attachment *att)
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

static bool is_lock(const struct ksync *obj)
{
	return obj->attr.type == KSYNC_MUTEX || obj->attr.type == KSYNC_RWLOCK ||
	       obj->attr.type == KSYNC_SPINLOCK;
}

static noinline int slow_lock(struct ksync *obj, unsigned int flags,
			      const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(obj);
	/* Under strict order, retrying here would let later callers queue ahead of this one. */
	bool may_retry = obj->attr.max_bypass && !flags;
	unsigned int tries = 0;

	if (!valid_deadline(deadline))
		return -EINVAL;
	if (att->path == PATH_RWLOCK && fast_write_lock(att))
		return acquired(att);
	if (att->path == PATH_MUTEX) {
		do {
			if (fast_lock(att))
				return acquired(att);
		} while (may_retry && keep_spinning(att, &tries));
	}
	return is_lock(obj) ? ksync_acquire_ioctl(obj, 1, NULL, flags, deadline) : -EOPNOTSUPP;
}

static __always_inline int write_lock(struct ksync *obj, unsigned int flags,
				      const struct timespec *deadline)
{
	const struct attachment *att = find_attachment(obj);

	if (likely(att && att->path == PATH_MUTEX && !deadline && fast_lock(att)))
		return acquired(att);
	return slow_lock(obj, flags, deadline);
}

static noinline int slow_read_lock(struct ksync *obj, unsigned int flags,
				   const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(obj);

	if (att->path == PATH_RWLOCK && att->slot && valid_deadline(deadline) &&
	    (fast_read_again(att) || fast_read_lock(att)))
		return acquired(att);
	return ksync_acquire_ioctl(obj, 1, NULL, flags | KSYNC_SHARED, deadline);
}

static __always_inline int read_lock(struct ksync *obj, unsigned int flags,
				     const struct timespec *deadline)
{
	const struct attachment *att = find_attachment(obj);

	if (likely(att && att->path == PATH_RWLOCK && att->slot && !deadline &&
		   fast_read_again(att)))
		return acquired(att);
	return slow_read_lock(obj, flags, deadline);
}

int ksync_lock(struct ksync *obj, const struct timespec *deadline)
{
	return write_lock(obj, 0, deadline);
}

int ksync_trylock(struct ksync *obj)
{
	return write_lock(obj, KSYNC_TRY, NULL);
}

int ksync_rdlock(struct ksync *obj, const struct timespec *deadline)
{
	return read_lock(obj, 0, deadline);
}

int ksync_tryrdlock(struct ksync *obj)
{
	return read_lock(obj, KSYNC_TRY, NULL);
}

static __always_inline bool fast_release(const struct attachment *att)
{
	if (likely(att->path == PATH_MUTEX))
		return fast_unlock(att);
	return att->path == PATH_RWLOCK &&
	       ((att->slot && fast_read_unlock(att)) || fast_unlock(att));
}

static noinline int slow_unlock(struct ksync *obj)
{
	return is_lock(obj) ? call(obj->fd, KSYNC_IOC_UNLOCK, NULL) : -EOPNOTSUPP;
}

int ksync_unlock(struct ksync *obj)
{
	const struct attachment *att = find_attachment(obj);

	return likely(att && fast_release(att)) ? 0 : slow_unlock(obj);
}

int ksync_repaired(struct ksync *obj)
{
	return call(obj->fd, KSYNC_IOC_REPAIRED, NULL);
}

int ksync_downgrade(struct ksync *obj)
{
	return call(obj->fd, KSYNC_IOC_DOWNGRADE, NULL);
}

int ksync_tryupgrade(struct ksync *obj)
{
	return call(obj->fd, KSYNC_IOC_TRY_UPGRADE, NULL);
}
