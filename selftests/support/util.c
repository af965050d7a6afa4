// SPDX-License-Identifier: MIT
#include <errno.h>
#include <grp.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <ksync.h>

#include "util.h"

#define EXIT_SKIP	4
#define FIRST_NAP_NS	(50 * NS_PER_US)
#define LONGEST_NAP_NS	(5 * NS_PER_MS)

void die(const char *fmt, ...)
{
	va_list args;

	fprintf(stderr, "# process %d: ", getpid());
	va_start(args, fmt);
	vfprintf(stderr, fmt, args);
	va_end(args);
	fputc('\n', stderr);
	abort();
}

long must_succeed(long result, const char *what, const char *file, int line)
{
	if (result < 0)
		die("%s:%d: %s gave %ld (errno: %s)", file, line, what, result, strerror(errno));
	return result;
}

void skip_without_module(void)
{
	if (!access(KSYNC_DEVICE, F_OK))
		return;
	printf("TAP version 13\n1..0 # SKIP the ksync module is not loaded\n");
	exit(EXIT_SKIP);
}

unsigned int slowdown(void)
{
	const char *kernel = getenv("KSYNC_KERNEL");

	return kernel && !strcmp(kernel, "debug") ? 5 : 1;
}

void *shared_alloc(size_t size)
{
	void *mem = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (mem == MAP_FAILED)
		die("cannot map %zu shared bytes: %s", size, strerror(errno));
	return mem;
}

char *format(const char *fmt, ...)
{
	va_list args;
	char *text;

	va_start(args, fmt);
	MUST(vasprintf(&text, fmt, args));
	va_end(args);
	return text;
}

const char *unique_name(const char *suffix)
{
	static atomic_uint serial;

	return format("selftest/%d.%" PRIx64 ".%u/%s", getpid(), now_ns(), serial++, suffix);
}

char *read_text(const char *path_fmt, ...)
{
	char path[PATH_MAX], *text = NULL;
	size_t room = 0;
	va_list args;
	FILE *file;

	va_start(args, path_fmt);
	vsnprintf(path, sizeof(path), path_fmt, args);
	va_end(args);
	file = fopen(path, "re");
	if (!file)
		die("cannot open %s: %s", path, strerror(errno));
	if (getdelim(&text, &room, '\0', file) < 0) {
		if (ferror(file))
			die("cannot read %s: %s", path, strerror(errno));
		free(text);
		text = strdup("");
	}
	fclose(file);
	return text;
}

int write_text(const char *path, const char *fmt, ...)
{
	const int fd = open(path, O_WRONLY | O_CLOEXEC);
	va_list args;
	int ret;

	if (fd < 0)
		return -errno;
	va_start(args, fmt);
	ret = vdprintf(fd, fmt, args) < 0 ? -errno : 0;
	va_end(args);
	close(fd);
	return ret;
}

static void die_with_parent(pid_t parent)
{
	pid_t current;

	MUST(prctl(PR_SET_PDEATHSIG, SIGKILL));
	/* A parent outside our pid namespace shows as 0. */
	current = getppid();
	if (current && current != parent)
		_exit(EXIT_FAILURE);
}

/* A change of ids clears the parent-death signal, and an actor would then outlive its test. */
static void change_ids(int (*set)(uid_t, uid_t, uid_t), uid_t id, uid_t saved_id)
{
	const pid_t parent = getppid();
	int bound;

	MUST(prctl(PR_GET_PDEATHSIG, &bound));
	MUST(set(id, id, saved_id));
	if (bound)
		die_with_parent(parent);
}

void switch_uid(uid_t uid)
{
	change_ids(setresuid, uid, 0);
}

void become_user(uid_t uid)
{
	MUST(setgroups(0, NULL));
	change_ids(setresgid, uid, uid);
	change_ids(setresuid, uid, uid);
}

void switch_user(uid_t uid, gid_t gid)
{
	switch_uid(0);
	MUST(setgroups(0, NULL));
	change_ids(setresgid, gid, gid);
	switch_uid(uid);
}

pid_t fork_bound(void)
{
	const pid_t parent = getpid();
	const pid_t child = MUST(fork());

	if (!child)
		die_with_parent(parent);
	return child;
}

int reap(pid_t pid)
{
	int status;

	MUST(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)));
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

bool is_asleep(pid_t tid)
{
	char *stat = read_text("/proc/%d/stat", tid);
	const char *after_comm = strrchr(stat, ')');
	const bool asleep = after_comm && !strncmp(after_comm, ") S", 3);

	free(stat);
	return asleep;
}

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

struct timespec to_timespec(uint64_t ns)
{
	return (struct timespec){ .tv_sec = ns / NS_PER_S, .tv_nsec = ns % NS_PER_S };
}

uint64_t random_seed(void)
{
	static uint64_t seed;
	static bool chosen;

	if (!chosen) {
		const char *given = getenv("SEED");

		seed = given && *given ? strtoull(given, NULL, 0) : now_ns();
		chosen = true;
		fprintf(stderr, "# SEED=%" PRIu64 "\n", seed);
	}
	return seed;
}

/* Knuth's MMIX generator, whose high bits are the good ones. */
uint32_t random_below(uint64_t *state, uint32_t limit)
{
	*state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
	return ((*state >> 32) * limit) >> 32;
}

bool keep_waiting(struct backoff *backoff)
{
	struct timespec nap;

	if (!backoff->deadline_ns) {
		backoff->deadline_ns = now_ns() + WAIT_LIMIT_NS;
		backoff->nap_ns = FIRST_NAP_NS;
	} else if (now_ns() > backoff->deadline_ns) {
		return false;
	} else if (backoff->nap_ns < LONGEST_NAP_NS) {
		backoff->nap_ns += backoff->nap_ns / 2;
	}
	nap = to_timespec(backoff->nap_ns);
	nanosleep(&nap, NULL);
	return true;
}
