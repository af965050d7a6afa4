// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "tool.h"

#define OPTIONS_MAX	8
#define EXIT_USAGE	2

static void print_help(const char *purpose, const struct number_option *options)
{
	printf("Usage: %s [--OPTION N]...\n%s\n\n", program_invocation_short_name, purpose);
	for (; options->name; options++)
		printf("  --%-9s %s\n", options->name, options->help);
}

static void parse_number(const struct number_option *option, const char *text)
{
	char *end;

	errno = 0;
	*option->value = strtoull(text, &end, 10);
	if (!isdigit((unsigned char)*text) || *end || errno)
		errx(EXIT_USAGE, "--%s takes a whole number, not '%s'", option->name, text);
}

void parse_numbers(int argc, char **argv, const char *purpose, const struct number_option *options)
{
	struct option known[OPTIONS_MAX + 2] = { { "help", no_argument, NULL, 'h' } };
	int found;

	for (int i = 0; i < OPTIONS_MAX && options[i].name; i++)
		known[i + 1] = (struct option){ options[i].name, required_argument, NULL, i };
	while ((found = getopt_long(argc, argv, "h", known, NULL)) != -1) {
		if (found == 'h') {
			print_help(purpose, options);
			exit(EXIT_SUCCESS);
		}
		if (found == '?')
			errx(EXIT_USAGE, "see --help");
		parse_number(&options[found], optarg);
	}
	if (optind < argc)
		errx(EXIT_USAGE, "unexpected argument '%s'; see --help", argv[optind]);
}

void print_debugfs(const char *file)
{
	char text[512];
	FILE *stream;

	snprintf(text, sizeof(text), "/sys/kernel/debug/ksync/%s", file);
	printf("# %s:\n", text);
	stream = fopen(text, "re");
	if (!stream) {
		printf("# %m\n");
		return;
	}
	while (fgets(text, sizeof(text), stream))
		printf("# %s", text);
	fclose(stream);
}
