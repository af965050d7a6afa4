/* SPDX-License-Identifier: MIT */
/* -n, -w and -E: how long a subcommand waits, and how it exits if it gives up. */
#ifndef CLI_PARSE_WAIT_OPTIONS_H
#define CLI_PARSE_WAIT_OPTIONS_H

#include "parse/options.h"

struct wait_options {
	unsigned int flags;		/* KSYNC_TRY or 0 */
	uint64_t timeout_ns;		/* 0: none */
	int status;			/* on giving up */
	struct timespec deadline;
};

#define WAIT_FOREVER { .status = EXIT_GAVE_UP }
#define WAIT_OPTIONS_HELP \
	"  -n, --nonblock       give up rather than wait\n" \
	"  -w, --timeout TIME   give up after TIME: 0.5, 500ms, 2m, 1h30m\n" \
	"  -E, --conflict-exit-code CODE\n" \
	"                       the exit status on giving up; default 1\n"

/* next_option() that also deals with -n, -w and -E. */
int next_waiting_option(int argc, char **argv, const char *letters, const struct option *options,
			struct wait_options *wait);
/* The deadline of a wait that starts now, or NULL. */
const struct timespec *wait_deadline(struct wait_options *wait);
bool gave_up(int error);
/* The exit status after a failed wait. Reports the error, unless it merely gave up. */
int wait_status(const struct wait_options *wait, int error, const char *action, const char *name);

#endif
