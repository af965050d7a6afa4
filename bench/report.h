/* SPDX-License-Identifier: MIT */
/* From samples to figures, and from figures to Markdown and JSON. */
#ifndef BENCH_REPORT_H
#define BENCH_REPORT_H

#include "bench.h"

struct json_object;

struct spread {
	double median;
	double min;
	double max;
};

struct verdict {
	unsigned int peer;	/* the fastest contender after the first */
	struct spread value;	/* the first's time over the peer's, or its bytes */
	double target;		/* 0 is none */
	bool met;
};

/* summary.c */
struct spread spread_of(const struct result *result, unsigned int contender, enum metric metric);
struct verdict verdict_of(const struct table *table, const struct result *result);

/* markdown.c */
void print_table(const struct table *table, const struct result *results, unsigned int nr_results);

/* json.c */
struct json_object *report_create(const struct options *options);
void report_add(struct json_object *report, const struct table *table, const struct result *result);
void report_save(struct json_object *report, const char *path);

#endif
