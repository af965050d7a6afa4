// SPDX-License-Identifier: MIT
/* pthread mutexes. */

#include "mutex.h"
#include "report.h"

static __always_inline int glibc_lock(pthread_mutex_t *mutex, struct deadline deadline)
{
	if (deadline.try)
		return glibc.pthread_mutex_trylock(mutex);
	if (deadline.at)
		return glibc.pthread_mutex_clocklock(mutex, deadline.clock, deadline.at);
	return glibc.pthread_mutex_lock(mutex);
}

/* A robust mutex needs nothing: the kernel has marked it, and glibc will say EOWNERDEAD. */
static noinline void recover(pthread_mutex_t *mutex)
{
	const struct site site = mutex_site(mutex);

	if (!(kind_of(mutex) & KIND_ROBUST) && is_left_locked(mutex)) {
		report_death(site, "its holder died", "it passes on, and its data may be half changed");
		clear_after_death(mutex);
	}
	/* The holder may also have died between its unlock and its call to wake sleepers. */
	if (!(kind_of(mutex) & (KIND_ROBUST | KIND_INHERIT)))
		futex_wake_all(mutex, site.shared);
	repair(site);
}

static int lock_by_glibc(pthread_mutex_t *mutex, uint64_t stamp, struct deadline deadline)
{
	bool robust = kind_of(mutex) & KIND_ROBUST;
	int err;

	/* Beforehand, so that the stamp is there at whichever instruction this thread is killed. */
	if (!robust)
		set_holder(mutex, stamp);
	err = glibc_lock(mutex, deadline);
	if (err && !robust)
		set_holder(mutex, 0);
	return err;
}

static __always_inline int take(pthread_mutex_t *mutex, enum grant grant, uint64_t stamp,
				struct deadline deadline)
{
	int err;

	/* HELD_ALREADY, though glibc's side is not: the memory was reused while the mutex was locked. */
	if (unlikely(grant != GRANTED)) {
		if (grant == REFUSED)
			return refusal(deadline);
		if (grant == LEFT_TO_GLIBC)
			return glibc_lock(mutex, deadline);
		if (grant == GRANTED_ABANDONED)
			recover(mutex);
	}
	err = is_plain(mutex) ? take_word(mutex, stamp, deadline) : lock_by_glibc(mutex, stamp, deadline);
	if (unlikely(err && err != EOWNERDEAD))
		release(mutex_site(mutex));
	return err;
}

int finish_lock(pthread_mutex_t *mutex, enum grant grant, struct deadline deadline)
{
	return take(mutex, grant, own_stamp(), deadline);
}

/* A normal mutex deadlocks, until some other thread unlocks it. */
static noinline int relock(pthread_mutex_t *mutex, uint64_t stamp, struct deadline deadline)
{
	int type = kind_of(mutex) & KIND_TYPE;

	if (type == PTHREAD_MUTEX_RECURSIVE && is_plain(mutex))
		return mutex->__data.__count == UINT32_MAX ? EAGAIN : (mutex->__data.__count++, 0);
	if (type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK || deadline.try)
		return glibc_lock(mutex, deadline);
	if (!deadline.at)
		report(mutex_site(mutex), "deadlock: this thread holds it already");
	if (!is_plain(mutex))
		return glibc_lock(mutex, deadline);
	while (is_mine(mutex, stamp)) {
		if (await_word(mutex, deadline))
			return ETIMEDOUT;
	}
	return finish_lock(mutex, hold(mutex_site(mutex), false, deadline), deadline);
}

static __always_inline int lock(pthread_mutex_t *mutex, struct deadline deadline)
{
	uint64_t stamp;

	if (!mutex_is_wrapped(mutex))
		return glibc_lock(mutex, deadline);
	stamp = own_stamp();
	if (unlikely(is_mine(mutex, stamp)))
		return relock(mutex, stamp, deadline);
	/* The thread took it through glibc alone, and glibc knows what a relock does. */
	if (unlikely(mutex->__data.__owner == (int)stamp) && !has_wrapped_holder(mutex) &&
	    !(kind_of(mutex) & KIND_ROBUST) && !*holder_stamp(mutex))
		return glibc_lock(mutex, deadline);
	return take(mutex, hold(mutex_site(mutex), false, deadline), stamp, deadline);
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex)
{
	return lock(mutex, FOREVER);
}

EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex)
{
	return lock(mutex, AT_ONCE);
}

static int lock_until(pthread_mutex_t *mutex, struct deadline deadline)
{
	static const struct timespec long_ago;
	int err;

	if (!clock_is_valid(deadline.clock))
		return EINVAL;
	if (valid_deadline(deadline.at))
		return lock(mutex, deadline);
	/* A bad time is an error only for a call that would wait. */
	err = lock(mutex, UNTIL(deadline.clock, &long_ago));
	return err == ETIMEDOUT ? EINVAL : err;
}

EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock, const struct timespec *at)
{
	return lock_until(mutex, UNTIL(clock, at));
}

EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *at)
{
	return lock_until(mutex, UNTIL(CLOCK_REALTIME, at));
}

int start_unlock(pthread_mutex_t *mutex)
{
	bool robust = kind_of(mutex) & KIND_ROBUST;
	int err;

	if (is_plain(mutex)) {
		release_word(mutex);
		return 0;
	}
	err = glibc.pthread_mutex_unlock(mutex);
	if (!err && !robust)
		set_holder(mutex, 0);
	return err;
}

/* By a thread other than the wrapped holder, if there is one. */
static noinline int unlock_for_another(pthread_mutex_t *mutex, uint64_t stamp)
{
	const struct site site = mutex_site(mutex);
	int type = kind_of(mutex) & KIND_TYPE;
	uint64_t object, party;
	bool found;

	if (!is_plain(mutex))
		return glibc.pthread_mutex_unlock(mutex);
	if (stamp && *ousted_stamp(mutex) == stamp) {
		/* "ksync break --revoke" took it from this thread, and it may be another's by now. */
		*ousted_stamp(mutex) = 0;
		if (mutex->__data.__owner != (int)stamp)
			return EPERM;
	}
	if (!has_wrapped_holder(mutex))
		return glibc.pthread_mutex_unlock(mutex);
	if (type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK)
		return EPERM;
	found = find_holder(site, &object, &party);
	release_word(mutex);
	if (found)
		release_for(site, object, party);
	return 0;
}

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
	struct site site;
	uint64_t stamp;
	int err = 0;

	if (!mutex_is_wrapped(mutex))
		return glibc.pthread_mutex_unlock(mutex);
	stamp = own_stamp();
	if (unlikely(!is_mine(mutex, stamp)))
		return unlock_for_another(mutex, stamp);
	if (unlikely(is_nested(mutex)))
		return is_plain(mutex) ? (mutex->__data.__count--, 0) : glibc.pthread_mutex_unlock(mutex);

	site = mutex_site(mutex);
	if (likely(is_plain(mutex)))
		release_word(mutex);
	else
		err = start_unlock(mutex);
	if (likely(!err))
		release(site);
	return err;
}

EXPORT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attr)
{
	int err;

	reach();
	err = glibc.pthread_mutex_init(mutex, attr);
	if (!err && mutex_is_wrapped(mutex))
		forget_lock(mutex);
	return err;
}

EXPORT int pthread_mutex_destroy(pthread_mutex_t *mutex)
{
	int err;

	if (!mutex_is_wrapped(mutex))
		return glibc.pthread_mutex_destroy(mutex);
	if (is_plain(mutex) && has_wrapped_holder(mutex))
		return EBUSY;
	err = glibc.pthread_mutex_destroy(mutex);
	if (!err)
		forget_lock(mutex);
	return err;
}
