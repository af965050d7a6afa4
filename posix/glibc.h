/* SPDX-License-Identifier: MIT */
/* The C library's own versions of the functions that this library replaces, and its settings. */
#ifndef POSIX_GLIBC_H
#define POSIX_GLIBC_H

#include <sys/mman.h>
#include <sys/shm.h>

#include "internal.h"

#if !defined(__GLIBC__) || !defined(__LP64__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "libksync-posix knows the pthread objects of 64-bit, little-endian glibc only"
#endif

#define EXPORT __attribute__((visibility("default")))

/* A preloaded library is there from the start, so it has room in static TLS. */
#define PER_THREAD __thread __attribute__((tls_model("initial-exec")))

#define FOR_EACH_REPLACED(f)									\
	f(pthread_mutex_init) f(pthread_mutex_destroy) f(pthread_mutex_lock)			\
	f(pthread_mutex_trylock) f(pthread_mutex_clocklock) f(pthread_mutex_unlock)		\
	f(pthread_rwlock_init) f(pthread_rwlock_destroy) f(pthread_rwlock_unlock)		\
	f(pthread_rwlock_rdlock) f(pthread_rwlock_tryrdlock) f(pthread_rwlock_clockrdlock)	\
	f(pthread_rwlock_wrlock) f(pthread_rwlock_trywrlock) f(pthread_rwlock_clockwrlock)	\
	f(pthread_cond_init) f(pthread_cond_destroy) f(pthread_cond_wait)			\
	f(pthread_cond_clockwait) f(pthread_cond_signal) f(pthread_cond_broadcast)		\
	f(pthread_barrier_init) f(pthread_barrier_destroy) f(pthread_barrier_wait)		\
	f(mmap) f(mremap) f(munmap) f(shmat) f(shmdt)

#define DECLARE_POINTER(name) typeof(name) *(name);

struct glibc {
	FOR_EACH_REPLACED(DECLARE_POINTER)
	typeof(pthread_cond_wait) *old_cond_wait;
	typeof(pthread_cond_timedwait) *old_cond_timedwait;
	unsigned int cond_flags_at; /* which 32-bit word of a pthread_cond_t has COND_* */
};

#define COND_SHARED	1U
#define COND_MONOTONIC	2U
#define COND_WAITERS	(~7U) /* counts the threads that wait through glibc */

/* A pthread_barrier_t, whose fields the headers do not show. */
struct glibc_barrier {
	unsigned int arrivals; /* through glibc, since it was initialized */
	unsigned int round;
	unsigned int parties;
	int shared;
};

enum reach {
	REACH_UNKNOWN, /* not set up yet */
	REACH_NOTHING,
	REACH_SHARED,
	REACH_ALL,
};

struct settings {
	enum reach reach; /* which objects run on ksync */
	bool abort_on_death;
	bool multiprocessor;
};

extern struct glibc glibc;
extern struct settings settings;

void set_up(void);

/* Comes first in each replacement: other libraries' constructors may run before ours. */
static __always_inline enum reach reach(void)
{
	/* Pairs with the release in set_up(). */
	if (unlikely(!__atomic_load_n(&settings.reach, __ATOMIC_ACQUIRE)))
		set_up();
	return settings.reach;
}

static __always_inline bool is_wrapped(bool shared)
{
	return reach() >= (shared ? REACH_SHARED : REACH_ALL);
}

static inline void restore_errno(const int *saved)
{
	errno = *saved;
}

/* Programs count on errno to outlast a pthread call. */
#define KEEP_ERRNO __attribute__((cleanup(restore_errno), unused)) const int saved_errno = errno

#endif /* POSIX_GLIBC_H */
