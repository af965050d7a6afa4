// SPDX-License-Identifier: MIT
/* Scenarios of loading and unloading the library. */
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/wait.h>
#include <unistd.h>

#include "loader.h"

#define NR_WORKERS	3
#define CYCLES		20

static struct worker workers[NR_WORKERS];
static struct ksync *mutex;

/* Each copy is a file of its own that stays open, or dlopen() would know it already. */
void use_up_static_tls(const char *filler)
{
	int original = open(filler, O_RDONLY);
	char path[32];

	CHECK(original >= 0);
	do {
		int copy = memfd_create("filler", 0);
		off_t start = 0;

		CHECK(copy >= 0 && sendfile(copy, original, &start, INT_MAX) > 0);
		snprintf(path, sizeof(path), "/proc/self/fd/%d", copy);
	} while (dlopen(path, RTLD_NOW));
	CHECK(strstr(dlerror(), "static TLS"));
}

static void lock_fast(void)
{
	check_fast_path(&lib, mutex);
}

static void find_it_held(void)
{
	CHECK(lib.trylock(mutex) == -EAGAIN);
	CHECK(lib.unlock(mutex) == -EPERM);
}

static void lock_only(void)
{
	CHECK(!lib.lock(mutex, NULL));
}

static void load_with_mutex(void)
{
	lib = load(paths[0]);
	mutex = create(&lib, (struct ksync_attr){ .type = KSYNC_MUTEX });
}

/* In the loading thread, an older thread, a younger one and a forked child. */
void scenario_fast_path(void)
{
	int status;
	pid_t child;

	worker_start(&workers[0]);
	load_with_mutex();
	worker_start(&workers[1]);
	lock_fast();
	worker_run(&workers[0], lock_fast);
	worker_run(&workers[1], lock_fast);

	child = fork();
	if (!child) {
		lock_fast();
		exit(0);
	}
	CHECK(waitpid(child, &status, 0) == child && !status);

	worker_run(&workers[0], lock_only);
	find_it_held();
	worker_run(&workers[1], find_it_held);
	worker_exit(&workers[0]);
	CHECK(lib.trylock(mutex) == KSYNC_ABANDONED);
}

void scenario_two_copies(void)
{
	struct library first = load(paths[0]), second = load(paths[1]);
	struct ksync *own, *other;
	char name[64];
	int fd;

	CHECK(first.lock != second.lock);
	snprintf(name, sizeof(name), "selftest/%d/two_copies", getpid());
	CHECK(!first.open(&own, name, O_CREAT | O_EXCL, NULL));
	CHECK(!second.open(&other, name, 0, NULL));
	check_fast_path(&first, own);
	check_fast_path(&second, other);

	/* The thread is the holder, whichever copy it calls. */
	CHECK(!first.lock(own, NULL));
	CHECK(second.lock(other, NULL) == -EDEADLK);
	CHECK(!second.unlock(other));

	/* The second copy must not take a new handle of the first for an old one of its own. */
	second.close(other);
	first.close(own);
	other = create(&second, (struct ksync_attr){ .type = KSYNC_MUTEX });
	fd = second.fd(other);
	check_fast_path(&second, other);
	second.close(other);
	own = create(&first, (struct ksync_attr){ .type = KSYNC_MUTEX });
	CHECK(first.fd(own) == fd);
	check_fast_path(&second, own);
	check_fast_path(&first, own);
	second.close(own);
}

/* Returns the last key that it took. */
static pthread_key_t use_up_keys(void)
{
	pthread_key_t key, last;

	CHECK(!pthread_key_create(&last, NULL));
	while (!pthread_key_create(&key, NULL))
		last = key;
	return last;
}

/* With one key to spare, a second load would have no fast path if the first had kept it. */
void scenario_unload(void)
{
	CHECK(!pthread_key_delete(use_up_keys()));
	for (int i = 0; i < NR_WORKERS; i++)
		worker_start(&workers[i]);

	for (int cycle = 0; cycle < CYCLES; cycle++) {
		load_with_mutex();
		for (int i = 0; i < NR_WORKERS; i++)
			worker_run(&workers[i], lock_fast);
		CHECK(table_bytes());
		lib.close(mutex);
		unload(&lib, paths[0]);
		CHECK(!table_bytes());
	}

	/* A plugin that forgets a handle must not leave a destructor or a fork handler either. */
	load_with_mutex();
	worker_run(&workers[0], lock_fast);
	unload(&lib, paths[0]);
	for (int i = 0; i < NR_WORKERS; i++)
		worker_exit(&workers[i]);
	if (!fork())
		_exit(0);
	CHECK(wait(NULL) > 0);
}

void scenario_thread_exit(void)
{
	load_with_mutex();
	for (int i = 0; i < NR_WORKERS; i++) {
		worker_start(&workers[i]);
		worker_run(&workers[i], lock_fast);
	}
	/* Not in the order of the list. */
	for (int i = 0; i < NR_WORKERS; i++) {
		CHECK(table_bytes());
		worker_exit(&workers[(i + 1) % NR_WORKERS]);
	}
	CHECK(!table_bytes());
}

void scenario_no_keys(void)
{
	use_up_keys();
	load_with_mutex();
	check_locking(&lib, mutex);
	CHECK(!table_bytes());
}

static void lock_a_new_mutex(void)
{
	check_locking(&lib, create(&lib, (struct ksync_attr){ .type = KSYNC_MUTEX }));
}

static void go_on_during_exit(void)
{
	if (mutex)
		worker_run(&workers[0], lock_fast);
	worker_run(&workers[0], lock_a_new_mutex);
	worker_exit(&workers[0]);
	lock_a_new_mutex();
	_exit(0);
}

/* exit() runs the library's destructor, while other threads may still use it. */
static void exit_while_in_use(bool with_handle)
{
	void (**last_call)(void);

	load_with_mutex();
	worker_start(&workers[0]);
	worker_run(&workers[0], lock_fast);
	if (!with_handle) {
		lib.close(mutex);
		mutex = NULL;
	}
	last_call = dlsym(lib.handle, "plugin_last_call");
	CHECK(last_call);
	*last_call = go_on_during_exit;
	exit(EXIT_FAILURE);
}

void scenario_exit_with_handle(void)
{
	exit_while_in_use(true);
}

void scenario_exit_without_handle(void)
{
	exit_while_in_use(false);
}
