/* SPDX-License-Identifier: MIT */
/* How long a pthread call may wait. */
#ifndef POSIX_DEADLINE_H
#define POSIX_DEADLINE_H

#include "glibc.h"

struct deadline {
	const struct timespec *at; /* NULL: for ever */
	clockid_t clock;
	bool try;
};

#define FOREVER			((struct deadline){ 0 })
#define AT_ONCE			((struct deadline){ .try = true })
#define UNTIL(clock_, at_)	((struct deadline){ .at = (at_), .clock = (clock_) })

static inline bool clock_is_valid(clockid_t clock)
{
	return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC;
}

static inline bool deadline_is_valid(struct deadline deadline)
{
	return clock_is_valid(deadline.clock) && valid_deadline(deadline.at);
}

/* What tells the module of the deadline's clock. */
static inline unsigned int clock_flag(struct deadline deadline)
{
	return deadline.at && deadline.clock == CLOCK_REALTIME ? KSYNC_WALL_CLOCK : 0;
}

bool has_passed(struct deadline deadline);
/* The sooner of the deadline and @slice_ns from now, in @room. FOREVER counts as monotonic. */
struct deadline next_wake_up(struct deadline deadline, int64_t slice_ns, struct timespec *room);
/* The same moment on CLOCK_MONOTONIC, where it stays if the wall clock is set. */
struct deadline next_monotonic_wake_up(struct deadline deadline, int64_t slice_ns, struct timespec *room);
/* Sleeps unless @word has changed. Returns 0, also without cause, or ETIMEDOUT. */
int futex_wait(void *word, unsigned int expected, bool shared, struct deadline deadline);
void futex_wake_all(void *word, bool shared);

#endif /* POSIX_DEADLINE_H */
