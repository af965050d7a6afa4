// SPDX-License-Identifier: MIT
/*
 * Runs a workload in a team of processes. They loop without a pause from before
 * the window opens until after it closes, and the parent reads their counts at
 * both ends, so starting and stopping are no part of a sample.
 */
#include <inttypes.h>
#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "workload.h"

#define MAX_PROCESSES		1024
#define POLL_NS			(5 * NS_PER_MS)
#define SNAPSHOT_LIMIT_NS	NS_PER_MS
/* An unfair lock may starve a process for good. */
#define FIRST_TURN_LIMIT_NS(processes) ((500 + 15 * (processes)) * NS_PER_MS)

struct snapshot {
	uint64_t time_ns;
	uint64_t total;
	uint64_t turns[MAX_PROCESSES];
};

void create_object(struct team *team)
{
	must(ksync_open(&team->object, NULL, O_CREAT, &team->contender->attr), "ksync_open");
}

static struct ksync_info query(const struct team *team)
{
	struct ksync_info info;

	must(ksync_query(team->object, 0, &info, NULL), "ksync_query");
	return info;
}

void check_acquisitions(const struct team *team, uint64_t expected)
{
	struct ksync_info info;

	if (!team->object)
		return;
	info = query(team);
	if (info.stats.acquisitions != expected)
		fail("the module counted %llu acquisitions, not %" PRIu64, info.stats.acquisitions,
		     expected);
	if (info.nr_holders || info.nr_waiters || info.stats.deaths)
		fail("the object was not left free");
}

static void move_to_cpu(const cpu_set_t *allowed, unsigned int index)
{
	unsigned int skip = index % CPU_COUNT(allowed);
	cpu_set_t one;
	int cpu = 0;

	while (!CPU_ISSET(cpu, allowed) || skip--)
		cpu++;
	CPU_ZERO(&one);
	CPU_SET(cpu, &one);
	checked(sched_setaffinity(0, sizeof(one), &one), "sched_setaffinity");
}

static void run_worker(struct team *team, struct worker *self, int gate, bool pin)
{
	struct ksync *private_lock = NULL;
	cpu_set_t allowed;
	char byte;

	if (team->row->private_lock) {
		must(ksync_open(&private_lock, NULL, O_CREAT, NULL), "ksync_open");
		must(ksync_lock(private_lock, NULL), "ksync_lock");
	}

	/* Start spread out: the scheduler can take longer than a window to do it. */
	checked(sched_getaffinity(0, sizeof(allowed), &allowed), "sched_getaffinity");
	move_to_cpu(&allowed, self->index);
	checked(read(gate, &byte, 1), "read");
	if (!pin)
		checked(sched_setaffinity(0, sizeof(allowed), &allowed), "sched_setaffinity");

	team->contender->workload->work(team, self);
	if (private_lock)
		must(ksync_unlock(private_lock), "ksync_unlock");
}

static void start_workers(struct team *team, struct histogram *waits, bool pin)
{
	int gate[2];

	checked(pipe(gate), "pipe");
	for (unsigned int i = 0; i < team->nr_workers; i++) {
		struct worker *worker = &team->workers[i];

		worker->index = i;
		worker->waits = waits ? &waits[i] : NULL;
		if (!fork_bound()) {
			close(gate[1]);
			run_worker(team, worker, gate[0], pin);
			_exit(EXIT_SUCCESS);
		}
	}
	close(gate[0]);
	close(gate[1]);
}

static void let_run(uint64_t ns)
{
	sleep_ns(ns);
	if (waitpid(-1, NULL, WNOHANG))
		fail("a process ended early");
}

/* A first turn pays for page faults and for attaching to the object. */
static void await_first_turns(const struct team *team)
{
	const uint64_t limit = now_ns() + FIRST_TURN_LIMIT_NS(team->nr_workers);

	for (unsigned int i = 0; i < team->nr_workers; i++)
		while (!load_relaxed(&team->workers[i].turns) && now_ns() < limit)
			let_run(POLL_NS);
}

/* Reads again if preempted, as the counts would not belong to the time. */
static void take_snapshot(const struct team *team, struct snapshot *snapshot)
{
	do {
		snapshot->time_ns = now_ns();
		snapshot->total = 0;
		for (unsigned int i = 0; i < team->nr_workers; i++) {
			snapshot->turns[i] = load_relaxed(&team->workers[i].turns);
			snapshot->total += snapshot->turns[i];
		}
	} while (now_ns() - snapshot->time_ns > SNAPSHOT_LIMIT_NS);
}

static void watch_window(struct team *team, uint64_t duration_ns, double *metrics)
{
	struct snapshot first = { 0 }, last = { 0 };
	uint64_t switches;
	double turns, operations;

	await_first_turns(team);
	let_run(duration_ns / 4);
	team->phase = PHASE_MEASURING;
	switches = context_switches();
	take_snapshot(team, &first);
	do {
		let_run(duration_ns);
		take_snapshot(team, &last);
	} while (last.total - first.total < team->nr_workers);
	switches = context_switches() - switches;
	metrics[METRIC_QUEUED] = team->object ? (double)query(team).nr_waiters : NAN;
	team->phase = PHASE_STOPPING;

	turns = (double)(last.total - first.total);
	operations = turns / team->contender->workload->turns_per_operation;
	metrics[METRIC_COST] = (double)(last.time_ns - first.time_ns) / operations;
	metrics[METRIC_SWITCHES] = (double)switches / operations;
	metrics[METRIC_LEAST_TURNS] = INFINITY;
	metrics[METRIC_MOST_TURNS] = 0;
	for (unsigned int i = 0; i < team->nr_workers; i++) {
		const double share = (double)(last.turns[i] - first.turns[i]) *
				     team->nr_workers / turns;

		metrics[METRIC_LEAST_TURNS] = fmin(metrics[METRIC_LEAST_TURNS], share);
		metrics[METRIC_MOST_TURNS] = fmax(metrics[METRIC_MOST_TURNS], share);
	}
}

static void finish_workers(const struct team *team, double *metrics)
{
	const struct workload *workload = team->contender->workload;
	uint64_t turns = 0;

	for (unsigned int i = 0; i < team->nr_workers; i++)
		reap_child();
	for (unsigned int i = 0; i < team->nr_workers; i++)
		turns += team->workers[i].turns;
	if (workload->check)
		workload->check(team, turns);

	metrics[METRIC_OVERTAKEN] = team->object ? (double)query(team).stats.overtaken_max : NAN;
}

static struct sample run_team(const struct row *row, const struct contender *contender,
			      const struct options *options, struct histogram *waits)
{
	const unsigned int nr_workers = processes_of(row, contender);
	const size_t size = sizeof(struct team) + nr_workers * sizeof(struct worker);
	struct team *team = shared_alloc(size);
	struct sample sample;

	if (nr_workers > MAX_PROCESSES)
		fail("more than %d processes", MAX_PROCESSES);
	team->row = row;
	team->contender = contender;
	team->queue = contender->queue ?: row->queue;
	team->nr_workers = nr_workers;
	contender->workload->create(team);

	start_workers(team, waits, options->pin);
	watch_window(team, options->duration_ms * NS_PER_MS, sample.metrics);
	finish_workers(team, sample.metrics);

	if (contender->workload->destroy)
		contender->workload->destroy(team);
	ksync_close(team->object);
	ksync_close(team->condition);
	munmap(team, size);
	return sample;
}

struct sample measure_speed(const struct row *row, const struct contender *contender,
			    const struct options *options)
{
	return run_team(row, contender, options, NULL);
}

struct waits measure_waits(const struct row *row, const struct contender *contender,
			   const struct options *options)
{
	const unsigned int nr_workers = processes_of(row, contender);
	struct histogram *each = shared_alloc(nr_workers * sizeof(*each));
	struct histogram all = { 0 };

	run_team(row, contender, options, each);
	for (unsigned int i = 0; i < nr_workers; i++)
		histogram_merge(&all, &each[i]);
	munmap(each, nr_workers * sizeof(*each));

	return (struct waits) {
		.count = all.count,
		.p50_ns = histogram_percentile(&all, 50),
		.p99_ns = histogram_percentile(&all, 99),
		.worst_ns = all.max,
	};
}
