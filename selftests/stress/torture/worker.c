// SPDX-License-Identifier: MIT
/* A worker's life: its loop, and the forks, execs and thread exits that it risks. */
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "torture.h"

__thread struct record *self;

/* The second thread, as its replacement must join it. */
static pthread_t departed;
static bool has_departed;

bool is_single_threaded(void)
{
	return worker_of(self) >= NR_PAIRS;
}

static void become(struct record *record)
{
	uint64_t birth = atomic_fetch_add(&arena->births, 1) + 1;

	self = record;
	/* The thread that had the record may have died in a call. */
	self->call = (self->call | 1) + 1;
	self->tid = gettid();
	seed_dice(arena->seed + (birth << 32));
}

static void rest_if_asked(void)
{
	unsigned int audit;

	while ((audit = arena->audit) % 2 || arena->failed) {
		self->resting = audit;
		syscall(SYS_futex, &arena->audit, FUTEX_WAIT, audit, NULL, NULL, 0);
	}
}

static __attribute__((noreturn)) void work(void)
{
	for (;;) {
		unsigned int object;

		rest_if_asked();
		object = pick_object();
		if (off_fast_path(60))
			run_errand();
		else if (off_fast_path(40))
			visit_spot();
		else if (specs[object].role == ROLE_BARRIER)
			use_barrier(object);
		else if (specs[object].role == ROLE_MONITOR && !one_in(5))
			use_monitor(object, false);
		else if (has_holders(object))
			use_held(object);
		else
			use_flow(object);
	}
}

static void *run_second_thread(void *record)
{
	if (has_departed)
		pthread_join(departed, NULL);
	become(record);
	work();
}

static void start_second_thread(void)
{
	pthread_t thread;
	int err = pthread_create(&thread, NULL, run_second_thread, second_thread(worker_of(self)));

	/* The kernel starts no thread while a sibling is in exec, which is about to end us. */
	while (err == EAGAIN && self->leaving)
		pause();
	require(!err, "cannot start a thread: error %d", err);
}

static __attribute__((noreturn)) void start_working(void)
{
	catch_signals();
	if (!is_single_threaded())
		start_second_thread();
	work();
}

/* After fork, with the supervisor's handles. */
void run_worker(unsigned int worker)
{
	become(&arena->records[worker]);
	start_working();
}

/* After exec, which ended every hold but the process's. */
void resume_worker(unsigned int worker, bool has_process_holds)
{
	become(&arena->records[worker]);
	sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){ 0 });
	open_objects(0);
	if (has_process_holds)
		release_inherited();
	if (!is_single_threaded()) {
		struct record *second = second_thread(worker);

		self->counts[COUNT_ORPHANED] += strike_all(second);
		withdraw_volunteer(second);
		release_siblings_monitors();
		arena->burials++;
		second->tid = 0;
		second->leaving = false;
	}
	start_working();
}

static void exec_again(bool has_process_holds)
{
	char state[64];

	tally(COUNT_EXECS);
	if (!has_process_holds)
		self->counts[COUNT_ORPHANED] += strike_all(self);
	if (!is_single_threaded())
		second_thread(worker_of(self))->leaving = true;
	snprintf(state, sizeof(state), "%d,%u,%d", arena_fd, worker_of(self), has_process_holds);
	execl("/proc/self/exe", program_invocation_name, "--resume", state, NULL);
	fail("exec: %m");
}

static void exit_thread(void)
{
	tally(COUNT_THREAD_EXITS);
	self->counts[COUNT_ORPHANED] += strike_all(self);
	departed = pthread_self();
	has_departed = true;
	/* The replacement would inherit a real-time priority of the thread's own. */
	sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){ 0 });
	start_second_thread();
	pthread_exit(NULL);
}

/* Returns a new descriptor of the arena that has a flock(2) lock, or -1. */
static int lock_arena(int operation)
{
	char path[48];
	int fd;

	snprintf(path, sizeof(path), "/proc/thread-self/fd/%d", arena_fd);
	fd = MUST(open(path, O_RDONLY | O_CLOEXEC));
	if (!flock(fd, operation | LOCK_NB))
		return fd;
	require(errno == EWOULDBLOCK, "flock: %m");
	close(fd);
	return -1;
}

/*
 * A child has copies of its parent's other thread's tickets, and may outlive that parent.
 * So it keeps a shared lock on the arena until it has closed them. Workers must be at rest.
 */
bool forked_child_lives(void)
{
	int lock = lock_arena(LOCK_EX);

	return lock < 0 || close(lock);
}

static __attribute__((noreturn)) void release_in_child(unsigned int object, int lock)
{
	long result = library_request(handles[object], NULL, KSYNC_IOC_RELEASE,
				      &(struct ksync_release_args){ 0 });

	close_range(0, lock - 1, 0);
	close_range(lock + 1, ~0U, 0);
	_exit(-result);
}

/* A child has the handle and not the hold. */
static void fork_and_release(unsigned int object)
{
	int lock = MUST(lock_arena(LOCK_SH)), status;
	pid_t child = fork();

	require(child >= 0, "fork: %m");
	if (!child)
		release_in_child(object, lock);
	close(lock);
	status = reap(child);
	require(status == EPERM, "%s: a child that released its parent's hold got error %d",
		specs[object].name, status);
	tally(COUNT_FORKS);
}

/* Called while holding the object. May not return. */
void live_dangerously(unsigned int object, bool has_process_holds)
{
	bool is_first_thread = self == &arena->records[worker_of(self)];

	if (off_fast_path(1000))
		fork_and_release(object);
	else if (off_fast_path(200))
		replace_descriptor(object);
	else if (!is_first_thread && off_fast_path(100))
		exit_thread();
	else if (is_first_thread && !arena->calm && off_fast_path(has_process_holds ? 100 : 1000))
		exec_again(has_process_holds);
}

/* Likewise, with a loan. Those are brief, so a kill alone would seldom find one. */
void live_on_loan(unsigned int buffer)
{
	bool is_first_thread = self == &arena->records[worker_of(self)];

	if (off_fast_path(200))
		replace_descriptor(buffer);
	else if (!is_first_thread && off_fast_path(15))
		exit_thread();
	else if (is_first_thread && !arena->calm && off_fast_path(300))
		exec_again(false);
}
