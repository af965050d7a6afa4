/* SPDX-License-Identifier: MIT */
/* The part that barriers have in subcommands that are mainly for other types. */
#ifndef CLI_COMMANDS_BARRIER_H
#define CLI_COMMANDS_BARRIER_H

#include "parse/wait_options.h"

/* NULL if the name is not that of a barrier that the caller may open. */
struct ksync *open_if_barrier(const char *name);
/* Returns an exit status, or else becomes the command, which may be empty. */
int wait_at_barrier(struct ksync *barrier, const char *name, struct wait_options *wait,
		    char **command);

#endif
