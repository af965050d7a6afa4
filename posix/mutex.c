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
		if (mutex->__data.__count != HANDED_OFF)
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

/*
 * The caller has ksync's lock, but not the mutex. Either the memory was reused while it was locked,
 * or another thread has unlocked it, whose revocation must not hit the new hold.
 */
static noinline enum grant hold_afresh(pthread_mutex_t *mutex, struct deadline deadline)
{
	while (__atomic_load_n(&mutex->__data.__count, __ATOMIC_RELAXED) == HANDED_OFF) {
		if (deadline.try || await_word(mutex, deadline))
			return REFUSED;
	}
	release(mutex_site(mutex));
	return hold(mutex_site(mutex), false, deadline);
}

static __always_inline int take(pthread_mutex_t *mutex, enum grant grant, uint64_t stamp,
				struct deadline deadline)
{
	int err;

	/* The kernel keeps only so many marks, and none when the module is loaded again. */
	if (unlikely(grant == GRANTED && has_wrapped_holder(mutex)) && (kind_of(mutex) & KIND_SHARED))
		grant = GRANTED_ABANDONED;
	if (unlikely(grant != GRANTED)) {
		if (grant == HELD_ALREADY)
			grant = hold_afresh(mutex, deadline);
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
	/* Pairs with the release in hand_off(). */
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	return finish_lock(mutex, hold(mutex_site(mutex), false, deadline), deadline);
}

static noinline int lock(pthread_mutex_t *mutex, struct deadline deadline)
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

static __always_inline const struct attachment *attachment_if_plain(pthread_mutex_t *mutex)
{
	return (kind_of(mutex) & ~KIND_TYPE) == KIND_SHARED ? quick_attachment(mutex, KSYNC_MUTEX) : NULL;
}

/* Most mutexes of most programs are private, and should cost next to nothing extra. */
static __always_inline bool is_glibcs(const pthread_mutex_t *mutex)
{
	return !(kind_of(mutex) & KIND_SHARED) &&
	       __atomic_load_n(&settings.reach, __ATOMIC_ACQUIRE) == REACH_SHARED;
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex)
{
	const struct attachment *att = attachment_if_plain(mutex);

	if (unlikely(!att))
		return is_glibcs(mutex) ? glibc.pthread_mutex_lock(mutex) : lock(mutex, FOREVER);
	if (unlikely(__atomic_load_n(word_of(mutex), __ATOMIC_RELAXED) || !fast_lock(att)))
		return lock(mutex, FOREVER);
	if (unlikely(acquired(att) || !try_word(mutex)))
		return finish_lock(mutex, acquired(att), FOREVER);
	sign_word(mutex, current->stamp);
	return 0;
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

/* The futex stays taken until the holder has lost ksync's lock, or it could lock again and lose that. */
static void hand_off(pthread_mutex_t *mutex)
{
	const struct site site = mutex_site(mutex);
	struct holder holder;
	enum grant grant;

	/* In a forked child, a private mutex can be locked with ksync's lock free, or a waiter's. */
	if (!count_holds(site, 0, site.shared ? 0 : mutex->__data.__owner, &holder)) {
		release_word(mutex);
		return;
	}
	__atomic_store_n(&mutex->__data.__count, HANDED_OFF, __ATOMIC_RELAXED);
	/* Pairs with the fence in relock(). */
	__atomic_store_n(holder_stamp(mutex), 0, __ATOMIC_RELEASE);
	if (!release_for(site, holder)) {
		release_word(mutex);
		return;
	}
	/* The next holder frees the futex. That is this thread, if no other wants to be. */
	grant = hold(site, false, AT_ONCE);
	if (grant == GRANTED_ABANDONED)
		recover(mutex);
	if (grant <= GRANTED_ABANDONED)
		release(site);
}

/* By a thread other than the wrapped holder, if there is one. */
static noinline int unlock_for_another(pthread_mutex_t *mutex, uint64_t stamp)
{
	int type = kind_of(mutex) & KIND_TYPE;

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
	hand_off(mutex);
	return 0;
}

static noinline int unlock(pthread_mutex_t *mutex)
{
	struct site site;
	uint64_t stamp;
	int err;

	if (!mutex_is_wrapped(mutex))
		return glibc.pthread_mutex_unlock(mutex);
	stamp = own_stamp();
	if (unlikely(!is_mine(mutex, stamp)))
		return unlock_for_another(mutex, stamp);
	if (unlikely(is_nested(mutex)))
		return is_plain(mutex) ? (mutex->__data.__count--, 0) : glibc.pthread_mutex_unlock(mutex);

	site = mutex_site(mutex);
	err = start_unlock(mutex);
	if (likely(!err))
		release(site);
	return err;
}

static noinline int finish_unlock(pthread_mutex_t *mutex, bool has_sleepers)
{
	const struct site site = { .address = mutex, .type = KSYNC_MUTEX, .shared = true };

	if (has_sleepers)
		futex_wake_all(mutex, true);
	release(site);
	return 0;
}

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
	const struct attachment *att = attachment_if_plain(mutex);
	bool has_sleepers;

	if (unlikely(!att))
		return is_glibcs(mutex) ? glibc.pthread_mutex_unlock(mutex) : unlock(mutex);
	if (unlikely(*holder_stamp(mutex) != current->stamp || mutex->__data.__count != (WRAPPED | 1)))
		return unlock(mutex);
	has_sleepers = free_word(mutex);
	return likely(!has_sleepers && fast_unlock(att)) ? 0 : finish_unlock(mutex, has_sleepers);
}

EXPORT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attr)
{
	int err;

	reach();
	err = glibc.pthread_mutex_init(mutex, attr);
	if (!err && mutex_is_wrapped(mutex))
		forget_lock(mutex_site(mutex));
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
		forget_site(mutex);
	return err;
}
