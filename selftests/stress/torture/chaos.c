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

static void doom(unsigned int worker)
{
	endanger_barriers();
	arena->doomed[worker] = true;
}

static void bury(unsigned int worker)
{
	int status = reap(pids[worker]);

	pids[worker] = 0;
	require(status == 128 + SIGKILL, "a worker ended with status %d", status);
	check_barriers_broke(worker);
	arena->burials++;
	for (unsigned int i = worker; i < NR_THREADS; i += NR_WORKERS) {
		withdraw_volunteer(&arena->records[i]);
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
	doom(worker);
	finish_kill(worker);
}

/* Deaths that overlap, and more of them in the time. */
void kill_several(void)
{
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++) {
		if (one_in(3)) {
			doom(worker);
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
	if (!err && party->flags & KSYNC_PARTY_TICKET)
		tally(action == KSYNC_BREAK_FAIL ? COUNT_TICKET_BREAKS : COUNT_TICKET_REVOKES);
	return !err;
}

static void kill_party(const struct snapshot *snapshot, const struct ksync_party *party)
{
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++) {
		if (party->pid != pids[worker])
			continue;
		doom(worker);
		break_party(snapshot, party, KSYNC_BREAK_KILL);
		finish_kill(worker);
	}
}

static void end_wait_or_hold(unsigned int object, const struct snapshot *snapshot,
			     const struct ksync_party *party)
{
	if (party->flags & KSYNC_PARTY_WAITING) {
		arena->breaks++;
		self->counts[COUNT_BREAKS] += break_party(snapshot, party, KSYNC_BREAK_FAIL);
		arena->breaks++;
	} else if (specs[object].role == ROLE_HELD || specs[object].unruly) {
		arena->shadows[object].epoch++;
		self->counts[COUNT_REVOKES] += break_party(snapshot, party, KSYNC_BREAK_REVOKE);
		arena->shadows[object].epoch++;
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

	/* A ticket has no process to kill. */
	if (!arena->calm && !(party->flags & KSYNC_PARTY_TICKET) && one_in(3))
		kill_party(&snapshot, party);
	else
		end_wait_or_hold(object, &snapshot, party);
}

/* Breaks every queued ticket of the volunteer's object, and then kills it or revokes its hold. */
static void strike_volunteer(const struct record *volunteer)
{
	unsigned int object = volunteer->ticketed_object;
	bool kills = !arena->calm && one_in(2);
	struct snapshot snapshot;

	take_snapshot(object, 0, &snapshot);
	for (unsigned int i = snapshot.nr_parties; i--;)
		if (snapshot.parties[i].flags & KSYNC_PARTY_TICKET &&
		    (i >= snapshot.info.nr_holders || !kills))
			end_wait_or_hold(object, &snapshot, &snapshot.parties[i]);
	if (kills) {
		kill_worker(worker_of(volunteer));
		tally(COUNT_TICKETS_KILLED);
	}
}

/* Tickets are held so briefly that chance seldom hits one. So a holder is asked to stay. */
static void disturb_tickets(void)
{
	int volunteer = arena->volunteer;

	if (volunteer >= 0) {
		strike_volunteer(&arena->records[volunteer]);
		withdraw_volunteer(&arena->records[volunteer]);
	} else if (volunteer == NO_VOLUNTEER && one_in(4)) {
		arena->volunteer = VOLUNTEER_WANTED;
	}
}

void disturb(void)
{
	const struct record *signalled = &arena->records[roll(NR_THREADS)];
	const struct record *victim = &arena->records[roll(NR_THREADS)];
	unsigned int worker = worker_of(victim), object = pick_object();

	/* First, while a halted holder still keeps its queue from moving. */
	unseat_waiters(pids);
	if (one_in(2))
		continue_workers();
	signal_thread(signalled, pids[worker_of(signalled)], one_in(2) ? SIG_INTERRUPT : SIG_RESTART);
	if (one_in(3))
		intervene(pick_object());
	if (specs[object].role == ROLE_BUFFER)
		sort_out_aside(object, true);
	disturb_tickets();
	if (!arena->calm && one_in(3))
		kill_worker(worker);
	else if (one_in(5))
		halt_thread(victim, pids[worker]);
}
