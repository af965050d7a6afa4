// SPDX-License-Identifier: MIT
/* ksync flock: flock(1) with a queue. Its messages, streams and statuses are those of flock(1). */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "commands/commands.h"
#include "flock/lock.h"
#include "flock/turn.h"

static int open_failure_status(int error)
{
	if (error == ENOMEM || error == EMFILE || error == ENFILE)
		return EX_OSERR;
	return error == EROFS || error == ENOSPC ? EX_CANTCREAT : EX_NOINPUT;
}

/* The command inherits it. It is opened before anything else, to get the lowest number. */
static void open_lock_file(struct flock_request *request)
{
	int access_mode = request->use_fcntl && request->mode == LOCK_EX ? O_WRONLY : O_RDONLY;

	request->fd = open(request->operand, access_mode | O_CREAT | O_NOCTTY, 0666);
	if (request->fd < 0 && errno == EISDIR)
		request->fd = open(request->operand, O_RDONLY | O_NOCTTY);
	if (request->fd < 0)
		err(open_failure_status(errno), "cannot open lock file %s", request->operand);
}

/* Ranges are independent of flock(2) and of each other, so one queue cannot order them. */
static int apply(const struct flock_request *request)
{
	if (request->use_fcntl || request->mode == LOCK_UN)
		return lock_unordered(request);
	return lock_in_turn(request);
}

/* NFS turns the lock into a write lock on the whole file, which needs it open for writing. */
static int apply_or_reopen(struct flock_request *request)
{
	int error = apply(request);

	if ((error != -EBADF && error != -EIO) || !request->command || request->mode != LOCK_EX)
		return error;
	if (access(request->operand, R_OK | W_OK))
		return -errno;
	close(request->fd);
	request->fd = open(request->operand, O_RDWR | O_NOCTTY);
	return request->fd < 0 ? -errno : apply(request);
}

static void do_nothing(int number)
{
}

static void start_timeout(struct flock_request *request)
{
	if (request->timeout_invalid) {
		errno = EINVAL;
		err(EX_OSERR, "cannot set up timer");
	}
	request->deadline_ns = monotonic_ns() + request->timeout_ns;
	/* flock(1) catches this for its timer, and so survives one from elsewhere. */
	signal(SIGALRM, do_nothing);
}

static int refusal_status(const struct flock_request *request, int error)
{
	if (error == -EDEADLK)
		return EXIT_DEADLOCK;
	if (error == -EAGAIN || error == -ETIMEDOUT) {
		if (request->verbose)
			warnx(error == -EAGAIN ? "failed to get lock" :
						 "timeout while waiting to get lock");
		return request->conflict_status;
	}
	errno = -error;
	if (request->command)
		warn("%s", request->operand);
	else
		warn("%d", request->fd);
	return error == -ENOLCK || error == -ENOMEM ? EX_OSERR : EX_DATAERR;
}

static _Noreturn void become(char **command)
{
	int status;

	execvp(command[0], command);
	status = errno == ENOMEM ? EX_OSERR : EX_UNAVAILABLE;
	warn("failed to execute %s", command[0]);
	/* What is buffered for standard output is the parent's to write. */
	_exit(status);
}

static int run_command_locked(const struct flock_request *request)
{
	pid_t child;
	int status;

	/* If SIGCHLD stayed ignored, the kernel would discard the child's status. */
	signal(SIGCHLD, SIG_DFL);
	if (request->verbose)
		printf("flock: executing %s\n", request->command[0]);
	child = request->no_fork ? 0 : fork();
	if (child < 0)
		err(EX_OSERR, "fork failed");
	if (!child) {
		if (request->close)
			close(request->fd);
		become(request->command);
	}
	while (waitpid(child, &status, 0) < 0)
		if (errno != EINTR)
			err(EXIT_FAILURE, "waitpid failed");
	return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

static int lock_and_run(struct flock_request *request)
{
	uint64_t start, took;
	int error;

	if (request->command)
		open_lock_file(request);
	start = monotonic_ns();
	if (request->timeout_ns)
		start_timeout(request);
	error = apply_or_reopen(request);
	if (error)
		return refusal_status(request, error);
	took = monotonic_ns() - start;
	if (request->verbose)
		printf("flock: getting lock took %" PRIu64 ".%06" PRIu64 " seconds\n",
		       took / NS_PER_SECOND, took % NS_PER_SECOND / NS_PER_US);
	return request->command ? run_command_locked(request) : EX_OK;
}

static int flock_main(int argc, char **argv)
{
	struct flock_request request;
	int status = EX_OK;

	/* Messages start with "flock:", however it was called. Those of getopt use argv[0]. */
	if (strcmp(program_invocation_short_name, "flock") != 0)
		argv[0] = program_invocation_short_name = "flock";
	switch (parse_flock_request(&request, argc, argv)) {
	case 'h':
		fputs(flock_command.help, stdout);
		break;
	case 'V':
		puts("flock from ksync " KSYNC_VERSION_STRING);
		break;
	default:
		status = lock_and_run(&request);
	}
	/* An output that is closed, or that nobody reads, is no failure here. */
	if ((fflush(stdout) || ferror(stdout)) && errno != EBADF && errno != EPIPE)
		err(EXIT_FAILURE, "write error");
	exit(status);
}

const struct command flock_command = {
	.name = "flock",
	.summary = "lock a file as flock(1) does, in order of arrival",
	.main = flock_main,
	.help =
	"Usage: ksync flock [OPTION...] FILE COMMAND [ARGUMENT...]\n"
	"       ksync flock [OPTION...] FILE -c SCRIPT\n"
	"       ksync flock [OPTION...] DESCRIPTOR\n\n"
	"Takes the same lock as flock(1), on a file, a directory or an open descriptor.\n"
	"Its own users are served in order of arrival, and show in 'ksync ls'.\n\n"
	"  -x, -e, --exclusive  be the only holder; the default\n"
	"  -s, --shared         share the lock with other readers\n"
	"  -u, --unlock         give the descriptor's lock up\n"
	"  -n, --nonblock       give up rather than wait\n"
	"  -w, --timeout SECONDS\n"
	"                       give up after that long, such as 0.5\n"
	"  -E, --conflict-exit-code CODE\n"
	"                       the exit status on giving up; default 1\n"
	"  -o, --close          keep the lock from COMMAND and its children\n"
	"  -F, --no-fork        become COMMAND\n"
	"  -c, --command SCRIPT after FILE: run SCRIPT with $SHELL\n"
	"      --fcntl          take an fcntl(2) lock instead, which has no queue\n"
	"      --start OFFSET   with it, lock from this byte on\n"
	"      --length BYTES   with it, lock only so many\n"
	"      --verbose        say how long the wait took, or why it failed\n"
	"  -V, --version        print the version\n\n"
	"The lock lasts until every process that has inherited it has ended. A wait that\n"
	"closes a deadlock prints the cycle and exits with 75. Called through a link named\n"
	"flock, ksync is this command.\n\n"
	"Examples:\n"
	"  ksync flock -n /run/lock/backup rsync -a /srv /mnt\n"
	"  ( ksync flock -w 10 9 || exit; make install ) 9>/run/lock/install\n",
};
