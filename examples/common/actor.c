// SPDX-License-Identifier: MIT
/* Actors, and the scheduler that a scene plays. */
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stage.h"

#define POLL_US		500
#define HANG_SECONDS	60
#define STARVING_TURNS	8

struct actor {
	char name[16];
	pid_t pid;
	sem_t resumed;
	atomic_bool preempted;
	bool done;
	const struct ksync *wanted;
};

static struct {
	atomic_bool free_running;
	size_t count;
	struct actor actors[MAX_ACTORS];
} *stage;

/* NULL in the scene's own process. */
static struct actor *self;

/* Declares "actor". */
#define for_each_actor() \
	for (struct actor *actor = stage->actors; actor < stage->actors + stage->count; actor++)

void say(const char *format, ...)
{
	char line[256];
	va_list args;

	if (self && stage->free_running)
		return;
	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	printf("  %s%s%s\n", self ? self->name : "", self ? ": " : "", line);
}

void preempt(void)
{
	if (stage->free_running) {
		sched_yield();
		return;
	}
	self->preempted = true;
	while (sem_wait(&self->resumed))
		check(errno == EINTR);
}

static void note_waiter(pid_t pid, const struct ksync *obj)
{
	for_each_actor()
		if (actor->pid == pid)
			actor->wanted = obj;
}

/* A queued actor that is still awake may yet be refused or served. */
static bool is_asleep(const struct actor *actor)
{
	char path[32], state = 0;
	FILE *stat;

	snprintf(path, sizeof(path), "/proc/%d/stat", actor->pid);
	stat = fopen(path, "re");
	check(stat);
	check(fscanf(stat, "%*d (%*[^)]) %c", &state) == 1);
	fclose(stat);
	return state == 'S';
}

static bool has_exited(struct actor *actor)
{
	int status;

	if (!actor->done && waitpid(actor->pid, &status, WNOHANG) == actor->pid) {
		check(status == 0);
		actor->done = true;
	}
	return actor->done;
}

/* Whether each actor is done, preempted or asleep in a queue. */
static bool looks_settled(uint64_t *acquisitions)
{
	bool active[MAX_ACTORS] = {};

	for_each_actor() {
		actor->wanted = NULL;
		if (actor->preempted || has_exited(actor))
			continue;
		if (!is_asleep(actor))
			return false;
		active[actor - stage->actors] = true;
	}
	*acquisitions = visit_waiters(note_waiter);
	for_each_actor()
		if (active[actor - stage->actors] && !actor->wanted)
			return false;
	return true;
}

/* One look is not one instant, but two with no acquisition between them enclose one. */
static void settle(void)
{
	uint64_t before, after;

	do
		usleep(POLL_US);
	while (!looks_settled(&before) || !looks_settled(&after) || before != after);
}

static void do_nothing(int signal)
{
}

struct actor *start_actor(const char *role_name, void (*role)(int n), int n)
{
	struct actor *actor;
	pid_t pid;

	if (!stage)
		stage = shared_memory(sizeof(*stage));
	check(stage->count < MAX_ACTORS);
	actor = &stage->actors[stage->count++];
	snprintf(actor->name, sizeof(actor->name), "%s %d", role_name, n);
	check(!sem_init(&actor->resumed, true, 0));

	pid = fork_dependent();
	if (!pid) {
		self = actor;
		prctl(PR_SET_NAME, actor->name);
		sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = do_nothing }, NULL);
		role(n);
		_exit(EXIT_SUCCESS);
	}
	actor->pid = pid;
	settle();
	return actor;
}

static void wake(struct actor *actor)
{
	check(actor->preempted);
	actor->preempted = false;
	sem_post(&actor->resumed);
}

void resume(struct actor *actor)
{
	wake(actor);
	settle();
}

bool resume_each(void)
{
	bool any = false;

	for_each_actor() {
		if (actor->preempted) {
			resume(actor);
			any = true;
		}
	}
	return any;
}

void run_freely(void)
{
	int status;

	stage->free_running = true;
	for_each_actor()
		if (actor->preempted)
			wake(actor);

	/* If they hang, SIGALRM ends the scene as failed. */
	alarm(HANG_SECONDS);
	for_each_actor()
		check(actor->done || (waitpid(actor->pid, &status, 0) == actor->pid && status == 0));
	alarm(0);

	/* The scene can start over with new actors. */
	memset(stage, 0, sizeof(*stage));
}

bool is_winding_up(void)
{
	return stage->free_running && is_traced();
}

void interrupt(struct actor *actor)
{
	check(!kill(actor->pid, SIGUSR1));
	settle();
}

void kill_actor(struct actor *actor)
{
	say("%s is killed", actor->name);
	check(!kill(actor->pid, SIGKILL) && waitpid(actor->pid, NULL, 0) == actor->pid);
	actor->preempted = false;
	actor->done = true;
	settle();
}

void kill_actors(void)
{
	int nr_left = 0;

	if (!stage)
		return;
	for_each_actor()
		nr_left += !actor->done;
	if (nr_left && is_traced())
		say("the scene ends by killing the actors that are left");

	/* Stopped first, or one's death would let the next run on. */
	for_each_actor()
		if (!actor->done)
			kill(actor->pid, SIGSTOP);
	for_each_actor() {
		if (!actor->done) {
			kill(actor->pid, SIGKILL);
			waitpid(actor->pid, NULL, 0);
		}
	}
}

bool is_preempted(const struct actor *actor)
{
	return actor->preempted;
}

bool is_done(const struct actor *actor)
{
	return actor->done;
}

bool waits_for(const struct actor *actor, const struct ksync *obj)
{
	return actor->wanted == obj;
}

bool starves(struct actor *victim, struct actor *rival, struct actor *other_rival)
{
	struct actor *rivals[] = { rival, other_rival };
	int turn;

	resume(rival);
	resume(victim);
	check(victim->wanted);
	for (turn = 0; turn < STARVING_TURNS && victim->wanted; turn++) {
		resume(rivals[(turn + 1) % 2]);
		resume(rivals[turn % 2]);
	}
	if (victim->wanted)
		say("%s still waits after %d turns of its rivals", victim->name, turn);
	else
		say("%s gets in after %d turn of its rivals", victim->name, turn);
	watch();
	return victim->wanted;
}
