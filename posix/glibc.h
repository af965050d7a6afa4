/* SPDX-License-Identifier: MIT */
/* The C library's own versions of the functions that this library replaces, and its settings. */
#ifndef POSIX_GLIBC_H
#define POSIX_GLIBC_H

#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/shm.h>

#include "internal.h"

#if !defined(__GLIBC__) || !defined(__LP64__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "libksync-posix knows the pthread objects of 64-bit, little-endian glibc only"
#endif

#define EXPORT __attribute__((__visibility__("default")))

struct glibc {
	typeof(pthread_mutex_init) *pthread_mutex_init;
	typeof(pthread_mutex_destroy) *pthread_mutex_destroy;
	typeof(pthread_mutex_lock) *pthread_mutex_lock;
	typeof(pthread_mutex_trylock) *pthread_mutex_trylock;
	typeof(pthread_mutex_clocklock) *pthread_mutex_clocklock;
	typeof(pthread_mutex_unlock) *pthread_mutex_unlock;
	typeof(pthread_rwlock_init) *pthread_rwlock_init;
	typeof(pthread_rwlock_destroy) *pthread_rwlock_destroy;
	typeof(pthread_rwlock_unlock) *pthread_rwlock_unlock;
	typeof(pthread_rwlock_rdlock) *pthread_rwlock_rdlock;
	typeof(pthread_rwlock_tryrdlock) *pthread_rwlock_tryrdlock;
	typeof(pthread_rwlock_clockrdlock) *pthread_rwlock_clockrdlock;
	typeof(pthread_rwlock_wrlock) *pthread_rwlock_wrlock;
	typeof(pthread_rwlock_trywrlock) *pthread_rwlock_trywrlock;
	typeof(pthread_rwlock_clockwrlock) *pthread_rwlock_clockwrlock;
	typeof(pthread_cond_init) *pthread_cond_init;
	typeof(pthread_cond_destroy) *pthread_cond_destroy;
	typeof(pthread_cond_wait) *pthread_cond_wait;
	typeof(pthread_cond_clockwait) *pthread_cond_clockwait;
	typeof(pthread_cond_signal) *pthread_cond_signal;
	typeof(pthread_cond_broadcast) *pthread_cond_broadcast;
	typeof(pthread_barrier_init) *pthread_barrier_init;
	typeof(pthread_barrier_destroy) *pthread_barrier_destroy;
	typeof(pthread_barrier_wait) *pthread_barrier_wait;
	typeof(dlopen) *dlopen;
	typeof(mmap) *mmap;
	typeof(mremap) *mremap;
	typeof(munmap) *munmap;
	typeof(shmat) *shmat;
	typeof(shmdt) *shmdt;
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
