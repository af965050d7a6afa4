// SPDX-License-Identifier: MIT
/* glibc's side of a mutex, when an unwrapped thread has it or a wrapped one died with it. */

#include "mutex_word.h"
#include "strangers.h"

int await_word(pthread_mutex_t *mutex, struct deadline deadline)
{
	int seen = LOCKED;

	/* An unlock wakes sleepers only if it finds CONTENDED. */
	if (!__atomic_compare_exchange_n(&mutex->__data.__lock, &seen, CONTENDED, false,
					 __ATOMIC_RELAXED, __ATOMIC_RELAXED) && seen != CONTENDED)
		return 0;
	return futex_wait(mutex, CONTENDED, kind_of(mutex) & KIND_SHARED, deadline);
}

/* Only an adaptive mutex uses __spins. In the others it counts the borrowers. */
static bool counts_borrowers(const pthread_mutex_t *mutex)
{
	return (kind_of(mutex) & KIND_TYPE) != PTHREAD_MUTEX_ADAPTIVE_NP;
}

void count_borrower(pthread_mutex_t *mutex, int change)
{
	if (counts_borrowers(mutex))
		__atomic_add_fetch(&mutex->__data.__spins, change, __ATOMIC_SEQ_CST);
}

static bool may_be_borrowed(const pthread_mutex_t *mutex)
{
	return counts_borrowers(mutex) && __atomic_load_n(&mutex->__data.__spins, __ATOMIC_SEQ_CST);
}

int take_word_slowly(pthread_mutex_t *mutex, struct deadline deadline)
{
	for (;;) {
		uint64_t word = __atomic_load_n(word_of(mutex), __ATOMIC_RELAXED);

		if (!(uint32_t)word) {
			/* The last unlock woke just one sleeper, so ours must wake the rest. */
			if (__atomic_compare_exchange_n(word_of(mutex), &word,
							make_word(CONTENDED, WRAPPED | 1), false,
							__ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
				return 0;
			continue;
		}
		if (may_be_borrowed(mutex))
			suspect_stranger(mutex_site(mutex));
		else
			note_stranger(mutex_site(mutex));
		if (deadline.try)
			return EBUSY;
		if (await_word(mutex, deadline)) {
			/* This thread may have been the one that was woken. */
			futex_wake_all(mutex, kind_of(mutex) & KIND_SHARED);
			return ETIMEDOUT;
		}
	}
}

/* The priority ceiling, in the futex of a mutex that has one. */
#define CEILING_MASK 0xfff80000

bool is_left_locked(pthread_mutex_t *mutex)
{
	int holder = (int)*holder_stamp(mutex);

	if (is_plain(mutex))
		return has_wrapped_holder(mutex);
	if (kind_of(mutex) & KIND_INHERIT)
		return holder && (mutex->__data.__lock & FUTEX_TID_MASK) == holder;
	return holder && mutex->__data.__owner == holder;
}

void clear_after_death(pthread_mutex_t *mutex)
{
	int lock = kind_of(mutex) & KIND_PROTECT ? mutex->__data.__lock & CEILING_MASK : 0;

	if (*holder_stamp(mutex))
		*ousted_stamp(mutex) = *holder_stamp(mutex);
	set_holder(mutex, 0);
	if (!is_plain(mutex) && mutex->__data.__nusers)
		mutex->__data.__nusers--;
	mutex->__data.__owner = 0;
	__atomic_store_n(word_of(mutex), make_word(lock, 0), __ATOMIC_RELEASE);
}

void unwrap_word(pthread_mutex_t *mutex)
{
	bool recursive = (kind_of(mutex) & KIND_TYPE) == PTHREAD_MUTEX_RECURSIVE;

	if (kind_of(mutex) & KIND_ROBUST)
		return;
	set_holder(mutex, 0);
	if (!is_plain(mutex))
		return;
	mutex->__data.__nusers++;
	__atomic_store_n(&mutex->__data.__count, recursive ? mutex->__data.__count & ~WRAPPED : 0,
			 __ATOMIC_RELAXED);
}

bool mutex_is_as_expected(void)
{
	pthread_mutexattr_t attr;
	pthread_mutex_t mutex;
	bool expected;

	pthread_mutexattr_init(&attr);
	pthread_mutexattr_settype(&attr, PTHREAD_MUTEX_RECURSIVE);
	pthread_mutexattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	glibc.pthread_mutex_init(&mutex, &attr);
	glibc.pthread_mutex_lock(&mutex);
	expected = kind_of(&mutex) == (KIND_SHARED | PTHREAD_MUTEX_RECURSIVE) &&
		   *word_of(&mutex) == make_word(LOCKED, 1) && !*holder_stamp(&mutex);
	glibc.pthread_mutex_unlock(&mutex);
	return expected && !*word_of(&mutex);
}
