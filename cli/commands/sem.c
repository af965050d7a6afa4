// SPDX-License-Identifier: MIT
/* ksync wait and post: plain semaphores. A wait at a barrier goes on to barrier.c. */
#include <err.h>
#include <errno.h>

#include "base/fail.h"
#include "base/text.h"
#include "commands/barrier.h"
#include "commands/commands.h"
#include "objects/target.h"
#include "parse/options.h"
#include "parse/values.h"
#include "parse/wait_options.h"

struct permits {
	const char *name;
	struct ksync *sem;
	uint32_t count;
};

static struct permits parse_permits(int argc, char **argv)
{
	struct permits permits = { .name = next_operand(argc, argv, "the name"), .count = 1 };
	const struct ksync_attr *attr;

	if (optind < argc)
		permits.count = parse_amount("the count", argv[optind++], 1, KSYNC_VALUE_MAX);
	no_more_operands(argc, argv);

	permits.sem = open_typed(permits.name, KSYNC_SEM);
	attr = ksync_get_attr(permits.sem);
	if (attr->flags & KSYNC_OWNED)
		errx(EX_DATAERR, "%s is owned, so a permit lasts only as long as its holder; use 'ksync run'",
		     quoted(permits.name));
	if (permits.count > attr->max)
		errx(EX_DATAERR, "%u is more than the maximum of %s, %u", permits.count,
		     quoted(permits.name), attr->max);
	return permits;
}

static int wait_main(int argc, char **argv)
{
	struct wait_options wait = WAIT_FOREVER;
	struct permits permits;
	struct ksync *barrier;
	int result;

	next_waiting_option(argc, argv, wait_syntax.letters, wait_syntax.options, &wait);
	barrier = open_if_barrier(argv[optind]);
	if (barrier)
		return wait_at_barrier(barrier, argv[optind], &wait, argv + optind + 1);
	permits = parse_permits(argc, argv);

	result = ksync_acquire(permits.sem, permits.count, wait.flags, wait_deadline(&wait));
	if (result < 0)
		return wait_status(&wait, result, "wait for", permits.name);
	return EX_OK;
}

const struct command wait_command = {
	.name = "wait",
	.summary = "take permits from a semaphore, or wait at a barrier",
	.main = wait_main,
	.help =
	"Usage: ksync wait [OPTION...] NAME [COUNT]\n"
	"       ksync wait [OPTION...] BARRIER [-- COMMAND [ARGUMENT...]]\n\n"
	"Takes COUNT permits, by default one, from a plain semaphore, all at once.\n\n"
	"At a barrier, waits for the other parties and prints its arrival number, from 0.\n"
	"With COMMAND, becomes that instead, with the number in KSYNC_ARRIVAL; if it is\n"
	"killed later, that breaks the barrier. Exits with 2 if the barrier is broken,\n"
	"or is reset meanwhile.\n\n"
	WAIT_OPTIONS_HELP "\n"
	"Examples:\n"
	"  ksync create sem done\n"
	"  for f in a b c; do (gzip $f; ksync post done) & done\n"
	"  ksync wait -w 2m done 3\n"
	"  ksync create barrier step --parties 3\n"
	"  for f in a b c; do ksync wait step -- ./worker $f & done\n",
};

static int post_main(int argc, char **argv)
{
	struct permits permits;
	int error;

	next_option(argc, argv, "", NULL);
	permits = parse_permits(argc, argv);

	error = ksync_sem_post(permits.sem, permits.count);
	if (error == -EOVERFLOW)
		errx(EX_DATAERR, "cannot post to %s: it would pass its maximum, %u",
		     quoted(permits.name), ksync_get_attr(permits.sem)->max);
	if (error)
		fail(error, "post to", permits.name);
	return EX_OK;
}

const struct command post_command = {
	.name = "post",
	.summary = "add permits to a semaphore",
	.main = post_main,
	.help =
	"Usage: ksync post NAME [COUNT]\n\n"
	"Adds COUNT permits, by default one, to a plain semaphore.\n\n"
	"Examples:\n"
	"  ksync post ready\n"
	"  ksync post start 8\n",
};
