// SPDX-License-Identifier: MIT
/* Signals, stops, debuggers and freezers, each aimed at one actor. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "disturb.h"
#include "util.h"

#define SIG_LINGER	SIGRTMIN
#define CGROUP_V1	"/run/ksync-freezer"
#define CGROUP_V2	"/sys/fs/cgroup"

static atomic_bool *lingering;

static void linger(int sig)
{
	*lingering = true;
	EVENTUALLY(!*lingering);
}

static long op_catch(const struct call *call)
{
	const struct sigaction action = { .sa_handler = linger, .sa_flags = SA_RESTART };

	lingering = call->arg;
	return sigaction(SIG_LINGER, &action, NULL);
}

static const char *prepare_handler(struct actor *actor)
{
	MUST(ASK(actor, op_catch, NULL, .arg = &actor->lingering));
	return NULL;
}

static void enter_handler(struct actor *actor)
{
	actor_signal(actor, SIG_LINGER);
	if (!EVENTUALLY(actor->lingering))
		die("actor %d does not run its handler", actor->tid);
}

static void leave_handler(struct actor *actor)
{
	actor->lingering = false;
}

const struct disturbance by_handler = { prepare_handler, enter_handler, leave_handler };

static void stop(struct actor *actor)
{
	actor_stop(actor);
}

static void resume(struct actor *actor)
{
	actor_signal(actor, SIGCONT);
}

const struct disturbance by_stop = { NULL, stop, resume };

static void attach(struct actor *actor)
{
	MUST(ptrace(PTRACE_SEIZE, actor->tid, NULL, NULL));
	MUST(ptrace(PTRACE_INTERRUPT, actor->tid, NULL, NULL));
	MUST(waitpid(actor->tid, NULL, __WALL));
}

static void detach(struct actor *actor)
{
	MUST(ptrace(PTRACE_DETACH, actor->tid, NULL, NULL));
}

const struct disturbance by_debugger = { NULL, attach, detach };

static const char *group_file(const char *root, const struct actor *actor, const char *file)
{
	return format("%s/ksync-%d/%s", root, actor->pid, file);
}

static bool file_has(const char *path, const char *words)
{
	char *text = read_text("%s", path);
	const bool found = strstr(text, words);

	free(text);
	return found;
}

static void freeze(const char *root, const struct actor *actor, const char *control,
		   const char *order, const char *status, const char *done)
{
	const char *status_path = group_file(root, actor, status);

	MUST(mkdir(group_file(root, actor, ""), 0755));
	MUST(write_text(group_file(root, actor, "cgroup.procs"), "%d", actor->pid));
	MUST(write_text(group_file(root, actor, control), "%s", order));
	if (!EVENTUALLY(file_has(status_path, done)))
		die("actor %d keeps its cgroup from freezing", actor->tid);
}

/* Moving a process out of a frozen cgroup thaws it. */
static void thaw(const char *root, const struct actor *actor)
{
	MUST(write_text(format("%s/cgroup.procs", root), "%d", actor->pid));
	MUST(rmdir(group_file(root, actor, "")));
}

static const char *prepare_v2(struct actor *actor)
{
	return getenv("KSYNC_MODULE") ? NULL : "changes cgroups, so runs only in a guest";
}

static void freeze_v2(struct actor *actor)
{
	freeze(CGROUP_V2, actor, "cgroup.freeze", "1", "cgroup.events", "frozen 1");
}

static void thaw_v2(struct actor *actor)
{
	thaw(CGROUP_V2, actor);
}

const struct disturbance by_freezer_v2 = { prepare_v2, freeze_v2, thaw_v2 };

static const char *prepare_v1(struct actor *actor)
{
	if (prepare_v2(actor))
		return prepare_v2(actor);
	if (!mkdir(CGROUP_V1, 0755))
		mount("freezer", CGROUP_V1, "cgroup", 0, "freezer");
	return access(CGROUP_V1 "/cgroup.procs", W_OK) ? "this kernel has no cgroup v1 freezer" : NULL;
}

static void freeze_v1(struct actor *actor)
{
	freeze(CGROUP_V1, actor, "freezer.state", "FROZEN", "freezer.state", "FROZEN");
}

static void thaw_v1(struct actor *actor)
{
	thaw(CGROUP_V1, actor);
}

const struct disturbance by_freezer_v1 = { prepare_v1, freeze_v1, thaw_v1 };
