// SPDX-License-Identifier: MIT
/*
 * What one call costs while a crowd of idle threads holds its object or waits for
 * it. The cost is the caller's CPU time, as a timed wait's sleep would hide it.
 */
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "crowd.h"
#include "machine.h"

#define STACK_BYTES		(256UL << 10)
#define POLL_NS			(20 * NS_PER_MS)
#define CALLS_AT_ONCE		16
/* Long enough to reach the queue even on an emulated CPU. */
#define SHORT_WAIT_NS		(500 * NS_PER_US)

struct crowd_call {
	void (*join)(struct ksync *object);	/* what each of the crowd does, once */
	bool queues;				/* the crowd waits, behind a writer */
	bool writer_waits;			/* for another lock */
	void (*make)(struct ksync *object);
	bool sleeps;
};

struct crowd {
	const struct crowd_call *call;
	unsigned int size;
	struct ksync *object;
};

static const uint64_t one_unit[] = { 1 };

static void must_fail(long result, int error, const char *call)
{
	if (result != -error)
		fail_call(call, result);
}

static void take_read_lock(struct ksync *lock)
{
	must(ksync_rdlock(lock, NULL), "ksync_rdlock");
}

static void take_lock(struct ksync *lock)
{
	must(ksync_lock(lock, NULL), "ksync_lock");
}

static void take_unit(struct ksync *pool)
{
	must(ksync_pool_request(pool, one_unit, 0, NULL), "ksync_pool_request");
}

static void read_with_deadline(struct ksync *lock)
{
	static const struct timespec distant = { .tv_sec = INT32_MAX };

	must(ksync_rdlock(lock, &distant), "ksync_rdlock");
	must(ksync_unlock(lock), "ksync_unlock");
}

static void try_lock(struct ksync *lock)
{
	must_fail(ksync_trylock(lock), EAGAIN, "ksync_trylock");
}

static void try_unit(struct ksync *pool)
{
	must_fail(ksync_pool_request(pool, one_unit, KSYNC_TRY, NULL), EAGAIN, "ksync_pool_request");
}

static void wait_briefly(struct ksync *lock)
{
	const struct timespec deadline = to_timespec(now_ns() + SHORT_WAIT_NS);

	must_fail(ksync_lock(lock, &deadline), ETIMEDOUT, "ksync_lock");
}

const struct crowd_call timed_read_among_readers = {
	.join = take_read_lock, .make = read_with_deadline,
};

const struct crowd_call try_among_readers = { .join = take_read_lock, .make = try_lock };
const struct crowd_call try_among_waiters = { .join = take_lock, .queues = true, .make = try_lock };
const struct crowd_call try_among_pool_holders = { .join = take_unit, .make = try_unit };

/* The caller holds the readers up, so behind a writer that waits it has to search for a deadlock. */
const struct crowd_call wait_among_queued_readers = {
	.join = take_read_lock, .queues = true, .writer_waits = true,
	.make = wait_briefly, .sleeps = true,
};

/* A pool has just enough for the crowd. */
static struct ksync *open_object(const struct contender *contender)
{
	const struct ksync_kind kind = { .name = "unit", .total = contender->crowd };
	struct ksync *object;

	if (contender->attr.type == KSYNC_POOL)
		must(ksync_pool_open(&object, NULL, O_CREAT, &contender->attr, &kind, 1),
		     "ksync_pool_open");
	else
		must(ksync_open(&object, NULL, O_CREAT, &contender->attr), "ksync_open");
	return object;
}

static unsigned int count_present(const struct crowd *crowd)
{
	struct ksync_info info;

	must(ksync_query(crowd->object, 0, &info, NULL), "ksync_query");
	return crowd->call->queues ? info.nr_waiters : info.nr_holders;
}

static __attribute__((noreturn)) void *run_member(void *arg)
{
	const struct crowd *crowd = arg;

	crowd->call->join(crowd->object);
	for (;;)
		pause();
}

/* A new lock, which a thread of its own holds for good. */
static struct ksync *open_taken_lock(void)
{
	static const struct crowd_call holding = { .join = take_lock };
	static struct crowd holder = { .call = &holding, .size = 1 };
	pthread_t thread;

	must(ksync_open(&holder.object, NULL, O_CREAT, NULL), "ksync_open");
	must(-pthread_create(&thread, NULL, run_member, &holder), "pthread_create");
	while (!count_present(&holder))
		sleep_ns(POLL_NS);
	return holder.object;
}

/* One mapping has all the stacks, which saves each thread two system calls. */
static __attribute__((noreturn)) void run_crowd(struct crowd *crowd)
{
	char *stacks = mmap(NULL, crowd->size * STACK_BYTES, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
	struct ksync *taken_lock = crowd->call->writer_waits ? open_taken_lock() : NULL;
	pthread_attr_t attr;
	pthread_t thread;

	if (stacks == MAP_FAILED)
		fail_call("mmap", -errno);
	/* Huge pages would fill in the unused depth of each. A kernel without them refuses. */
	madvise(stacks, crowd->size * STACK_BYTES, MADV_NOHUGEPAGE);
	if (crowd->call->queues)
		take_lock(crowd->object);
	must(-pthread_attr_init(&attr), "pthread_attr_init");
	for (unsigned int i = 0; i < crowd->size; i++) {
		must(-pthread_attr_setstack(&attr, stacks + i * STACK_BYTES, STACK_BYTES),
		     "pthread_attr_setstack");
		must(-pthread_create(&thread, &attr, run_member, crowd), "pthread_create");
	}
	if (taken_lock)
		take_lock(taken_lock);
	for (;;)
		pause();
}

static pid_t gather(struct crowd *crowd)
{
	const pid_t pid = fork_bound();

	if (!pid)
		run_crowd(crowd);
	while (count_present(crowd) != crowd->size) {
		sleep_ns(POLL_NS);
		if (waitpid(pid, NULL, WNOHANG))
			fail("the crowd ended early");
	}
	return pid;
}

/* The query ends the holds of the dead, which would otherwise be done during the next sample. */
static void disperse(const struct crowd *crowd, pid_t pid)
{
	if (count_present(crowd) != crowd->size)
		fail("the crowd did not stay");
	checked(kill(pid, SIGKILL), "kill");
	reap(pid);
	while (count_present(crowd))
		sleep_ns(POLL_NS);
}

static uint64_t cpu_time_ns(void)
{
	struct timespec time;

	checked(clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time), "clock_gettime");
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static uint64_t count_sleeps(void)
{
	struct rusage usage;

	checked(getrusage(RUSAGE_THREAD, &usage), "getrusage");
	return usage.ru_nvcsw;
}

static uint64_t repeat_call(const struct crowd *crowd, uint64_t duration_ns)
{
	const uint64_t end_ns = now_ns() + duration_ns;
	uint64_t calls = 0;

	do {
		for (unsigned int i = 0; i < CALLS_AT_ONCE; i++)
			crowd->call->make(crowd->object);
		calls += CALLS_AT_ONCE;
	} while (now_ns() < end_ns);
	return calls;
}

static double time_call(const struct crowd *crowd, uint64_t duration_ns)
{
	uint64_t calls, sleeps, cpu_ns;
	double cost;

	repeat_call(crowd, duration_ns / 4);
	sleeps = count_sleeps();
	cpu_ns = cpu_time_ns();
	calls = repeat_call(crowd, duration_ns);
	cost = (double)(cpu_time_ns() - cpu_ns) / (double)calls;

	/* A wait that has not slept has either spent its time in the module, or never queued. */
	sleeps = count_sleeps() - sleeps;
	if (crowd->call->sleeps && 2 * sleeps < calls && 2 * cost < SHORT_WAIT_NS)
		fail("most waits timed out before they had queued");
	return cost;
}

struct sample measure_in_crowd(const struct row *row, const struct contender *contender,
			       const struct options *options)
{
	struct crowd crowd = { contender->call, contender->crowd, open_object(contender) };
	const pid_t pid = gather(&crowd);
	const double cost = time_call(&crowd, options->duration_ms * NS_PER_MS);
	struct sample sample;

	disperse(&crowd, pid);
	ksync_close(crowd.object);
	for (unsigned int i = 0; i < NR_METRICS; i++)
		sample.metrics[i] = i == METRIC_COST ? cost : NAN;
	return sample;
}
