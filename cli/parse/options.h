/* SPDX-License-Identifier: MIT */
/* What the subcommands' command lines have in common: options, operands and --help. */
#ifndef CLI_PARSE_OPTIONS_H
#define CLI_PARSE_OPTIONS_H

#include <getopt.h>

#include "base/base.h"

struct command {
	const char *name;
	const char *summary;
	const char *help;
	int (*main)(int argc, char **argv);
};

/* Long options without a letter start here. */
#define FIRST_LONG_OPTION	256
#define MAX_OPTIONS		32

/* Runs a subcommand, whose help and name the functions below then use, and exits. */
_Noreturn void dispatch(const struct command *command, int argc, char **argv);

/* Joins two lists of options in room, and returns it. */
const struct option *both_options(struct option room[MAX_OPTIONS], const struct option *first,
				  const struct option *second);
/* getopt_long() that deals with --help and with errors. options can be NULL. */
int next_option(int argc, char **argv, const char *letters, const struct option *options);
const char *next_operand(int argc, char **argv, const char *what);
void no_more_operands(int argc, char **argv);
/* The words that run a script with $SHELL. */
char **shell_command(char *script);
_Noreturn void point_to_help(void);
_Noreturn void usage_error(const char *format, ...) PRINTF(1);

#endif
