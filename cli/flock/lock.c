// SPDX-License-Identifier: MIT
/* The lock itself. The system calls have no time-out, so a timer's signal interrupts them. */
#include <err.h>
#include <errno.h>
#include <signal.h>

#include "flock/lock.h"

/* Ignored by default, so that catching it changes nothing that a caller could see. */
#define TIMER_SIGNAL	SIGURG
/* The first signal may come just before the system call starts. */
#define TIMER_REPEAT_NS	(10 * NS_PER_MS)

struct interrupter {
	timer_t timer;
	struct sigaction old_action;
	sigset_t old_mask;
};

static void interrupt(int number)
{
}

static bool start_interrupter(struct interrupter *interrupter, uint64_t at_ns)
{
	struct sigevent event = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = TIMER_SIGNAL };
	const struct itimerspec times = {
		.it_value = timespec_of(at_ns),
		.it_interval = timespec_of(TIMER_REPEAT_NS),
	};
	const struct sigaction action = { .sa_handler = interrupt };
	sigset_t just_this;

	if (timer_create(CLOCK_MONOTONIC, &event, &interrupter->timer))
		return false;
	sigaction(TIMER_SIGNAL, &action, &interrupter->old_action);
	sigemptyset(&just_this);
	sigaddset(&just_this, TIMER_SIGNAL);
	sigprocmask(SIG_UNBLOCK, &just_this, &interrupter->old_mask);
	timer_settime(interrupter->timer, TIMER_ABSTIME, &times, NULL);
	return true;
}

/* The command is to inherit the signals as this process found them. */
static void stop_interrupter(const struct interrupter *interrupter)
{
	timer_delete(interrupter->timer);
	sigprocmask(SIG_SETMASK, &interrupter->old_mask, NULL);
	sigaction(TIMER_SIGNAL, &interrupter->old_action, NULL);
}

static int lock_range(const struct flock_request *request, bool wait)
{
	struct flock range = {
		.l_type = F_UNLCK,
		.l_whence = SEEK_SET,
		.l_start = request->start,
		.l_len = request->length,
	};

	if (request->mode != LOCK_UN)
		range.l_type = request->mode == LOCK_SH ? F_RDLCK : F_WRLCK;
	if (!fcntl(request->fd, wait ? F_OFD_SETLKW : F_OFD_SETLK, &range))
		return 0;
	return errno == EACCES ? -EAGAIN : -errno;
}

static int lock_once(const struct flock_request *request, bool wait)
{
	if (request->use_fcntl)
		return lock_range(request, wait);
	return flock(request->fd, request->mode | (wait ? 0 : LOCK_NB)) ? -errno : 0;
}

int try_lock(const struct flock_request *request)
{
	return lock_once(request, false);
}

int lock_until(const struct flock_request *request, uint64_t until_ns)
{
	struct interrupter interrupter;
	bool timed = until_ns && start_interrupter(&interrupter, until_ns);
	int error;

	/* Only the caller's own time-out is worth failing for. */
	if (!timed && request->deadline_ns)
		err(EX_OSERR, "cannot set up timer");
	do {
		error = lock_once(request, true);
		if (error == -EINTR && timed && monotonic_ns() >= until_ns)
			error = -ETIMEDOUT;
	} while (error == -EINTR);
	if (timed)
		stop_interrupter(&interrupter);
	return error;
}

int lock_unordered(const struct flock_request *request)
{
	return request->nonblock ? try_lock(request) : lock_until(request, request->deadline_ns);
}
