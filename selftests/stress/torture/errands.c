// SPDX-License-Identifier: MIT
/* Things done beside the main work: looking, tracing, and objects that come and go. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "torture.h"

static void read_debugfs(void)
{
	static const char *const files[] = { "objects", "graph", "deadlocks" };
	const char *file = files[roll(3)];
	char text[4096];
	ssize_t len;
	int fd;

	snprintf(text, sizeof(text), "/sys/kernel/debug/ksync/%s", file);
	fd = open(text, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return;
	do
		len = read(fd, text, 1 + roll(sizeof(text)));
	while (len > 0 && !one_in(10));
	require(len >= 0 || errno == EINTR, "reading %s: %m", file);
	close(fd);
}

static int stop_at_random(const struct ksync_info *info, const struct ksync_party *parties,
			  void *arg)
{
	return one_in(20);
}

/* Takes an object off the fast path, under those who are on it. */
static void trace_a_while(unsigned int object)
{
	struct snapshot snapshot;
	int fd;

	take_snapshot(object, 0, &snapshot);
	fd = ksync_trace(!geteuid() && one_in(20) ? 0 : snapshot.info.id);
	require(fd >= 0, "%s: tracing gave %d", specs[object].name, fd);
	usleep(roll(2000));
	close(fd);
}

static void name_scratch(char name[KSYNC_NAME_MAX + 1], unsigned int type)
{
	char suffix[32];

	snprintf(suffix, sizeof(suffix), "scratch \"%u\"", type);
	name_object(name, suffix);
}

static void unlink_scratch(const char *name)
{
	int err = ksync_unlink(name);

	require(!err || err == -ENOENT, "unlinking %s gave %d", name, err);
	if (!err)
		tally(COUNT_UNLINKS);
}

static void use_scratch(struct ksync *scratch, unsigned int type, const char *name)
{
	struct timespec deadline = to_timespec(now_ns() + roll(NS_PER_MS));
	char byte = 0;
	long result;

	if (type != KSYNC_BUFFER)
		result = ksync_acquire(scratch, 1, 0, &deadline);
	else if (one_in(8))
		result = ksync_shutdown(scratch);
	else if (one_in(2))
		result = ksync_put(scratch, &byte, 1, &deadline);
	else
		result = ksync_get(scratch, &byte, 1, &deadline);
	require(result >= 0 || result == -ETIMEDOUT || result == -EINTR ||
		(result == -EPIPE && type == KSYNC_BUFFER), "%s gave %ld", name, result);

	if (one_in(2))
		unlink_scratch(name);
	if (type == KSYNC_BUFFER || result < 0)
		return;
	result = type == KSYNC_SEM ? ksync_sem_post(scratch, 1) : ksync_unlock(scratch);
	require(!result, "releasing %s gave %ld", name, result);
}

/* Races creation, use, unlinking and the last close. */
static void churn(void)
{
	unsigned int type = KSYNC_SPINLOCK + roll(KSYNC_BUFFER);
	struct ksync_attr attr = {
		.type = type,
		.flags = (type % 2 ? KSYNC_PERSIST : 0) | (type == KSYNC_SEM ? KSYNC_OWNED : 0),
		.capacity = type == KSYNC_BUFFER,
	};
	int exclusive = one_in(4) ? O_EXCL : 0, err;
	char name[KSYNC_NAME_MAX + 1];
	struct ksync *scratch;

	name_scratch(name, type);
	err = ksync_open(&scratch, name, O_CREAT | exclusive, &attr);
	require(!err || (exclusive && err == -EEXIST), "opening %s gave %d", name, err);
	if (err)
		return;
	use_scratch(scratch, type, name);
	ksync_close(scratch);
}

void unlink_scratch_names(void)
{
	char name[KSYNC_NAME_MAX + 1];

	for (unsigned int type = KSYNC_SPINLOCK; type <= KSYNC_BUFFER; type++) {
		name_scratch(name, type);
		ksync_unlink(name);
	}
}

void run_errand(void)
{
	unsigned int object = pick_object(), choice = roll(32);
	struct snapshot snapshot;

	tally(COUNT_OPERATIONS);
	if (choice < 1)
		read_debugfs();
	else if (choice < 2)
		require(ksync_list(KSYNC_QUERY_DEADLOCKS, stop_at_random, NULL) >= 0, "cannot list");
	else if (choice < 3)
		require(!ksync_reset_stats(handles[object]), "%s: no reset", specs[object].name);
	else if (choice < 5)
		trace_a_while(object);
	else if (choice < 8)
		replace_descriptor(object);
	else if (choice < 16)
		churn();
	else
		take_snapshot(object, one_in(2) ? KSYNC_QUERY_DEADLOCKS : 0, &snapshot);
}
