/* SPDX-License-Identifier: MIT */
/* Durations in buckets at most 1/32 of their value wide. */
#ifndef BENCH_HISTOGRAM_H
#define BENCH_HISTOGRAM_H

#include <stdint.h>

#define HISTOGRAM_PRECISION	5
#define HISTOGRAM_BUCKETS	((64 - HISTOGRAM_PRECISION + 1) << HISTOGRAM_PRECISION)

struct histogram {
	uint64_t count;
	uint64_t max;
	uint64_t buckets[HISTOGRAM_BUCKETS];
};

void histogram_add(struct histogram *histogram, uint64_t value);
void histogram_merge(struct histogram *into, const struct histogram *from);
/* Rounds up to the end of a bucket. */
uint64_t histogram_percentile(const struct histogram *histogram, unsigned int percent);

#endif
