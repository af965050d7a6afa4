// SPDX-License-Identifier: MIT
/* Picks the subcommand, and handles what their command lines have in common. */
#include <err.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli.h"
#include "text.h"

static const struct command *const commands[] = {
	&run_command, &create_command, &rm_command, &wait_command, &post_command,
	&put_command, &get_command, &shutdown_command, &ls_command, &show_command,
	&top_command, &graph_command, &trace_command, &break_command,
};

static const struct command *running;
static char invocation[32] = "ksync";

static _Noreturn void point_to_help(void)
{
	fprintf(stderr, "Try '%s --help'.\n", invocation);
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

static _Noreturn void finish(int status)
{
	if (fflush(stdout) || ferror(stdout))
		err(EX_IOERR, "cannot write the output");
	exit(status);
}

const struct option *both_options(struct option room[MAX_OPTIONS], const struct option *first,
				  const struct option *second)
{
	size_t count = 0;

	while (first && first->name && count < MAX_OPTIONS - 1)
		room[count++] = *first++;
	while (second->name && count < MAX_OPTIONS - 1)
		room[count++] = *second++;
	room[count] = (struct option) { 0 };
	return room;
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

static void print_overview(FILE *out)
{
	fputs("Usage: ksync COMMAND [ARGUMENT...]\n\n"
	      "Crash-safe, fair locks, semaphores, queues and resource pools for processes.\n\n", out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-10s%s\n", commands[i]->name, commands[i]->summary);
	fputs("\nExamples:\n"
	      "  ksync run backup -- rsync -a /srv /mnt   one backup at a time\n"
	      "  ksync run --permits 4 builds -- make     at most four builds at a time\n"
	      "  ksync graph --tree                       who blocks whom\n\n"
	      "'ksync COMMAND --help' describes a command; 'ksync --version' gives the version.\n",
	      out);
}

static void print_version(void)
{
	struct ksync_version version;
	int error = ksync_get_version(&version);

	puts("ksync " KSYNC_VERSION_STRING);
	if (error)
		printf("module: %s\n", error == -ENODEV ? "not loaded" : strerror(-error));
	else
		printf("module: ABI %u\n", version.abi);
}

static const struct command *find_command(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (!strcmp(name, commands[i]->name))
			return commands[i];
	usage_error("unknown command '%s'", name);
}

int main(int argc, char **argv)
{
	/* One write a message, so that those of contending processes do not mingle. */
	setvbuf(stderr, NULL, _IOLBF, 0);
	if (argc < 2) {
		print_overview(stderr);
		return EX_USAGE;
	}
	if (!strcmp(argv[1], "--version") || !strcmp(argv[1], "-V")) {
		print_version();
	} else if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") ||
		   !strcmp(argv[1], "help")) {
		if (argc > 2)
			fputs(find_command(argv[2])->help, stdout);
		else
			print_overview(stdout);
	} else {
		running = find_command(argv[1]);
		snprintf(invocation, sizeof(invocation), "ksync %s", running->name);
		/* getopt starts its messages with argv[0]. */
		argv[1] = argv[0] = program_invocation_short_name;
		finish(running->main(argc - 1, argv + 1));
	}
	finish(EX_OK);
}
