// SPDX-License-Identifier: MIT
/* -n, -w and -E, which mean what they do in flock(1). */
#include <errno.h>

#include "cli.h"
#include "text.h"

uint64_t monotonic_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

static void patience_option(struct patience *patience, int option)
{
	if (option == 'E') {
		patience->status = (int)parse_integer("-E", optarg, 0, 255);
		return;
	}
	if (option == 'w')
		patience->timeout_ns = parse_duration("-w", optarg);
	if (option == 'n' || !patience->timeout_ns)
		patience->flags = KSYNC_TRY;
}

int next_waiting_option(int argc, char **argv, const char *letters, const struct option *options,
			struct patience *patience)
{
	static const struct option own[] = {
		{ "nonblock", no_argument, NULL, 'n' },
		{ "nonblocking", no_argument, NULL, 'n' },
		{ "nb", no_argument, NULL, 'n' },
		{ "timeout", required_argument, NULL, 'w' },
		{ "wait", required_argument, NULL, 'w' },
		{ "conflict-exit-code", required_argument, NULL, 'E' },
		{ 0 }
	};
	struct option room[MAX_OPTIONS];

	for (;;) {
		int option = next_option(argc, argv, text("%snw:E:", letters),
					 both_options(room, options, own));

		if (option != 'n' && option != 'w' && option != 'E')
			return option;
		patience_option(patience, option);
	}
}

const struct timespec *patience_deadline(struct patience *patience)
{
	uint64_t deadline;

	if (patience->flags || !patience->timeout_ns)
		return NULL;
	deadline = monotonic_ns() + patience->timeout_ns;
	patience->deadline.tv_sec = (time_t)(deadline / NS_PER_SECOND);
	patience->deadline.tv_nsec = (long)(deadline % NS_PER_SECOND);
	return &patience->deadline;
}

bool gave_up(int error)
{
	return error == -EAGAIN || error == -ETIMEDOUT;
}

int wait_status(const struct patience *patience, int error, const char *action, const char *name)
{
	return gave_up(error) ? patience->status : report_error(error, action, name);
}
