// SPDX-License-Identifier: MIT
/* Picks the subcommand, or answers --help and --version. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/fail.h"
#include "commands/commands.h"
#include "parse/options.h"

static const struct command *const commands[] = {
	&run_command, &flock_command, &wrap_command, &create_command, &rm_command, &wait_command,
	&post_command, &put_command, &get_command, &work_command, &join_command, &aside_command,
	&shutdown_command, &reset_command, &ls_command, &show_command, &top_command, &graph_command,
	&trace_command, &break_command,
};

static void print_overview(FILE *out)
{
	fputs("Usage: ksync COMMAND [ARGUMENT...]\n\n"
	      "Crash-safe, fair locks, semaphores, queues and resource pools for processes.\n\n", out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-10s%s\n", commands[i]->name, commands[i]->summary);
	fputs("\nExamples:\n"
	      "  ksync run backup -- rsync -a /srv /mnt   one backup at a time\n"
	      "  ksync run --permits 4 builds -- make     at most four builds at a time\n"
	      "  ksync flock /run/lock/db ./migrate       as flock(1), in order of arrival\n"
	      "  ksync work -j 4 files -- gzip --         a job for each message, none lost\n"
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
	/* Write whole lines, so that the errors of processes on one terminal do not mingle. */
	setvbuf(stderr, NULL, _IOLBF, 0);
	if (!strcmp(program_invocation_short_name, flock_command.name))
		dispatch(&flock_command, argc, argv);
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
		const struct command *command = find_command(argv[1]);

		/* getopt starts its messages with argv[0]. */
		argv[1] = argv[0] = program_invocation_short_name;
		dispatch(command, argc - 1, argv + 1);
	}
	finish(EX_OK);
}
