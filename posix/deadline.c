// SPDX-License-Identifier: MIT
/* Converts deadlines, and sleeps on the futexes in glibc's objects. */

#include <limits.h>
#include <linux/futex.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "deadline.h"

static bool is_before(const struct timespec *a, const struct timespec *b)
{
	return a->tv_sec != b->tv_sec ? a->tv_sec < b->tv_sec : a->tv_nsec < b->tv_nsec;
}

bool has_passed(struct deadline deadline)
{
	struct timespec now;

	return deadline.at && !clock_gettime(deadline.clock, &now) && !is_before(&now, deadline.at);
}

struct deadline next_wake_up(struct deadline deadline, int64_t slice_ns, struct timespec *room)
{
	const clockid_t clock = deadline.at ? deadline.clock : CLOCK_MONOTONIC;

	clock_gettime(clock, room);
	slice_ns += room->tv_nsec;
	room->tv_sec += slice_ns / NSEC_PER_SEC;
	room->tv_nsec = slice_ns % NSEC_PER_SEC;
	if (deadline.at && is_before(deadline.at, room))
		*room = *deadline.at;
	return UNTIL(clock, room);
}

struct deadline next_monotonic_wake_up(struct deadline deadline, int64_t slice_ns, struct timespec *room)
{
	struct timespec now;

	if (deadline.at) {
		/* This is at most a slice away, so the difference cannot overflow. */
		next_wake_up(deadline, slice_ns, room);
		clock_gettime(deadline.clock, &now);
		slice_ns = !is_before(&now, room) ? 0 :
			   MIN((room->tv_sec - now.tv_sec) * NSEC_PER_SEC + room->tv_nsec - now.tv_nsec, slice_ns);
	}
	return next_wake_up(FOREVER, slice_ns, room);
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
