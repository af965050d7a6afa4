// SPDX-License-Identifier: MIT
/* What the scenarios share: loading, checks of a lock, and worker threads. */
#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "loader.h"

#define ROUNDS 1000

void check_failed(const char *condition, const char *file, int line)
{
	dprintf(STDERR_FILENO, "%s:%d: not true: %s\n", file, line, condition);
	_exit(EXIT_FAILURE);
}

#define FIND(library, name) CHECK((library).name = dlsym((library).handle, "ksync_" #name))

struct library load(const char *path)
{
	struct library library = { .handle = dlopen(path, RTLD_NOW) };

	if (!library.handle)
		check_failed(dlerror(), __FILE__, __LINE__);
	FIND(library, open);
	FIND(library, close);
	FIND(library, fd);
	FIND(library, query);
	FIND(library, lock);
	FIND(library, trylock);
	FIND(library, unlock);
	FIND(library, from_fd);
	FIND(library, acquire);
	FIND(library, sem_wait);
	FIND(library, sem_trywait);
	FIND(library, sem_post);
	return library;
}

void unload(const struct library *library, const char *path)
{
	CHECK(!dlclose(library->handle));
	CHECK(!dlopen(path, RTLD_NOW | RTLD_NOLOAD));
}

struct ksync *create(const struct library *library, struct ksync_attr attr)
{
	struct ksync *obj;

	CHECK(!library->open(&obj, NULL, O_CREAT, &attr));
	return obj;
}

void check_locking(const struct library *library, struct ksync *mutex)
{
	struct ksync_party *parties;
	struct ksync_info info;

	CHECK(!library->lock(mutex, NULL));
	CHECK(!library->query(mutex, 0, &info, &parties));
	CHECK(info.nr_holders == 1 && parties[0].tid == gettid());
	free(parties);
	CHECK(!library->unlock(mutex));
}

void check_fast_path(const struct library *library, struct ksync *mutex)
{
	struct ksync_info before, after;
	unsigned long ioctls = nr_ioctls;

	check_locking(library, mutex);
	CHECK(!library->query(mutex, 0, &before, NULL));
	/* The counter does see the library's calls. */
	CHECK(nr_ioctls > ioctls);

	ioctls = nr_ioctls;
	for (int i = 0; i < ROUNDS; i++) {
		CHECK(!library->lock(mutex, NULL));
		CHECK(!library->unlock(mutex));
	}
	CHECK(nr_ioctls == ioctls);
	CHECK(!library->query(mutex, 0, &after, NULL));
	CHECK(after.stats.acquisitions == before.stats.acquisitions + ROUNDS);
}

unsigned long table_bytes(void)
{
	FILE *maps = fopen("/proc/self/smaps", "r");
	unsigned long total = 0, size = 0;
	char line[PATH_MAX];

	CHECK(maps);
	while (fgets(line, sizeof(line), maps)) {
		if (!strncmp(line, "Size:", 5))
			size = strtoul(line + 5, NULL, 10) * 1024;
		else if (!strncmp(line, "VmFlags:", 8) && strstr(line, " wf"))
			total += size;
	}
	fclose(maps);
	return total;
}

static void *work(void *arg)
{
	struct worker *worker = arg;

	for (;;) {
		CHECK(!sem_wait(&worker->go));
		if (!worker->job)
			return NULL;
		worker->job();
		sem_post(&worker->done);
	}
}

void worker_start(struct worker *worker)
{
	CHECK(!sem_init(&worker->go, 0, 0) && !sem_init(&worker->done, 0, 0));
	CHECK(!pthread_create(&worker->thread, NULL, work, worker));
}

void worker_run(struct worker *worker, void (*job)(void))
{
	worker->job = job;
	sem_post(&worker->go);
	CHECK(!sem_wait(&worker->done));
}

void worker_exit(struct worker *worker)
{
	worker->job = NULL;
	sem_post(&worker->go);
	CHECK(!pthread_join(worker->thread, NULL));
}
