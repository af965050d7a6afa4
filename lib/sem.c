// SPDX-License-Identifier: MIT
/* Semaphores. */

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
static __always_inline bool commit_owned(const struct seat *seat, __u64 word, __u64 next,
					 __u64 held)
{
	__u64 *state = &seat->page->state.word;

	if ((word & KSYNC_WORD_BUSY) || !swap_word(state, word, next | seat->busy))
		return false;
	__atomic_store_n(seat->slot, held, __ATOMIC_RELAXED);
	/* Pairs with the kernel's ksync_line_read(), after which it trusts the slot. */
	__atomic_fetch_and(state, ~KSYNC_WORD_BUSY, __ATOMIC_RELEASE);
	return true;
}

static __always_inline bool fast_owned_wait(const struct seat *seat, unsigned int n)
{
	__u64 word = load_word(&seat->page->state.word);

	return word_open(word) && (word & KSYNC_WORD_PERMITS) >= permits(n) &&
	       commit_owned(seat, word, word - KSYNC_WORD_TURN - permits(n),
			    load_word(seat->slot) + n);
}

static __always_inline bool fast_owned_post(const struct seat *seat, unsigned int n)
{
	__u64 word = load_word(&seat->page->state.word);
	__u64 held = load_word(seat->slot);

	return !(word & KSYNC_WORD_SLOW) && held >= n &&
	       commit_owned(seat, word, word + permits(n), held - n);
}

static __always_inline bool fast_wait(const struct seat *seat, unsigned int n)
{
	if (seat->path == PATH_SEM)
		return fast_plain_wait(&seat->page->state.word, n);
	return seat->path == PATH_OWNED_SEM && fast_owned_wait(seat, n);
}

static __always_inline bool fast_post(const struct ksync *sem, const struct seat *seat,
				      unsigned int n)
{
	if (seat->path == PATH_SEM)
		return fast_plain_post(&seat->page->state.word, n, sem->attr.max);
	return seat->path == PATH_OWNED_SEM && fast_owned_post(seat, n);
}

/* Whether the permits are there, so that a try can only have collided with another. */
static bool enough_free(const struct seat *seat, unsigned int n)
{
	__u64 mask = seat->path == PATH_SEM ? KSYNC_WORD_VALUE : KSYNC_WORD_PERMITS;

	return (load_word(&seat->page->state.word) & mask) >= permits(n);
}

static noinline int seated_wait(struct ksync *sem, unsigned int n, unsigned int flags,
				const struct timespec *deadline)
{
	const struct seat *seat = seat_of(sem);
	bool may_linger = sem->attr.max_bypass && !flags;
	unsigned int tries = 0;

	if (sem->attr.type != KSYNC_SEM)
		return -EOPNOTSUPP;
	if (!n || !valid_deadline(deadline))
		return -EINVAL;

	do {
		if (fast_wait(seat, n))
			return acquired(seat);
	} while (seat->path && (may_linger || enough_free(seat, n)) && keep_spinning(seat, &tries));
	return ksync_acquire_ioctl(sem, n, NULL, flags, deadline);
}

static __always_inline int wait_for(struct ksync *sem, unsigned int n, unsigned int flags,
				    const struct timespec *deadline)
{
	__u64 *word = __atomic_load_n(&sem->permits, __ATOMIC_RELAXED);

	if (likely(word && n && valid_deadline(deadline) && fast_plain_wait(word, n)))
		return 0;
	return seated_wait(sem, n, flags, deadline);
}

int ksync_sem_wait(struct ksync *sem, unsigned int n, const struct timespec *deadline)
{
	return wait_for(sem, n, 0, deadline);
}

int ksync_sem_trywait(struct ksync *sem, unsigned int n)
{
	return wait_for(sem, n, KSYNC_TRY, NULL);
}

static noinline int seated_post(struct ksync *sem, unsigned int n)
{
	struct ksync_release_args args = { .count = n };
	const struct seat *seat = seat_of(sem);
	unsigned int tries = 0;

	if (sem->attr.type != KSYNC_SEM)
		return -EOPNOTSUPP;
	if (!n)
		return -EINVAL;

	do {
		if (fast_post(sem, seat, n))
			return 0;
	} while (seat->path && keep_spinning(seat, &tries));
	return call(sem->fd, n == 1 ? KSYNC_IOC_UNLOCK : KSYNC_IOC_RELEASE, &args);
}

int ksync_sem_post(struct ksync *sem, unsigned int n)
{
	__u64 *word = __atomic_load_n(&sem->permits, __ATOMIC_RELAXED);

	if (likely(word && n && fast_plain_post(word, n, sem->attr.max)))
		return 0;
	return seated_post(sem, n);
}
