// SPDX-License-Identifier: MIT
/* Conditions. Only a signal that finds no waiter stays out of the kernel. */

#include "internal.h"

int ksync_cond_wait(struct ksync *cond, struct ksync *mutex, const struct timespec *deadline)
{
	struct ksync_cond_wait_args args = { .mutex = mutex->fd };
	int err = ksync_wait_args(0, deadline, &args.flags, &args.deadline_ns);

	return err ? err : call(cond->fd, KSYNC_IOC_COND_WAIT, &args);
}

/*
 * The kernel sets KSYNC_WORD_SLOW for a waiter before it releases that waiter's mutex.
 * So a signaller that has taken the mutex since cannot miss the waiter.
 */
static bool nobody_waits(struct ksync *cond)
{
	const struct attachment *att = attachment_of(cond);

	return att->path == PATH_COND && !(load_word(&att->page->state.word) & KSYNC_WORD_SLOW);
}

static int send_signal(struct ksync *cond, unsigned int how, int mutex)
{
	struct ksync_signal_args args = { .how = how, .mutex = mutex };

	return call(cond->fd, KSYNC_IOC_COND_SIGNAL, &args);
}

int ksync_cond_signal(struct ksync *cond)
{
	return nobody_waits(cond) ? 0 : send_signal(cond, KSYNC_SIGNAL_CONTINUE, 0);
}

int ksync_cond_broadcast(struct ksync *cond)
{
	return nobody_waits(cond) ? 0 : send_signal(cond, KSYNC_SIGNAL_BROADCAST, 0);
}

int ksync_cond_signal_wait(struct ksync *cond, struct ksync *mutex)
{
	return send_signal(cond, KSYNC_SIGNAL_WAIT, mutex->fd);
}

int ksync_cond_signal_leave(struct ksync *cond, struct ksync *mutex)
{
	if (mutex->attr.type == KSYNC_MUTEX && nobody_waits(cond))
		return ksync_unlock(mutex);
	return send_signal(cond, KSYNC_SIGNAL_LEAVE, mutex->fd);
}

int ksync_cond_waiters(struct ksync *cond)
{
	struct ksync_info info;
	int err = cond->attr.type == KSYNC_COND ? ksync_query(cond, 0, &info, NULL) : -EOPNOTSUPP;

	return err ? err : (int)info.nr_waiters;
}
