/* SPDX-License-Identifier: MIT */
/* What a condition wait needs of a mutex. */
#ifndef POSIX_MUTEX_H
#define POSIX_MUTEX_H

#include "hold.h"
#include "mutex_word.h"

static __always_inline bool mutex_is_wrapped(const pthread_mutex_t *mutex)
{
	/* glibc marks a destroyed one with -1, and refuses it. */
	return is_wrapped(kind_of(mutex) & KIND_SHARED) && kind_of(mutex) >= 0;
}

/* Whether the caller holds it, and may hold its ksync lock. */
static __always_inline bool is_mine(pthread_mutex_t *mutex, uint64_t stamp)
{
	if (kind_of(mutex) & KIND_ROBUST)
		return (__atomic_load_n(&mutex->__data.__lock, __ATOMIC_RELAXED) & FUTEX_TID_MASK) ==
			       (int)stamp && stamp;
	return __atomic_load_n(holder_stamp(mutex), __ATOMIC_RELAXED) == stamp && stamp;
}

/* Whether its holder has locked it more than once. */
static __always_inline bool is_nested(const pthread_mutex_t *mutex)
{
	return (kind_of(mutex) & KIND_TYPE) == PTHREAD_MUTEX_RECURSIVE &&
	       (mutex->__data.__count & ~WRAPPED) > 1;
}

/* Takes glibc's side after that answer from ksync. Returns what pthread_mutex_lock() does. */
int finish_lock(pthread_mutex_t *mutex, enum grant grant, struct deadline deadline);
/* Releases glibc's side only. */
int start_unlock(pthread_mutex_t *mutex);

#endif /* POSIX_MUTEX_H */
