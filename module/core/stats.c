// SPDX-License-Identifier: GPL-2.0
/* Keeps and reports an object's contention counters, under the object's lock. */

#include <linux/math64.h>
#include <linux/slab.h>
#include <linux/time64.h>

#include "core/stats.h"

/* Must succeed before anybody waits for the object. */
int ksync_stats_prepare(struct ksync_counters *counters)
{
	if (!counters->waits)
		counters->waits = kzalloc(sizeof(*counters->waits), GFP_KERNEL_ACCOUNT);
	return counters->waits ? 0 : -ENOMEM;
}

void ksync_stats_waited(struct ksync_counters *counters, u64 ns)
{
	struct ksync_wait_counters *waits = counters->waits;
	int bucket = min(fls64(div_u64(ns, NSEC_PER_USEC)), KSYNC_HISTOGRAM_BUCKETS - 1);

	waits->contended++;
	waits->total_ns += ns;
	waits->max_ns = max(waits->max_ns, ns);
	waits->histogram[bucket]++;
}

void ksync_stats_read(const struct ksync_counters *counters, struct ksync_stats *stats)
{
	const struct ksync_wait_counters *waits = counters->waits;

	stats->acquisitions = counters->acquisitions;
	stats->deaths = counters->deaths;
	if (!waits)
		return;
	stats->contended = waits->contended;
	stats->timeouts = waits->timeouts;
	stats->deadlocks = waits->deadlocks;
	stats->searches_dropped = waits->searches_dropped;
	stats->wait_total_ns = waits->total_ns;
	stats->wait_max_ns = waits->max_ns;
	stats->spins = atomic64_read(&waits->spins);
	stats->overtaken_max = waits->overtaken_max;
	memcpy(stats->histogram, waits->histogram, sizeof(stats->histogram));
}

void ksync_stats_reset(struct ksync_counters *counters)
{
	counters->acquisitions = 0;
	counters->deaths = 0;
	if (counters->waits)
		memset(counters->waits, 0, sizeof(*counters->waits));
}
