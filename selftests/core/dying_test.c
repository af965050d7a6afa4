// SPDX-License-Identifier: MIT
/* A waiter that has been sent a fatal signal, or a stop, is granted nothing. */
#include <sys/resource.h>
#include <sys/wait.h>

#include "cpu.h"
#include "gate.h"
#include "harness.h"

FIXTURE(doomed) {
	struct ksync *obj;
	struct actor *next;
};

FIXTURE_VARIANT(doomed) {
	const struct gate *gate;
};

FOR_EACH_GATE(ADD_VARIANT, doomed);

/* The test outranks the waiters on their one CPU, so none can act on a signal before it does. */
FIXTURE_SETUP(doomed)
{
	MUST(setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 }));
	pin_to_one_cpu();
	if (sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &(struct sched_param){ 1 }))
		SKIP(return, "needs real-time priorities");
	self->obj = closed_gate(variant->gate);
	self->next = actor_process();
}

FIXTURE_TEARDOWN(doomed)
{
}

TEST_F(doomed, waiter_is_passed_over)
{
	static const int signals[] = { SIGKILL, SIGTERM, SIGABRT, SIGQUIT, SIGSTOP };
	const struct gate *gate = variant->gate;

	for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
		struct actor *doomed = actor_process();
		int status;

		ASSERT_TRUE(BLOCKS(doomed, gate->take, self->obj));
		ASSERT_TRUE(BLOCKS(self->next, gate->take, self->obj));
		ASSERT_EQ(0, kill(doomed->pid, signals[i]));
		ASSERT_EQ(0, RUN(gate->give, self->obj));
		ASSERT_EQ(0, actor_result(self->next));
		ASSERT_EQ(doomed->pid, waitpid(doomed->pid, &status, WUNTRACED));
		ASSERT_EQ(signals[i], WIFSTOPPED(status) ? WSTOPSIG(status) : WTERMSIG(status));

		ASSERT_EQ(0, ASK(self->next, gate->give, self->obj));
		ASSERT_EQ(0, RUN(gate->take, self->obj, .flags = KSYNC_TRY));
	}
	EXPECT_EQ(0, info_of(self->obj).stats.deaths);
}

/* The waiter is passed over for a stop that is then called off, and must not be lost. */
TEST_F(doomed, reprieved_waiter_comes_back)
{
	ASSERT_TRUE(BLOCKS(self->next, variant->gate->take, self->obj));
	ASSERT_EQ(0, kill(self->next->pid, SIGSTOP));
	ASSERT_EQ(0, RUN(variant->gate->give, self->obj));
	ASSERT_EQ(0, kill(self->next->pid, SIGCONT));
	EXPECT_EQ(0, actor_result(self->next));
}

KSYNC_TEST_MAIN
