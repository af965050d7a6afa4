/* SPDX-License-Identifier: MIT */
/*
 * glibc's side of a mutex, for a thread that holds the ksync lock.
 *
 * A *plain* mutex is one that is not robust and has no priority protocol. One 64-bit swap takes
 * its futex and puts WRAPPED into its count. So whenever a holder is killed, the next one can
 * tell whether the futex is the dead thread's, or belongs to an unwrapped thread that lives.
 * The other kinds are locked by glibc itself.
 */
#ifndef POSIX_MUTEX_WORD_H
#define POSIX_MUTEX_WORD_H

#include <linux/futex.h>

#include "deadline.h"
#include "site.h"

/* Of __kind. */
#define KIND_TYPE	3
#define KIND_ROBUST	16
#define KIND_INHERIT	32
#define KIND_PROTECT	64
#define KIND_SHARED	128 /* glibc sets it in every robust mutex */

/* Of __lock. */
#define LOCKED		1
#define CONTENDED	2
/* Of __count, whose other bits are the depth. */
#define WRAPPED		0x80000000U
/* A depth of 0: another thread has unlocked it, and is taking ksync's lock from its holder. */
#define HANDED_OFF	WRAPPED

typedef uint64_t __attribute__((may_alias)) aliased_u64;

static __always_inline int kind_of(const pthread_mutex_t *mutex)
{
	return __atomic_load_n(&mutex->__data.__kind, __ATOMIC_RELAXED);
}

static __always_inline bool is_plain(const pthread_mutex_t *mutex)
{
	return !(kind_of(mutex) & (KIND_ROBUST | KIND_INHERIT | KIND_PROTECT));
}

static __always_inline struct site mutex_site(pthread_mutex_t *mutex)
{
	return (struct site){
		.address = mutex,
		.type = KSYNC_MUTEX,
		.shared = kind_of(mutex) & KIND_SHARED,
		.inherits = kind_of(mutex) & KIND_INHERIT,
	};
}

/* __lock and __count together. */
static __always_inline aliased_u64 *word_of(pthread_mutex_t *mutex)
{
	return (aliased_u64 *)mutex;
}

static __always_inline uint64_t make_word(uint32_t lock, uint32_t count)
{
	return (uint64_t)count << 32 | lock;
}

static __always_inline bool has_wrapped_holder(pthread_mutex_t *mutex)
{
	return __atomic_load_n(word_of(mutex), __ATOMIC_RELAXED) & make_word(0, WRAPPED);
}

/* Only a robust mutex uses its list. The others keep two threads' stamps there. */
static __always_inline aliased_u64 *holder_stamp(pthread_mutex_t *mutex)
{
	return (aliased_u64 *)&mutex->__data.__list.__prev;
}

/* The last thread to lose the mutex without unlocking it. */
static __always_inline aliased_u64 *ousted_stamp(pthread_mutex_t *mutex)
{
	return (aliased_u64 *)&mutex->__data.__list.__next;
}

static __always_inline void set_holder(pthread_mutex_t *mutex, uint64_t stamp)
{
	__atomic_store_n(holder_stamp(mutex), stamp, __ATOMIC_RELAXED);
}

int take_word_slowly(pthread_mutex_t *mutex, struct deadline deadline);

static __always_inline bool try_word(pthread_mutex_t *mutex)
{
	uint64_t free = 0;

	return __atomic_compare_exchange_n(word_of(mutex), &free, make_word(LOCKED, WRAPPED | 1), false,
					   __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
}

static __always_inline void sign_word(pthread_mutex_t *mutex, uint64_t stamp)
{
	mutex->__data.__owner = (int)stamp;
	set_holder(mutex, stamp);
}

/* Returns 0, EBUSY or ETIMEDOUT. */
static __always_inline int take_word(pthread_mutex_t *mutex, uint64_t stamp, struct deadline deadline)
{
	int err = likely(try_word(mutex)) ? 0 : take_word_slowly(mutex, deadline);

	if (likely(!err))
		sign_word(mutex, stamp);
	return err;
}

/* True if there may be sleepers to wake. */
static __always_inline bool free_word(pthread_mutex_t *mutex)
{
	sign_word(mutex, 0);
	return (uint32_t)__atomic_exchange_n(word_of(mutex), 0, __ATOMIC_RELEASE) == CONTENDED;
}

static __always_inline void release_word(pthread_mutex_t *mutex)
{
	bool shared = kind_of(mutex) & KIND_SHARED;

	if (unlikely(free_word(mutex)))
		futex_wake_all(mutex, shared);
}

/* Sleeps while somebody has the futex. Returns 0, also without cause, or ETIMEDOUT. */
int await_word(pthread_mutex_t *mutex, struct deadline deadline);
/* Whether the holder that ksync lost had glibc's side too. Not for a robust mutex. */
bool is_left_locked(pthread_mutex_t *mutex);
/* Frees what that holder left. */
void clear_after_death(pthread_mutex_t *mutex);
/* Makes the caller's hold one that glibc can release. */
void unwrap_word(pthread_mutex_t *mutex);
/* A borrower is a wrapped thread in a wait of glibc's. It takes the futex alone, but is no stranger. */
void count_borrower(pthread_mutex_t *mutex, int change);
bool mutex_is_as_expected(void);

#endif /* POSIX_MUTEX_WORD_H */
