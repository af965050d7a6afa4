// SPDX-License-Identifier: MIT
/* Declared producers and consumers: what one side hears when the other has gone. */
#include <poll.h>

#include "harness.h"
#include "loan.h"

#define TRY .flags = KSYNC_TRY

static void by_withdrawing(struct actor *actor, struct ksync *buf)
{
	MUST(ASK(actor, op_withdraw, buf));
}

static long op_close(const struct call *call)
{
	ksync_close(call->obj);
	return 0;
}

static void by_closing(struct actor *actor, struct ksync *buf)
{
	ASK(actor, op_close, buf);
}

static void by_exiting(struct actor *actor, struct ksync *buf)
{
	actor_exit(actor);
}

static void by_dying(struct actor *actor, struct ksync *buf)
{
	actor_kill(actor);
}

FIXTURE(role) {
	struct ksync *buf;
	struct actor *first, *last;
};

FIXTURE_VARIANT(role) {
	enum route route;
	void (*leave)(struct actor *actor, struct ksync *buf);
	int error;
};

ADD_VARIANT(role, withdrawn, ROUTE_LIBRARY, by_withdrawing, -EPIPE);
ADD_VARIANT(role, closed, ROUTE_ISOLATED, by_closing, -EPIPE);
ADD_VARIANT(role, exited, ROUTE_IOCTL, by_exiting, -EPIPE);
VARIANTS_BY_ROUTE(role, killed, .leave = by_dying, .error = -EOWNERDEAD);

FIXTURE_SETUP(role)
{
	use_route(variant->route);
	self->buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1, .msg_size = 16);
	self->first = actor_process();
	self->last = actor_process();
}

FIXTURE_TEARDOWN(role)
{
}

static int hangups(struct ksync *buf)
{
	struct pollfd pollfd = { .fd = ksync_fd(buf) };

	MUST(poll(&pollfd, 1, 0));
	return pollfd.revents;
}

TEST_F(role, consumers_hear_of_the_last_producer_after_draining)
{
	struct actor *idle = actor_thread();
	struct ksync *buf = self->buf;

	ASSERT_EQ(0, ASK(self->first, op_declare, buf, .n = KSYNC_PRODUCER));
	ASSERT_EQ(0, ASK(self->last, op_declare, buf, .n = KSYNC_PRODUCER));
	EXPECT_EQ(2, info_of(buf).nr_producers);
	variant->leave(self->first, buf);
	EXPECT_EQ(-EAGAIN, RUN(op_get, buf, TRY));
	ASSERT_EQ(0, ASK(self->last, op_put, buf, .n = 1));
	actor_exit(self->last);

	ASSERT_EQ(1, RUN(op_borrow, buf));
	EXPECT_EQ(0, hangups(buf));
	ASSERT_TRUE(BLOCKS(idle, op_get, buf));
	ASSERT_EQ(0, RUN(op_done, buf));
	EXPECT_EQ(variant->error, actor_result(idle));
	EXPECT_EQ(POLLHUP, hangups(buf));

	/* A new producer starts afresh. */
	ASSERT_EQ(0, RUN(op_declare, buf, .n = KSYNC_PRODUCER));
	ASSERT_TRUE(BLOCKS(idle, op_get, buf));
	ASSERT_EQ(0, RUN(op_withdraw, buf));
	EXPECT_EQ(-EPIPE, actor_result(idle));
}

TEST_F(role, producers_and_joiners_hear_of_the_last_consumer)
{
	struct actor *producer = actor_thread(), *joiner = actor_thread();
	struct ksync *buf = self->buf;

	ASSERT_EQ(0, ASK(self->last, op_declare, buf, .n = KSYNC_CONSUMER));
	ASSERT_EQ(0, RUN(op_put, buf, .n = 1));
	ASSERT_TRUE(BLOCKS(producer, op_put, buf, .n = 2));
	ASSERT_TRUE(BLOCKS(joiner, op_join, buf));
	variant->leave(self->last, buf);
	EXPECT_EQ(variant->error, actor_result(producer));
	EXPECT_EQ(variant->error, actor_result(joiner));
	EXPECT_EQ(POLLERR, hangups(buf));

	/* Nothing is lost, and room does not let a put through. */
	EXPECT_EQ(1, RUN(op_get, buf, TRY));
	EXPECT_EQ(variant->error, RUN(op_put, buf, TRY));
	EXPECT_EQ(variant->error, RUN(op_reserve, buf, TRY));
	ASSERT_EQ(0, ASK(self->first, op_declare, buf, .n = KSYNC_CONSUMER));
	EXPECT_EQ(0, RUN(op_put, buf, TRY));
}

TEST(role_belongs_to_one_process_and_lasts_for_each_handle)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER), *twin;
	struct actor *child, *thread = actor_thread();

	EXPECT_EQ(-EINVAL, ksync_declare(buf, 0));
	EXPECT_EQ(-EPERM, ksync_withdraw(buf));
	EXPECT_EQ(-EOPNOTSUPP, ksync_declare(NEW_OBJECT(KSYNC_MUTEX), KSYNC_PRODUCER));
	ASSERT_EQ(0, ASK(thread, op_declare, buf, .n = KSYNC_PRODUCER));
	actor_exit(thread);
	EXPECT_EQ(0, ksync_declare(buf, KSYNC_PRODUCER));
	EXPECT_EQ(-EBUSY, ksync_declare(buf, KSYNC_CONSUMER));

	child = actor_process();
	EXPECT_EQ(-EPERM, ASK(child, op_withdraw, buf));
	by_closing(child, buf);
	actor_kill(child);
	MUST(ksync_from_fd(&twin, dup(ksync_fd(buf))));
	ASSERT_EQ(0, ksync_declare(twin, KSYNC_PRODUCER));
	ksync_close(twin);
	EXPECT_EQ(1, info_of(buf).nr_producers);
	EXPECT_EQ(-EAGAIN, RUN(op_get, buf, TRY));

	ASSERT_EQ(0, ksync_withdraw(buf));
	EXPECT_EQ(KSYNC_STATE_PRODUCERS_GONE, info_of(buf).state);
	EXPECT_EQ(-EPIPE, RUN(op_get, buf));
}

KSYNC_TEST_MAIN
