// SPDX-License-Identifier: MIT
/* Parties, and the scheduler that a scene plays. */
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

struct party {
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
	struct party parties[MAX_PARTIES];
} *stage;

/* NULL in the scene's own process. */
static struct party *self;

/* Declares "party". */
#define for_each_party() \
	for (struct party *party = stage->parties; party < stage->parties + stage->count; party++)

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
	for_each_party()
		if (party->pid == pid)
			party->wanted = obj;
}

/* A queued party that is still awake may yet be refused or served. */
static bool is_asleep(const struct party *party)
{
	char path[32], state = 0;
	FILE *stat;

	snprintf(path, sizeof(path), "/proc/%d/stat", party->pid);
	stat = fopen(path, "re");
	check(stat);
	check(fscanf(stat, "%*d (%*[^)]) %c", &state) == 1);
	fclose(stat);
	return state == 'S';
}

static bool has_exited(struct party *party)
{
	int status;

	if (!party->done && waitpid(party->pid, &status, WNOHANG) == party->pid) {
		check(status == 0);
		party->done = true;
	}
	return party->done;
}

/* Whether each party is done, preempted or asleep in a queue. */
static bool looks_settled(uint64_t *acquisitions)
{
	bool active[MAX_PARTIES] = {};

	for_each_party() {
		party->wanted = NULL;
		if (party->preempted || has_exited(party))
			continue;
		if (!is_asleep(party))
			return false;
		active[party - stage->parties] = true;
	}
	*acquisitions = visit_waiters(note_waiter);
	for_each_party()
		if (active[party - stage->parties] && !party->wanted)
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

struct party *start_party(const char *role_name, void (*role)(int n), int n)
{
	struct party *party;
	pid_t pid;

	if (!stage)
		stage = shared_memory(sizeof(*stage));
	check(stage->count < MAX_PARTIES);
	party = &stage->parties[stage->count++];
	snprintf(party->name, sizeof(party->name), "%s %d", role_name, n);
	check(!sem_init(&party->resumed, true, 0));

	pid = fork_dependent();
	if (!pid) {
		self = party;
		prctl(PR_SET_NAME, party->name);
		role(n);
		_exit(EXIT_SUCCESS);
	}
	party->pid = pid;
	settle();
	return party;
}

static void wake(struct party *party)
{
	check(party->preempted);
	party->preempted = false;
	sem_post(&party->resumed);
}

void resume(struct party *party)
{
	wake(party);
	settle();
}

bool resume_each(void)
{
	bool any = false;

	for_each_party() {
		if (party->preempted) {
			resume(party);
			any = true;
		}
	}
	return any;
}

void run_freely(void)
{
	int status;

	stage->free_running = true;
	for_each_party()
		if (party->preempted)
			wake(party);

	/* If they hang, SIGALRM ends the scene as failed. */
	alarm(HANG_SECONDS);
	while (wait(&status) > 0)
		check(status == 0);
	alarm(0);

	/* The scene can start over with new parties. */
	memset(stage, 0, sizeof(*stage));
}

void kill_parties(void)
{
	if (!stage)
		return;
	/* Stopped first, or one's death would let the next run on. */
	for_each_party()
		if (!party->done)
			kill(party->pid, SIGSTOP);
	for_each_party() {
		if (!party->done) {
			kill(party->pid, SIGKILL);
			waitpid(party->pid, NULL, 0);
		}
	}
}

bool is_preempted(const struct party *party)
{
	return party->preempted;
}

bool is_done(const struct party *party)
{
	return party->done;
}

bool waits_for(const struct party *party, const struct ksync *obj)
{
	return party->wanted == obj;
}

bool starves(struct party *victim, struct party *rival, struct party *other_rival)
{
	struct party *rivals[] = { rival, other_rival };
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
