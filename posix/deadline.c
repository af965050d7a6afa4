// SPDX-License-Identifier: MIT
/* Converts deadlines, and sleeps on the futexes in glibc's objects. */

#include <limits.h>
#include <linux/futex.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "deadline.h"

/* Over a century, and far from overflowing as nanoseconds. */
#define DISTANT_SECONDS (1LL << 32)

static int64_t remaining_ns(struct deadline deadline)
{
	struct timespec now;

	if (!deadline.at)
		return INT64_MAX;
	if (deadline.at->tv_sec < 0)
		return 0;
	clock_gettime(deadline.clock, &now);
	return MIN(deadline.at->tv_sec - now.tv_sec, DISTANT_SECONDS) * NSEC_PER_SEC +
	       deadline.at->tv_nsec - now.tv_nsec;
}

bool has_passed(struct deadline deadline)
{
	return remaining_ns(deadline) <= 0;
}

const struct timespec *next_wake_up(struct deadline deadline, int64_t slice_ns, struct timespec *room)
{
	int64_t ns = remaining_ns(deadline);

	ns = MIN(MAX(ns, 0), slice_ns);
	clock_gettime(CLOCK_MONOTONIC, room);
	ns += room->tv_nsec;
	room->tv_sec += ns / NSEC_PER_SEC;
	room->tv_nsec = ns % NSEC_PER_SEC;
	return room;
}

int futex_wait(void *word, unsigned int expected, bool shared, struct deadline deadline)
{
	KEEP_ERRNO;
	int operation = FUTEX_WAIT_BITSET | (shared ? 0 : FUTEX_PRIVATE_FLAG) |
			(deadline.clock == CLOCK_REALTIME ? FUTEX_CLOCK_REALTIME : 0);

	if (has_passed(deadline))
		return ETIMEDOUT;
	syscall(SYS_futex, word, operation, expected, deadline.at, NULL, FUTEX_BITSET_MATCH_ANY);
	return 0;
}

void futex_wake_all(void *word, bool shared)
{
	KEEP_ERRNO;

	syscall(SYS_futex, word, FUTEX_WAKE | (shared ? 0 : FUTEX_PRIVATE_FLAG), INT_MAX);
}
