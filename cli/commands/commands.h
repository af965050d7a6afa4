/* SPDX-License-Identifier: MIT */
/* The subcommands, for main.c. */
#ifndef CLI_COMMANDS_COMMANDS_H
#define CLI_COMMANDS_COMMANDS_H

#include "parse/options.h"

extern const struct command run_command, create_command, rm_command, wait_command, post_command,
	put_command, get_command, shutdown_command, ls_command, show_command, top_command,
	graph_command, trace_command, break_command, flock_command, reset_command, work_command,
	join_command, aside_command, wrap_command;

#endif
