// SPDX-License-Identifier: MIT
#include <sys/param.h>

#include "histogram.h"

#define PER_OCTAVE	(1U << HISTOGRAM_PRECISION)

static unsigned int bucket_of(uint64_t value)
{
	const unsigned int shift = 63 - __builtin_clzll(value | PER_OCTAVE) - HISTOGRAM_PRECISION;

	return shift * PER_OCTAVE + (unsigned int)(value >> shift);
}

static uint64_t last_value_in(unsigned int bucket)
{
	const unsigned int shift = MAX(bucket / PER_OCTAVE, 1) - 1;

	return ((uint64_t)(bucket - shift * PER_OCTAVE + 1) << shift) - 1;
}

void histogram_add(struct histogram *histogram, uint64_t value)
{
	histogram->count++;
	histogram->max = MAX(histogram->max, value);
	histogram->buckets[bucket_of(value)]++;
}

void histogram_merge(struct histogram *into, const struct histogram *from)
{
	into->count += from->count;
	into->max = MAX(into->max, from->max);
	for (unsigned int i = 0; i < HISTOGRAM_BUCKETS; i++)
		into->buckets[i] += from->buckets[i];
}

uint64_t histogram_percentile(const struct histogram *histogram, unsigned int percent)
{
	unsigned int bucket = 0;
	uint64_t seen = histogram->buckets[0];

	while (seen * 100 < histogram->count * percent)
		seen += histogram->buckets[++bucket];
	return MIN(last_value_in(bucket), histogram->max);
}
