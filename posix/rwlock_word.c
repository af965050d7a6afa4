// SPDX-License-Identifier: MIT
/* Enters and leaves glibc's side of a rwlock, each by one swap that a survivor can undo. */

#include "rwlock_word.h"
#include "strangers.h"

/* Unwrapped threads sleep on two futexes, which are CLOSED during a write, and spin otherwise. */
#define CLOSED		1U
#define HAS_SLEEPERS	2U

#define WRITING		(WRAPPED_WRITER | WRITER | WRITE_PHASE)

int glibc_rwlock(pthread_rwlock_t *rwlock, bool to_read, struct deadline deadline)
{
	if (deadline.try)
		return (to_read ? glibc.pthread_rwlock_tryrdlock : glibc.pthread_rwlock_trywrlock)(rwlock);
	if (deadline.at)
		return (to_read ? glibc.pthread_rwlock_clockrdlock : glibc.pthread_rwlock_clockwrlock)
			(rwlock, deadline.clock, deadline.at);
	return (to_read ? glibc.pthread_rwlock_rdlock : glibc.pthread_rwlock_wrlock)(rwlock);
}

int begin_read(pthread_rwlock_t *rwlock, struct deadline deadline)
{
	unsigned int state = state_of(rwlock);
	int err;

	while (likely(!(state & WRITE_PHASE) && has_room(state))) {
		if (likely(swap_state(rwlock, &state, state + WRAPPED_READER)))
			return 0;
	}
	if (state & WRITER)
		note_stranger(rwlock_site(rwlock));
	err = glibc_rwlock(rwlock, true, deadline);
	/* With no room it stays an unwrapped reader. Which reader is counted where does not matter. */
	state = state_of(rwlock);
	while (!err && has_room(state) && !swap_state(rwlock, &state, state - READER + WRAPPED_READER))
		;
	return err;
}

bool end_read(pthread_rwlock_t *rwlock)
{
	unsigned int state = state_of(rwlock);

	do {
		if (unlikely(!(state & WRAPPED_READERS)))
			return false;
	} while (!swap_state(rwlock, &state, state - WRAPPED_READER + (state & WRITER ? READER : 0)));
	/* An unwrapped writer waits, and the last reader must let it in. */
	if (unlikely(state & WRITER))
		glibc.pthread_rwlock_unlock(rwlock);
	return true;
}

int begin_write(pthread_rwlock_t *rwlock, uint64_t stamp, struct deadline deadline)
{
	unsigned int state = 0;

	if (likely(swap_state(rwlock, &state, WRITING))) {
		__atomic_store_n(&rwlock->__data.__writers_futex, CLOSED, __ATOMIC_RELAXED);
		__atomic_store_n(&rwlock->__data.__wrphase_futex, CLOSED, __ATOMIC_RELAXED);
	} else {
		int err;

		if (state & ~WRITE_PHASE)
			note_stranger(rwlock_site(rwlock));
		err = glibc_rwlock(rwlock, false, deadline);
		if (err)
			return err;
		__atomic_store_n(&rwlock->__data.__cur_writer, 0, __ATOMIC_RELAXED);
		__atomic_fetch_or(&rwlock->__data.__readers, WRAPPED_WRITER, __ATOMIC_RELAXED);
	}
	__atomic_store_n(writer_stamp(rwlock), stamp, __ATOMIC_RELAXED);
	return 0;
}

static void open_futex(unsigned int *futex, bool shared, bool always_wake)
{
	if ((__atomic_exchange_n(futex, 0, __ATOMIC_RELAXED) & HAS_SLEEPERS) || always_wake)
		futex_wake_all(futex, shared);
}

/* The state changes last, so that it shows a wrapped writer for as long as anything is left to do. */
void end_write(pthread_rwlock_t *rwlock, bool always_wake)
{
	__atomic_store_n(writer_stamp(rwlock), 0, __ATOMIC_RELAXED);
	open_futex(&rwlock->__data.__writers_futex, rwlock->__data.__shared, always_wake);
	open_futex(&rwlock->__data.__wrphase_futex, rwlock->__data.__shared, always_wake);
	__atomic_fetch_and(&rwlock->__data.__readers, ~WRITING, __ATOMIC_RELEASE);
}

bool rwlock_is_as_expected(void)
{
	pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
	bool expected;

	glibc.pthread_rwlock_wrlock(&rwlock);
	expected = state_of(&rwlock) == (WRITER | WRITE_PHASE) && !*writer_stamp(&rwlock) &&
		   rwlock.__data.__writers_futex == CLOSED && rwlock.__data.__wrphase_futex == CLOSED;
	glibc.pthread_rwlock_unlock(&rwlock);
	glibc.pthread_rwlock_rdlock(&rwlock);
	expected = expected && state_of(&rwlock) == READER && !rwlock.__data.__wrphase_futex;
	glibc.pthread_rwlock_unlock(&rwlock);
	return expected;
}
