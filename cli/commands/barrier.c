// SPDX-License-Identifier: MIT
/* ksync wait at a barrier, and ksync reset. */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/fail.h"
#include "base/text.h"
#include "commands/barrier.h"
#include "commands/commands.h"
#include "objects/target.h"
#include "parse/options.h"

struct ksync *open_if_barrier(const char *name)
{
	const struct ksync_attr attr = { .type = KSYNC_BARRIER };
	struct ksync *obj;

	return name && !ksync_open(&obj, name, 0, &attr) ? obj : NULL;
}

/* A membership lasts over exec, so the others hear of it if the command is killed. */
static _Noreturn void run_as_member(char **command, int number)
{
	if (setenv("KSYNC_ARRIVAL", text("%d", number), 1))
		err(EX_OSERR, "cannot set KSYNC_ARRIVAL");
	execvp(command[0], command);
	err(errno == ENOMEM ? EX_OSERR : EX_UNAVAILABLE, "failed to execute %s", command[0]);
}

int wait_at_barrier(struct ksync *barrier, const char *name, struct wait_options *wait,
		    char **command)
{
	int number;

	if (*command && !command[0][strspn(*command, "0123456789")])
		usage_error("%s is a barrier, so there is no count to give", quoted(name));
	number = wait->flags & KSYNC_TRY ? ksync_barrier_trywait(barrier) :
					   ksync_barrier_wait(barrier, wait_deadline(wait));
	if (number == -EOWNERDEAD)
		errx(EXIT_SHUT_DOWN,
		     "%s is broken: a member was killed, or it was shut down; 'ksync reset' mends it",
		     quoted(name));
	if (number == -ECANCELED)
		errx(EXIT_SHUT_DOWN, "%s was reset before the round was complete", quoted(name));
	if (number < 0)
		return wait_status(wait, number, "wait at", name);
	if (*command)
		run_as_member(command, number);
	printf("%d\n", number);
	return EX_OK;
}

static int reset_main(int argc, char **argv)
{
	static const struct option options[] = { { "disband", no_argument, NULL, 'd' }, { 0 } };
	bool disband = false;

	while (next_option(argc, argv, "d", options) != -1)
		disband = true;
	do {
		const char *name = next_operand(argc, argv, "the name");
		struct ksync *barrier = open_typed(name, KSYNC_BARRIER);
		int error = disband ? ksync_barrier_disband(barrier) : ksync_barrier_reset(barrier);

		if (error)
			fail(error, "reset", name);
		ksync_close(barrier);
	} while (optind < argc);
	return EX_OK;
}

const struct command reset_command = {
	.name = "reset",
	.summary = "mend a barrier, and start a new round",
	.main = reset_main,
	.help =
	"Usage: ksync reset [-d] BARRIER...\n\n"
	"Mends a broken barrier. At one that is whole, it fails the present waits.\n\n"
	"  -d, --disband        also forget the members, so that killing one breaks nothing\n\n"
	"Examples:\n"
	"  ksync reset step\n",
};
