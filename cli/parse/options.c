// SPDX-License-Identifier: MIT
/* Options and operands. A bad one ends the program with a pointer to the right --help. */
#include <err.h>
#include <errno.h>
#include <paths.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/fail.h"
#include "base/text.h"
#include "parse/options.h"

static const struct command *running;
static char invocation[32] = "ksync";
/* Then the command stands in for another program, and words its advice as that does. */
static bool through_link;

void point_to_help(void)
{
	fprintf(stderr, "Try '%s --help'%s.\n", invocation, through_link ? " for more information" : "");
	exit(EX_USAGE);
}

void usage_error(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vwarnx(format, args);
	va_end(args);
	point_to_help();
}

int next_option(int argc, char **argv, const char *letters, const struct option *options)
{
	static const struct option help[] = { { "help", no_argument, NULL, 'h' }, { 0 } };
	struct option room[MAX_OPTIONS];
	int option = getopt_long(argc, argv, text("%sh", letters), both_options(room, options, help),
				 NULL);

	if (option == '?')
		point_to_help();
	if (option == 'h') {
		fputs(running->help, stdout);
		finish(EX_OK);
	}
	return option;
}

const char *next_operand(int argc, char **argv, const char *what)
{
	if (optind >= argc)
		usage_error("%s is missing", what);
	return argv[optind++];
}

void no_more_operands(int argc, char **argv)
{
	if (optind < argc)
		usage_error("unexpected argument '%s'", argv[optind]);
}

char **shell_command(char *script)
{
	static char *words[4] = { _PATH_BSHELL, "-c", NULL, NULL };
	char *shell = getenv("SHELL");

	if (shell && *shell)
		words[0] = shell;
	words[2] = script;
	return words;
}

void dispatch(const struct command *command, int argc, char **argv)
{
	running = command;
	through_link = !strcmp(program_invocation_short_name, command->name);
	snprintf(invocation, sizeof(invocation), "%s%s", through_link ? "" : "ksync ", command->name);
	finish(command->main(argc, argv));
}
