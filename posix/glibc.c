// SPDX-License-Identifier: MIT
/* Finds the C library's functions, checks that its objects are as expected, and reads the settings. */

#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "mutex_word.h"
#include "report.h"
#include "rwlock_word.h"

struct glibc glibc;
struct settings settings;

#define FIND(name)		(glibc.name = dlsym(RTLD_NEXT, #name))
#ifdef __x86_64__
/* These have two versions, and some releases of glibc give dlsym() the older. */
#define FIND_LATER(name)	(glibc.name = dlvsym(RTLD_NEXT, #name, "GLIBC_2.3.2"))
#else
#define FIND_LATER(name)	FIND(name)
#endif

/* No look-up may fail: its message would be allocated, and the allocator may take a mutex. */
static void find_functions(void)
{
	FIND(dlopen);
	FIND(mmap);
	FIND(mremap);
	FIND(munmap);
	FIND(shmat);
	FIND(shmdt);
	FIND(pthread_mutex_init);
	FIND(pthread_mutex_destroy);
	FIND(pthread_mutex_lock);
	FIND(pthread_mutex_trylock);
	FIND(pthread_mutex_clocklock);
	FIND(pthread_mutex_unlock);
	FIND(pthread_rwlock_init);
	FIND(pthread_rwlock_destroy);
	FIND(pthread_rwlock_unlock);
	FIND(pthread_rwlock_rdlock);
	FIND(pthread_rwlock_tryrdlock);
	FIND(pthread_rwlock_clockrdlock);
	FIND(pthread_rwlock_wrlock);
	FIND(pthread_rwlock_trywrlock);
	FIND(pthread_rwlock_clockwrlock);
	FIND_LATER(pthread_cond_init);
	FIND_LATER(pthread_cond_destroy);
	FIND_LATER(pthread_cond_wait);
	FIND_LATER(pthread_cond_signal);
	FIND_LATER(pthread_cond_broadcast);
	FIND(pthread_cond_clockwait);
	FIND(pthread_barrier_init);
	FIND(pthread_barrier_destroy);
	FIND(pthread_barrier_wait);
#ifdef __x86_64__
	glibc.old_cond_wait = dlvsym(RTLD_NEXT, "pthread_cond_wait", "GLIBC_2.2.5");
	glibc.old_cond_timedwait = dlvsym(RTLD_NEXT, "pthread_cond_timedwait", "GLIBC_2.2.5");
#endif
}

/* Updates of one glibc release have moved the flags, so the headers cannot be trusted. */
static bool find_cond_flags(void)
{
	union {
		pthread_cond_t cond;
		unsigned int words[sizeof(pthread_cond_t) / sizeof(int)];
	} sample;
	pthread_condattr_t attr;

	pthread_condattr_init(&attr);
	pthread_condattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	pthread_condattr_setclock(&attr, CLOCK_MONOTONIC);
	glibc.pthread_cond_init(&sample.cond, &attr);
	for (unsigned int i = 0; i < sizeof(sample) / sizeof(int); i++) {
		if (sample.words[i] == (COND_SHARED | COND_MONOTONIC)) {
			glibc.cond_flags_at = i;
			return true;
		}
	}
	return false;
}

static bool barrier_is_as_expected(void)
{
	union {
		pthread_barrier_t barrier;
		struct glibc_barrier fields;
	} sample;
	pthread_barrierattr_t attr;

	pthread_barrierattr_init(&attr);
	pthread_barrierattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	glibc.pthread_barrier_init(&sample.barrier, &attr, 7);
	return !sample.fields.arrivals && sample.fields.parties == 7 && sample.fields.shared;
}

static enum reach choose_reach(void)
{
	const char *all = getenv("KSYNC_WRAP_ALL");

	if (!mutex_is_as_expected() || !rwlock_is_as_expected() || !find_cond_flags() ||
	    !barrier_is_as_expected()) {
		warn("this C library's pthread objects are unfamiliar, so none is wrapped");
		return REACH_NOTHING;
	}
	return all && !strcmp(all, "1") ? REACH_ALL : REACH_SHARED;
}

/* Threads that race here store the same values. */
__attribute__((constructor)) void set_up(void)
{
	KEEP_ERRNO;
	const char *on_death = getenv("KSYNC_WRAP_ON_DEATH");
	cpu_set_t cpus;

	if (settings.reach)
		return;
	find_functions();
	settings.abort_on_death = on_death && !strcmp(on_death, "abort");
	settings.multiprocessor = sched_getaffinity(0, sizeof(cpus), &cpus) || CPU_COUNT(&cpus) > 1;
	__atomic_store_n(&settings.reach, choose_reach(), __ATOMIC_RELEASE);
}
