// SPDX-License-Identifier: MIT
/* Tickets. They have no fast path: each call is an ioctl. */

#include "internal.h"

int ksync_ticket(struct ksync *obj, unsigned int n, unsigned int flags,
		 const struct timespec *deadline)
{
	struct ksync_ticket_args args = { .count = n };

	if (!n || ksync_wait_args(flags, deadline, &args.flags, &args.deadline_ns))
		return -EINVAL;
	return call(obj->fd, KSYNC_IOC_TICKET, &args);
}

static int ticket_call(int ticket, unsigned long request, void *args)
{
	int ret = call(ticket, request, args);

	return ret == -ENOTTY ? -EBADF : ret;
}

int ksync_ticket_result(int ticket)
{
	return ticket_call(ticket, KSYNC_IOC_TICKET_RESULT, NULL);
}

int ksync_ticket_release(int ticket)
{
	int err = ticket_call(ticket, KSYNC_IOC_TICKET_RELEASE, NULL);

	/* Only a ticket gives these answers. Some other files say EINVAL to a strange ioctl. */
	if (err && err != -EPERM && err != -ECANCELED && err != -EOVERFLOW)
		return -EBADF;
	ksync_close_fd(ticket);
	return err;
}

int ksync_ticket_repaired(int ticket)
{
	return ticket_call(ticket, KSYNC_IOC_REPAIRED, NULL);
}

int ksync_ticket_to_flock(int ticket, int fd)
{
	struct ksync_flock_args args = { .fd = fd };
	int err = ticket_call(ticket, KSYNC_IOC_TICKET_TO_FLOCK, &args);

	if (!err)
		ksync_close_fd(ticket);
	return err;
}
