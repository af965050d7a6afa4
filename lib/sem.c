// SPDX-License-Identifier: MIT
/*
 * Semaphores. A plain one is a count in the page's word. An owned one also has a
 * slot for each thread, which says how many permits to take back if the thread dies.
 *
 * A signal handler may post at any instruction of these paths. That changes the slot,
 * and a swap on the word cannot tell: other threads may have put the word back as it
 * was. So a thread relies on its slot only once it has set KSYNC_WORD_BUSY. From then
 * on a handler's post goes to the kernel, which ignores a busy thread's slot.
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

/* Pairs with the kernel's ksync_line_read(), after which it trusts the slot. */
static __always_inline void clear_busy(__u64 *state)
{
	__atomic_fetch_and(state, ~KSYNC_WORD_BUSY, __ATOMIC_RELEASE);
}

/*
 * The same, for a thread that knows the word: one plain store to the byte that has
 * KSYNC_WORD_BUSY, as the kernel's queued spinlock does to unlock. While that is set, the
 * only other writer is the kernel, and it only sets KSYNC_WORD_SLOW, in another byte.
 */
static __always_inline void store_unbusy(__u64 *state, __u64 word)
{
	const unsigned int byte = KSYNC_WORD_BUSY_SHIFT / 8;
	const unsigned int offset = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 7 - byte : byte;

	__atomic_store_n((uint8_t *)state + offset, (uint8_t)(word >> 8 * byte), __ATOMIC_RELEASE);
}

/* Takes the permits out of the word, and then adds them to the slot. */
static __always_inline bool commit_owned(const struct attachment *att, __u64 word, unsigned int n)
{
	const __u64 taken = word - KSYNC_WORD_TURN - permits(n);
	__u64 *state = &att->page->state.word;

	if (!swap_word(state, word, taken | att->busy))
		return false;
	__atomic_store_n(att->slot, load_word(att->slot) + n, __ATOMIC_RELAXED);
	store_unbusy(state, taken);
	return true;
}

static __always_inline bool fast_owned_wait(const struct attachment *att, unsigned int n)
{
	__u64 word = load_word(&att->page->state.word);

	return word_open(word) && !(word & KSYNC_WORD_BUSY) &&
	       (word & KSYNC_WORD_PERMITS) >= permits(n) && commit_owned(att, word, n);
}

/*
 * A post must check the slot before it commits. So its first swap only sets
 * KSYNC_WORD_BUSY, and its second both clears that and adds the permits.
 */
static __always_inline bool fast_owned_post(const struct attachment *att, unsigned int n)
{
	__u64 *state = &att->page->state.word;
	__u64 held, word = load_word(state);

	if ((word & (KSYNC_WORD_SLOW | KSYNC_WORD_BUSY)) || !swap_word(state, word, word | att->busy))
		return false;
	held = load_word(att->slot);
	if (likely(held >= n)) {
		__atomic_store_n(att->slot, held - n, __ATOMIC_RELAXED);
		if (likely(swap_word(state, word | att->busy, word + permits(n))))
			return true;
		/*
		 * The kernel has seized the word, but may not have read it yet. If it then
		 * finds KSYNC_WORD_BUSY clear it trusts the slot, so that must be as it was.
		 */
		__atomic_store_n(att->slot, held, __ATOMIC_RELAXED);
	}
	clear_busy(state);
	return false;
}

static __always_inline bool fast_wait(const struct attachment *att, unsigned int n)
{
	if (att->path == PATH_SEM)
		return fast_plain_wait(&att->page->state.word, n);
	return att->path == PATH_OWNED_SEM && fast_owned_wait(att, n);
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

/* Apart from slow_wait(), so that the first try saves no registers for the loop there. */
static noinline int owned_wait(struct ksync *sem, unsigned int n, unsigned int flags,
			       const struct timespec *deadline)
{
	const struct attachment *att = find_attachment(sem);

	if (likely(att && att->path == PATH_OWNED_SEM && n && !deadline && fast_owned_wait(att, n)))
		return acquired(att);
	return slow_wait(sem, n, flags, deadline);
}

static __always_inline int wait_for(struct ksync *sem, unsigned int n, unsigned int flags,
				    const struct timespec *deadline)
{
	__u64 *word = __atomic_load_n(&sem->permits, __ATOMIC_RELAXED);

	if (likely(word && n && valid_deadline(deadline) && fast_plain_wait(word, n)))
		return 0;
	return owned_wait(sem, n, flags, deadline);
}

int ksync_sem_wait(struct ksync *sem, unsigned int n, const struct timespec *deadline)
{
	return wait_for(sem, n, 0, deadline);
}

int ksync_sem_trywait(struct ksync *sem, unsigned int n)
{
	return wait_for(sem, n, KSYNC_TRY, NULL);
}

/* False at once if the thread's slot lacks the permits: they may be its process's. */
static bool try_owned_post(const struct ksync *sem, unsigned int n)
{
	/* A thread that never attached has taken nothing on the fast path. */
	const struct attachment *att = ksync_find_without_tls(sem);
	unsigned int tries = 0;

	if (!att || att->path != PATH_OWNED_SEM || load_word(att->slot) < n)
		return false;
	do {
		if (fast_owned_post(att, n))
			return true;
	} while (keep_spinning(att, &tries));
	return false;
}

/* A plain post needs no token, so it skips the thread's table, which a handler could not make. */
static noinline bool try_plain_post(struct ksync *sem, unsigned int n)
{
	__u64 *word = __atomic_load_n(&sem->permits, __ATOMIC_RELAXED);
	/* The word is the page's first member. */
	struct attachment att = { .page = (struct ksync_page *)word, .may_spin = sem->may_spin };
	unsigned int tries = 0;

	if (!word && !__atomic_load_n(&sem->attach_failed, __ATOMIC_RELAXED)) {
		int saved_errno = errno;

		ksync_attach_into(&att, sem);
		__atomic_store_n(&sem->attach_failed, !att.page, __ATOMIC_RELAXED);
		errno = saved_errno;
	}
	if (!att.page)
		return false;
	do {
		if (fast_plain_post(&att.page->state.word, n, sem->attr.max))
			return true;
	} while (keep_spinning(&att, &tries));
	return false;
}

/* All that this calls must be async-signal-safe: no TLS, no allocation and no lock. */
static noinline int slow_post(struct ksync *sem, unsigned int n)
{
	struct ksync_release_args args = { .count = n };
	int ret, saved_errno;

	if (sem->attr.type != KSYNC_SEM)
		return -EOPNOTSUPP;
	if (!n)
		return -EINVAL;
	if (sem->attr.flags & KSYNC_OWNED ? try_owned_post(sem, n) : try_plain_post(sem, n))
		return 0;

	saved_errno = errno;
	ret = call(sem->fd, n == 1 ? KSYNC_IOC_UNLOCK : KSYNC_IOC_RELEASE, &args);
	errno = saved_errno;
	return ret;
}

int ksync_sem_post(struct ksync *sem, unsigned int n)
{
	__u64 *word = __atomic_load_n(&sem->permits, __ATOMIC_RELAXED);

	if (likely(word && n && fast_plain_post(word, n, sem->attr.max)))
		return 0;
	return slow_post(sem, n);
}
