// SPDX-License-Identifier: MIT
/*
 * The commands that ksync work runs: starting one, and the signals that go with them.
 *
 * The signals get through only while the worker waits. So they can end a wait for a
 * message, but cannot cut a write short, or run a handler in a child before its exec.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/child.h"
#include "base/stop.h"
#include "base/text.h"
#include "commands/job.h"

static const int numbers[] = { SIGCHLD, SIGALRM, SIGHUP, SIGINT, SIGPIPE, SIGTERM };
static struct sigaction original_actions[ARRAY_SIZE(numbers)];
static sigset_t original_mask, held_mask, listening_mask;
static volatile sig_atomic_t signalled;
static siginfo_t stop_request;

/* SIGALRM is that of keep_interrupting(). */
static bool asks_for_stop(int number)
{
	return number != SIGCHLD && number != SIGALRM;
}

static void note_signal(int number, siginfo_t *info, void *context)
{
	if (asks_for_stop(number)) {
		stop_signal = number;
		stop_request = *info;
	}
	signalled = true;
	keep_interrupting();
}

void hold_job_signals(void)
{
	struct sigaction action = {
		.sa_sigaction = note_signal,
		.sa_flags = SA_SIGINFO | SA_NOCLDSTOP,
	};

	sigemptyset(&action.sa_mask);
	for_each(number, numbers, ARRAY_SIZE(numbers))
		sigaddset(&action.sa_mask, *number);
	sigprocmask(SIG_BLOCK, &action.sa_mask, &original_mask);
	sigprocmask(SIG_BLOCK, NULL, &held_mask);
	listening_mask = original_mask;
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		sigaction(numbers[i], NULL, &original_actions[i]);
		if (!asks_for_stop(numbers[i]))
			sigdelset(&listening_mask, numbers[i]);
		else if (original_actions[i].sa_handler == SIG_IGN)
			continue;
		sigaction(numbers[i], &action, NULL);
	}
}

bool begin_listening(void)
{
	signalled = false;
	stop_request.si_signo = 0;
	sigprocmask(SIG_SETMASK, &listening_mask, NULL);
	return !signalled;
}

const siginfo_t *end_listening(void)
{
	/* A tick that comes between these two stays pending, and does nothing in the next wait. */
	sigprocmask(SIG_SETMASK, &held_mask, NULL);
	dismiss_stop_signal();
	return stop_request.si_signo ? &stop_request : NULL;
}

void await_job_signal(void)
{
	sigprocmask(SIG_SETMASK, &held_mask, NULL);
	if (!signalled)
		sigsuspend(&listening_mask);
}

void restore_job_signals(void)
{
	/* Ignoring a signal drops it, should such a tick be pending. */
	signal(SIGALRM, SIG_IGN);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		sigaction(numbers[i], &original_actions[i], NULL);
	sigprocmask(SIG_SETMASK, &original_mask, NULL);
}

/* A file and not a pipe, so that nobody has to feed a command that is slow to read. */
static bool redirect_input(const char *bytes, size_t length)
{
	int fd = memfd_create("ksync-message", 0);

	if (fd < 0)
		return false;
	for (size_t done = 0; done < length;) {
		ssize_t written = pwrite(fd, bytes + done, length - done, (off_t)done);

		if (written < 0)
			return false;
		done += (size_t)written;
	}
	return fd == STDIN_FILENO || (dup2(fd, STDIN_FILENO) >= 0 && !close(fd));
}

static _Noreturn void execute(const struct launch *launch, int report)
{
	int error;

	if (!setenv("KSYNC_DELIVERIES", text("%u", launch->deliveries), 1) &&
	    (!launch->input || redirect_input(launch->input, launch->input_length))) {
		restore_job_signals();
		execvp(launch->words[0], launch->words);
	}
	error = errno;
	_exit(write(report, &error, sizeof(error)) < 0 ? EX_OSERR : EX_UNAVAILABLE);
}

pid_t start_job(const struct launch *launch)
{
	pid_t child, worker = getpid();
	int report[2], error = 0;

	/* An exit status could not tell a command that failed from one that never started. */
	if (pipe2(report, O_CLOEXEC))
		return -errno;
	child = fork();
	if (!child) {
		die_with_parent(worker);
		execute(launch, report[1]);
	}
	if (child < 0)
		error = errno;
	close(report[1]);
	if (child > 0 && read(report[0], &error, sizeof(error)) > 0)
		waitpid(child, NULL, 0);
	close(report[0]);
	return error ? -error : child;
}
