/* SPDX-License-Identifier: MIT */
/* How long a call may wait. */
#ifndef KSYNC_PATIENCE_H
#define KSYNC_PATIENCE_H

#include <ksync.h>
#include <stdbool.h>

#define NSEC_PER_SEC	1000000000

struct patience {
	enum { WAIT_FOREVER, WAIT_UNTIL, WAIT_NEVER } kind;
	struct timespec deadline; /* unless it waits for ever */
};

static const struct patience wait_forever = { .kind = WAIT_FOREVER };

static inline const struct timespec *deadline_of(const struct patience *patience)
{
	return patience->kind == WAIT_FOREVER ? NULL : &patience->deadline;
}

static inline struct patience patience_for(long long ns)
{
	struct patience patience = { .kind = WAIT_UNTIL };

	clock_gettime(CLOCK_MONOTONIC, &patience.deadline);
	ns += patience.deadline.tv_nsec;
	patience.deadline.tv_sec += ns / NSEC_PER_SEC;
	patience.deadline.tv_nsec = ns % NSEC_PER_SEC;
	return patience;
}

static inline bool outlasts(const struct patience *patience, const struct timespec *time)
{
	if (patience->kind != WAIT_UNTIL)
		return patience->kind == WAIT_FOREVER;
	if (patience->deadline.tv_sec != time->tv_sec)
		return patience->deadline.tv_sec > time->tv_sec;
	return patience->deadline.tv_nsec > time->tv_nsec;
}

#endif /* KSYNC_PATIENCE_H */
