// SPDX-License-Identifier: MIT
/* -n, -w and -E, which mean what they do in flock(1). */
#include <errno.h>

#include "base/fail.h"
#include "base/text.h"
#include "parse/options.h"
#include "parse/values.h"
#include "parse/wait_options.h"

static void set_wait_option(struct wait_options *wait, int option)
{
	if (option == 'E') {
		wait->status = (int)parse_integer("-E", optarg, 0, 255);
		return;
	}
	if (option == 'w')
		wait->timeout_ns = parse_duration("-w", optarg);
	if (option == 'n' || !wait->timeout_ns)
		wait->flags = KSYNC_TRY;
}

int next_waiting_option(int argc, char **argv, const char *letters, const struct option *options,
			struct wait_options *wait)
{
	struct option room[MAX_OPTIONS];

	for (;;) {
		int option = next_option(argc, argv, text("%s" WAITING_LETTERS, letters),
					 both_options(room, options, waiting_options));

		if (option != 'n' && option != 'w' && option != 'E')
			return option;
		set_wait_option(wait, option);
	}
}

const struct timespec *wait_deadline(struct wait_options *wait)
{
	uint64_t deadline;

	if (wait->flags || !wait->timeout_ns)
		return NULL;
	deadline = monotonic_ns() + wait->timeout_ns;
	wait->deadline.tv_sec = (time_t)(deadline / NS_PER_SECOND);
	wait->deadline.tv_nsec = (long)(deadline % NS_PER_SECOND);
	return &wait->deadline;
}

bool gave_up(int error)
{
	return error == -EAGAIN || error == -ETIMEDOUT;
}

int wait_status(const struct wait_options *wait, int error, const char *action, const char *name)
{
	return gave_up(error) ? wait->status : report_error(error, action, name);
}
