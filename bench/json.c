// SPDX-License-Identifier: MIT
/* Every sample, in the shape that docs/performance.md gives. */
#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>

#include <json-c/json.h>

#include "machine.h"
#include "platform.h"
#include "report.h"

static const char *const metric_keys[NR_METRICS] = {
	[METRIC_COST] = "cost",
	[METRIC_LEAST_TURNS] = "least_turns",
	[METRIC_MOST_TURNS] = "most_turns",
	[METRIC_SWITCHES] = "switches",
	[METRIC_QUEUED] = "queued",
	[METRIC_OVERTAKEN] = "overtaken",
};

static json_object *allocated(json_object *value)
{
	if (!value)
		fail("out of memory");
	return value;
}

/* Both return the new member, to be filled in. */
static json_object *set(json_object *object, const char *key, json_object *value)
{
	must(json_object_object_add(object, key, allocated(value)), "building JSON");
	return value;
}

static json_object *append(json_object *array, json_object *value)
{
	must(json_object_array_add(array, allocated(value)), "building JSON");
	return value;
}

static json_object *add_spread(json_object *object, const char *key, struct spread spread)
{
	json_object *member = set(object, key, json_object_new_object());

	set(member, "median", json_object_new_double(spread.median));
	set(member, "min", json_object_new_double(spread.min));
	set(member, "max", json_object_new_double(spread.max));
	return member;
}

static void add_metric(json_object *object, const struct result *result, unsigned int contender,
		       enum metric metric)
{
	const struct spread spread = spread_of(result, contender, metric);
	const struct sample *samples = result->samples[contender];
	json_object *rounds;

	if (isnan(spread.median))
		return;
	rounds = set(add_spread(object, metric_keys[metric], spread), "rounds",
		     json_object_new_array());
	for (unsigned int round = 0; round < result->nr_rounds; round++)
		append(rounds, json_object_new_double(samples[round].metrics[metric]));
}

static void add_contender(json_object *array, const struct result *result, unsigned int index)
{
	const struct contender *contender = &result->row->contenders[index];
	json_object *object = append(array, json_object_new_object());
	const struct waits *waits = &result->waits[index];

	set(object, "label", json_object_new_string(contender->label));
	set(object, "processes", json_object_new_uint64(processes_of(result->row, contender)));
	for (unsigned int metric = 0; metric < NR_METRICS; metric++)
		add_metric(object, result, index, metric);
	if (!waits->count)
		return;
	object = set(object, "waits", json_object_new_object());
	set(object, "count", json_object_new_uint64(waits->count));
	set(object, "p50_ns", json_object_new_uint64(waits->p50_ns));
	set(object, "p99_ns", json_object_new_uint64(waits->p99_ns));
	set(object, "worst_ns", json_object_new_uint64(waits->worst_ns));
}

static void add_verdict(json_object *object, const struct table *table, const struct result *result)
{
	const struct verdict verdict = verdict_of(table, result);

	if (table->kind == TABLE_RATIOS) {
		set(object, "against",
		    json_object_new_string(result->row->contenders[verdict.peer].label));
		add_spread(object, "ratio", verdict.value);
	}
	if (verdict.target) {
		set(object, "target", json_object_new_double(verdict.target));
		set(object, "met", json_object_new_boolean(verdict.met));
	}
}

void report_add(json_object *report, const struct table *table, const struct result *result)
{
	json_object *row = append(json_object_object_get(report, "rows"), json_object_new_object());
	json_object *contenders;

	set(row, "name", json_object_new_string(result->row->name));
	set(row, "title", json_object_new_string(result->row->title));
	set(row, "table", json_object_new_string(table->name));
	set(row, "unit", json_object_new_string(table->kind == TABLE_BYTES ? "bytes" : "ns"));
	if (table->kind != TABLE_SURVEY)
		add_verdict(row, table, result);
	contenders = set(row, "contenders", json_object_new_array());
	for (unsigned int i = 0; i < result->nr_contenders; i++)
		add_contender(contenders, result, i);
}

/* Only some architectures name their CPUs. */
static void add_cpu_model(json_object *report)
{
	FILE *cpus = fopen("/proc/cpuinfo", "r");
	char line[256], model[128];

	if (!cpus)
		return;
	while (fgets(line, sizeof(line), cpus)) {
		if (sscanf(line, "model name : %127[^\n]", model) == 1) {
			set(report, "cpu_model", json_object_new_string(model));
			break;
		}
	}
	fclose(cpus);
}

json_object *report_create(const struct options *options)
{
	json_object *report = allocated(json_object_new_object());
	struct utsname system;
	cpu_set_t allowed;

	checked(uname(&system), "uname");
	checked(sched_getaffinity(0, sizeof(allowed), &allowed), "sched_getaffinity");
	set(report, "version", json_object_new_string(KSYNC_VERSION_STRING));
	set(report, "kernel", json_object_new_string(system.release));
	set(report, "cpus", json_object_new_int(CPU_COUNT(&allowed)));
	add_cpu_model(report);
	set(report, "duration_ms", json_object_new_uint64(options->duration_ms));
	set(report, "pinned", json_object_new_boolean(options->pin));
	set(report, "stand_in", json_object_new_boolean(platform.stand_in));
	set(report, "rows", json_object_new_array());
	return report;
}

void report_save(json_object *report, const char *path)
{
	json_c_set_serialization_double_format("%.6g", JSON_C_OPTION_GLOBAL);
	if (json_object_to_file_ext(path, report, JSON_C_TO_STRING_PRETTY))
		fail("cannot write %s: %s", path, strerror(errno));
}
