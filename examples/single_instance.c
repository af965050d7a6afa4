// SPDX-License-Identifier: MIT
/*
 * A daemon of which only one may run. It locks first, while it can still tell its user
 * that it will not start, and forks afterwards. A ticket's hold goes with the fork.
 */
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "example.h"

static FILE *pid_file;
static pid_t *daemon_pid;
static int *verdict;

/* Returns 0; KSYNC_ABANDONED if the last instance crashed; or -EAGAIN if it is running. */
static int start_daemon(void)
{
	struct ksync *lock;
	int ticket, result;
	pid_t pid;

	must(ksync_open_file(&lock, fileno(pid_file), NULL));
	ticket = ksync_ticket(lock, 1, KSYNC_TRY, NULL);
	ksync_close(lock);
	if (ticket < 0)
		return ticket;
	result = ksync_ticket_result(ticket);
	if (result == KSYNC_ABANDONED)
		must(ksync_ticket_repaired(ticket));

	pid = fork();
	check(pid >= 0);
	if (pid) {
		*daemon_pid = pid;
		return result;
	}
	/* A daemon that ends in good order calls ksync_ticket_release(). This one gets killed. */
	for (;;)
		pause();
}

/* Starts it from a process that then exits, as a command would. */
static int launch(void)
{
	const pid_t launcher = fork();
	int status = -1;

	if (!launcher) {
		*verdict = start_daemon();
		_exit(0);
	}
	check(launcher > 0 && waitpid(launcher, &status, 0) == launcher && !status);
	if (*verdict < 0)
		say("refused: one is running");
	else
		say("started%s", *verdict ? ", after a crash" : "");
	return *verdict;
}

static void crash(void)
{
	say("the daemon is killed");
	check(!kill(*daemon_pid, SIGKILL) && waitpid(*daemon_pid, NULL, 0) == *daemon_pid);
}

static void one_at_a_time(void)
{
	pid_file = tmpfile();
	daemon_pid = shared_memory(sizeof(*daemon_pid));
	verdict = shared_memory(sizeof(*verdict));
	/* So that the scene can wait for a daemon, whose own parent has gone. */
	check(pid_file && !prctl(PR_SET_CHILD_SUBREAPER, 1));

	check(launch() == 0);
	watch();
	check(launch() == -EAGAIN);
	crash();
	check(launch() == KSYNC_ABANDONED);
	crash();
}

const struct scene scenes[] = {
	{ "daemon", one_at_a_time, "a second instance is refused, and learns if the first crashed" },
	{}
};
