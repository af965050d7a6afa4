// SPDX-License-Identifier: MIT
/* Tickets under select, epoll and io_uring, and very many of them in one thread. */
#include <linux/io_uring.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/syscall.h>

#include "ticket.h"

#define LIMIT_MS	(WAIT_LIMIT_NS / NS_PER_MS)
#define NR_TICKETS	(10000 / slowdown())

FIXTURE(loop) {
	struct ksync *lock;
	struct actor *holder;
	int ticket;
};

FIXTURE_SETUP(loop)
{
	self->lock = NEW_OBJECT(KSYNC_MUTEX);
	self->holder = actor_process();
	ASSERT_EQ(0, ASK(self->holder, op_acquire, self->lock));
	self->ticket = take_ticket(self->lock, 0);
}

FIXTURE_TEARDOWN(loop)
{
	EXPECT_EQ(0, ksync_ticket_release(self->ticket));
}

static long op_release_once_asleep(const struct call *call)
{
	return EVENTUALLY(is_asleep(getppid())) ? op_release(call) : -ETIME;
}

static int select_one(int fd, struct timeval *timeout)
{
	fd_set readable;

	FD_ZERO(&readable);
	FD_SET(fd, &readable);
	return select(fd + 1, &readable, NULL, NULL, timeout);
}

TEST_F(loop, select)
{
	EXPECT_EQ(0, select_one(self->ticket, &(struct timeval){ 0 }));
	START(self->holder, op_release_once_asleep, self->lock);
	EXPECT_EQ(1, select_one(self->ticket, NULL));
	EXPECT_EQ(0, ksync_ticket_result(self->ticket));
}

static void watch(int epoll, int fd, uint32_t label)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET, .data.u32 = label };

	MUST(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
}

TEST_F(loop, edge_triggered_epoll)
{
	const int epoll = MUST(epoll_create1(0));
	struct epoll_event event;

	watch(epoll, self->ticket, 0);
	EXPECT_EQ(0, epoll_wait(epoll, &event, 1, 0));
	START(self->holder, op_release_once_asleep, self->lock);
	EXPECT_EQ(1, epoll_wait(epoll, &event, 1, LIMIT_MS));
	EXPECT_EQ(EPOLLIN, (uint32_t)event.events);
	EXPECT_EQ(0, ksync_ticket_result(self->ticket));
	EXPECT_EQ(0, epoll_wait(epoll, &event, 1, 0));
}

static void *map_ring(int ring, size_t size, off_t offset)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, ring, offset);

	if (memory == MAP_FAILED)
		die("cannot map the ring");
	return memory;
}

TEST_F(loop, io_uring)
{
	struct io_uring_params params = { 0 };
	const int ring = syscall(__NR_io_uring_setup, 1, &params);
	struct io_uring_sqe *request;
	atomic_uint *nr_completed;
	char *queues;

	if (ring < 0)
		SKIP(return, "needs io_uring");
	queues = map_ring(ring, params.sq_off.array + sizeof(uint32_t), IORING_OFF_SQ_RING);
	request = map_ring(ring, sizeof(*request), IORING_OFF_SQES);
	nr_completed = (atomic_uint *)(queues + params.cq_off.tail);
	*request = (struct io_uring_sqe){
		.opcode = IORING_OP_POLL_ADD, .fd = self->ticket, .poll_events = POLLIN,
	};
	*(atomic_uint *)(queues + params.sq_off.tail) = 1;
	ASSERT_EQ(1, syscall(__NR_io_uring_enter, ring, 1, 0, 0, NULL, 0));
	EXPECT_EQ(0, atomic_load(nr_completed));

	START(self->holder, op_release_once_asleep, self->lock);
	ASSERT_EQ(0, syscall(__NR_io_uring_enter, ring, 0, 1, IORING_ENTER_GETEVENTS, NULL, 0));
	EXPECT_EQ(1, atomic_load(nr_completed));
	EXPECT_EQ(POLLIN, ((struct io_uring_cqe *)(queues + params.cq_off.cqes))->res & POLLIN);
	EXPECT_EQ(0, ksync_ticket_result(self->ticket));
}

TEST(ten_thousand_in_one_thread_are_granted_in_order)
{
	const struct rlimit files = { NR_TICKETS + 100, NR_TICKETS + 100 };
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	const int epoll = MUST(epoll_create1(0));
	struct epoll_event events[2];
	int *tickets;

	if (setrlimit(RLIMIT_NOFILE, &files))
		SKIP(return, "needs more descriptors than are allowed");
	tickets = shared_alloc(NR_TICKETS * sizeof(*tickets));
	ASSERT_EQ(0, ksync_lock(lock, NULL));
	for (unsigned int i = 0; i < NR_TICKETS; i++) {
		tickets[i] = take_ticket(lock, 0);
		watch(epoll, tickets[i], i);
	}
	EXPECT_EQ(NR_TICKETS, info_of(lock).nr_waiters);
	ASSERT_EQ(0, ksync_unlock(lock));
	for (unsigned int i = 0; i < NR_TICKETS; i++) {
		ASSERT_EQ(1, epoll_wait(epoll, events, 2, 0));
		ASSERT_EQ(i, (uint32_t)events[0].data.u32);
		ASSERT_EQ(0, ksync_ticket_result(tickets[i]));
		ASSERT_EQ(0, ksync_ticket_release(tickets[i]));
	}
	EXPECT_EQ(0, ksync_trylock(lock));
}

KSYNC_TEST_MAIN
