// SPDX-License-Identifier: MIT
/* The wait queue, through every type: hand-off, deadlines, signals and waiters that die. */
#include "gate.h"
#include "harness.h"

FIXTURE(queue) {
	struct ksync *obj;
	long (*take)(const struct call *call);
	long (*give)(const struct call *call);
};

FIXTURE_VARIANT(queue) {
	enum route route;
	const struct gate *gate;
};

FOR_EACH_GATE(VARIANTS_BY_ROUTE, queue);

FIXTURE_SETUP(queue)
{
	use_route(variant->route);
	self->obj = closed_gate(variant->gate);
	self->take = variant->gate->take;
	self->give = variant->gate->give;
}

FIXTURE_TEARDOWN(queue)
{
	ksync_close(self->obj);
}

TEST_F(queue, release_hands_over_and_releaser_goes_to_the_back)
{
	struct actor *first = actor_process(), *second = actor_process();

	ASSERT_TRUE(BLOCKS(first, self->take, self->obj));
	ASSERT_TRUE(BLOCKS(second, self->take, self->obj));
	ASSERT_EQ(0, RUN(self->give, self->obj));
	ASSERT_EQ(-EAGAIN, RUN(self->take, self->obj, .flags = KSYNC_TRY));
	ASSERT_EQ(0, actor_result(first));

	ASSERT_EQ(0, ASK(first, self->give, self->obj));
	ASSERT_TRUE(BLOCKS(first, self->take, self->obj));
	ASSERT_EQ(0, actor_result(second));
	ASSERT_EQ(0, ASK(second, self->give, self->obj));
	ASSERT_EQ(0, actor_result(first));
}

TEST_F(queue, try_and_deadline)
{
	struct actor *waiter = actor_thread();
	const uint64_t deadline = after_ms(5);

	ASSERT_EQ(-ETIMEDOUT, ASK(waiter, self->take, self->obj, .deadline_ns = deadline));
	ASSERT_GE(now_ns(), deadline);
	ASSERT_EQ(-ETIMEDOUT, ASK(waiter, self->take, self->obj, .deadline_ns = 1));
	ASSERT_EQ(-EAGAIN, ASK(waiter, self->take, self->obj, .flags = KSYNC_TRY));
	ASSERT_EQ(0, info_of(self->obj).nr_waiters);

	ASSERT_TRUE(BLOCKS(waiter, self->take, self->obj, .deadline_ns = UINT64_MAX));
	ASSERT_EQ(0, RUN(self->give, self->obj));
	ASSERT_EQ(0, actor_result(waiter));

	/* A deadline only limits waiting, so one in the past does not refuse what is free. */
	ASSERT_EQ(0, ASK(waiter, self->give, self->obj));
	ASSERT_EQ(0, ASK(waiter, self->take, self->obj, .deadline_ns = 1));
}

TEST_F(queue, signals_act_as_on_read)
{
	struct actor *restarted = actor_thread(), *interrupted = actor_thread();

	ASSERT_TRUE(BLOCKS(restarted, self->take, self->obj, .deadline_ns = after_ms(60000)));
	ASSERT_TRUE(BLOCKS(interrupted, self->take, self->obj));

	actor_signal(restarted, SIG_RESTART);
	ASSERT_TRUE(EVENTUALLY(restarted->signals == 1));
	ASSERT_TRUE(actor_queued(restarted, self->obj));
	ASSERT_EQ(0, queue_position(self->obj, restarted->tid));

	actor_signal(interrupted, SIG_INTERRUPT);
	ASSERT_EQ(-EINTR, actor_result(interrupted));
	ASSERT_EQ(1, info_of(self->obj).nr_waiters);

	ASSERT_EQ(0, RUN(self->give, self->obj));
	ASSERT_EQ(0, actor_result(restarted));
}

KSYNC_TEST_MAIN
