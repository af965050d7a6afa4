// SPDX-License-Identifier: MIT
/* Pools. They have no fast path: each request needs the whole of the banker's state. */

#include "internal.h"

int ksync_pool_open(struct ksync **pool, const char *name, int oflags,
		    const struct ksync_attr *attr, const struct ksync_kind *kinds,
		    unsigned int nr_kinds)
{
	struct ksync_attr filled = { 0 };

	if (attr)
		filled = *attr;
	filled.type = KSYNC_POOL;
	filled.kinds = user_ptr(kinds);
	filled.nr_kinds = nr_kinds;
	return ksync_open(pool, name, oflags, &filled);
}

int ksync_pool_claim(struct ksync *pool, const uint64_t *amounts, unsigned int flags)
{
	struct ksync_claim_args args = { .flags = flags, .amounts = user_ptr(amounts) };

	return call(pool->fd, KSYNC_IOC_CLAIM, &args);
}

int ksync_pool_request(struct ksync *pool, const uint64_t *amounts, unsigned int flags,
		       const struct timespec *deadline)
{
	if (pool->attr.type != KSYNC_POOL)
		return -EOPNOTSUPP;
	return ksync_acquire_ioctl(pool, 1, amounts, flags, deadline);
}

int ksync_pool_release(struct ksync *pool, const uint64_t *amounts)
{
	struct ksync_release_args args = { .amounts = user_ptr(amounts) };

	if (pool->attr.type != KSYNC_POOL)
		return -EOPNOTSUPP;
	return call(pool->fd, KSYNC_IOC_RELEASE, &args);
}
