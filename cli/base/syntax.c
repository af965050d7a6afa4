// SPDX-License-Identifier: MIT
/* The options of the subcommands that run a job, and those that set how long to wait. */
#include "base/syntax.h"

const struct option waiting_options[] = {
	{ "nonblock", no_argument, NULL, 'n' },
	{ "nonblocking", no_argument, NULL, 'n' },
	{ "nb", no_argument, NULL, 'n' },
	{ "timeout", required_argument, NULL, 'w' },
	{ "wait", required_argument, NULL, 'w' },
	{ "conflict-exit-code", required_argument, NULL, 'E' },
	{ 0 }
};

static const struct option run_options[] = {
	{ "shared", no_argument, NULL, 's' },
	{ "exclusive", no_argument, NULL, 'x' },
	{ "unlock", no_argument, NULL, 'u' },
	{ "close", no_argument, NULL, 'o' },
	{ "no-fork", no_argument, NULL, 'F' },
	{ "command", required_argument, NULL, 'c' },
	{ "verbose", no_argument, NULL, RUN_VERBOSE },
	{ "permits", required_argument, NULL, RUN_PERMITS },
	{ "take", required_argument, NULL, RUN_TAKE },
	{ "claim", required_argument, NULL, RUN_CLAIM },
	{ "mode", required_argument, NULL, RUN_MODE },
	{ "no-detect", no_argument, NULL, RUN_NO_DETECT },
	{ 0 }
};

static const struct option flock_options[] = {
	{ "shared", no_argument, NULL, 's' },
	/* Short for --shared in versions that have no --start. */
	{ "s", no_argument, NULL, 's' },
	{ "exclusive", no_argument, NULL, 'x' },
	{ "unlock", no_argument, NULL, 'u' },
	{ "nonblocking", no_argument, NULL, 'n' },
	{ "nb", no_argument, NULL, 'n' },
	{ "timeout", required_argument, NULL, 'w' },
	{ "wait", required_argument, NULL, 'w' },
	{ "conflict-exit-code", required_argument, NULL, 'E' },
	{ "close", no_argument, NULL, 'o' },
	{ "no-fork", no_argument, NULL, 'F' },
	{ "verbose", no_argument, NULL, FLOCK_VERBOSE },
	{ "fcntl", no_argument, NULL, FLOCK_FCNTL },
	{ "start", required_argument, NULL, FLOCK_START },
	{ "length", required_argument, NULL, FLOCK_LENGTH },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 }
};

static const struct option work_options[] = {
	{ "declare", no_argument, NULL, WORK_DECLARE },
	{ "jobs", required_argument, NULL, 'j' },
	{ "stdin", no_argument, NULL, WORK_STDIN },
	{ 0 }
};

const struct syntax run_syntax = { "run", "+sxeuoFc:", run_options, true };
const struct syntax flock_syntax = { "flock", "+sexunw:E:oFhV?", flock_options, false };
const struct syntax work_syntax = { "work", "+j:", work_options, true };
const struct syntax wait_syntax = { "wait", "", NULL, true };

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
