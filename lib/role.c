// SPDX-License-Identifier: MIT
/*
 * Declared producers and consumers. The kernel counts a process's declarations, and each
 * handle makes at most one, so that closing a handle ends only its own.
 */

#include <unistd.h>

#include "internal.h"

/* A forked child has the handle, but not its parent's role. */
static unsigned int role_of(const struct ksync *buf)
{
	/* Pairs with the exchange in ksync_declare(). */
	if (__atomic_load_n(&buf->role_pid, __ATOMIC_ACQUIRE) != getpid())
		return 0;
	return __atomic_load_n(&buf->role, __ATOMIC_RELAXED);
}

int ksync_declare(struct ksync *buf, unsigned int role)
{
	struct ksync_role_args args = { .role = role };
	int err;

	if (role && role == role_of(buf))
		return 0;
	err = call(buf->fd, KSYNC_IOC_DECLARE, &args);
	if (err)
		return err;
	__atomic_store_n(&buf->role, role, __ATOMIC_RELAXED);
	/* Another thread may have declared through this handle meanwhile. Keep one of the two. */
	if (__atomic_exchange_n(&buf->role_pid, getpid(), __ATOMIC_RELEASE) == getpid())
		call(buf->fd, KSYNC_IOC_WITHDRAW, &args);
	return 0;
}

int ksync_withdraw(struct ksync *buf)
{
	struct ksync_role_args args = { .role = role_of(buf) };
	int err;

	if (!args.role || !__atomic_exchange_n(&buf->role_pid, 0, __ATOMIC_RELAXED))
		return buf->attr.type == KSYNC_BUFFER ? -EPERM : -EOPNOTSUPP;
	err = call(buf->fd, KSYNC_IOC_WITHDRAW, &args);
	if (err)
		__atomic_store_n(&buf->role_pid, getpid(), __ATOMIC_RELEASE);
	return err;
}
