// SPDX-License-Identifier: MIT
/* The freezers of cgroup v1 and v2, with a cgroup in each for every worker. */
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "torture.h"

struct freezer {
	const char *name;
	const char *control, *freeze, *thaw;
	const char *status, *frozen;
	char root[32];			/* empty if this freezer cannot be used */
	pid_t members[NR_WORKERS];
};

struct freezer freezer_v1 = {
	.name = "cgroup v1",
	.control = "freezer.state", .freeze = "FROZEN", .thaw = "THAWED",
	.status = "freezer.state", .frozen = "FROZEN",
};

struct freezer freezer_v2 = {
	.name = "cgroup v2",
	.control = "cgroup.freeze", .freeze = "1", .thaw = "0",
	.status = "cgroup.events", .frozen = "frozen 1",
};

/* Valid until the next call. */
static const char *path_of(const struct freezer *freezer, unsigned int worker, const char *file)
{
	static char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/ksync-torture-%d-%u/%s", freezer->root, arena->supervisor,
		 worker, file);
	return path;
}

bool has_freezer(const struct freezer *freezer)
{
	return freezer->root[0];
}

/* The mount is attached nowhere, so it goes with the last process however the run ends. */
static int mount_v1(void)
{
	int context = fsopen("cgroup", FSOPEN_CLOEXEC), root = -1;

	if (context < 0)
		return -1;
	if (!fsconfig(context, FSCONFIG_SET_FLAG, "freezer", NULL, 0) &&
	    !fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL, 0))
		root = fsmount(context, FSMOUNT_CLOEXEC, 0);
	close(context);
	return root;
}

static void create_groups(struct freezer *freezer)
{
	for (unsigned int worker = 0; has_freezer(freezer) && worker < NR_WORKERS; worker++) {
		if (!mkdir(path_of(freezer, worker, ""), 0755))
			continue;
		require(!worker, "%s: cannot make a cgroup: %m", freezer->name);
		freezer->root[0] = '\0';
	}
	if (!has_freezer(freezer))
		printf("the freezer of %s cannot be used here\n", freezer->name);
}

void open_freezers(void)
{
	static const char *const v2_roots[] = { "/sys/fs/cgroup", "/sys/fs/cgroup/unified" };
	int v1_root = mount_v1();

	if (v1_root >= 0)
		snprintf(freezer_v1.root, sizeof(freezer_v1.root), "/proc/self/fd/%d", v1_root);
	for (unsigned int i = 0; i < LENGTH_OF(v2_roots); i++)
		if (!access(format("%s/cgroup.controllers", v2_roots[i]), F_OK))
			snprintf(freezer_v2.root, sizeof(freezer_v2.root), "%s", v2_roots[i]);
	create_groups(&freezer_v1);
	create_groups(&freezer_v2);
}

static void remove_groups(const struct freezer *freezer, uint64_t limit_ns)
{
	if (!has_freezer(freezer))
		return;
	/* After a failure some may be frozen, and v1 keeps even the killed until they thaw. */
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++)
		write_text(path_of(freezer, worker, freezer->control), "%s", freezer->thaw);
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++)
		while (rmdir(path_of(freezer, worker, "")) && errno == EBUSY && now_ns() < limit_ns)
			usleep(2000);
}

/* Once the workers have been killed. */
void close_freezers(void)
{
	uint64_t limit_ns = now_ns() + 5 * NS_PER_S;

	remove_groups(&freezer_v1, limit_ns);
	remove_groups(&freezer_v2, limit_ns);
}

static void command(const struct freezer *freezer, unsigned int worker, const char *order)
{
	int err = write_text(path_of(freezer, worker, freezer->control), "%s", order);

	require(!err, "%s: writing %s gave %d", freezer->name, order, err);
}

static bool is_frozen(const struct freezer *freezer, unsigned int worker)
{
	char *status = read_text("%s", path_of(freezer, worker, freezer->status));
	bool frozen = strstr(status, freezer->frozen);

	free(status);
	return frozen;
}

/* Returns whether all the worker's threads have frozen. It has to be thawed either way. */
bool freeze(struct freezer *freezer, unsigned int worker, pid_t pid)
{
	uint64_t limit_ns = now_ns() + STALL_NS;

	if (freezer->members[worker] != pid) {
		int err = write_text(path_of(freezer, worker, "cgroup.procs"), "%d", pid);

		require(!err, "%s: moving worker %d gave %d", freezer->name, pid, err);
		freezer->members[worker] = pid;
	}
	command(freezer, worker, freezer->freeze);
	while (!is_frozen(freezer, worker)) {
		/* An exec waits, unfreezable, for the death of a sibling that v1 has frozen. */
		if (freezer == &freezer_v1 && worker < NR_PAIRS && second_thread(worker)->leaving)
			return false;
		require(now_ns() < limit_ns, "stall: worker %d keeps its %s from freezing", pid,
			freezer->name);
		usleep(200);
	}
	return true;
}

void thaw(const struct freezer *freezer, unsigned int worker)
{
	command(freezer, worker, freezer->thaw);
}
