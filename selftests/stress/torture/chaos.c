// SPDX-License-Identifier: MIT
/* What the supervisor does to its workers. */
#include <errno.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "torture.h"

/* Only the supervisor reaps, so none of these can have passed to another process. */
static pid_t pids[NR_WORKERS];

static void start_worker(unsigned int worker)
{
	pid_t pid = fork_bound();

	if (!pid)
		run_worker(worker);
	pids[worker] = pid;
}

void start_workers(void)
{
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++)
		start_worker(worker);
}

static void bury(unsigned int worker)
{
	int status = reap(pids[worker]);

	pids[worker] = 0;
	require(status == 128 + SIGKILL, "a worker ended with status %d", status);
	arena->burials++;
	for (unsigned int i = worker; i < NR_THREADS; i += NR_WORKERS) {
		self->counts[COUNT_ORPHANED] += strike_all(&arena->records[i]);
		arena->records[i].tid = 0;
		arena->records[i].leaving = false;
	}
	arena->doomed[worker] = false;
}

/* Reaps nothing, as it also runs when the kernel may be stuck. */
void stop_workers(void)
{
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++) {
		arena->doomed[worker] = true;
		if (pids[worker])
			kill(pids[worker], SIGKILL);
		pids[worker] = 0;
	}
}

/* Passes on a worker's failure, and reaps the children that killed workers left. */
void check_workers(void)
{
	int status;
	pid_t pid;

	for (unsigned int tries = 0; arena->failed && !arena->explained && tries < 1000; tries++)
		usleep(1000);
	require(!arena->failed, "a worker failed");
	while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
		for (unsigned int worker = 0; worker < NR_WORKERS; worker++) {
			if (pid != pids[worker])
				continue;
			pids[worker] = 0;
			fail("worker %d ended by itself, with status %#x", pid, status);
		}
	}
}

static void finish_kill(unsigned int worker)
{
	kill(pids[worker], SIGKILL);
	/* A process that cgroup v1 has frozen dies only when it is thawed. */
	continue_worker(worker);
	bury(worker);
	tally(COUNT_KILLS);
	start_worker(worker);
}

static void kill_worker(unsigned int worker)
{
	arena->doomed[worker] = true;
	finish_kill(worker);
}

/* Deaths that overlap, and more of them in the time. */
void kill_several(void)
{
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++) {
		if (one_in(3)) {
			arena->doomed[worker] = true;
			kill(pids[worker], SIGKILL);
		}
	}
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++) {
		if (arena->doomed[worker])
			finish_kill(worker);
	}
}

static bool break_party(const struct snapshot *snapshot, const struct ksync_party *party,
			unsigned int action)
{
	int err = ksync_break(snapshot->info.id, party->id, action);

	require(!err || err == -ESRCH || (err == -EBUSY && action == KSYNC_BREAK_FAIL),
		"%s: break action %u gave %d", snapshot->info.name, action, err);
	return !err;
}

static void kill_party(const struct snapshot *snapshot, const struct ksync_party *party)
{
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++) {
		if (party->pid != pids[worker])
			continue;
		arena->doomed[worker] = true;
		break_party(snapshot, party, KSYNC_BREAK_KILL);
		finish_kill(worker);
	}
}

static void intervene(unsigned int object)
{
	const struct ksync_party *party;
	struct snapshot snapshot;

	take_snapshot(object, KSYNC_QUERY_DEADLOCKS, &snapshot);
	if (!snapshot.nr_parties)
		return;
	party = &snapshot.parties[roll(snapshot.nr_parties)];

	if (!arena->calm && one_in(3)) {
		kill_party(&snapshot, party);
	} else if (party->flags & KSYNC_PARTY_WAITING) {
		arena->breaks++;
		self->counts[COUNT_BREAKS] += break_party(&snapshot, party, KSYNC_BREAK_FAIL);
		arena->breaks++;
	} else if (specs[object].role == ROLE_HELD || specs[object].unruly) {
		arena->shadows[object].epoch++;
		self->counts[COUNT_REVOKES] += break_party(&snapshot, party, KSYNC_BREAK_REVOKE);
		arena->shadows[object].epoch++;
	}
}

void disturb(void)
{
	const struct record *signalled = &arena->records[roll(NR_THREADS)];
	const struct record *victim = &arena->records[roll(NR_THREADS)];
	unsigned int worker = worker_of(victim);

	/* First, while a halted holder still keeps its queue from moving. */
	unseat_waiters(pids);
	if (one_in(2))
		continue_workers();
	signal_thread(signalled, pids[worker_of(signalled)], one_in(2) ? SIG_INTERRUPT : SIG_RESTART);
	if (one_in(3))
		intervene(pick_object());
	if (!arena->calm && one_in(3))
		kill_worker(worker);
	else if (one_in(5))
		halt_thread(victim, pids[worker]);
}
