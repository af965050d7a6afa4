// SPDX-License-Identifier: MIT
/* Spinlocks, mutexes and rwlocks: a fast path first, and an ioctl if that fails. */

#include "lock.h"

static bool is_lock(const struct ksync *obj)
{
	return obj->attr.type == KSYNC_MUTEX || obj->attr.type == KSYNC_RWLOCK ||
	       obj->attr.type == KSYNC_SPINLOCK;
}

static noinline int slow_lock(struct ksync *obj, unsigned int flags,
			      const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(obj);
	/* Under strict order, retrying here would let later callers queue ahead of this one. */
	bool may_retry = obj->attr.max_bypass && !flags;
	unsigned int tries = 0;

	if (!valid_deadline(deadline))
		return -EINVAL;
	if (att->path == PATH_RWLOCK && fast_write_lock(att))
		return acquired(att);
	if (att->path == PATH_MUTEX) {
		do {
			if (fast_lock(att))
				return acquired(att);
		} while (may_retry && keep_spinning(att, &tries));
	}
	return is_lock(obj) ? ksync_acquire_ioctl(obj, 1, NULL, flags, deadline) : -EOPNOTSUPP;
}

static __always_inline int write_lock(struct ksync *obj, unsigned int flags,
				      const struct timespec *deadline)
{
	const struct attachment *att = find_attachment(obj);

	if (likely(att && att->path == PATH_MUTEX && !deadline && fast_lock(att)))
		return acquired(att);
	return slow_lock(obj, flags, deadline);
}

static noinline int slow_read_lock(struct ksync *obj, unsigned int flags,
				   const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(obj);

	if (att->path == PATH_RWLOCK && att->slot && valid_deadline(deadline) &&
	    (fast_read_again(att) || fast_read_lock(att)))
		return acquired(att);
	return ksync_acquire_ioctl(obj, 1, NULL, flags | KSYNC_SHARED, deadline);
}

static __always_inline int read_lock(struct ksync *obj, unsigned int flags,
				     const struct timespec *deadline)
{
	const struct attachment *att = find_attachment(obj);

	if (likely(att && att->path == PATH_RWLOCK && att->slot && !deadline &&
		   fast_read_again(att)))
		return acquired(att);
	return slow_read_lock(obj, flags, deadline);
}

int ksync_lock(struct ksync *obj, const struct timespec *deadline)
{
	return write_lock(obj, 0, deadline);
}

int ksync_trylock(struct ksync *obj)
{
	return write_lock(obj, KSYNC_TRY, NULL);
}

int ksync_rdlock(struct ksync *obj, const struct timespec *deadline)
{
	return read_lock(obj, 0, deadline);
}

int ksync_tryrdlock(struct ksync *obj)
{
	return read_lock(obj, KSYNC_TRY, NULL);
}

static noinline int slow_unlock(struct ksync *obj)
{
	return is_lock(obj) ? call(obj->fd, KSYNC_IOC_UNLOCK, NULL) : -EOPNOTSUPP;
}

int ksync_unlock(struct ksync *obj)
{
	const struct attachment *att = find_attachment(obj);

	return likely(att && fast_release(att)) ? 0 : slow_unlock(obj);
}

int ksync_repaired(struct ksync *obj)
{
	return call(obj->fd, KSYNC_IOC_REPAIRED, NULL);
}

int ksync_downgrade(struct ksync *obj)
{
	return call(obj->fd, KSYNC_IOC_DOWNGRADE, NULL);
}

int ksync_tryupgrade(struct ksync *obj)
{
	return call(obj->fd, KSYNC_IOC_TRY_UPGRADE, NULL);
}
