// SPDX-License-Identifier: MIT
/* Acquires with flags or of several objects, and the ioctl behind every fast acquire. */

#include "internal.h"

/* Turns a caller's flags and deadline into an ioctl's. A distant deadline saturates. */
int ksync_wait_args(unsigned int flags, const struct timespec *deadline, __u32 *args_flags,
		    __u64 *deadline_ns)
{
	if (!valid_deadline(deadline) || (flags & KSYNC_DEADLINE))
		return -EINVAL;

	*args_flags = flags;
	*deadline_ns = 0;
	if (!deadline || (flags & KSYNC_TRY))
		return 0;

	*args_flags |= KSYNC_DEADLINE;
	if (deadline->tv_sec >= 0 &&
	    (__builtin_mul_overflow(deadline->tv_sec, NSEC_PER_SEC, deadline_ns) ||
	     __builtin_add_overflow(*deadline_ns, deadline->tv_nsec, deadline_ns)))
		*deadline_ns = UINT64_MAX;
	return 0;
}

int ksync_acquire_ioctl(struct ksync *obj, unsigned int n, const uint64_t *amounts,
			unsigned int flags, const struct timespec *deadline)
{
	struct ksync_acquire_args args = { .count = n, .amounts = user_ptr(amounts) };
	int err;

	if (!n)
		return -EINVAL;
	if (n == 1 && !amounts && !flags && !deadline)
		return call(obj->fd, KSYNC_IOC_LOCK, NULL);
	err = ksync_wait_args(flags, deadline, &args.flags, &args.deadline_ns);
	return err ? err : call(obj->fd, KSYNC_IOC_ACQUIRE, &args);
}

int ksync_acquire(struct ksync *obj, unsigned int n, unsigned int flags,
		  const struct timespec *deadline)
{
	bool sem = obj->attr.type == KSYNC_SEM;
	bool try = flags & KSYNC_TRY;

	if ((flags & ~(KSYNC_TRY | (sem ? 0 : KSYNC_SHARED))) || (!sem && n != 1))
		return ksync_acquire_ioctl(obj, n, NULL, flags, deadline);
	if (sem)
		return try ? ksync_sem_trywait(obj, n) : ksync_sem_wait(obj, n, deadline);
	if (flags & KSYNC_SHARED)
		return try ? ksync_tryrdlock(obj) : ksync_rdlock(obj, deadline);
	return try ? ksync_trylock(obj) : ksync_lock(obj, deadline);
}

static int acquire_many(unsigned long request, const struct ksync_item *items,
			unsigned int nr_items, unsigned int flags, const struct timespec *deadline)
{
	struct ksync_many_args args = { .nr_items = nr_items, .items = user_ptr(items) };
	int ret = ksync_wait_args(flags, deadline, &args.flags, &args.deadline_ns);

	if (ret || !nr_items)
		return -EINVAL;
	if (!items)
		return -EFAULT;
	ret = call(items[0].fd, request, &args);
	return ret == -ENOTTY ? -EBADF : ret;
}

int ksync_acquire_all(const struct ksync_item *items, unsigned int nr_items, unsigned int flags,
		      const struct timespec *deadline)
{
	return acquire_many(KSYNC_IOC_ACQUIRE_ALL, items, nr_items, flags, deadline);
}

int ksync_acquire_any(const struct ksync_item *items, unsigned int nr_items, unsigned int flags,
		      const struct timespec *deadline, unsigned int *index)
{
	int ret;

	if (!index)
		return -EFAULT;
	ret = acquire_many(KSYNC_IOC_ACQUIRE_ANY, items, nr_items, flags, deadline);
	if (ret < 0)
		return ret;
	*index = ret >> KSYNC_ANY_INDEX_SHIFT;
	return ret & ((1 << KSYNC_ANY_INDEX_SHIFT) - 1);
}
