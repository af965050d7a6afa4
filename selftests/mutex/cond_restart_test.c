// SPDX-License-Identifier: MIT
/* Condition waits and signal-and-waits that are taken out of the kernel, and come back. */
#include <sys/resource.h>
#include <sys/wait.h>

#include "compound.h"
#include "cpu.h"
#include "disturb.h"
#include "harness.h"

struct monitor {
	struct ksync *mutex, *cond;
	struct actor *first, *second;
};

static struct monitor new_monitor(void)
{
	struct monitor monitor = { .mutex = NEW_OBJECT(KSYNC_MUTEX), .cond = NEW_OBJECT(KSYNC_COND) };

	monitor.first = actor_process();
	monitor.second = actor_process();
	return monitor;
}

static bool enters_and_waits(const struct monitor *m, struct actor *actor, unsigned int flags)
{
	MUST(ASK(actor, op_acquire, m->mutex, .flags = flags));
	return BLOCKS(actor, op_cond_wait, m->cond, .other = m->mutex);
}

/* Nobody is in the monitor. It is the first that gets disturbed. */
FIXTURE(away) {
	struct monitor m;
};

FIXTURE_VARIANT(away) {
	const struct disturbance *disturbance;
};

ADD_VARIANT(away, stop, &by_stop);
ADD_VARIANT(away, debugger, &by_debugger);
ADD_VARIANT(away, freezer_v1, &by_freezer_v1);
ADD_VARIANT(away, freezer_v2, &by_freezer_v2);

FIXTURE_SETUP(away)
{
	self->m = new_monitor();
	PREPARE_OR_SKIP(variant->disturbance, self->m.first);
}

FIXTURE_TEARDOWN(away)
{
}

TEST_F(away, waiter_regains_its_place)
{
	const struct monitor *m = &self->m;

	ASSERT_TRUE(enters_and_waits(m, m->first, 0));
	ASSERT_TRUE(enters_and_waits(m, m->second, 0));
	variant->disturbance->begin(m->first);
	EXPECT_EQ(1, ksync_cond_waiters(m->cond));
	variant->disturbance->end(m->first);
	ASSERT_TRUE(actor_queued(m->first, m->cond));
	ASSERT_EQ(0, ksync_cond_signal(m->cond));
	EXPECT_EQ(0, actor_result(m->first));
}

TEST_F(away, waiter_leaves_its_siblings_process_hold_alone)
{
	const struct monitor *m = &self->m;
	struct actor *sibling = actor_thread_in(m->first);

	ASSERT_TRUE(enters_and_waits(m, m->first, KSYNC_PROCESS));
	ASSERT_EQ(0, ASK(sibling, op_acquire, m->mutex, .flags = KSYNC_PROCESS));
	variant->disturbance->begin(m->first);
	variant->disturbance->end(m->first);
	ASSERT_TRUE(actor_queued(m->first, m->cond));
	EXPECT_EQ(-EAGAIN, ksync_trylock(m->mutex));

	/* Nor does it take that hold for its own, if it comes back to find itself woken. */
	variant->disturbance->begin(m->first);
	ASSERT_EQ(0, ksync_cond_broadcast(m->cond));
	variant->disturbance->end(m->first);
	ASSERT_TRUE(actor_queued(m->first, m->mutex));
	ASSERT_EQ(0, ASK(sibling, op_release, m->mutex));
	EXPECT_EQ(0, actor_result(m->first));
	EXPECT_TRUE(is_holder(m->mutex, m->first->pid));
}

TEST_F(away, signaller_is_owed_the_mutex_and_signals_once)
{
	const struct monitor *m = &self->m;
	struct actor *third = actor_process(), *newcomer = actor_process();

	ASSERT_TRUE(enters_and_waits(m, m->second, 0));
	ASSERT_TRUE(enters_and_waits(m, third, 0));
	ASSERT_EQ(0, ASK(m->first, op_acquire, m->mutex));
	START(m->first, op_signal_wait, m->cond, .other = m->mutex);
	ASSERT_EQ(0, actor_result(m->second));
	ASSERT_TRUE(BLOCKS(newcomer, op_acquire, m->mutex));

	variant->disturbance->begin(m->first);
	EXPECT_EQ(1, info_of(m->mutex).nr_waiters);
	variant->disturbance->end(m->first);
	ASSERT_TRUE(actor_queued(m->first, m->mutex));
	ASSERT_EQ(0, ASK(m->second, op_release, m->mutex));
	EXPECT_EQ(0, actor_result(m->first));
	EXPECT_TRUE(is_holder(m->mutex, m->first->tid));
	EXPECT_EQ(1, ksync_cond_waiters(m->cond));
}

TEST_F(away, interrupted_waiter_can_be_stopped_before_it_has_the_mutex)
{
	const struct monitor *m = &self->m;

	ASSERT_TRUE(enters_and_waits(m, m->first, 0));
	ASSERT_EQ(0, ksync_lock(m->mutex, NULL));
	actor_signal(m->first, SIG_INTERRUPT);
	ASSERT_TRUE(actor_queued(m->first, m->mutex));
	ASSERT_TRUE(BLOCKS(m->second, op_acquire, m->mutex));

	variant->disturbance->begin(m->first);
	variant->disturbance->end(m->first);
	ASSERT_TRUE(actor_queued(m->first, m->mutex));
	ASSERT_EQ(0, ksync_unlock(m->mutex));
	EXPECT_EQ(-EINTR, actor_result(m->first));
	EXPECT_TRUE(m->first->signals == 1);
	EXPECT_TRUE(is_holder(m->mutex, m->first->tid));
}

/* Both wait. The test holds the mutex and outranks them on one CPU, so they run only when it waits. */
FIXTURE(doomed) {
	struct monitor m;
};

FIXTURE_VARIANT(doomed) {
	bool hands_over;
};

ADD_VARIANT(doomed, signal_and_continue, false);
ADD_VARIANT(doomed, signal_and_leave, true);

FIXTURE_SETUP(doomed)
{
	MUST(setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 }));
	pin_to_one_cpu();
	if (sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &(struct sched_param){ 1 }))
		SKIP(return, "needs real-time priorities");
	self->m = new_monitor();
	ASSERT_TRUE(enters_and_waits(&self->m, self->m.first, 0));
	ASSERT_TRUE(enters_and_waits(&self->m, self->m.second, 0));
	ASSERT_EQ(0, ksync_lock(self->m.mutex, NULL));
}

FIXTURE_TEARDOWN(doomed)
{
}

static int signal_and_exit(const struct monitor *m, bool hands_over)
{
	if (hands_over)
		return ksync_cond_signal_leave(m->cond, m->mutex);
	return ksync_cond_signal(m->cond) ?: ksync_unlock(m->mutex);
}

TEST_F(doomed, waiter_killed_while_stopped_swallows_no_signal)
{
	actor_signal(self->m.first, SIGSTOP);
	ASSERT_EQ(0, signal_and_exit(&self->m, variant->hands_over));
	ASSERT_EQ(self->m.first->pid, waitpid(self->m.first->pid, NULL, WUNTRACED));
	actor_kill(self->m.first);
	EXPECT_EQ(0, actor_result(self->m.second));
}

TEST_F(doomed, waiter_about_to_dump_core_swallows_no_signal)
{
	ASSERT_EQ(0, signal_and_exit(&self->m, variant->hands_over));
	actor_signal(self->m.first, SIGABRT);
	EXPECT_EQ(0, actor_result(self->m.second));
	EXPECT_EQ(128 + SIGABRT, reap(self->m.first->pid));
}

TEST_F(doomed, reprieved_waiter_misses_no_signal)
{
	actor_kill(self->m.second);
	actor_signal(self->m.first, SIGSTOP);
	ASSERT_EQ(0, signal_and_exit(&self->m, variant->hands_over));
	actor_signal(self->m.first, SIGCONT);
	EXPECT_EQ(variant->hands_over ? -EINTR : 0, actor_result(self->m.first));
	EXPECT_TRUE(is_holder(self->m.mutex, self->m.first->tid));
}

TEST(a_handler_costs_a_waiter_no_place)
{
	const struct monitor m = new_monitor();

	ASSERT_TRUE(enters_and_waits(&m, m.first, 0));
	ASSERT_TRUE(enters_and_waits(&m, m.second, 0));
	actor_signal(m.first, SIG_RESTART);
	ASSERT_TRUE(EVENTUALLY(m.first->signals == 1));
	ASSERT_TRUE(actor_queued(m.first, m.cond));
	EXPECT_EQ(0, queue_position(m.cond, m.first->tid));
}

TEST(a_restart_that_turns_into_eintr_leaves_nothing_behind)
{
	const struct monitor m = new_monitor();

	ASSERT_TRUE(enters_and_waits(&m, m.first, 0));
	ASSERT_EQ(0, ksync_lock(m.mutex, NULL));
	actor_signal(m.first, SIG_RESTART);
	ASSERT_TRUE(actor_queued(m.first, m.mutex));
	actor_signal(m.first, SIG_INTERRUPT);
	ASSERT_EQ(0, ksync_unlock(m.mutex));
	ASSERT_EQ(-EINTR, actor_result(m.first));
	ASSERT_EQ(0, ksync_cond_broadcast(m.cond));
	EXPECT_TRUE(BLOCKS(m.first, op_cond_wait, m.cond, .other = m.mutex));
}

/* Were the signal passed to its own sender, who now waits too, both would sleep for ever. */
TEST(a_signal_is_not_passed_to_a_later_waiter)
{
	const struct monitor m = new_monitor();
	struct actor *holder = actor_process();

	ASSERT_TRUE(enters_and_waits(&m, m.first, 0));
	ASSERT_EQ(0, ASK(m.second, op_acquire, m.mutex));
	/* This one keeps the first in the mutex's queue after the second has let go. */
	ASSERT_TRUE(BLOCKS(holder, op_acquire, m.mutex));
	ASSERT_EQ(0, ksync_cond_signal(m.cond));
	ASSERT_TRUE(BLOCKS(m.second, op_cond_wait, m.cond, .other = m.mutex));
	ASSERT_EQ(0, actor_result(holder));
	actor_stop(m.first);
	EXPECT_EQ(1, ksync_cond_waiters(m.cond));
	actor_signal(m.first, SIGCONT);
	ASSERT_EQ(0, ASK(holder, op_release, m.mutex));
	EXPECT_EQ(0, actor_result(m.first));
}

TEST(retaking_a_mutex_out_of_rank_is_refused_beforehand)
{
	struct ksync *low = NEW_OBJECT(KSYNC_MUTEX, .rank = 1), *high = NEW_OBJECT(KSYNC_MUTEX, .rank = 2);
	struct ksync *cond = NEW_OBJECT(KSYNC_COND);

	ASSERT_EQ(0, ksync_lock(low, NULL));
	ASSERT_EQ(0, ksync_lock(high, NULL));
	EXPECT_EQ(-ERANGE, RUN(op_cond_wait, cond, .other = low, .deadline_ns = after_ms(1)));
	EXPECT_EQ(-ERANGE, ksync_cond_signal_wait(cond, low));
	EXPECT_TRUE(is_holder(low, gettid()));
	EXPECT_EQ(-ETIMEDOUT, RUN(op_cond_wait, cond, .other = high, .deadline_ns = after_ms(1)));
}

KSYNC_TEST_MAIN
