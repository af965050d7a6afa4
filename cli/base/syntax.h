/* SPDX-License-Identifier: MIT */
/*
 * The options of the subcommands of the form "[OPTION...] NAME COMMAND...". They are down here
 * because the views parse other processes' command lines by them, to find each one's job.
 */
#ifndef CLI_BASE_SYNTAX_H
#define CLI_BASE_SYNTAX_H

#include <getopt.h>

#include "base/base.h"

/* Long options without a letter start here. */
#define FIRST_LONG_OPTION	256
#define MAX_OPTIONS		32

enum { RUN_PERMITS = FIRST_LONG_OPTION, RUN_TAKE, RUN_CLAIM, RUN_MODE, RUN_NO_DETECT, RUN_VERBOSE };
enum { FLOCK_VERBOSE = FIRST_LONG_OPTION, FLOCK_FCNTL, FLOCK_START, FLOCK_LENGTH };
enum { WORK_DECLARE = FIRST_LONG_OPTION, WORK_STDIN };

struct syntax {
	const char *name;
	const char *letters;		/* as for getopt_long() */
	const struct option *options;	/* can be NULL */
	bool takes_waiting_options;
};

extern const struct syntax run_syntax, flock_syntax, work_syntax, wait_syntax;

#define WAITING_LETTERS		"nw:E:"
extern const struct option waiting_options[];

/* Joins two lists of options in room, and returns it. */
const struct option *both_options(struct option room[MAX_OPTIONS], const struct option *first,
				  const struct option *second);

#endif
