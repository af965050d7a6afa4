// SPDX-License-Identifier: MIT
/* Conditions. */

#include "internal.h"

int ksync_cond_wait(struct ksync *cond, struct ksync *mutex, const struct timespec *deadline)
{
	struct ksync_cond_wait_args args = { .mutex = mutex->fd };
	int err = ksync_wait_args(0, deadline, &args.flags, &args.deadline_ns);

	return err ? err : call(cond->fd, KSYNC_IOC_COND_WAIT, &args);
}

/* A waiter seizes the word before it lets go of the mutex, so a later holder sees that. */
static bool nobody_waits(struct ksync *cond)
{
	const struct seat *seat = seat_of(cond);

	return seat->path == PATH_COND && !(load_word(&seat->page->state.word) & KSYNC_WORD_SLOW);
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
