// SPDX-License-Identifier: MIT
/*
 * Proves a deadlock among flock(2) locks. A false alarm would break a working script, so
 * whatever cannot be seen to be stuck counts as running.
 *
 * Any process that shares a lock's open file description can unlock it. So:
 *
 *   a lock is stuck     if every process that shares it is;
 *   a waiter is stuck   if it has no time-out, and a stuck lock excludes it;
 *   a parent is stuck   if it sleeps until a child ends, and all its children are stuck.
 *
 * The search starts with all such waiters and parents, and strikes out those that break a
 * rule until none does. Every waiter searches for itself, and follows only waiters that came
 * before it, so of each cycle just the last to arrive finds it.
 */
#include <err.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/cmdline.h"
#include "base/text.h"
#include "flock/census.h"
#include "flock/deadlock.h"

/* Shared locks of one file and locker count as one, which can only hide a deadlock. */
static bool shares(const struct process *process, const struct held_lock *lock)
{
	for_each(own, process->locks, process->nr_locks)
		if (same_file(&own->file, &lock->file) && own->locker == lock->locker)
			return true;
	return false;
}

/*
 * Whether the process may have inherited the lock from a parent that we cannot inspect. Every
 * user's processes have such an ancestor. It is not suspected if the process made the lock
 * itself, or leads a session, as those that cron, sshd and init start do.
 */
static bool may_share_unseen(const struct census *census, const struct process *process,
			     const struct held_lock *lock)
{
	const struct process *parent = find_process(census, process->stat.parent);

	return !(parent && parent->readable) && process->pid != lock->locker &&
	       process->pid != process->stat.session;
}

static bool is_lock_stuck(const struct census *census, const struct held_lock *lock)
{
	for_each_process(process, census)
		if (shares(process, lock) &&
		    (!process->stuck || may_share_unseen(census, process, lock)))
			return false;
	return true;
}

/* Whether the holder has a stuck lock that excludes the waiter. */
static bool locks_out(const struct census *census, const struct process *holder,
		      const struct process *waiter)
{
	for_each(lock, holder->locks, holder->nr_locks)
		if (same_file(&lock->file, &waiter->wish.file) &&
		    (lock->mode == LOCK_EX || waiter->wish.mode == LOCK_EX) &&
		    is_lock_stuck(census, lock))
			return true;
	return false;
}

static bool stays_stuck(const struct census *census, const struct process *process)
{
	if (process->wish.mode) {
		for_each_process(holder, census)
			if (holder->stuck && locks_out(census, holder, process))
				return true;
		return false;
	}
	for_each(pid, process->children, process->nr_children) {
		const struct process *child = find_process(census, *pid);

		if (!child || !child->stuck)
			return false;
	}
	return true;
}

/* A waiter whose descriptor has a lock is about to go on, and is not locked out by that. */
static bool waits_forever(const struct process *process)
{
	for_each(lock, process->locks, process->nr_locks)
		if (lock->fd == process->wish.fd)
			return false;
	return !process->wish.timed;
}

static void mark_stuck(const struct census *census)
{
	bool changed;

	for_each_process(process, census) {
		if (process->readable && !process->wish.mode)
			read_children(process);
		process->stuck = process->wish.mode ? waits_forever(process) : process->nr_children;
	}
	do {
		changed = false;
		for_each_process(process, census) {
			if (process->stuck && !stays_stuck(census, process)) {
				process->stuck = false;
				changed = true;
			}
		}
	} while (changed);
}

static bool waits_for(const struct census *census, const struct process *process,
		      const struct process *other)
{
	if (process->wish.mode)
		return locks_out(census, other, process);
	return other->stat.parent == process->pid;
}

static bool arrived_after(const struct process *a, const struct process *b)
{
	if (a->wish.since_ns != b->wish.since_ns)
		return a->wish.since_ns > b->wish.since_ns;
	return a->pid > b->pid;
}

/* Links a shortest cycle through self by next, working backwards from self. */
static bool link_cycle(const struct census *census, struct process *self)
{
	struct census reached = { 0 };
	bool closed = false;

	reached.processes = allocated(calloc(census->count, sizeof(struct process *)));
	reached.processes[reached.count++] = self;
	for_each_process(awaited, &reached) {
		closed = waits_for(census, self, awaited);
		if (closed) {
			self->next = awaited;
			break;
		}
		for_each_process(process, census) {
			if (process != self && process->stuck && !process->next &&
			    !arrived_after(process, self) && waits_for(census, process, awaited)) {
				process->next = awaited;
				reached.processes[reached.count++] = process;
			}
		}
	}
	free_census(&reached);
	return closed;
}

/* Returns this process, if it is the last of a cycle. */
static const struct process *find_deadlock(struct census *census)
{
	struct process *self;

	if (!add_all_processes(census))
		return NULL;
	self = add_process(census, getpid());
	mark_stuck(census);
	return self->stuck && link_cycle(census, self) ? self : NULL;
}

/*
 * A census is not taken at one instant: a shell may be seen waiting just as its child ends.
 * But those that are stuck in two of them, and did not stir in between, were stuck together.
 */
static bool none_stirred(const struct census *before, const struct census *after)
{
	for_each_process(now, after) {
		const struct process *then = find_process(before, now->pid);

		if (now->stuck && !(then && then->stuck && then->nr_sleeps == now->nr_sleeps &&
				    then->wish.since_ns == now->wish.since_ns))
			return false;
	}
	return true;
}

static const char *process_text(const struct process *process)
{
	return text("%s[%d]", joined(printable(process->stat.comm), ":", job_name(process->pid)),
		    process->pid);
}

static const char *wanted_file_text(const struct process *waiter)
{
	char path[PATH_MAX] = "";

	if (readlink(text("/proc/%d/fd/%d", waiter->pid, waiter->wish.fd), path, sizeof(path) - 1) < 0)
		return "a file";
	return quoted(path);
}

static void print_cycle(const struct process *self)
{
	const struct process *process = self;

	warnx("deadlock: waiting for %s would close this cycle:", wanted_file_text(self));
	do {
		if (process->wish.mode)
			fprintf(stderr, "  %s wants %s (%s), held by %s%s\n", process_text(process),
				wanted_file_text(process),
				process->wish.mode == LOCK_SH ? "shared" : "exclusive",
				process_text(process->next),
				process->next->wish.mode ? " through an inherited descriptor" : "");
		else
			fprintf(stderr, "  %s waits for its child %s\n", process_text(process),
				process_text(process->next));
		process = process->next;
	} while (process != self);
}

bool report_flock_deadlock(void)
{
	struct census first = { 0 }, second = { 0 };
	const struct process *self = find_deadlock(&first) ? find_deadlock(&second) : NULL;
	bool proven = self && none_stirred(&first, &second);

	if (proven)
		print_cycle(self);
	free_census(&first);
	free_census(&second);
	return proven;
}
