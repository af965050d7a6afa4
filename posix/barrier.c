// SPDX-License-Identifier: MIT
/*
 * pthread barriers. All parties must meet in one place, so once any has arrived at glibc's
 * barrier the others follow it there.
 */

#include "deadline.h"
#include "report.h"
#include "strangers.h"
#include "thread.h"

static struct glibc_barrier *fields_of(pthread_barrier_t *barrier)
{
	return (struct glibc_barrier *)barrier;
}

static struct site barrier_site(pthread_barrier_t *barrier)
{
	return (struct site){
		.address = barrier,
		.type = KSYNC_BARRIER,
		.shared = fields_of(barrier)->shared,
		.parties = fields_of(barrier)->parties,
	};
}

static bool meets_in_glibc(pthread_barrier_t *barrier)
{
	return __atomic_load_n(&fields_of(barrier)->arrivals, __ATOMIC_RELAXED);
}

/* Returns the arrival number, -EOWNERDEAD, or another -errno if the wait is glibc's to make. */
static int wait_in_ksync(pthread_barrier_t *barrier, struct site site)
{
	KEEP_ERRNO;
	struct timespec room;
	struct handle handle;
	int ret;

	do {
		if (meets_in_glibc(barrier)) {
			note_stranger(site);
			return -EBUSY;
		}
		ret = open_site(&handle, site);
		if (ret)
			return ret;
		ret = ksync_barrier_wait(&handle.object, next_wake_up(FOREVER, recheck_ns(site), &room).at);
		handle_put(&handle);
	} while (ret == -ETIMEDOUT || ret == -EINTR || ret == -ECANCELED || ret == -EDEADLK);
	if (ret < 0 && ret != -EOWNERDEAD)
		report_fallback(ret);
	return ret;
}

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier)
{
	static const pthread_barrier_t *reported;
	const struct site site = barrier_site(barrier);
	int ret = is_wrapped(site.shared) ? wait_in_ksync(barrier, site) : NOT_SHARED;

	if (ret >= 0)
		return (unsigned int)ret == site.parties - 1 ? PTHREAD_BARRIER_SERIAL_THREAD : 0;
	if (ret != -EOWNERDEAD)
		return glibc.pthread_barrier_wait(barrier);
	if (__atomic_exchange_n(&reported, barrier, __ATOMIC_RELAXED) != barrier)
		report_death(site, "a party was killed", "waits fail until it is initialized again");
	return EOWNERDEAD;
}

static int disband(struct site site)
{
	struct handle handle;
	int err = handle_get(&handle, site);

	if (!err) {
		ksync_barrier_disband(&handle.object);
		handle_put(&handle);
	}
	forget_site(site.address);
	return err;
}

/* Members keep a ksync barrier alive, and a death keeps it broken. Both end here. */
static void forget_barrier(pthread_barrier_t *barrier)
{
	KEEP_ERRNO;
	struct site site = barrier_site(barrier);

	if (is_wrapped(site.shared) && disband(site) == -EPROTOTYPE) {
		/* The one that was here had another number of parties. */
		site.parties = 0;
		site.must_exist = true;
		disband(site);
	}
}

EXPORT int pthread_barrier_init(pthread_barrier_t *barrier, const pthread_barrierattr_t *attr,
				unsigned int count)
{
	int err;

	reach();
	err = glibc.pthread_barrier_init(barrier, attr, count);
	if (!err)
		forget_barrier(barrier);
	return err;
}

EXPORT int pthread_barrier_destroy(pthread_barrier_t *barrier)
{
	forget_barrier(barrier);
	return glibc.pthread_barrier_destroy(barrier);
}
