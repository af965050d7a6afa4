/* SPDX-License-Identifier: MIT */
/* The calls that are timed in a crowd. */
#ifndef BENCH_CROWD_H
#define BENCH_CROWD_H

#include "bench.h"

extern const struct crowd_call timed_read_among_readers, try_among_readers, try_among_waiters;
extern const struct crowd_call try_among_pool_holders, wait_among_queued_readers;

struct sample measure_in_crowd(const struct row *row, const struct contender *contender,
			       const struct options *options);

#endif
