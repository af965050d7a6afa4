// SPDX-License-Identifier: MIT
#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "actor.h"
#include "observe.h"
#include "util.h"

#define MAX_ACTORS	4096
#define AFTER_EXEC	"KSYNC_TEST_AFTER_EXEC"

enum { STARTING, IDLE, CALLING, RETURNED };

static __thread struct actor *self;

static void set_state(struct actor *actor, unsigned int state)
{
	actor->state = state;
	syscall(SYS_futex, &actor->state, FUTEX_WAKE, INT_MAX);
}

/* False if the deadline, which can be NULL, passes first. */
static bool await_state(struct actor *actor, unsigned int state, const struct timespec *deadline)
{
	unsigned int seen;

	while ((seen = actor->state) != state) {
		if (syscall(SYS_futex, &actor->state, FUTEX_WAIT_BITSET, seen, deadline, NULL,
			    FUTEX_BITSET_MATCH_ANY) && errno == ETIMEDOUT)
			return false;
	}
	return true;
}

/* A long call is not stuck as long as somebody gets somewhere with its object. */
static void expect_state(struct actor *actor, unsigned int state)
{
	struct ksync *obj = actor->call.obj;
	uint64_t before, progress = 0;

	do {
		const struct timespec deadline = to_timespec(now_ns() + WAIT_LIMIT_NS);

		if (await_state(actor, state, &deadline))
			return;
		before = progress;
		progress = obj ? info_of(obj).stats.acquisitions : 0;
	} while (progress != before);
	if (obj)
		log_object(obj);
	die("actor %d is stuck or dead", actor->tid);
}

static void count_signal(int sig)
{
	if (self)
		self->signals++;
}

void catch_test_signals(void)
{
	struct sigaction action = { .sa_handler = count_signal };

	MUST(sigaction(SIG_INTERRUPT, &action, NULL));
	action.sa_flags = SA_RESTART;
	MUST(sigaction(SIG_RESTART, &action, NULL));
}

/* A call without an op ends the actor. */
static void *serve(void *arg)
{
	self = arg;
	self->pid = getpid();
	self->tid = gettid();
	use_route(self->route);
	set_state(self, IDLE);
	while (await_state(self, CALLING, NULL) && self->call.op) {
		self->result = run_call(&self->call);
		set_state(self, RETURNED);
	}
	return NULL;
}

/* From one mapping, so that an actor can reach those made after it was forked. */
static struct actor *new_actor(bool is_thread)
{
	static struct {
		atomic_uint used;
		struct actor actors[MAX_ACTORS];
	} *cast;
	struct actor *actor;
	unsigned int index;

	if (!cast) {
		cast = shared_alloc(sizeof(*cast));
		catch_test_signals();
	}
	index = cast->used++;
	if (index >= MAX_ACTORS)
		die("too many actors");
	actor = &cast->actors[index];
	actor->is_thread = is_thread;
	actor->route = current_route() == ROUTE_MIXED && index % 2 ? ROUTE_IOCTL : current_route();
	return actor;
}

struct actor *actor_process(void)
{
	struct actor *actor = new_actor(false);
	const pid_t pid = fork_bound();

	if (!pid) {
		serve(actor);
		_exit(0);
	}
	expect_state(actor, IDLE);
	/* In a new pid namespace it knows itself by another number. */
	actor->pid = pid;
	actor->tid = pid;
	return actor;
}

static long op_spawn_thread(const struct call *call)
{
	struct actor *actor = call->arg;

	return -pthread_create(&actor->thread, NULL, serve, actor);
}

struct actor *actor_thread_in(struct actor *process)
{
	struct actor *actor = new_actor(true);
	const struct call *spawn = CALL(op_spawn_thread, NULL, .arg = actor);

	MUST(process ? actor_call(process, spawn) : run_call(spawn));
	expect_state(actor, IDLE);
	return actor;
}

struct actor *actor_thread(void)
{
	return actor_thread_in(NULL);
}

void actor_start(struct actor *actor, const struct call *call)
{
	if (actor->state != IDLE)
		die("nobody collected the last result of actor %d", actor->tid);
	actor->call = *call;
	set_state(actor, CALLING);
}

bool actor_done(const struct actor *actor)
{
	return actor->state == RETURNED;
}

long actor_result(struct actor *actor)
{
	expect_state(actor, RETURNED);
	actor->state = IDLE;
	return actor->result;
}

long actor_call(struct actor *actor, const struct call *call)
{
	actor_start(actor, call);
	return actor_result(actor);
}

bool actor_waits(const struct actor *actor, struct ksync *obj)
{
	struct backoff backoff = { 0 };

	do {
		if (actor_done(actor))
			return false;
		if (queue_position(obj, actor->tid) >= 0)
			return true;
	} while (keep_waiting(&backoff));
	log_object(obj);
	die("actor %d neither returns nor queues", actor->tid);
}

bool actor_queued(const struct actor *actor, struct ksync *obj)
{
	if (actor_waits(actor, obj))
		return true;
	fprintf(stderr, "# actor %d did not wait: result %ld\n", actor->tid, actor->result);
	log_object(obj);
	return false;
}

bool actor_blocks(struct actor *actor, const struct call *call)
{
	actor_start(actor, call);
	return actor_queued(actor, call->obj);
}

void actor_signal(const struct actor *actor, int sig)
{
	MUST(tgkill(actor->pid, actor->tid, sig));
}

static void expect_stop(const struct actor *actor)
{
	int status;

	MUST(TEMP_FAILURE_RETRY(waitpid(actor->pid, &status, WUNTRACED)));
	if (!WIFSTOPPED(status))
		die("actor %d ended with status %#x", actor->tid, status);
}

void actor_stop(const struct actor *actor)
{
	actor_signal(actor, SIGSTOP);
	expect_stop(actor);
}

void actor_kill(struct actor *actor)
{
	if (actor->pid == getpid())
		die("a thread of the test cannot be killed");
	MUST(kill(actor->pid, SIGKILL));
	if (reap(actor->pid) != 128 + SIGKILL)
		die("actor %d had ended already", actor->tid);
}

void actor_exit(struct actor *actor)
{
	START(actor, NULL, NULL);
	if (!actor->is_thread) {
		if (reap(actor->pid))
			die("actor %d failed to exit", actor->tid);
	} else if (actor->pid == getpid()) {
		MUST(-pthread_join(actor->thread, NULL));
	} else if (!EVENTUALLY(tgkill(actor->pid, actor->tid, 0))) {
		die("actor %d failed to exit", actor->tid);
	}
}

static long op_exec(const struct call *call)
{
	static char *const argv[] = { "after-exec", NULL };
	static char *const envp[] = { AFTER_EXEC "=1", NULL };

	return MUST(execve("/proc/self/exe", argv, envp));
}

/* Before the harness's constructors, which are slow. */
__attribute__((constructor(101))) static void stop_after_exec(void)
{
	if (!getenv(AFTER_EXEC))
		return;
	raise(SIGSTOP);
	_exit(0);
}

void actor_exec(struct actor *actor)
{
	START(actor, op_exec, NULL);
	expect_stop(actor);
}
