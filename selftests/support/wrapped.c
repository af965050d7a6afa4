// SPDX-License-Identifier: MIT
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "util.h"
#include "wrapped.h"

void become_wrapped(char **argv, const char *option)
{
	const char *words[32] = { "ksync", "wrap", option };
	size_t count = option ? 3 : 2;

	if (getenv("KSYNC_WRAP_ALL"))
		return;
	words[count++] = "--";
	while (*argv && count < 31)
		words[count++] = *argv++;
	execvp(words[0], (char **)words);
	die("cannot run ksync wrap");
}

/* The harness logs through stdio, and the library straight to the descriptor. */
void capture_warnings(void)
{
	int fd = MUST(memfd_create("warnings", 0));

	stderr = fdopen(MUST(dup(STDERR_FILENO)), "w");
	setvbuf(stderr, NULL, _IONBF, 0);
	MUST(fcntl(fd, F_SETFL, O_APPEND));
	MUST(dup2(fd, STDERR_FILENO));
	close(fd);
}

const char *warnings(void)
{
	static char text[1 << 16];

	text[MUST(pread(STDERR_FILENO, text, sizeof(text) - 1, 0))] = '\0';
	return text;
}

unsigned int count_warnings(const char *words)
{
	unsigned int count = 0;

	for (const char *rest = warnings(); (rest = strstr(rest, words)); rest++)
		count++;
	return count;
}

pthread_mutex_t *init_mutex(void *memory, int type, int robust, int protocol)
{
	pthread_mutexattr_t attr;

	pthread_mutexattr_init(&attr);
	pthread_mutexattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	pthread_mutexattr_settype(&attr, type);
	pthread_mutexattr_setrobust(&attr, robust);
	pthread_mutexattr_setprotocol(&attr, protocol);
	MUST(-pthread_mutex_init(memory, &attr));
	return memory;
}

pthread_mutex_t *new_mutex(int type)
{
	return init_mutex(shared_alloc(sizeof(pthread_mutex_t)), type, PTHREAD_MUTEX_STALLED,
			  PTHREAD_PRIO_NONE);
}

pthread_rwlock_t *new_rwlock(int kind)
{
	pthread_rwlock_t *rwlock = shared_alloc(sizeof(*rwlock));
	pthread_rwlockattr_t attr;

	pthread_rwlockattr_init(&attr);
	pthread_rwlockattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	pthread_rwlockattr_setkind_np(&attr, kind);
	MUST(-pthread_rwlock_init(rwlock, &attr));
	return rwlock;
}

pthread_cond_t *new_cond(clockid_t clock)
{
	pthread_cond_t *cond = shared_alloc(sizeof(*cond));
	pthread_condattr_t attr;

	pthread_condattr_init(&attr);
	pthread_condattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	pthread_condattr_setclock(&attr, clock);
	MUST(-pthread_cond_init(cond, &attr));
	return cond;
}

pthread_barrier_t *init_barrier(void *memory, unsigned int parties)
{
	pthread_barrierattr_t attr;

	pthread_barrierattr_init(&attr);
	pthread_barrierattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	MUST(-pthread_barrier_init(memory, &attr, parties));
	return memory;
}

/* ksync_open_address() would make one if there were none. */
struct ksync *object_at(void *address)
{
	const struct ksync_open_address_args args = { .address = ptr_to_u64(address) };
	struct backoff backoff = { 0 };
	struct ksync *obj;
	int fd;

	do {
		fd = raw_ioctl(device_fd(), KSYNC_IOC_OPEN_ADDRESS, &args);
	} while (fd < 0 && keep_waiting(&backoff));
	MUST(ksync_from_fd(&obj, fd));
	return obj;
}

struct timespec in_ms(clockid_t clock, unsigned int ms)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return to_timespec(now.tv_sec * NS_PER_S + now.tv_nsec + ms * NS_PER_MS);
}

int shift_wall_clock(time_t seconds)
{
	struct timespec now = in_ms(CLOCK_REALTIME, 0);

	now.tv_sec += seconds;
	return clock_settime(CLOCK_REALTIME, &now);
}

bool sleeps_on(pid_t tid, const void *object, size_t size)
{
	char *text = read_text("/proc/%d/syscall", tid), *rest;
	bool found = strtol(text, &rest, 10) == SYS_futex &&
		     strtoul(rest, NULL, 16) - (uintptr_t)object < size;

	free(text);
	return found;
}

void *glibc_function(const char *name)
{
	static void *libc;

	if (!libc)
		libc = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);
	return dlsym(libc, name);
}

long op_mutex_lock(const struct call *call)
{
	return (call->flags & KSYNC_TRY ? PTHREAD(call, mutex_trylock) : PTHREAD(call, mutex_lock))(call->arg);
}

long op_mutex_unlock(const struct call *call)
{
	return PTHREAD(call, mutex_unlock)(call->arg);
}

long op_rdlock(const struct call *call)
{
	return (call->flags & KSYNC_TRY ? PTHREAD(call, rwlock_tryrdlock) : PTHREAD(call, rwlock_rdlock))(call->arg);
}

long op_wrlock(const struct call *call)
{
	return (call->flags & KSYNC_TRY ? PTHREAD(call, rwlock_trywrlock) : PTHREAD(call, rwlock_wrlock))(call->arg);
}

long op_rwunlock(const struct call *call)
{
	return PTHREAD(call, rwlock_unlock)(call->arg);
}

long op_barrier_wait(const struct call *call)
{
	return PTHREAD(call, barrier_wait)(call->arg);
}
