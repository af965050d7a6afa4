// SPDX-License-Identifier: MIT
/* poll() and epoll on a buffer whose peers may never enter the kernel. */
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>

#include "harness.h"

#define STREAM_LENGTH	500

FIXTURE_BY_ROUTE(polled);

static int poll_for(struct ksync *buf, short events, int timeout_ms)
{
	struct pollfd pollfd = { .fd = ksync_fd(buf), .events = events };

	MUST(poll(&pollfd, 1, timeout_ms));
	return pollfd.revents;
}

static int readiness(struct ksync *buf)
{
	return poll_for(buf, POLLIN | POLLOUT, 0);
}

static long op_poll(const struct call *call)
{
	return poll_for(call->obj, call->n, -1);
}

static bool sleeps_in_poll(const struct actor *actor)
{
	char *wchan = read_text("/proc/%d/wchan", actor->tid);
	const bool found = strstr(wchan, "poll") || strstr(wchan, "select");

	free(wchan);
	return found;
}

static int watch(struct ksync *buf, uint32_t events)
{
	const int epoll = MUST(epoll_create1(EPOLL_CLOEXEC));
	struct epoll_event event = { .events = events };

	MUST(epoll_ctl(epoll, EPOLL_CTL_ADD, ksync_fd(buf), &event));
	return epoll;
}

static uint32_t next_event(int epoll, int timeout_ms)
{
	struct epoll_event event;

	return MUST(epoll_wait(epoll, &event, 1, timeout_ms)) ? event.events : 0;
}

TEST_F(polled, readiness_follows_the_contents)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 2);

	ASSERT_EQ(POLLOUT, readiness(buf));
	ASSERT_EQ(0, RUN(op_put, buf));
	ASSERT_EQ(POLLIN | POLLOUT, readiness(buf));
	ASSERT_EQ(0, RUN(op_put, buf));
	ASSERT_EQ(POLLIN, readiness(buf));
	ASSERT_EQ(0, RUN(op_get, buf));
	ASSERT_EQ(POLLIN | POLLOUT, readiness(buf));
	ASSERT_EQ(0, RUN(op_shutdown, buf));
	ASSERT_EQ(POLLIN | POLLHUP, poll_for(buf, POLLIN, 0));
	ASSERT_EQ(0, RUN(op_get, buf));
	ASSERT_EQ(POLLOUT | POLLHUP, readiness(buf));
}

TEST_F(polled, sleeper_is_woken)
{
	static const struct {
		short wanted, seen;
		long (*op)(const struct call *call);
	} steps[] = {
		{ POLLIN, POLLIN, op_put },
		{ POLLOUT, POLLOUT, op_get },
		{ POLLIN, POLLIN, op_put },
		{ POLLOUT, POLLOUT, op_get },
		{ POLLIN, POLLHUP, op_shutdown },
	};
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1);
	struct actor *poller = actor_process();

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		START(poller, op_poll, buf, .n = steps[i].wanted);
		ASSERT_TRUE(EVENTUALLY(sleeps_in_poll(poller)));
		ASSERT_EQ(0, RUN(steps[i].op, buf));
		ASSERT_EQ(steps[i].seen, actor_result(poller));
	}
}

static long op_select_to_write(const struct call *call)
{
	fd_set fds;

	FD_ZERO(&fds);
	FD_SET(ksync_fd(call->obj), &fds);
	return select(ksync_fd(call->obj) + 1, NULL, &fds, NULL, NULL);
}

TEST(shutdown_wakes_a_select_for_writing)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1);
	struct actor *writer = actor_thread();

	ASSERT_EQ(0, RUN(op_put, buf));
	START(writer, op_select_to_write, buf);
	ASSERT_TRUE(EVENTUALLY(sleeps_in_poll(writer)));
	ASSERT_EQ(0, ksync_shutdown(buf));
	ASSERT_EQ(1, actor_result(writer));
}

/* Like a short read(2), a short batch tells its caller to wait for the next edge. */
TEST(short_batch_is_followed_by_an_edge)
{
	for (int getting = 0; getting < 2; getting++) {
		struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 2);
		const uint32_t event = getting ? EPOLLIN : EPOLLOUT;
		const int epoll = watch(buf, event | EPOLLET);
		unsigned int value = 0;
		const struct ksync_msg msg = { .data = ptr_to_u64(&value), .size = sizeof(value) };
		struct ksync_msg msgs[] = { msg, msg };

		ASSERT_EQ(0, RUN(op_put, buf));
		for (int i = 0; i < 3; i++) {
			ASSERT_EQ(event, next_event(epoll, 0));
			ASSERT_EQ(1, getting ? ksync_get_batch(buf, msgs, 2, KSYNC_TRY, NULL) :
					       ksync_put_batch(buf, msgs, 2, KSYNC_TRY, NULL));
			ASSERT_EQ(0, RUN(getting ? op_put : op_get, buf));
		}
	}
}

TEST_F(polled, each_edge_is_reported)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1);
	const int readable = watch(buf, EPOLLIN | EPOLLET);
	const int writable = watch(buf, EPOLLOUT | EPOLLET);

	ASSERT_EQ(EPOLLOUT, next_event(writable, 0));
	for (int i = 0; i < 4; i++) {
		ASSERT_EQ(0, RUN(op_put, buf));
		ASSERT_EQ(-EAGAIN, RUN(op_put, buf, .flags = KSYNC_TRY));
		ASSERT_EQ(EPOLLIN, next_event(readable, 0));
		ASSERT_EQ(0, RUN(op_get, buf));
		ASSERT_EQ(-EAGAIN, RUN(op_get, buf, .flags = KSYNC_TRY));
		ASSERT_EQ(EPOLLOUT, next_event(writable, 0));
	}
}

TEST_F(polled, level_triggered_watcher_sees_a_refill)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER);
	const int readable = watch(buf, EPOLLIN);

	for (int i = 0; i < 4; i++) {
		ASSERT_EQ(0, next_event(readable, 0));
		ASSERT_EQ(0, RUN(op_put, buf));
		ASSERT_EQ(EPOLLIN, next_event(readable, 0));
		ASSERT_EQ(EPOLLIN, next_event(readable, 0));
		ASSERT_EQ(0, RUN(op_get, buf));
	}
}

/* Sends (EPOLLOUT in n) or receives (EPOLLIN) a stream, and sleeps only in epoll. */
static long op_stream(const struct call *call)
{
	const int epoll = watch(call->obj, call->n | EPOLLET);
	const bool sending = call->n == EPOLLOUT;

	for (long i = 0; i < STREAM_LENGTH; i++) {
		long result;

		while ((result = RUN(sending ? op_put : op_get, call->obj, .n = i,
				     .flags = KSYNC_TRY)) == -EAGAIN)
			next_event(epoll, -1);
		if (result != (sending ? 0 : i))
			return i;
	}
	return STREAM_LENGTH;
}

TEST_F(polled, edge_triggered_peers_miss_no_wakeup)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 4);
	struct actor *sender = actor_process(), *receiver = actor_process();

	START(sender, op_stream, buf, .n = EPOLLOUT);
	START(receiver, op_stream, buf, .n = EPOLLIN);
	ASSERT_EQ(STREAM_LENGTH, actor_result(receiver));
	ASSERT_EQ(STREAM_LENGTH, actor_result(sender));
}

KSYNC_TEST_MAIN
