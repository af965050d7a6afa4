/* SPDX-License-Identifier: MIT */
/* What the subcommands' command lines have in common: options, operands and --help. */
#ifndef CLI_PARSE_OPTIONS_H
#define CLI_PARSE_OPTIONS_H

#include "base/syntax.h"

struct command {
	const char *name;
	const char *summary;
	const char *help;
	int (*main)(int argc, char **argv);
};

/* Runs a subcommand, whose help and name the functions below then use, and exits. */
_Noreturn void dispatch(const struct command *command, int argc, char **argv);

/* getopt_long() that deals with --help and with errors. options can be NULL. */
int next_option(int argc, char **argv, const char *letters, const struct option *options);
const char *next_operand(int argc, char **argv, const char *what);
void no_more_operands(int argc, char **argv);
/* The words that run a script with $SHELL. */
char **shell_command(char *script);
_Noreturn void point_to_help(void);
_Noreturn void usage_error(const char *format, ...) PRINTF(1);

#endif
