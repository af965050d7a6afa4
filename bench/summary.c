// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <unistd.h>

#include "report.h"

static int compare_doubles(const void *left, const void *right)
{
	const double a = *(const double *)left, b = *(const double *)right;

	return (a > b) - (a < b);
}

static struct spread summarize(double *values, unsigned int count)
{
	qsort(values, count, sizeof(*values), compare_doubles);
	return (struct spread) {
		.median = (values[(count - 1) / 2] + values[count / 2]) / 2,
		.min = values[0],
		.max = values[count - 1],
	};
}

struct spread spread_of(const struct result *result, unsigned int contender, enum metric metric)
{
	double values[MAX_ROUNDS] = { 0 };

	for (unsigned int round = 0; round < result->nr_rounds; round++)
		values[round] = result->samples[contender][round].metrics[metric];
	return summarize(values, result->nr_rounds);
}

static unsigned int fastest_peer(const struct result *result)
{
	unsigned int best = 1;

	for (unsigned int i = 2; i < result->nr_contenders; i++)
		if (spread_of(result, i, METRIC_COST).median <
		    spread_of(result, best, METRIC_COST).median)
			best = i;
	return best;
}

/* Dividing within a round cancels a change in the machine's speed between rounds. */
static struct spread ratio_to(const struct result *result, unsigned int peer)
{
	double ratios[MAX_ROUNDS] = { 0 };

	for (unsigned int round = 0; round < result->nr_rounds; round++)
		ratios[round] = result->samples[0][round].metrics[METRIC_COST] /
				result->samples[peer][round].metrics[METRIC_COST];
	return summarize(ratios, result->nr_rounds);
}

struct verdict verdict_of(const struct table *table, const struct result *result)
{
	const struct row *row = result->row;
	struct verdict verdict = { .target = row->target + row->target_pages * getpagesize() };

	if (table->kind == TABLE_BYTES) {
		verdict.value = spread_of(result, 0, METRIC_COST);
	} else {
		verdict.peer = fastest_peer(result);
		verdict.value = ratio_to(result, verdict.peer);
	}
	verdict.met = verdict.value.median <= verdict.target;
	return verdict;
}
