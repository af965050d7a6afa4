// SPDX-License-Identifier: MIT
/* A thread with a cancellation pending makes every call of the library, and each returns. */
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "loader.h"

/* The call that the thread is in, or NULL once it is through them all. */
static const char *current_call = "the first call";

static void *begin_call(const char *name)
{
	current_call = name;
	return dlsym(lib.handle, name);
}

#define CALL(name, ...) ((typeof(&ksync_##name))begin_call("ksync_" #name))(__VA_ARGS__)

static struct ksync *open_new(unsigned int type)
{
	struct ksync *obj;

	CHECK(!CALL(open, &obj, NULL, O_CREAT, &(struct ksync_attr){ .type = type }));
	return obj;
}

/* A deadline that makes a call sleep in the kernel for a moment. */
static const struct timespec *soon(void)
{
	static struct timespec deadline;

	clock_gettime(CLOCK_MONOTONIC, &deadline);
	deadline.tv_nsec += 2000000;
	deadline.tv_sec += deadline.tv_nsec / 1000000000;
	deadline.tv_nsec %= 1000000000;
	return &deadline;
}

static void call_handles(void)
{
	struct ksync *obj = open_new(KSYNC_MUTEX), *copy;
	struct ksync_version version;

	CHECK(!CALL(from_fd, &copy, dup(CALL(fd, obj))));
	CHECK(CALL(get_attr, copy)->type == KSYNC_MUTEX);
	CALL(close, copy);
	CALL(close, obj);
	CHECK(CALL(open, &obj, "selftest/none", 0, NULL) == -ENOENT);
	CHECK(CALL(unlink, "selftest/none") == -ENOENT);
	CHECK(!CALL(get_version, &version));
}

static void call_locks(void)
{
	struct ksync *lock = open_new(KSYNC_RWLOCK), *sem = open_new(KSYNC_SEM);
	const struct ksync_item item = { .fd = CALL(fd, sem) };
	unsigned int index;

	CHECK(!CALL(lock, lock, NULL) && !CALL(repaired, lock) && !CALL(downgrade, lock));
	CHECK(!CALL(tryupgrade, lock) && !CALL(unlock, lock));
	CHECK(!CALL(trylock, lock) && !CALL(unlock, lock));
	CHECK(!CALL(rdlock, lock, NULL) && !CALL(tryrdlock, lock));
	CHECK(!CALL(unlock, lock));
	CHECK(!CALL(unlock, lock));
	CHECK(!CALL(sem_post, sem, 1) && !CALL(sem_trywait, sem, 1));
	CHECK(CALL(sem_wait, sem, 1, soon()) == -ETIMEDOUT);
	CHECK(CALL(acquire, sem, 1, 0, soon()) == -ETIMEDOUT);
	CHECK(CALL(acquire_all, &item, 1, 0, soon()) == -ETIMEDOUT);
	CHECK(CALL(acquire_any, &item, 1, 0, soon(), &index) == -ETIMEDOUT);
	CALL(close, lock);
	CALL(close, sem);
}

static void call_buffers(void)
{
	struct ksync *buf = open_new(KSYNC_BUFFER);
	char byte = 0;
	struct ksync_msg msg = { .data = (uintptr_t)&byte, .size = 1 };

	CHECK(!CALL(put, buf, &byte, 1, NULL) && CALL(tryget, buf, &byte, 1) == 1);
	CHECK(!CALL(tryput, buf, &byte, 1) && CALL(get_batch, buf, &msg, 1, 0, NULL) == 1);
	CHECK(CALL(get, buf, &byte, 1, soon()) == -ETIMEDOUT);
	CHECK(CALL(put_batch, buf, &msg, 1, 0, NULL) == 1 && !CALL(shutdown, buf));
	CALL(close, buf);
}

static void call_conditions_and_pools(void)
{
	struct ksync *mutex = open_new(KSYNC_MUTEX), *cond = open_new(KSYNC_COND), *pool;
	const uint64_t one = 1;

	CHECK(!CALL(lock, mutex, NULL) && CALL(cond_wait, cond, mutex, soon()) == -ETIMEDOUT);
	CHECK(!CALL(cond_signal, cond) && !CALL(cond_broadcast, cond) && !CALL(cond_waiters, cond));
	CHECK(!CALL(cond_signal_wait, cond, mutex) && !CALL(cond_signal_leave, cond, mutex));
	CHECK(!CALL(pool_open, &pool, NULL, O_CREAT, NULL, &(struct ksync_kind){ .total = 1 }, 1));
	CHECK(!CALL(pool_claim, pool, &one, 0) && !CALL(pool_request, pool, &one, 0, NULL));
	CHECK(!CALL(pool_release, pool, NULL));
	CALL(close, mutex);
	CALL(close, cond);
	CALL(close, pool);
}

/* Were the thread cancelled here, ksync_list() would leak its descriptor and its array. */
static int visit(const struct ksync_info *info, const struct ksync_party *parties, void *arg)
{
	pthread_testcancel();
	return 1;
}

static void call_inspection(void)
{
	struct ksync *obj = open_new(KSYNC_MUTEX), *none;
	struct ksync_party *parties;
	struct ksync_edge *edges;
	struct ksync_info info;
	int fd, state;

	CHECK(!CALL(query, obj, 0, &info, &parties) && !CALL(reset_stats, obj));
	free(parties);
	CHECK(CALL(list, 0, visit, NULL) == 1 && !CALL(explain, &edges));
	CHECK(CALL(break, info.id, UINT64_MAX, KSYNC_BREAK_FAIL) == -ESRCH);
	fd = CALL(trace, info.id);
	CHECK(fd >= 0 && CALL(from_fd, &none, fd) < 0);
	CALL(close, obj);

	/* The library leaves cancellation as it finds it: on until here, and then off. */
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	CHECK(state == PTHREAD_CANCEL_ENABLE);
	CALL(close, open_new(KSYNC_MUTEX));
	CHECK(!close(fd));
	pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
}

static void *call_everything(void *unused)
{
	CHECK(!pthread_cancel(pthread_self()));
	call_handles();
	call_locks();
	call_buffers();
	call_conditions_and_pools();
	call_inspection();
	current_call = NULL;
	pthread_testcancel();
	return NULL;
}

static unsigned int count_descriptors(void)
{
	DIR *directory = opendir("/proc/self/fd");
	unsigned int count = 0;

	CHECK(directory);
	while (readdir(directory))
		count++;
	closedir(directory);
	return count;
}

void scenario_cancellation(void)
{
	unsigned int descriptors = count_descriptors();
	pthread_t thread;
	void *result;

	/* Or ksync_list() would seize the objects of other cases, and put them off the fast path. */
	CHECK(!unshare(CLONE_NEWIPC));
	lib = load(paths[0]);
	CHECK(!pthread_create(&thread, NULL, call_everything, NULL));
	CHECK(!pthread_join(thread, &result));
	if (current_call)
		check_failed(current_call, "cancelled in a call", 0);
	CHECK(result == PTHREAD_CANCELED);
	CHECK(count_descriptors() == descriptors);
}
