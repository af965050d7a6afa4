// SPDX-License-Identifier: MIT
/*
 * Semaphores. A plain one is a count in the page's word. An owned one also has a
 * slot for each thread, which says how many permits to take back if the thread dies.
 */

#include "internal.h"

static __always_inline __u64 permits(unsigned int n)
{
	return (__u64)n << KSYNC_WORD_VALUE_SHIFT;
}

static __always_inline bool fast_plain_wait(__u64 *state, unsigned int n)
{
	__u64 word = load_word(state);

	return word_open(word) && (word & KSYNC_WORD_VALUE) >= permits(n) &&
	       swap_word(state, word, word - KSYNC_WORD_TURN - permits(n));
}

static __always_inline bool fast_plain_post(__u64 *state, unsigned int n, unsigned int max)
{
	__u64 word = load_word(state);

	return !(word & KSYNC_WORD_SLOW) &&
	       (word & KSYNC_WORD_VALUE) + permits(n) <= permits(max) &&
	       swap_word(state, word, word + permits(n));
}

/* Commits by changing the word to @next, and then brings the slot up to date. */
static __always_inline bool commit_owned(const struct attachment *att, __u64 word, __u64 next,
					 __u64 held)
{
	__u64 *state = &att->page->state.word;

	if ((word & KSYNC_WORD_BUSY) || !swap_word(state, word, next | att->busy))
		return false;
	__atomic_store_n(att->slot, held, __ATOMIC_RELAXED);
	/* Pairs with the kernel's ksync_line_read(), after which it trusts the slot. */
	__atomic_fetch_and(state, ~KSYNC_WORD_BUSY, __ATOMIC_RELEASE);
	return true;
}

static __always_inline bool fast_owned_wait(const struct attachment *att, unsigned int n)
{
	__u64 word = load_word(&att->page->state.word);

	return word_open(word) && (word & KSYNC_WORD_PERMITS) >= permits(n) &&
	       commit_owned(att, word, word - KSYNC_WORD_TURN - permits(n),
			    load_word(att->slot) + n);
}

static __always_inline bool fast_owned_post(const struct attachment *att, unsigned int n)
{
	__u64 word = load_word(&att->page->state.word);
	__u64 held = load_word(att->slot);

	return !(word & KSYNC_WORD_SLOW) && held >= n &&
	       commit_owned(att, word, word + permits(n), held - n);
}

static __always_inline bool fast_wait(const struct attachment *att, unsigned int n)
{
	if (att->path == PATH_SEM)
		return fast_plain_wait(&att->page->state.word, n);
	return att->path == PATH_OWNED_SEM && fast_owned_wait(att, n);
}

static __always_inline bool fast_post(const struct ksync *sem, const struct attachment *att,
				      unsigned int n)
{
	if (att->path == PATH_SEM)
		return fast_plain_post(&att->page->state.word, n, sem->attr.max);
	return att->path == PATH_OWNED_SEM && fast_owned_post(att, n);
}

/* Whether the permits are free, so that the fast path failed only by another thread's swap. */
static bool enough_free(const struct attachment *att, unsigned int n)
{
	__u64 mask = att->path == PATH_SEM ? KSYNC_WORD_VALUE : KSYNC_WORD_PERMITS;

	return (load_word(&att->page->state.word) & mask) >= permits(n);
}

static noinline int slow_wait(struct ksync *sem, unsigned int n, unsigned int flags,
			      const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(sem);
	bool may_retry = sem->attr.max_bypass && !flags;
	unsigned int tries = 0;

	if (sem->attr.type != KSYNC_SEM)
		return -EOPNOTSUPP;
	if (!n || !valid_deadline(deadline))
		return -EINVAL;

	do {
		if (fast_wait(att, n))
			return acquired(att);
	} while (att->path && (may_retry || enough_free(att, n)) && keep_spinning(att, &tries));
	return ksync_acquire_ioctl(sem, n, NULL, flags, deadline);
}

static __always_inline int wait_for(struct ksync *sem, unsigned int n, unsigned int flags,
				    const struct timespec *deadline)
{
	__u64 *word = __atomic_load_n(&sem->permits, __ATOMIC_RELAXED);

	if (likely(word && n && valid_deadline(deadline) && fast_plain_wait(word, n)))
		return 0;
	return slow_wait(sem, n, flags, deadline);
}

int ksync_sem_wait(struct ksync *sem, unsigned int n, const struct timespec *deadline)
{
	return wait_for(sem, n, 0, deadline);
}

int ksync_sem_trywait(struct ksync *sem, unsigned int n)
{
	return wait_for(sem, n, KSYNC_TRY, NULL);
}

static noinline int slow_post(struct ksync *sem, unsigned int n)
{
	struct ksync_release_args args = { .count = n };
	const struct attachment *att = attachment_of(sem);
	unsigned int tries = 0;

	if (sem->attr.type != KSYNC_SEM)
		return -EOPNOTSUPP;
	if (!n)
		return -EINVAL;

	do {
		if (fast_post(sem, att, n))
			return 0;
	} while (att->path && keep_spinning(att, &tries));
	return call(sem->fd, n == 1 ? KSYNC_IOC_UNLOCK : KSYNC_IOC_RELEASE, &args);
}

int ksync_sem_post(struct ksync *sem, unsigned int n)
{
	__u64 *word = __atomic_load_n(&sem->permits, __ATOMIC_RELAXED);

	if (likely(word && n && fast_plain_post(word, n, sem->attr.max)))
		return 0;
	return slow_post(sem, n);
}
