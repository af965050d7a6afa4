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
	return buf->role && buf->role_pid == getpid() ? buf->role : 0;
}

int ksync_declare(struct ksync *buf, unsigned int role)
{
	struct ksync_role_args args = { .role = role };
	int err;

	if (role && role == role_of(buf))
		return 0;
	err = call(buf->fd, KSYNC_IOC_DECLARE, &args);
	if (!err) {
		buf->role = role;
		buf->role_pid = getpid();
	}
	return err;
}

int ksync_withdraw(struct ksync *buf)
{
	struct ksync_role_args args = { .role = role_of(buf) };
	int err;

	if (!args.role)
		return buf->attr.type == KSYNC_BUFFER ? -EPERM : -EOPNOTSUPP;
	err = call(buf->fd, KSYNC_IOC_WITHDRAW, &args);
	if (!err)
		buf->role = 0;
	return err;
}
