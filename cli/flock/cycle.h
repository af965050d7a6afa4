/* SPDX-License-Identifier: MIT */
/* Whether this process, which has published its wish, waits for itself. */
#ifndef CLI_FLOCK_CYCLE_H
#define CLI_FLOCK_CYCLE_H

#include "base/base.h"

enum cycle {
	NO_CYCLE,
	/* It is a reader, and the readers that have the lock may be waiting for it. */
	CYCLE_BY_ORDER,
	/* A lock that excludes it may be waiting for it. */
	CYCLE_BY_LOCKS,
};

/* Cheap, and errs towards a cycle. */
enum cycle suspect_cycle(void);

#endif
