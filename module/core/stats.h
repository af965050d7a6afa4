/* SPDX-License-Identifier: GPL-2.0 */
/* An object's contention counters. */
#ifndef _KSYNC_CORE_STATS_H
#define _KSYNC_CORE_STATS_H

#include <linux/atomic.h>
#include <linux/ksync.h>

/* An object's counters, under its lock. See struct ksync_stats. */
struct ksync_counters {
	u64 acquisitions;
	u64 deaths;
	struct ksync_wait_counters *waits; /* made at the first wait, to keep idle objects small */
};

struct ksync_wait_counters {
	u64 contended;
	u64 timeouts;
	u64 deadlocks;
	u64 searches_dropped;
	u64 total_ns;
	u64 max_ns;
	atomic64_t spins; /* added to without the lock */
	u64 overtaken_max;
	u64 histogram[KSYNC_HISTOGRAM_BUCKETS];
};

int ksync_stats_prepare(struct ksync_counters *counters);
void ksync_stats_waited(struct ksync_counters *counters, u64 ns);
void ksync_stats_read(const struct ksync_counters *counters, struct ksync_stats *stats);
void ksync_stats_reset(struct ksync_counters *counters);

#endif /* _KSYNC_CORE_STATS_H */
