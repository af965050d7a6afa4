// SPDX-License-Identifier: MIT
/* A boost leaves no trace in its thread or that thread's children, and no observer undoes it. */
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "cpu.h"
#include "harness.h"

enum { MEDIUM = 10, LENT = 20, HIGH = 30 };

#ifndef SCHED_DEADLINE
#define SCHED_DEADLINE 6
#endif

/* The first version of struct sched_attr, which not every libc has. */
struct scheduling {
	uint32_t size, policy;
	uint64_t flags;
	int32_t nice;
	uint32_t priority;
	uint64_t runtime, deadline, period;
};

static struct scheduling scheduling_of(pid_t tid)
{
	struct scheduling scheduling;

	MUST(syscall(SYS_sched_getattr, tid, &scheduling, sizeof(scheduling), 0));
	return scheduling;
}

static int schedule_as(pid_t tid, struct scheduling scheduling)
{
	scheduling.size = sizeof(scheduling);
	return syscall(SYS_sched_setattr, tid, &scheduling, 0) ? -errno : 0;
}

#define FIFO(priority_) ((struct scheduling){ .policy = SCHED_FIFO, .priority = (priority_) })

/* The test's own thread is the holder. It and the lender are one unprivileged user. */
FIXTURE(boost) {
	struct ksync *mutex;
	struct actor *lender;
};

FIXTURE_SETUP(boost)
{
	SKIP_UNLESS_ROOT();
	ASSERT_EQ(0, setrlimit(RLIMIT_RTPRIO, &(struct rlimit){ HIGH, HIGH }));
	become_user(ALICE);
	self->mutex = NEW_OBJECT(KSYNC_MUTEX, KSYNC_PRIO_INHERIT);
	self->lender = actor_process();
	if (schedule_as(self->lender->tid, FIFO(LENT)))
		SKIP(return, "needs real-time priorities");
}

FIXTURE_TEARDOWN(boost)
{
}

static bool begin_boost(const FIXTURE_DATA(boost) * self)
{
	MUST(ksync_lock(self->mutex, NULL));
	return BLOCKS(self->lender, op_acquire, self->mutex) &&
	       EVENTUALLY(scheduling_of(0).priority == LENT);
}

static bool end_boost(const FIXTURE_DATA(boost) * self)
{
	return !ksync_unlock(self->mutex) && !actor_result(self->lender) &&
	       !ASK(self->lender, op_release, self->mutex);
}

TEST_F(boost, keeps_timer_slack_and_slice)
{
	uint64_t slice;

	ASSERT_EQ(0, prctl(PR_SET_TIMERSLACK, 1234));
	ASSERT_EQ(0, schedule_as(0, (struct scheduling){ .runtime = 500 * NS_PER_US }));
	slice = scheduling_of(0).runtime;
	ASSERT_TRUE(begin_boost(self));
	ASSERT_TRUE(end_boost(self));
	EXPECT_EQ(1234, prctl(PR_GET_TIMERSLACK));
	EXPECT_EQ(slice, scheduling_of(0).runtime);
}

TEST_F(boost, lets_the_holder_set_its_own_policy)
{
	ASSERT_TRUE(begin_boost(self));
	EXPECT_EQ(0, pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){ HIGH }));
	ASSERT_TRUE(end_boost(self));
	EXPECT_EQ(HIGH, scheduling_of(0).priority);
}

TEST_F(boost, does_not_reach_a_child)
{
	pid_t child;

	ASSERT_EQ(0, schedule_as(0, (struct scheduling){ .policy = SCHED_BATCH, .nice = 3 }));
	ASSERT_EQ(0, prctl(PR_SET_TIMERSLACK, 1234));
	ASSERT_TRUE(begin_boost(self));
	child = fork_bound();
	if (!child) {
		const struct scheduling own = scheduling_of(0);

		_exit(own.policy != SCHED_BATCH || own.nice != 3 || prctl(PR_GET_TIMERSLACK) != 1234);
	}
	EXPECT_EQ(0, reap(child));
}

static uint64_t cpu_time_ns(void)
{
	struct timespec used;

	MUST(clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used));
	return used.tv_sec * NS_PER_S + used.tv_nsec;
}

static volatile sig_atomic_t overruns;

static void count_overrun(int sig)
{
	overruns++;
}

/* Each boost is far below the limit, and together they are far above it. */
TEST_F(boost, does_not_add_up_against_rlimit_rttime)
{
	signal(SIGXCPU, count_overrun);
	ASSERT_EQ(0, setrlimit(RLIMIT_RTTIME, &(struct rlimit){ 200000, RLIM_INFINITY }));
	for (int round = 0; round < 30; round++) {
		uint64_t until;

		MUST(ksync_lock(self->mutex, NULL));
		START(self->lender, op_acquire, self->mutex);
		/* A sleep while boosted would clear the count. */
		while (sched_getscheduler(0) == SCHED_OTHER)
			;
		for (until = cpu_time_ns() + 20 * NS_PER_MS; cpu_time_ns() < until;)
			;
		ASSERT_TRUE(end_boost(self));
	}
	EXPECT_EQ(0, overruns);
}

static long op_observe_for_ever(const struct call *call)
{
	while (!find_holder(call->obj, -1, NULL))
		;
	return 0;
}

static long op_nothing(const struct call *call)
{
	return 0;
}

/*
 * On one CPU, the test wakes at a random point of an ordinary thread's query, makes a thread of
 * medium priority runnable, and uses the mutex. That thread must not get to run meanwhile.
 */
TEST(an_observer_brings_no_inversion_back)
{
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX, KSYNC_PRIO_INHERIT | KSYNC_ISOLATED);
	struct actor *medium;

	pin_to_one_cpu();
	medium = actor_process();
	START(actor_process(), op_observe_for_ever, mutex);
	if (schedule_as(medium->tid, FIFO(MEDIUM)) || schedule_as(0, FIFO(HIGH)))
		SKIP(return, "needs real-time priorities");

	/* The first round takes the page faults, in which any of them could sleep. */
	for (int round = 0; round < 200; round++) {
		bool overtaken;

		ASSERT_EQ(0, ksync_lock(mutex, NULL));
		usleep(1000);
		START(medium, op_nothing, NULL);
		ASSERT_EQ(0, ksync_unlock(mutex));
		overtaken = actor_done(medium);
		ASSERT_EQ(0, actor_result(medium));
		ASSERT_FALSE(round && overtaken);
	}
}

/* If it yielded, the spinner would be throttled until its next period, each time. */
TEST(a_deadline_task_keeps_its_period_while_it_spins)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_SPINLOCK);
	struct actor *spinner = actor_process();
	const struct scheduling reservation = {
		.policy = SCHED_DEADLINE,
		.runtime = 2 * NS_PER_S, .deadline = 4 * NS_PER_S, .period = 4 * NS_PER_S,
	};

	ASSERT_EQ(0, ksync_lock(lock, NULL));
	if (schedule_as(spinner->tid, reservation))
		SKIP(return, "needs SCHED_DEADLINE");
	ASSERT_TRUE(BLOCKS(spinner, op_acquire, lock));
	/* A yield for each few dozen turns would allow only a few hundred in all that time. */
	EXPECT_TRUE(EVENTUALLY(info_of(lock).stats.spins > 1000));
	ASSERT_EQ(0, ksync_unlock(lock));
	EXPECT_EQ(0, actor_result(spinner));
}

KSYNC_TEST_MAIN
