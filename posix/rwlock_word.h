/* SPDX-License-Identifier: MIT */
/*
 * glibc's side of a rwlock, for a thread that holds the ksync lock. Its state is one word:
 *
 *   31         30        29         19 18           3     2        1        0
 *   | overflow | wrapped |  wrapped   |   unwrapped  | readers | writer | write |
 *   |          | writer  |  readers   |   readers    | held up |        | phase |
 *
 * To glibc, bits 3 to 30 are one count of readers. Wrapped threads count in its top, so that
 * a survivor can take out what dead ones left and spare what unwrapped ones hold. Whenever an
 * unwrapped thread has to be waited for or woken, glibc's own functions do it.
 */
#ifndef POSIX_RWLOCK_WORD_H
#define POSIX_RWLOCK_WORD_H

#include "deadline.h"
#include "site.h"

#define WRITE_PHASE	1U
#define WRITER		2U /* has the lock in a write phase, and otherwise waits for it */
#define READER		(1U << 3)
#define WRAPPED_READER	(1U << 19)
#define WRAPPED_WRITER	(1U << 30)
#define READERS		(WRAPPED_READER - READER)
#define WRAPPED_READERS	(WRAPPED_WRITER - WRAPPED_READER)

static __always_inline struct site rwlock_site(pthread_rwlock_t *rwlock)
{
	return (struct site){ .address = rwlock, .type = KSYNC_RWLOCK, .shared = rwlock->__data.__shared };
}

static __always_inline unsigned int state_of(const pthread_rwlock_t *rwlock)
{
	return __atomic_load_n(&rwlock->__data.__readers, __ATOMIC_RELAXED);
}

/* Of the wrapped writer, in a field that glibc does not use. */
static __always_inline unsigned long *writer_stamp(pthread_rwlock_t *rwlock)
{
	return &rwlock->__data.__pad2;
}

static __always_inline bool swap_state(pthread_rwlock_t *rwlock, unsigned int *expected,
				       unsigned int desired)
{
	return __atomic_compare_exchange_n(&rwlock->__data.__readers, expected, desired, false,
					   __ATOMIC_ACQ_REL, __ATOMIC_RELAXED);
}

static __always_inline bool has_room(unsigned int state)
{
	return (state & WRAPPED_READERS) != WRAPPED_READERS;
}

/* These return what the pthread calls do. */
int glibc_rwlock(pthread_rwlock_t *rwlock, bool to_read, struct deadline deadline);
int begin_read(pthread_rwlock_t *rwlock, struct deadline deadline);
int begin_write(pthread_rwlock_t *rwlock, uint64_t stamp, struct deadline deadline);
/* False if no wrapped reader is counted. */
bool end_read(pthread_rwlock_t *rwlock);
/* Also for a dead writer, wherever in begin_write() or end_write() it was killed. */
void end_write(pthread_rwlock_t *rwlock, bool always_wake);
bool rwlock_is_as_expected(void);

#endif /* POSIX_RWLOCK_WORD_H */
