// SPDX-License-Identifier: MIT
/* Which call each thread is in, and whether anything can have taken it out of its queue. */
#include <errno.h>
#include <unistd.h>

#include "torture.h"

static __thread volatile sig_atomic_t interrupted;
static __thread uint64_t interrupted_on;	/* a bit for each object */
static __thread unsigned int settled_at_start;

void begin_disturbance(unsigned int worker)
{
	arena->disturbances[worker].begun++;
}

void end_disturbance(unsigned int worker)
{
	arena->disturbances[worker].ended++;
}

/*
 * A signal that the supervisor has finished sending can still be pending, and end a
 * wait that starts later. It cannot once the thread has come back from a system call.
 */
static void settle(void)
{
	const struct disturbances *disturbances = &arena->disturbances[worker_of(self)];
	unsigned int ended = disturbances->ended;

	if (ended == self->settled || ended != disturbances->begun)
		return;
	getppid();
	self->settled = ended;
}

/* Whether the thread has been left alone since its record gave this value of ->settled. */
bool is_undisturbed(const struct record *record, unsigned int settled)
{
	return arena->disturbances[worker_of(record)].begun == settled;
}

void begin_call(unsigned int object)
{
	settle();
	settled_at_start = self->settled;
	interrupted = false;
	self->call_object = object;
	self->call++;
}

void end_call(unsigned int object, long result)
{
	self->call++;
	if (result != -EINTR)
		return;
	interrupted_on |= 1ULL << object;
	/* A condition waiter also gets EINTR if it was away when a hand-off found nobody. */
	require(interrupted ||
		(specs[object].role == ROLE_CONDITION && !is_undisturbed(self, settled_at_start)),
		"%s: thread %d got EINTR where its call should have been restarted",
		specs[object].name, self->tid);
}

/* Whether the caller's next request could be given the place of one that got EINTR. */
bool may_have_place(unsigned int object)
{
	return interrupted_on >> object & 1;
}

/* A thread that is exiting can be signalled after its replacement has taken over the record. */
static bool owns_record(void)
{
	return self->tid == gettid();
}

/* If the call goes on after all, its place is not promised, so it counts as another call. */
static void on_interrupt(int signo)
{
	interrupted = true;
	if (owns_record())
		self->call += 2;
}

static void on_restart(int signo)
{
	if (!owns_record())
		return;
	self->restarts++;
	settle();
}

void catch_signals(void)
{
	struct sigaction action = { .sa_handler = on_interrupt };

	sigaction(SIG_INTERRUPT, &action, NULL);
	action.sa_handler = on_restart;
	action.sa_flags = SA_RESTART;
	sigaction(SIG_RESTART, &action, NULL);
}
