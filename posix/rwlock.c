// SPDX-License-Identifier: MIT
/* pthread rwlocks. */

#include <sched.h>
#include <unistd.h>

#include "hold.h"
#include "report.h"
#include "rwlock_word.h"

/* A read was left to glibc, so a reader without a ksync hold need not be unlocking for another. */
static bool some_reads_unwrapped;

static __always_inline bool rwlock_is_wrapped(const pthread_rwlock_t *rwlock)
{
	return is_wrapped(rwlock->__data.__shared);
}

/* The kernel keeps only so many marks, and none when the module is loaded again. */
static enum grant judge(const pthread_rwlock_t *rwlock, enum grant grant)
{
	return grant == GRANTED && (state_of(rwlock) & WRAPPED_WRITER) && rwlock->__data.__shared ?
		       GRANTED_ABANDONED : grant;
}

static enum grant hold_rwlock(pthread_rwlock_t *rwlock, bool to_read, struct deadline deadline)
{
	return judge(rwlock, hold(rwlock_site(rwlock), to_read, deadline));
}

/* The caller holds the ksync lock exclusively, so the wrapped threads that glibc counts are dead. */
static noinline void recover(pthread_rwlock_t *rwlock, bool abandoned)
{
	const struct site site = rwlock_site(rwlock);

	if (abandoned && (state_of(rwlock) & WRAPPED_WRITER)) {
		report_death(site, "its writer died", "it passes on, and its data may be half changed");
		end_write(rwlock, true);
	}
	/* In a forked child, a private lock's reader may be the thread that forked, which lives. */
	if (site.shared && (state_of(rwlock) & WRAPPED_READERS)) {
		report(site, "a reader died; it passes on");
		while (end_read(rwlock))
			;
	}
	if (abandoned)
		repair(site);
}

/* The caller asks for a lock that it holds, and cannot have twice. */
static noinline int relock(pthread_rwlock_t *rwlock, struct deadline deadline)
{
	unsigned int never = 0;

	if (deadline.try)
		return EBUSY;
	if (state_of(rwlock) & WRAPPED_WRITER)
		return EDEADLK;
	/* glibc lets a reader that wants to write wait for itself, and programs expect no error. */
	if (!deadline.at)
		report(rwlock_site(rwlock), "deadlock: this thread wants to write while it reads");
	while (!futex_wait(&never, 0, false, deadline))
		;
	return ETIMEDOUT;
}

/* Only a writer may repair, so a reader that finds the lock abandoned becomes one for a moment. */
static enum grant recover_as_reader(pthread_rwlock_t *rwlock, enum grant grant, struct deadline deadline)
{
	const struct site site = rwlock_site(rwlock);

	while (grant == GRANTED_ABANDONED && (state_of(rwlock) & WRAPPED_WRITER)) {
		release(site);
		/* Only a try: another reader may repair it first, and then read for ever. */
		grant = hold_rwlock(rwlock, false, AT_ONCE);
		if (grant <= GRANTED_ABANDONED) {
			recover(rwlock, grant);
			release(site);
		} else {
			sched_yield();
		}
		grant = hold_rwlock(rwlock, true, deadline);
	}
	return grant;
}

static noinline enum grant after_surprise(pthread_rwlock_t *rwlock, bool to_read, enum grant grant,
					  struct deadline deadline)
{
	if (grant == HELD_ALREADY && !(state_of(rwlock) & (WRAPPED_WRITER | WRAPPED_READERS))) {
		/* The memory was reused while the caller held the lock that was there. */
		release_all(rwlock_site(rwlock));
		grant = hold(rwlock_site(rwlock), to_read, deadline);
	}
	return to_read ? recover_as_reader(rwlock, grant, deadline) : grant;
}

/* Takes glibc's side after that answer from ksync. */
static int finish_lock(pthread_rwlock_t *rwlock, bool to_read, enum grant grant, struct deadline deadline)
{
	int err;

	if (unlikely(grant != GRANTED)) {
		grant = after_surprise(rwlock, to_read, grant, deadline);
		if (grant == REFUSED)
			return refusal(deadline);
		if (grant == HELD_ALREADY)
			return relock(rwlock, deadline);
		if (grant == LEFT_TO_GLIBC) {
			__atomic_store_n(&some_reads_unwrapped, true, __ATOMIC_RELAXED);
			return glibc_rwlock(rwlock, to_read, deadline);
		}
	}
	if (!to_read && unlikely(grant || (state_of(rwlock) & WRAPPED_READERS)))
		recover(rwlock, grant);
	err = to_read ? begin_read(rwlock, deadline) : begin_write(rwlock, own_stamp(), deadline);
	if (unlikely(err))
		release(rwlock_site(rwlock));
	return err;
}

static noinline int lock(pthread_rwlock_t *rwlock, bool to_read, struct deadline deadline)
{
	if (!rwlock_is_wrapped(rwlock) || !deadline_is_valid(deadline))
		return glibc_rwlock(rwlock, to_read, deadline);
	return finish_lock(rwlock, to_read, hold_rwlock(rwlock, to_read, deadline), deadline);
}

static noinline int finish_read_lock(pthread_rwlock_t *rwlock, enum grant grant)
{
	return finish_lock(rwlock, true, judge(rwlock, grant), FOREVER);
}

static __always_inline const struct attachment *attachment_to_read(pthread_rwlock_t *rwlock)
{
	const struct attachment *att = rwlock->__data.__shared ? quick_attachment(rwlock, KSYNC_RWLOCK) : NULL;

	return att && att->slot ? att : NULL;
}

EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *rwlock)
{
	const struct attachment *att = attachment_to_read(rwlock);
	unsigned int state;

	if (unlikely(!att || !(fast_read_again(att) || fast_read_lock(att))))
		return lock(rwlock, true, FOREVER);
	state = state_of(rwlock);
	if (likely(!(state & WRITE_PHASE) && has_room(state) && !acquired(att) &&
		   swap_state(rwlock, &state, state + WRAPPED_READER)))
		return 0;
	return finish_read_lock(rwlock, acquired(att));
}

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *rwlock)
{
	return lock(rwlock, false, FOREVER);
}

EXPORT int pthread_rwlock_tryrdlock(pthread_rwlock_t *rwlock)
{
	return lock(rwlock, true, AT_ONCE);
}

EXPORT int pthread_rwlock_trywrlock(pthread_rwlock_t *rwlock)
{
	return lock(rwlock, false, AT_ONCE);
}

EXPORT int pthread_rwlock_timedrdlock(pthread_rwlock_t *rwlock, const struct timespec *at)
{
	return lock(rwlock, true, UNTIL(CLOCK_REALTIME, at));
}

EXPORT int pthread_rwlock_timedwrlock(pthread_rwlock_t *rwlock, const struct timespec *at)
{
	return lock(rwlock, false, UNTIL(CLOCK_REALTIME, at));
}

EXPORT int pthread_rwlock_clockrdlock(pthread_rwlock_t *rwlock, clockid_t clock, const struct timespec *at)
{
	return lock(rwlock, true, UNTIL(clock, at));
}

EXPORT int pthread_rwlock_clockwrlock(pthread_rwlock_t *rwlock, clockid_t clock, const struct timespec *at)
{
	return lock(rwlock, false, UNTIL(clock, at));
}

static noinline void unlock_for_reader(struct site site)
{
	struct holder holder;
	unsigned int holds;

	if (__atomic_load_n(&some_reads_unwrapped, __ATOMIC_RELAXED))
		return;
	/* In a forked child, a private lock can be read with no holder in ksync. */
	holds = count_holds(site, getpid(), 0, &holder);
	if (holds == 1)
		release_for(site, holder);
	else if (holds || site.shared)
		report(site, "unlocked for an unknown reader; writers wait until that thread exits");
}

static noinline int finish_unlock(struct site site)
{
	if (unlikely(release(site) == -EPERM))
		unlock_for_reader(site);
	return 0;
}

static noinline int unlock(pthread_rwlock_t *rwlock)
{
	unsigned int state;
	struct site site;

	if (!rwlock_is_wrapped(rwlock))
		return glibc.pthread_rwlock_unlock(rwlock);
	site = rwlock_site(rwlock);
	state = state_of(rwlock);
	if (state & WRAPPED_WRITER) {
		if (unlikely(*writer_stamp(rwlock) != own_stamp()))
			return EPERM;
		end_write(rwlock, false);
	} else if (unlikely(!end_read(rwlock))) {
		/* glibc would count below zero for a lock that nobody holds. */
		if (state & (READERS | WRITER))
			glibc.pthread_rwlock_unlock(rwlock);
		release(site);
		return 0;
	}
	return finish_unlock(site);
}

EXPORT int pthread_rwlock_unlock(pthread_rwlock_t *rwlock)
{
	const struct site site = { .address = rwlock, .type = KSYNC_RWLOCK, .shared = true };
	const struct attachment *att = attachment_to_read(rwlock);
	unsigned int state = state_of(rwlock);

	if (unlikely(!att || (state & WRITER) || !(state & WRAPPED_READERS) ||
		     !swap_state(rwlock, &state, state - WRAPPED_READER)))
		return unlock(rwlock);
	return likely(fast_read_unlock(att)) ? 0 : finish_unlock(site);
}

EXPORT int pthread_rwlock_init(pthread_rwlock_t *rwlock, const pthread_rwlockattr_t *attr)
{
	int err;

	reach();
	err = glibc.pthread_rwlock_init(rwlock, attr);
	if (!err && rwlock_is_wrapped(rwlock))
		forget_lock(rwlock_site(rwlock));
	return err;
}

EXPORT int pthread_rwlock_destroy(pthread_rwlock_t *rwlock)
{
	if (rwlock_is_wrapped(rwlock))
		forget_site(rwlock);
	return glibc.pthread_rwlock_destroy(rwlock);
}
