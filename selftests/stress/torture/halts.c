// SPDX-License-Identifier: MIT
/*
 * Signalling a worker, and halting it for a while by a stop, a debugger or a freezer.
 * It suffers one halt at a time. Otherwise its exec could wait for a frozen or traced
 * sibling while the supervisor waited for that exec.
 */
#include <errno.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "torture.h"

struct halt {
	void (*undo)(unsigned int worker);	/* NULL while the worker runs */
	pid_t pid;
	pid_t tracee;
	int intercepted;			/* a signal that the tracee was about to take */
	struct freezer *freezer;
};

static struct halt halts[NR_WORKERS];

void signal_thread(const struct record *record, pid_t pid, int signo)
{
	unsigned int worker = worker_of(record);
	pid_t tid = record->tid;

	begin_disturbance(worker);
	if (tid && !tgkill(pid, tid, signo))
		tally(signo == SIG_RESTART ? COUNT_RESTARTING_SIGNALS : COUNT_INTERRUPTING_SIGNALS);
	end_disturbance(worker);
}

static void send_continue(unsigned int worker)
{
	kill(halts[worker].pid, SIGCONT);
}

/* It does not wait for the stop, so that SIGCONT sometimes overtakes it. */
static void stop(unsigned int worker)
{
	kill(halts[worker].pid, SIGSTOP);
	halts[worker].undo = send_continue;
	tally(COUNT_STOPS);
}

static void detach(unsigned int worker)
{
	const struct halt *halt = &halts[worker];

	if (!ptrace(PTRACE_DETACH, halt->tracee, NULL, (long)halt->intercepted))
		return;
	require(errno == ESRCH, "detaching from thread %d: %m", halt->tracee);
	/* It was killed. Its process can neither exec nor be reaped until we have reaped it. */
	if (halt->tracee != halt->pid)
		waitpid(halt->tracee, NULL, __WALL);
}

static void attach(const struct record *record)
{
	struct halt *halt = &halts[worker_of(record)];
	pid_t tid = record->tid;
	int status;

	/* A second thread may have exited, or be doing so. */
	if (!tid || tgkill(halt->pid, tid, 0) || ptrace(PTRACE_SEIZE, tid, NULL, NULL))
		return;
	require(!ptrace(PTRACE_INTERRUPT, tid, NULL, NULL), "interrupting thread %d: %m", tid);
	require(waitpid(tid, &status, __WALL) == tid, "waiting for thread %d: %m", tid);
	if (!WIFSTOPPED(status)) {
		require(tid != halt->pid, "worker %d ended by itself, with status %#x", tid, status);
		return;
	}
	halt->undo = detach;
	halt->tracee = tid;
	halt->intercepted = status >> 16 == PTRACE_EVENT_STOP ? 0 : WSTOPSIG(status);
	tally(COUNT_TRACES);
	check_absence(record, tid);
}

static void thaw_worker(unsigned int worker)
{
	thaw(halts[worker].freezer, worker);
}

static void freeze_worker(unsigned int worker, struct freezer *freezer, enum counter counter)
{
	if (!has_freezer(freezer))
		return;
	halts[worker].undo = thaw_worker;
	halts[worker].freezer = freezer;
	if (!freeze(freezer, worker, halts[worker].pid))
		return;
	tally(counter);
	for (unsigned int i = worker; i < NR_THREADS; i += NR_WORKERS)
		check_absence(&arena->records[i], arena->records[i].tid);
}

/* A debugger halts only this thread, and the others its whole process, which is pid. */
void halt_thread(const struct record *record, pid_t pid)
{
	unsigned int worker = worker_of(record), choice = roll(6);

	if (halts[worker].undo)
		return;
	halts[worker].pid = pid;
	begin_disturbance(worker);
	if (choice < 1)
		freeze_worker(worker, &freezer_v1, COUNT_FREEZES_V1);
	else if (choice < 2)
		freeze_worker(worker, &freezer_v2, COUNT_FREEZES_V2);
	else if (choice < 4)
		attach(record);
	else
		stop(worker);
	if (!halts[worker].undo)
		end_disturbance(worker);
}

void continue_worker(unsigned int worker)
{
	if (!halts[worker].undo)
		return;
	halts[worker].undo(worker);
	halts[worker].undo = NULL;
	end_disturbance(worker);
}

void continue_workers(void)
{
	for (unsigned int worker = 0; worker < NR_WORKERS; worker++)
		continue_worker(worker);
}
