// SPDX-License-Identifier: MIT
/* A scene's objects and shared memory. They go away with its processes. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "stage.h"

#define MAX_OBJECTS 16

static struct ksync *objects[MAX_OBJECTS];
static size_t nr_objects;

struct ksync *new_object(const char *name, const struct ksync_attr *attr)
{
	char unique[KSYNC_NAME_MAX + 1];

	check(nr_objects < MAX_OBJECTS);
	snprintf(unique, sizeof(unique), "%d/%s", getpid(), name);
	must(ksync_open(&objects[nr_objects], unique, O_CREAT | O_EXCL, attr));
	return objects[nr_objects++];
}

void *shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	check(memory != MAP_FAILED);
	return memory;
}

uint64_t visit_waiters(void (*visit)(pid_t pid, const struct ksync *obj))
{
	uint64_t acquisitions = 0;

	for (size_t i = 0; i < nr_objects; i++) {
		struct ksync_party *parties;
		struct ksync_info info;

		must(ksync_query(objects[i], 0, &info, &parties));
		for (unsigned int w = 0; w < info.nr_waiters; w++)
			visit(parties[info.nr_holders + w].pid, objects[i]);
		acquisitions += info.stats.acquisitions;
		free(parties);
	}
	return acquisitions;
}

int explain_deadlock(void)
{
	struct ksync_edge *cycle;
	int length = must(ksync_explain(&cycle));

	say("is refused with EDEADLK%s", length ? "; the cycle is" : "");
	for (int i = 0; i < length; i++)
		say("  %s wants %s, held by %s", cycle[i].waiter.comm,
		    strchr(cycle[i].name, '/') + 1, cycle[i].blocker.comm);
	free(cycle);
	return length;
}
