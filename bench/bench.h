/* SPDX-License-Identifier: MIT */
/*
 * A table has rows, a row compares contenders at the same work, and each round
 * takes one sample of each contender.
 */
#ifndef BENCH_H
#define BENCH_H

#include <stdbool.h>
#include <stdint.h>

#include <ksync.h>

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))

#define MAX_CONTENDERS		10
#define MAX_ROUNDS		99

struct crowd_call;
struct workload;

struct queue_shape {
	unsigned int msg_size;
	unsigned int depth;
	unsigned int touched;		/* if set, only this much is written and checked */
};

struct contender {
	const char *label;
	const struct workload *workload;
	struct ksync_attr attr;
	unsigned int processes;		/* if not the row's */
	const struct queue_shape *queue; /* likewise */
	unsigned int objects;		/* how many others exist meanwhile */
	const struct crowd_call *call;	/* instead of a workload */
	unsigned int crowd;		/* threads that hold or wait meanwhile */
	unsigned int tickets;		/* how many are queued at any time */
	bool no_detection;
};

#define WITH(name, work, ...)	{ .label = (name), .workload = &(work), __VA_ARGS__ }

/* Ratios set the first contender against the fastest of the others. */
struct row {
	const char *name;
	const char *title;
	double target;			/* highest ratio, or most bytes; 0 is none */
	unsigned int target_pages;	/* allowed on top of the bytes */
	unsigned int processes;
	const struct queue_shape *queue;
	bool private_lock;		/* each process holds one throughout */
	struct contender contenders[MAX_CONTENDERS];
};

enum metric {
	METRIC_COST,			/* nanoseconds an operation, or bytes an object */
	METRIC_LEAST_TURNS,		/* of one process, over an even share */
	METRIC_MOST_TURNS,
	METRIC_SWITCHES,		/* context switches an operation */
	METRIC_QUEUED,			/* ksync: waiters as the window closes */
	METRIC_OVERTAKEN,		/* ksync: stats.overtaken_max */
	NR_METRICS
};

/* A metric that does not apply is NAN. */
struct sample {
	double metrics[NR_METRICS];
};

struct options {
	unsigned int rounds;		/* 0: each table's own */
	unsigned int duration_ms;
	bool pin;
	bool no_waits;
};

enum table_kind {
	TABLE_RATIOS,
	TABLE_SURVEY,			/* contenders side by side, with no ratio */
	TABLE_BYTES,
};

struct table {
	const char *name;
	const char *title;
	enum table_kind kind;
	struct sample (*measure)(const struct row *row, const struct contender *contender,
				 const struct options *options);
	unsigned int rounds;
	bool waits;			/* contended rows get a pass that times each call */
	const struct row *rows;
	unsigned int nr_rows;
};

#define ROWS(array)	.rows = (array), .nr_rows = ARRAY_SIZE(array)

extern const struct table tables[];
extern const unsigned int nr_tables;

struct waits {
	uint64_t count;
	uint64_t p50_ns;
	uint64_t p99_ns;
	uint64_t worst_ns;
};

struct result {
	const struct row *row;
	unsigned int nr_contenders;
	unsigned int nr_rounds;
	struct sample samples[MAX_CONTENDERS][MAX_ROUNDS];
	struct waits waits[MAX_CONTENDERS];
};

static inline unsigned int processes_of(const struct row *row, const struct contender *contender)
{
	return contender->processes ?: row->processes;
}

/* team.c */
struct sample measure_speed(const struct row *row, const struct contender *contender,
			    const struct options *options);
struct waits measure_waits(const struct row *row, const struct contender *contender,
			   const struct options *options);

#endif
