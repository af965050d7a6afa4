// SPDX-License-Identifier: MIT
/* For a subcommand that runs a command as its child, and holds something on its behalf. */
#include <paths.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/child.h"
#include "base/text.h"

static bool is_executable(const char *path)
{
	struct stat status;

	return !stat(path, &status) && S_ISREG(status.st_mode) && !eaccess(path, X_OK);
}

const char *find_program(const char *program)
{
	const char *path = getenv("PATH");

	if (strchr(program, '/'))
		return is_executable(program) ? program : NULL;
	for (path = path ? path : _PATH_DEFPATH;; path++) {
		int length = (int)strcspn(path, ":");
		const char *file = length ? text("%.*s/%s", length, path, program) : program;

		if (is_executable(file))
			return file;
		path += length;
		if (!*path)
			return NULL;
	}
}

bool stat_program(const char *program, struct stat *status)
{
	const char *file = find_program(program);

	return file && !stat(file, status);
}

/* A terminal signals the whole process group, and a child's own signal is not meant for it. */
bool should_forward(const siginfo_t *info, pid_t child)
{
	if (info->si_code == SI_KERNEL)
		return info->si_signo != SIGINT && info->si_signo != SIGQUIT &&
		       info->si_signo != SIGWINCH;
	return info->si_code == SI_TIMER || info->si_pid != child;
}

void die_with_parent(pid_t parent)
{
	/* SIGKILL cannot be forwarded, and the command must not run on without the hold. */
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	/* A parent outside the child's pid namespace shows as 0. */
	if (getppid() && getppid() != parent)
		_exit(EX_OSERR);
}
