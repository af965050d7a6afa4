// SPDX-License-Identifier: MIT
/* Many objects at once: what an open costs among them, and the memory that each takes. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "workload.h"

#define WEIGHED_OBJECTS		10000
#define SETTLE_NS		(50 * NS_PER_MS)
#define SETTLE_TRIES		40
#define SETTLED_PAGES		8
/* A prime, so that stepping by it visits every object, in no helpful order. */
#define NAME_STEP		7919

struct name {
	char text[32];
};

static struct name name_of(unsigned int number)
{
	struct name name;

	snprintf(name.text, sizeof(name.text), "bench/%08u", number);
	return name;
}

static struct ksync *open_numbered(unsigned int number, int oflags, const struct ksync_attr *attr)
{
	const struct name name = name_of(number);
	struct ksync *object;

	must(ksync_open(&object, name.text, oflags, attr), "ksync_open");
	return object;
}

static void unlink_numbered(unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		const struct name name = name_of(i);

		must(ksync_unlink(name.text), "ksync_unlink");
	}
}

static void create_population(struct team *team)
{
	for (unsigned int i = 0; i < team->contender->objects; i++)
		ksync_close(open_numbered(i, O_CREAT | O_EXCL, &team->contender->attr));
}

/* Opens an existing name and a new one by turns. The new object goes with its handle. */
static void open_loop(struct team *team, struct worker *self)
{
	const unsigned int objects = team->contender->objects;

	for (unsigned int i = 0; !in_phase(team, PHASE_STOPPING); i = (i + NAME_STEP) % objects) {
		ksync_close(open_numbered(i, 0, NULL));
		end_turn(team, self, false, 0);
		ksync_close(open_numbered(objects + i, O_CREAT | O_EXCL, NULL));
		end_turn(team, self, false, 0);
	}
}

static void destroy_population(struct team *team)
{
	unlink_numbered(team->contender->objects);
}

/* Each open and unlink checks its own result, so there are no totals to check. */
const struct workload ksync_opening = {
	.create = create_population,
	.work = open_loop,
	.destroy = destroy_population,
	.turns_per_operation = 1,
};

/*
 * Pages that are free, on a per-CPU list too, or that hold user data. The rest
 * are the kernel's, whether or not it charges them to a cgroup.
 */
static long pages_outside_kernel(void)
{
	static const char *const keys[] = {
		"nr_free_pages ", "count: ", "nr_anon_pages ", "nr_file_pages ",
	};
	char line[256];
	long pages = 0;
	FILE *zones;

	must(write_text("/proc/sys/vm/stat_refresh", "1"), "vm.stat_refresh");
	zones = fopen("/proc/zoneinfo", "r");
	if (!zones)
		fail_call("/proc/zoneinfo", -errno);
	while (fgets(line, sizeof(line), zones)) {
		const char *text = line + strspn(line, " ");

		for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
			if (!strncmp(text, keys[i], strlen(keys[i])))
				pages += strtol(text + strlen(keys[i]), NULL, 10);
	}
	fclose(zones);
	return pages;
}

/* The kernel frees much of its memory a grace period late. */
static long settled_pages(void)
{
	long pages = pages_outside_kernel();

	for (unsigned int try = 0, calm = 0; try < SETTLE_TRIES && calm < 2; try++) {
		const long before = pages;

		sleep_ns(SETTLE_NS);
		pages = pages_outside_kernel();
		calm = labs(pages - before) <= SETTLED_PAGES ? calm + 1 : 0;
	}
	return pages;
}

/* Leaves handles open, for the process's exit to close. */
static double weigh_locks(const struct ksync_attr *attr)
{
	const bool persistent = attr->flags & KSYNC_PERSIST;
	const long before = settled_pages();
	long pages;

	for (unsigned int i = 0; i < WEIGHED_OBJECTS; i++) {
		struct ksync *lock = open_numbered(i, O_CREAT | O_EXCL, attr);

		must(ksync_lock(lock, NULL), "ksync_lock");
		must(ksync_unlock(lock), "ksync_unlock");
		if (persistent)
			ksync_close(lock);
	}
	pages = before - settled_pages();
	unlink_numbered(WEIGHED_OBJECTS);
	return (double)pages * getpagesize() / WEIGHED_OBJECTS;
}

struct sample measure_memory(const struct row *row, const struct contender *contender,
			     const struct options *options)
{
	double *bytes = shared_alloc(sizeof(*bytes));
	struct sample sample;

	if (!fork_bound()) {
		*bytes = weigh_locks(&contender->attr);
		_exit(EXIT_SUCCESS);
	}
	reap_child();
	for (unsigned int i = 0; i < NR_METRICS; i++)
		sample.metrics[i] = i == METRIC_COST ? *bytes : NAN;
	munmap(bytes, sizeof(*bytes));
	return sample;
}
