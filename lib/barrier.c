// SPDX-License-Identifier: MIT
/* Barriers. They have no fast path: each call is an ioctl. */

#include "internal.h"

static int arrive(struct ksync *barrier, unsigned int flags, const struct timespec *deadline)
{
	struct ksync_barrier_wait_args args = { 0 };
	int err = ksync_wait_args(flags, deadline, &args.flags, &args.deadline_ns);

	return err ? err : call(barrier->fd, KSYNC_IOC_BARRIER_WAIT, &args);
}

int ksync_barrier_wait(struct ksync *barrier, const struct timespec *deadline)
{
	return arrive(barrier, 0, deadline);
}

int ksync_barrier_trywait(struct ksync *barrier)
{
	return arrive(barrier, KSYNC_TRY, NULL);
}

int ksync_barrier_join(struct ksync *barrier)
{
	return call(barrier->fd, KSYNC_IOC_BARRIER_JOIN, NULL);
}

int ksync_barrier_leave(struct ksync *barrier)
{
	return call(barrier->fd, KSYNC_IOC_BARRIER_LEAVE, NULL);
}

int ksync_barrier_abort(struct ksync *barrier)
{
	return call(barrier->fd, KSYNC_IOC_BARRIER_ABORT, NULL);
}

int ksync_barrier_reset(struct ksync *barrier)
{
	return call(barrier->fd, KSYNC_IOC_BARRIER_RESET, NULL);
}

int ksync_barrier_disband(struct ksync *barrier)
{
	return call(barrier->fd, KSYNC_IOC_BARRIER_DISBAND, NULL);
}
