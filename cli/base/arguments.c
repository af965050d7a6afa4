// SPDX-License-Identifier: MIT
/*
 * Reading /proc/PID/cmdline takes the lock of that process's memory map, and only a fatal
 * signal ends the wait for it. A hung process is just what one runs a view to find, so a
 * thread does the reading, and is left behind if it takes too long.
 */
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/arguments.h"
#include "base/proc.h"

/* In slices, so that a time when this process is stopped costs only one of them. */
#define SLICE_NS	(100 * NS_PER_MS)
#define MAX_SLICES	10
#define MAX_HUNG	3

struct reading {
	pid_t pid;
	char *bytes;
	size_t size;
};

static void *read_words(void *arg)
{
	struct reading *reading = arg;
	ssize_t length;
	char path[32];
	int fd;

	snprintf(path, sizeof(path), "/proc/%d/cmdline", reading->pid);
	/* Not a stream, whose lock exit() would wait for. */
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return NULL;
	do {
		reading->bytes = allocated(realloc(reading->bytes, reading->size + BUFSIZ));
		length = read(fd, reading->bytes + reading->size, BUFSIZ);
		reading->size += length > 0 ? (size_t)length : 0;
	} while (length > 0);
	close(fd);
	/* A process that has rewritten its arguments may have left the last without a NUL. */
	if (reading->size && reading->bytes[reading->size - 1])
		reading->bytes[reading->size++] = '\0';
	return NULL;
}

/* If this returns false, the thread still has the reading. */
static bool read_in_time(struct reading *reading)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, read_words, reading))
		return true;
	for (int i = 0; i < MAX_SLICES; i++) {
		struct timespec deadline = timespec_of(monotonic_ns() + SLICE_NS);

		if (!pthread_clockjoin_np(thread, NULL, CLOCK_MONOTONIC, &deadline))
			return true;
	}
	pthread_detach(thread);
	return false;
}

char *read_arguments(pid_t pid, size_t *size)
{
	/* No process is waited for twice, and none at all once these are used up. */
	static struct reading readings[MAX_HUNG];
	static size_t nr_hung;
	struct reading *reading = &readings[nr_hung];

	*size = 0;
	if (!pid || nr_hung == MAX_HUNG || !proc_is_usable())
		return NULL;
	for_each(hung, readings, nr_hung)
		if (hung->pid == pid)
			return NULL;
	*reading = (struct reading) { .pid = pid };
	if (!read_in_time(reading)) {
		nr_hung++;
		return NULL;
	}
	*size = reading->size;
	return reading->bytes;
}
