// SPDX-License-Identifier: MIT
/* Turns a fatal signal into a flag, so that a subcommand can clean up before it dies of it. */
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <unistd.h>

#include "base/base.h"
#include "base/stop.h"

volatile sig_atomic_t stop_signal;

static void interrupt(int number)
{
}

/*
 * A signal may come after the main thread has tested its flag and before it
 * blocks. So a timer keeps interrupting that thread until it has seen the flag.
 */
void keep_interrupting(void)
{
	static const struct itimerval repeat = {
		.it_value.tv_usec = 50000,
		.it_interval.tv_usec = 50000,
	};
	static const struct sigaction action = { .sa_handler = interrupt };

	sigaction(SIGALRM, &action, NULL);
	setitimer(ITIMER_REAL, &repeat, NULL);
}

static void note_stop(int number)
{
	if (stop_signal)
		return;
	stop_signal = number;
	keep_interrupting();
}

static void catch_signal(int number)
{
	static const struct sigaction action = { .sa_handler = note_stop };

	sigaction(number, &action, NULL);
}

void catch_stop_signals(void)
{
	static const int numbers[] = { SIGHUP, SIGINT, SIGPIPE, SIGTERM };

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		struct sigaction old;

		if (!sigaction(numbers[i], NULL, &old) && old.sa_handler != SIG_IGN)
			catch_signal(numbers[i]);
	}
}

static bool reader_left(int timeout_ms)
{
	/* Errors and hang-ups are reported without being asked for. */
	struct pollfd output = { .fd = STDOUT_FILENO };

	return poll(&output, 1, timeout_ms) > 0;
}

static void *watch_reader(void *unused)
{
	if (reader_left(-1))
		kill(getpid(), SIGPIPE);
	return NULL;
}

void stop_when_reader_leaves(void)
{
	struct stat status;
	sigset_t all, old;
	pthread_t watcher;

	if (fstat(STDOUT_FILENO, &status) || !(S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode)))
		return;
	catch_signal(SIGPIPE);
	if (reader_left(0)) {
		raise(SIGPIPE);
		return;
	}
	/* The watcher blocks all signals, so that they interrupt the main thread's calls. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &old);
	errno = pthread_create(&watcher, NULL, watch_reader, NULL);
	if (errno)
		err(EX_OSERR, "cannot start a thread");
	pthread_detach(watcher);
	pthread_sigmask(SIG_SETMASK, &old, NULL);
}

void dismiss_stop_signal(void)
{
	static const struct itimerval off;

	setitimer(ITIMER_REAL, &off, NULL);
}

void obey_stop_signal(void)
{
	if (!stop_signal)
		return;
	signal(stop_signal, SIG_DFL);
	raise(stop_signal);
	exit(128 + stop_signal);
}
