// SPDX-License-Identifier: MIT
/* A collector rejects the whole file for one bad label, or for two series with the same labels. */
#include <inttypes.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/describe.h"
#include "base/text.h"
#include "output/prometheus.h"

#define ANY_TYPE	0

enum metric {
	HOLDERS, WAITERS, DEADLOCKED, LONGEST_HOLD, LONGEST_WAIT, ABANDONED,
	ACQUISITIONS, TIMEOUTS, DEATHS, DEADLOCKS, SEARCHES_DROPPED, WAITS,
	PERMITS, MESSAGES, CAPACITY, BORROWED, SET_ASIDE, SHUT_DOWN, AVAILABLE, SIZE, PARTIES,
	NR_METRICS
};

static const struct family {
	const char *name;
	const char *kind;
	uint32_t type;
	const char *help;
} families[NR_METRICS] = {
	[HOLDERS] = { "holders", "gauge", ANY_TYPE, "Holders now." },
	[WAITERS] = { "waiters", "gauge", ANY_TYPE, "Waiters now." },
	[DEADLOCKED] = { "deadlocked_waiters", "gauge", ANY_TYPE, "Waiters in or behind a deadlock." },
	[LONGEST_HOLD] = { "longest_hold_seconds", "gauge", ANY_TYPE, "The longest hold going on." },
	[LONGEST_WAIT] = { "longest_wait_seconds", "gauge", ANY_TYPE, "The longest wait going on." },
	[ABANDONED] = { "abandoned", "gauge", ANY_TYPE, "1 from a holder's death until the repair." },
	[ACQUISITIONS] = { "acquisitions_total", "counter", ANY_TYPE, "Requests that were granted." },
	[TIMEOUTS] = { "timeouts_total", "counter", ANY_TYPE, "Waits that timed out." },
	[DEATHS] = { "deaths_total", "counter", ANY_TYPE, "Holders that died." },
	[DEADLOCKS] = { "deadlocks_total", "counter", ANY_TYPE, "Deadlocks that were found." },
	[SEARCHES_DROPPED] = { "searches_dropped_total", "counter", ANY_TYPE,
			       "Searches for a deadlock that were given up." },
	[WAITS] = { "wait_seconds", "histogram", ANY_TYPE, "Waits that ended in a grant." },
	[PERMITS] = { "sem_free_permits", "gauge", KSYNC_SEM, "Permits that are free." },
	[MESSAGES] = { "buffer_messages", "gauge", KSYNC_BUFFER, "Messages that are queued." },
	[CAPACITY] = { "buffer_capacity", "gauge", KSYNC_BUFFER, "Messages that it has room for." },
	[BORROWED] = { "buffer_borrowed", "gauge", KSYNC_BUFFER, "Messages on loan to consumers." },
	[SET_ASIDE] = { "buffer_set_aside", "gauge", KSYNC_BUFFER, "Messages that kept failing." },
	[SHUT_DOWN] = { "buffer_shut_down", "gauge", KSYNC_BUFFER, "1 after a shutdown." },
	[AVAILABLE] = { "pool_available", "gauge", KSYNC_POOL, "How much of a kind is free." },
	[SIZE] = { "pool_size", "gauge", KSYNC_POOL, "How much of a kind there is." },
	[PARTIES] = { "barrier_parties", "gauge", KSYNC_BARRIER, "How many make a round." },
};

/* Once printable(), a value is valid UTF-8 and has no newline. */
static const char *label(const char *key, const char *bytes)
{
	const char *value = printable(bytes), *result;
	char *escaped = allocated(calloc(2 * strlen(value) + 1, 1)), *out = escaped;

	for (; *value; *out++ = *value++)
		if (*value == '"' || *value == '\\')
			*out++ = '\\';
	result = text("%s=\"%s\"", key, escaped);
	free(escaped);
	return result;
}

static int compare_strings(const void *left, const void *right)
{
	return strcmp(left, right);
}

/*
 * Returns a string to free(). A lock that comes and goes has a new id each time, and should
 * stay one series. So the id is a label only where the name does not tell the object.
 */
static char *labels_of(const struct object *object, void **taken)
{
	const char *plain = text("%s,%s", label("name", object->name),
				 label("type", word_for(type_words, object->attr.type)));
	bool needs_id = !*object->name || (object->state & KSYNC_STATE_UNLINKED) ||
			tfind(plain, taken, compare_strings);
	char *labels = allocated(strdup(needs_id ? text("%s,id=\"%" PRIu64 "\"", plain, object->id) :
						   plain));

	allocated(tsearch(labels, taken, compare_strings));
	forget_texts();
	return labels;
}

static const char *seconds_text(uint64_t ns)
{
	return text("%" PRIu64 ".%06" PRIu64, ns / NS_PER_SECOND, ns % NS_PER_SECOND / NS_PER_US);
}

static bool is_deadlocked_waiter(const struct ksync_party *party)
{
	return is_waiter(party) && is_deadlocked(party);
}

static const char *value_text(const struct object *object, enum metric metric)
{
	const uint64_t numbers[NR_METRICS] = {
		[WAITERS] = object->nr_waiters,
		[ABANDONED] = !!(object->state & KSYNC_STATE_ABANDONED),
		[ACQUISITIONS] = object->stats.acquisitions,
		[TIMEOUTS] = object->stats.timeouts,
		[DEATHS] = object->stats.deaths,
		[DEADLOCKS] = object->stats.deadlocks,
		[SEARCHES_DROPPED] = object->stats.searches_dropped,
		[PERMITS] = object->value,
		[MESSAGES] = object->value,
		[CAPACITY] = object->attr.capacity,
		[BORROWED] = object->nr_borrowed,
		[SET_ASIDE] = object->nr_set_aside,
		[SHUT_DOWN] = !!(object->state & KSYNC_STATE_SHUTDOWN),
		[PARTIES] = object->attr.value,
	};

	switch (metric) {
	case HOLDERS:
		return text("%zu", count_parties(object, is_holder));
	case DEADLOCKED:
		return text("%zu", count_parties(object, is_deadlocked_waiter));
	case LONGEST_HOLD:
		return seconds_text(longest_elapsed_ns(object, is_holder));
	case LONGEST_WAIT:
		return seconds_text(longest_elapsed_ns(object, is_waiter));
	default:
		return text("%" PRIu64, numbers[metric]);
	}
}

static void print_histogram(const char *name, const char *labels, const struct ksync_stats *stats)
{
	uint64_t count = 0;

	for (unsigned int i = 0; i < KSYNC_HISTOGRAM_BUCKETS; i++) {
		count += stats->histogram[i];
		printf("ksync_%s_bucket{%s,le=\"%s\"} %" PRIu64 "\n", name, labels,
		       i + 1 < KSYNC_HISTOGRAM_BUCKETS ? seconds_text(NS_PER_US << i) : "+Inf", count);
	}
	printf("ksync_%s_sum{%s} %s\n", name, labels, seconds_text(stats->wait_total_ns));
	printf("ksync_%s_count{%s} %" PRIu64 "\n", name, labels, count);
}

/* Two kinds can read the same: one that has no name goes by its position. */
static void print_kinds(enum metric metric, const char *labels, const struct object *pool)
{
	for (unsigned int i = 0; i < pool->attr.nr_kinds; i++)
		printf("ksync_%s{%s,%s,index=\"%u\"} %llu\n", families[metric].name, labels,
		       label("kind", kind_name(pool->kinds, i)), i,
		       metric == AVAILABLE ? pool->available[i] : pool->kinds[i].total);
}

static void print_heading(const struct family *family)
{
	printf("# HELP ksync_%s %s\n# TYPE ksync_%s %s\n", family->name, family->help, family->name,
	       family->kind);
}

static void print_family(enum metric metric, const struct snapshot *snapshot, char *const *labels)
{
	const struct family *family = &families[metric];
	size_t printed = 0;

	for (size_t i = 0; i < snapshot->count; i++) {
		const struct object *object = &snapshot->objects[i];

		if (family->type != ANY_TYPE && family->type != object->attr.type)
			continue;
		if (!printed++)
			print_heading(family);
		if (metric == WAITS)
			print_histogram(family->name, labels[i], &object->stats);
		else if (family->type == KSYNC_POOL)
			print_kinds(metric, labels[i], object);
		else
			printf("ksync_%s{%s} %s\n", family->name, labels[i], value_text(object, metric));
		forget_texts();
	}
}

void print_metrics(const struct snapshot *snapshot)
{
	static const struct family total = { "objects", "gauge", ANY_TYPE, "Objects that are listed." };
	char **labels = allocated(calloc(snapshot->count + 1, sizeof(*labels)));
	void *taken = NULL;

	print_heading(&total);
	printf("ksync_%s %zu\n", total.name, snapshot->count);
	for (size_t i = 0; i < snapshot->count; i++)
		labels[i] = labels_of(&snapshot->objects[i], &taken);
	for (enum metric metric = 0; metric < NR_METRICS; metric++)
		print_family(metric, snapshot, labels);
	tdestroy(taken, free);
	free(labels);
}
