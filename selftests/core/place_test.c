// SPDX-License-Identifier: MIT
/* A waiter that is taken out of its call blocks nobody, and gets its place back. */
#include <linux/io_uring.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "compound.h"
#include "disturb.h"
#include "gate.h"
#include "harness.h"

static const struct gate ticket_gate = {
	{ .type = KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_TICKET }, op_acquire, op_release
};

static const struct gate bakery_gate = {
	{ .type = KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_BAKERY }, op_acquire, op_release
};

static const struct gate inheriting_gate = {
	{ .type = KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT }, op_acquire, op_release
};

/* The gate is closed, and the three are idle. */
FIXTURE(place) {
	struct ksync *obj;
	struct actor *first, *second, *third;
};

FIXTURE_VARIANT(place) {
	const struct gate *gate;
	const struct disturbance *disturbance;
};

#define STOPPED_AT(fixture, name, ...) ADD_VARIANT(fixture, name, .disturbance = &by_stop, __VA_ARGS__)
#define AT_A_MUTEX(fixture, name, ...) ADD_VARIANT(fixture, name, .gate = &mutex_gate, __VA_ARGS__)

FOR_EACH_GATE(STOPPED_AT, place);
STOPPED_AT(place, ticket, .gate = &ticket_gate);
STOPPED_AT(place, bakery, .gate = &bakery_gate);
STOPPED_AT(place, inheriting, .gate = &inheriting_gate);
FOR_EACH_DISTURBANCE(AT_A_MUTEX, place);

FIXTURE_SETUP(place)
{
	self->obj = closed_gate(variant->gate);
	self->first = actor_process();
	self->second = actor_process();
	self->third = actor_process();
	PREPARE_OR_SKIP(variant->disturbance, self->first);
}

FIXTURE_TEARDOWN(place)
{
}

/* Sees the actor through the gate, and opens it again. */
static bool passes(const struct gate *gate, struct ksync *obj, struct actor *actor)
{
	return !actor_result(actor) && !ASK(actor, gate->give, obj);
}

TEST_F(place, is_regained_between_its_neighbours)
{
	const struct gate *gate = variant->gate;

	ASSERT_TRUE(BLOCKS(self->second, gate->take, self->obj));
	ASSERT_TRUE(BLOCKS(self->first, gate->take, self->obj));
	ASSERT_TRUE(BLOCKS(self->third, gate->take, self->obj));
	for (int i = 0; i < 2; i++) {
		variant->disturbance->begin(self->first);
		ASSERT_EQ(2, info_of(self->obj).nr_waiters);
		variant->disturbance->end(self->first);
		ASSERT_TRUE(actor_queued(self->first, self->obj));
		ASSERT_EQ(1, queue_position(self->obj, self->first->tid));
	}

	ASSERT_EQ(0, RUN(gate->give, self->obj));
	ASSERT_EQ(0, actor_result(self->second));
	ASSERT_EQ(0, ASK(self->second, gate->give, self->obj));
	ASSERT_EQ(0, actor_result(self->first));
	ASSERT_FALSE(actor_done(self->third));
}

TEST_F(place, blocks_nobody_and_is_used_once)
{
	const struct gate *gate = variant->gate;

	ASSERT_TRUE(BLOCKS(self->first, gate->take, self->obj));
	ASSERT_TRUE(BLOCKS(self->second, gate->take, self->obj));
	variant->disturbance->begin(self->first);
	ASSERT_EQ(0, RUN(gate->give, self->obj));
	ASSERT_TRUE(passes(gate, self->obj, self->second));

	/* It finds the gate open, and so has no use for its place: not then, and not later. */
	variant->disturbance->end(self->first);
	ASSERT_TRUE(passes(gate, self->obj, self->first));
	ASSERT_EQ(0, RUN(gate->take, self->obj));
	ASSERT_TRUE(BLOCKS(self->third, gate->take, self->obj));
	ASSERT_TRUE(BLOCKS(self->first, gate->take, self->obj));
	EXPECT_EQ(1, queue_position(self->obj, self->first->tid));
}

FIXTURE(interrupted) {
	struct ksync *obj;
	struct actor *first, *second;
};

FIXTURE_VARIANT(interrupted) {
	const struct gate *gate;
};

FOR_EACH_GATE(ADD_VARIANT, interrupted);

FIXTURE_SETUP(interrupted)
{
	self->obj = closed_gate(variant->gate);
	self->first = actor_process();
	self->second = actor_process();
}

FIXTURE_TEARDOWN(interrupted)
{
}

/* Makes the gate's call again after -EINTR. If there is another object, it tries that between. */
static long op_repeat(const struct call *call)
{
	const struct gate *gate = call->arg;
	long result;

	while ((result = RUN(gate->take, call->obj)) == -EINTR) {
		if (call->other)
			RUN(op_acquire, call->other, .deadline_ns = 1);
	}
	return result;
}

static int position_after_interrupt(struct ksync *obj, struct actor *actor)
{
	const unsigned int before = actor->signals;

	actor_signal(actor, SIG_INTERRUPT);
	if (!EVENTUALLY(actor->signals > before) || !actor_queued(actor, obj))
		return -1;
	return queue_position(obj, actor->tid);
}

TEST_F(interrupted, a_call_repeated_at_once_has_its_place)
{
	ASSERT_TRUE(BLOCKS(self->first, op_repeat, self->obj, .arg = (void *)variant->gate));
	ASSERT_TRUE(BLOCKS(self->second, variant->gate->take, self->obj));
	EXPECT_EQ(0, position_after_interrupt(self->obj, self->first));
	EXPECT_EQ(0, position_after_interrupt(self->obj, self->first));
}

TEST_F(interrupted, a_caller_that_has_moved_on_goes_to_the_back)
{
	struct ksync *other = NEW_OBJECT(KSYNC_SEM);
	struct actor *first = actor_process();

	ASSERT_TRUE(BLOCKS(first, op_repeat, self->obj, .other = other, .arg = (void *)variant->gate));
	ASSERT_TRUE(BLOCKS(self->second, variant->gate->take, self->obj));
	EXPECT_EQ(1, position_after_interrupt(self->obj, first));
}

TEST(a_late_repeat_goes_to_the_back)
{
	struct ksync *mutex = closed_gate(&mutex_gate);
	struct actor *first = actor_process(), *second = actor_process();
	struct timespec too_late;

	ASSERT_TRUE(BLOCKS(first, op_acquire, mutex));
	ASSERT_TRUE(BLOCKS(second, op_acquire, mutex));
	actor_signal(first, SIG_INTERRUPT);
	ASSERT_EQ(-EINTR, actor_result(first));
	/* Here the passing of time is what is under test. */
	too_late = to_timespec(after_ms(300));
	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &too_late, NULL);
	ASSERT_TRUE(BLOCKS(first, op_acquire, mutex));
	EXPECT_EQ(1, queue_position(mutex, first->tid));
}

TEST(waits_for_several_keep_one_order_in_every_queue)
{
	struct ksync *a = closed_gate(&mutex_gate), *b = closed_gate(&mutex_gate);
	struct actor *all = actor_process(), *any = actor_process(), *last = actor_process();

	ASSERT_TRUE(BLOCKS(all, op_acquire_all, a, .arg = ITEMS(ITEM(a), ITEM(b))));
	ASSERT_TRUE(BLOCKS(any, op_acquire_any, a, .arg = ITEMS(ITEM(b), ITEM(a))));
	ASSERT_TRUE(BLOCKS(last, op_acquire_all, a, .arg = ITEMS(ITEM(b), ITEM(a))));
	actor_stop(all);
	actor_stop(any);
	actor_signal(all, SIGCONT);
	ASSERT_TRUE(actor_queued(all, a));
	actor_signal(any, SIGCONT);
	ASSERT_TRUE(actor_queued(any, a));
	for (struct ksync *obj = a; obj; obj = obj == a ? b : NULL) {
		EXPECT_EQ(0, queue_position(obj, all->tid));
		EXPECT_EQ(1, queue_position(obj, any->tid));
		EXPECT_EQ(2, queue_position(obj, last->tid));
	}
}

TEST(a_favoured_writer_does_not_hide_a_later_wait_for_several)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK, .policy = KSYNC_RW_WRITER_FIRST);
	struct actor *reader = actor_process(), *several = actor_process(), *writer = actor_process();

	ASSERT_EQ(0, RUN(op_acquire, lock));
	ASSERT_TRUE(BLOCKS(reader, op_acquire, lock, .flags = KSYNC_SHARED));
	ASSERT_TRUE(BLOCKS(several, op_acquire_all, lock, .arg = ITEMS(ITEM(lock))));
	ASSERT_TRUE(BLOCKS(writer, op_acquire, lock));
	actor_stop(reader);
	actor_signal(reader, SIGCONT);
	ASSERT_TRUE(actor_queued(reader, lock));
	EXPECT_EQ(0, queue_position(lock, reader->tid));
}

/* Had the first stayed in both queues, it is the holder's request that would have been refused. */
TEST(a_cycle_that_a_return_closes_is_refused_to_the_last_arrival)
{
	struct ksync *a = closed_gate(&mutex_gate), *b = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *first = actor_process(), *holder = actor_process();

	ASSERT_EQ(0, ASK(holder, op_acquire, b));
	ASSERT_TRUE(BLOCKS(first, op_acquire_all, a, .arg = ITEMS(ITEM(b), ITEM(a))));
	actor_stop(first);
	ASSERT_TRUE(BLOCKS(holder, op_acquire, a));
	actor_signal(first, SIGCONT);
	EXPECT_EQ(-EDEADLK, actor_result(holder));
	EXPECT_TRUE(actor_queued(first, a));
}

TEST(a_pool_request_has_its_place)
{
	struct ksync *pool = NEW_POOL(KSYNC_NO_AVOIDANCE, 1);
	struct actor *first = actor_process(), *second = actor_process();

	ASSERT_EQ(0, RUN(op_request, pool, .arg = AMOUNTS(1)));
	ASSERT_TRUE(BLOCKS(first, op_request, pool, .arg = AMOUNTS(1)));
	ASSERT_TRUE(BLOCKS(second, op_request, pool, .arg = AMOUNTS(1)));
	actor_stop(first);
	actor_signal(first, SIGCONT);
	ASSERT_TRUE(actor_queued(first, pool));
	EXPECT_EQ(0, queue_position(pool, first->tid));
}

/* Had it stayed in the queue, the first thread would have waited for its sibling's release. */
TEST(a_siblings_process_hold_is_no_relock)
{
	struct ksync *mutex = closed_gate(&mutex_gate);
	struct actor *first = actor_process(), *sibling = actor_thread_in(first);

	PREPARE_OR_SKIP(&by_handler, first);
	ASSERT_TRUE(BLOCKS(first, op_acquire, mutex, .flags = KSYNC_PROCESS));
	ASSERT_TRUE(BLOCKS(sibling, op_acquire, mutex, .flags = KSYNC_PROCESS));
	by_handler.begin(first);
	ASSERT_EQ(0, RUN(op_release, mutex));
	ASSERT_EQ(0, actor_result(sibling));
	by_handler.end(first);
	ASSERT_TRUE(actor_queued(first, mutex));
	ASSERT_EQ(0, ASK(sibling, op_release, mutex));
	EXPECT_EQ(0, actor_result(first));
}

/* Has io_uring poll descriptor n. Its completion is work that only this thread can run. */
static long op_poll_by_ring(const struct call *call)
{
	struct io_uring_params params = { 0 };
	const int ring = syscall(SYS_io_uring_setup, 1, &params);
	struct io_uring_sqe *entry;
	char *queue;

	if (ring < 0)
		return -errno;
	queue = mmap(NULL, params.sq_off.array + sizeof(uint32_t), PROT_READ | PROT_WRITE,
		     MAP_SHARED, ring, IORING_OFF_SQ_RING);
	entry = mmap(NULL, sizeof(*entry), PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
	*entry = (struct io_uring_sqe){
		.opcode = IORING_OP_POLL_ADD, .fd = call->n, .poll32_events = POLLIN
	};
	*(uint32_t *)(queue + params.sq_off.tail) = 1;
	MUST(syscall(SYS_io_uring_register, ring, IORING_REGISTER_EVENTFD, call->arg, 1));
	return MUST(syscall(SYS_io_uring_enter, ring, 1, 0, 0, NULL, 0));
}

TEST(an_io_uring_completion_costs_no_place)
{
	const int trigger = MUST(eventfd(0, 0)), completed = MUST(eventfd(0, 0));
	struct ksync *mutex = closed_gate(&mutex_gate);
	struct actor *first = actor_process(), *second = actor_process();
	eventfd_t count;
	long submitted;

	submitted = ASK(first, op_poll_by_ring, NULL, .n = trigger,
			.arg = share(&completed, sizeof(completed)));
	if (submitted < 0)
		SKIP(return, "needs io_uring");
	ASSERT_TRUE(BLOCKS(first, op_acquire, mutex));
	ASSERT_TRUE(BLOCKS(second, op_acquire, mutex));
	ASSERT_EQ(0, eventfd_write(trigger, 1));
	ASSERT_EQ(0, eventfd_read(completed, &count));
	ASSERT_TRUE(actor_queued(first, mutex));
	EXPECT_EQ(0, queue_position(mutex, first->tid));
}

KSYNC_TEST_MAIN
