// SPDX-License-Identifier: MIT
/*
 * pthread conditions. A wrapped thread waits in ksync alone, so its death leaves nothing in glibc's
 * condition. It signals both, for waiters that are unwrapped or were left to glibc.
 */

#include "mutex.h"
#include "report.h"
#include "strangers.h"

struct waiter {
	struct handle cond, lock;
	pthread_mutex_t *mutex;
};

static __always_inline unsigned int flags_of(const pthread_cond_t *cond)
{
	reach();
	return __atomic_load_n((const unsigned int *)cond + glibc.cond_flags_at, __ATOMIC_RELAXED);
}

static __always_inline struct site cond_site(pthread_cond_t *cond)
{
	return (struct site){ .address = cond, .type = KSYNC_COND, .shared = flags_of(cond) & COND_SHARED };
}

static void look_for_strangers(pthread_cond_t *cond)
{
	if (flags_of(cond) & COND_WAITERS)
		note_stranger(cond_site(cond));
}

static int send_signal(int fd, unsigned int how)
{
	struct ksync_signal_args args = { .how = how };

	return call(fd, KSYNC_IOC_COND_SIGNAL, &args);
}

static void close_waiter(const struct waiter *waiter)
{
	handle_put(&waiter->cond);
	handle_put(&waiter->lock);
}

static enum grant grant_after_wait(pthread_mutex_t *mutex, int ret)
{
	/* After any other error the thread may or may not have ksync's lock. */
	if (ret < 0 && ret != -EINTR && ret != -ETIMEDOUT) {
		enum grant grant = hold(mutex_site(mutex), false, FOREVER);

		if (grant != HELD_ALREADY)
			return grant;
	}
	/* A wait that ends with an error does not say whether the mutex is abandoned. */
	return ret > 0 || (ret < 0 && is_abandoned(mutex_site(mutex))) ? GRANTED_ABANDONED : GRANTED;
}

/* The program's own handlers come next, and expect the mutex. The ioctl may or may not have run. */
static void cancelled(void *argument)
{
	const struct waiter *waiter = argument;
	enum grant grant = grant_after_wait(waiter->mutex, -ECANCELED);

	/* The wait may have used up a signal, which another waiter needs. */
	send_signal(waiter->cond.object.fd, KSYNC_SIGNAL_CONTINUE);
	close_waiter(waiter);
	finish_lock(waiter->mutex, grant, FOREVER);
}

/* An ioctl is no cancellation point, so this one is made one as glibc does with its own. */
static int wait_cancellably(struct waiter *waiter, struct deadline until)
{
	struct ksync_cond_wait_args args = { .mutex = waiter->lock.object.fd };
	int ret, type;

	ksync_wait_args(KSYNC_HANDLE_UNLOCKED | clock_flag(until), until.at, &args.flags, &args.deadline_ns);
	pthread_cleanup_push(cancelled, waiter);
	pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
	ret = call(waiter->cond.object.fd, KSYNC_IOC_COND_WAIT, &args);
	pthread_setcanceltype(type, &type);
	pthread_cleanup_pop(false);
	return ret;
}

/* False if the wait is glibc's to make, with the mutex held as before. */
static bool wait_in_ksync(struct site site, pthread_mutex_t *mutex, struct deadline deadline, int *result)
{
	KEEP_ERRNO;
	struct waiter waiter = { .mutex = mutex };
	struct deadline until;
	struct timespec room;
	bool waited;
	int ret;

	if (open_site(&waiter.cond, site))
		return false;
	if (open_site(&waiter.lock, mutex_site(mutex))) {
		handle_put(&waiter.cond);
		return false;
	}
	/*
	 * Only this wake-up finds an unwrapped process's signal, so setting the wall clock back must
	 * not put it off. A private condition wakes too seldom to notice that clock by itself.
	 */
	until = site.shared ? next_monotonic_wake_up(deadline, recheck_ns(site), &room) :
			      next_wake_up(deadline, recheck_ns(site), &room);
	*result = start_unlock(mutex);
	ret = *result ? 0 : wait_cancellably(&waiter, until);
	close_waiter(&waiter);
	if (*result)
		return true;

	/* A closed descriptor, or a mutex that only glibc held, counts as a wake-up without cause. */
	waited = ret >= 0 || ret == -EINTR || ret == -ETIMEDOUT || ret == -EBADF || ret == -ENOTTY ||
		 ret == -EPERM;
	if (!waited && ret != -EINVAL)
		report_fallback(ret);
	*result = finish_lock(mutex, grant_after_wait(mutex, ret), FOREVER);
	if (!*result && ret == -ETIMEDOUT && has_passed(deadline))
		*result = ETIMEDOUT;
	return waited || *result;
}

/* The mutex is held through glibc alone, and would not survive this thread's death. */
static int take_back(pthread_mutex_t *mutex, int result)
{
	if ((result && result != ETIMEDOUT) || is_nested(mutex) || glibc.pthread_mutex_unlock(mutex))
		return result;
	return pthread_mutex_lock(mutex) ?: result;
}

static void end_loan(void *mutex)
{
	count_borrower(mutex, -1);
}

typedef int wait_function(pthread_cond_t *cond, pthread_mutex_t *mutex, struct deadline deadline);

/* Lends a wrapped hold to one of glibc's waits, which unlocks and locks behind our back. */
static int lend_to(wait_function *wait_in_glibc, pthread_cond_t *cond, pthread_mutex_t *mutex,
		   struct deadline deadline)
{
	int result;

	count_borrower(mutex, 1);
	pthread_cleanup_push(end_loan, mutex);
	unwrap_word(mutex);
	release(mutex_site(mutex));
	result = take_back(mutex, wait_in_glibc(cond, mutex, deadline));
	pthread_cleanup_pop(true);
	return result;
}

static int glibc_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, struct deadline deadline)
{
	return deadline.at ? glibc.pthread_cond_clockwait(cond, mutex, deadline.clock, deadline.at) :
			     glibc.pthread_cond_wait(cond, mutex);
}

static bool holds_wrapped(pthread_mutex_t *mutex)
{
	const struct entry *entry;

	if (!mutex_is_wrapped(mutex) || !is_mine(mutex, own_stamp()))
		return false;
	entry = find_entry(mutex_site(mutex));
	return !entry || !entry->stays_with_glibc;
}

static int wait(pthread_cond_t *cond, pthread_mutex_t *mutex, struct deadline deadline)
{
	const struct site site = cond_site(cond);
	int result;

	if (!deadline_is_valid(deadline) || !holds_wrapped(mutex))
		return glibc_wait(cond, mutex, deadline);
	if (is_wrapped(site.shared) && !is_nested(mutex)) {
		look_for_strangers(cond);
		if (wait_in_ksync(site, mutex, deadline, &result))
			return result;
	}
	return lend_to(glibc_wait, cond, mutex, deadline);
}

EXPORT int pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
	return wait(cond, mutex, FOREVER);
}

EXPORT int pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex, const struct timespec *at)
{
	return wait(cond, mutex, UNTIL(flags_of(cond) & COND_MONOTONIC ? CLOCK_MONOTONIC : CLOCK_REALTIME, at));
}

EXPORT int pthread_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
				  const struct timespec *at)
{
	return wait(cond, mutex, UNTIL(clock, at));
}

static noinline void signal_in_kernel(struct site site, unsigned int how)
{
	KEEP_ERRNO;
	struct handle handle;

	if (open_site(&handle, site))
		return;
	send_signal(handle.object.fd, how);
	handle_put(&handle);
}

static __always_inline bool has_waiters(const struct attachment *att)
{
	return load_word(&att->page->state.word) & KSYNC_WORD_SLOW;
}

static __always_inline bool nobody_waits(pthread_cond_t *cond)
{
	const struct attachment *att = quick_attachment(cond, KSYNC_COND);

	return att && !has_waiters(att) && (flags_of(cond) & (COND_WAITERS | COND_SHARED)) == COND_SHARED;
}

/* glibc's waiters come first: once a waiter runs, it may destroy the condition. */
static noinline int wake(pthread_cond_t *cond, unsigned int how)
{
	const struct site site = cond_site(cond);
	const struct entry *entry;
	int err;

	if (is_wrapped(site.shared))
		look_for_strangers(cond);
	err = how == KSYNC_SIGNAL_BROADCAST ? glibc.pthread_cond_broadcast(cond) :
					      glibc.pthread_cond_signal(cond);
	if (!is_wrapped(site.shared))
		return err;
	entry = find_entry(site);
	if (!entry || !entry->att.path || has_waiters(&entry->att))
		signal_in_kernel(site, how);
	return err;
}

EXPORT int pthread_cond_signal(pthread_cond_t *cond)
{
	return nobody_waits(cond) ? 0 : wake(cond, KSYNC_SIGNAL_CONTINUE);
}

EXPORT int pthread_cond_broadcast(pthread_cond_t *cond)
{
	return nobody_waits(cond) ? 0 : wake(cond, KSYNC_SIGNAL_BROADCAST);
}

EXPORT int pthread_cond_destroy(pthread_cond_t *cond)
{
	if (is_wrapped(cond_site(cond).shared))
		forget_site(cond);
	return glibc.pthread_cond_destroy(cond);
}

#ifdef __x86_64__
/*
 * Programs from before glibc 2.3.2 have a smaller pthread_cond_t, and functions of their own for
 * it. Those stay glibc's, but their waits unlock the mutex behind our back.
 */
__asm__(".symver pthread_cond_wait, pthread_cond_wait@@@GLIBC_2.3.2");
__asm__(".symver pthread_cond_timedwait, pthread_cond_timedwait@@@GLIBC_2.3.2");
__asm__(".symver pthread_cond_signal, pthread_cond_signal@@@GLIBC_2.3.2");
__asm__(".symver pthread_cond_broadcast, pthread_cond_broadcast@@@GLIBC_2.3.2");
__asm__(".symver pthread_cond_destroy, pthread_cond_destroy@@@GLIBC_2.3.2");
__asm__(".symver old_wait, pthread_cond_wait@GLIBC_2.2.5, remove");
__asm__(".symver old_timedwait, pthread_cond_timedwait@GLIBC_2.2.5, remove");

EXPORT typeof(pthread_cond_wait) old_wait;
EXPORT typeof(pthread_cond_timedwait) old_timedwait;

static int old_glibc_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, struct deadline deadline)
{
	return deadline.at ? glibc.old_cond_timedwait(cond, mutex, deadline.at) :
			     glibc.old_cond_wait(cond, mutex);
}

static int wait_the_old_way(pthread_cond_t *cond, pthread_mutex_t *mutex, const struct timespec *at)
{
	const struct deadline deadline = UNTIL(CLOCK_REALTIME, at);

	return holds_wrapped(mutex) ? lend_to(old_glibc_wait, cond, mutex, deadline) :
				      old_glibc_wait(cond, mutex, deadline);
}

int old_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
	return wait_the_old_way(cond, mutex, NULL);
}

int old_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex, const struct timespec *at)
{
	return wait_the_old_way(cond, mutex, at);
}
#endif
