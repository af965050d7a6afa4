/* SPDX-License-Identifier: MIT */
/* For a subcommand that runs a command as its child, and holds something on its behalf. */
#ifndef CLI_BASE_CHILD_H
#define CLI_BASE_CHILD_H

#include <signal.h>
#include <sys/stat.h>

#include "base/base.h"

/* The file that execvp() would run, or NULL. */
const char *find_program(const char *program);
/* Of that file; false if there is none. */
bool stat_program(const char *program, struct stat *status);
/* Whether a signal that the parent got should be passed on. */
bool should_forward(const siginfo_t *info, pid_t child);
/* For the child, just after the fork. */
void die_with_parent(pid_t parent);

#endif
