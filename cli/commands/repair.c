// SPDX-License-Identifier: MIT
/*
 * Clears an abandoned mark once the command that was told of it has succeeded.
 *
 * Only a holder can clear the mark, and it must do so before the next waiter is
 * granted. So here "ksync run" cannot become the command. It stays the holder, runs
 * the command as its child, and stands in for it: signals go down, the status comes up.
 */
#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/child.h"
#include "base/fail.h"
#include "commands/repair.h"

struct repair {
	struct ksync *obj;
	const char *name;
};

static struct repair *repairs;
static size_t nr_repairs;

void expect_repair(struct ksync *obj, const char *name)
{
	repairs = grown(repairs, nr_repairs, sizeof(*repairs));
	repairs[nr_repairs++] = (struct repair) { obj, name };
}

bool repair_expected(void)
{
	return nr_repairs;
}

bool is_nested_run(char *const *command)
{
	struct stat program, self;

	return command[1] && !strcmp(command[1], "run") && stat_program(command[0], &program) &&
	       !stat("/proc/self/exe", &self) && program.st_dev == self.st_dev &&
	       program.st_ino == self.st_ino;
}

/* Returns the child's wait status. The caller has blocked the signals. */
static int forward_signals_until_exit(pid_t child, const sigset_t *signals)
{
	for (;;) {
		siginfo_t info;
		int status;

		if (sigwaitinfo(signals, &info) < 0)
			continue;
		if (info.si_signo != SIGCHLD && should_forward(&info, child))
			kill(child, info.si_signo);
		if (waitpid(child, &status, WNOHANG) == child)
			return status;
	}
}

static void clear_marks(void)
{
	for_each(repair, repairs, nr_repairs) {
		int error = ksync_repaired(repair->obj);

		if (error)
			report_error(error, "clear the abandoned mark of", repair->name);
	}
}

/* By the child's signal, so that the holds end as a death. The child has dumped any core. */
static _Noreturn void die_of(int number)
{
	sigset_t just_this;

	prctl(PR_SET_DUMPABLE, 0);
	signal(number, SIG_DFL);
	raise(number);
	sigemptyset(&just_this);
	sigaddset(&just_this, number);
	sigprocmask(SIG_UNBLOCK, &just_this, NULL);
	exit(128 + number);
}

void supervise_repair(void)
{
	/* If SIGCHLD stayed ignored, the kernel would discard the child's status. */
	sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
	pid_t child, holder = getpid();
	sigset_t signals, original;
	int status;

	/* Job control stops this process along with the child, or the shell would not notice. */
	sigfillset(&signals);
	sigdelset(&signals, SIGTSTP);
	sigdelset(&signals, SIGTTIN);
	sigdelset(&signals, SIGTTOU);
	sigprocmask(SIG_BLOCK, &signals, &original);
	child = fork();
	if (child < 0)
		err(EX_OSERR, "cannot start the command");
	if (!child) {
		die_with_parent(holder);
		signal(SIGCHLD, on_child);
		sigprocmask(SIG_SETMASK, &original, NULL);
		return;
	}

	status = forward_signals_until_exit(child, &signals);
	if (WIFSIGNALED(status))
		die_of(WTERMSIG(status));
	if (!WEXITSTATUS(status))
		clear_marks();
	exit(WEXITSTATUS(status));
}
