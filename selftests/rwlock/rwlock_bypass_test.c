// SPDX-License-Identifier: MIT
/* An rwlock with max_bypass: readers and writers overtake the head, within one bound. */
#include "harness.h"

#include "compound.h"
#include "cpu.h"
#include "deadlock.h"

#define BOUND		60
#define NR_RIVALS	4

#define TO_READ		.flags = KSYNC_SHARED
#define TRY_TO_READ	.flags = (KSYNC_SHARED | KSYNC_TRY)
#define TRY_TO_WRITE	.flags = KSYNC_TRY

/* Keeps the ordinary actors that are made from now on from running until this thread sleeps. */
#define OUTRANK_ACTORS()						\
	do {								\
		pin_to_one_cpu();					\
		if (!become_real_time(0, 1))				\
			SKIP(return, "needs real-time scheduling");	\
	} while (0)

FIXTURE(bypass) {
	struct ksync *lock;
};

FIXTURE_VARIANT(bypass) {
	enum route route;
};

VARIANTS_BY_ROUTE(bypass, by);

FIXTURE_SETUP(bypass)
{
	use_route(variant->route);
	self->lock = NEW_OBJECT(KSYNC_RWLOCK, .max_bypass = BOUND);
}

FIXTURE_TEARDOWN(bypass)
{
	ksync_close(self->lock);
}

/*
 * Takes the lock and releases it until a try fails, or n times. One turn in three is a
 * write, unless the flags say KSYNC_SHARED. Returns how many turns it had.
 */
static long op_take_turns(const struct call *call)
{
	unsigned int turns;

	for (turns = 0; turns < call->n; turns++) {
		const unsigned int kind = turns % 3 == 2 ? call->flags : KSYNC_SHARED;
		const long err = RUN(op_acquire, call->obj, .flags = kind | KSYNC_TRY);

		if (err)
			break;
		MUST(RUN(op_release, call->obj));
		sched_yield();
	}
	return turns;
}

TEST_F(bypass, reads_and_writes_count_together)
{
	struct actor *head;

	OUTRANK_ACTORS();
	head = actor_process();
	for (int head_reads = 0; head_reads < 2; head_reads++) {
		ASSERT_EQ(0, RUN(op_acquire, self->lock));
		ASSERT_TRUE(BLOCKS(head, op_acquire, self->lock,
				   .flags = head_reads ? KSYNC_SHARED : 0));
		ASSERT_EQ(0, RUN(op_release, self->lock));
		ASSERT_EQ(BOUND, RUN(op_take_turns, self->lock, .n = BOUND));
		ASSERT_EQ(-EAGAIN, RUN(op_acquire, self->lock, TRY_TO_WRITE));
		ASSERT_EQ(0, actor_result(head));
		ASSERT_EQ(BOUND, info_of(self->lock).stats.overtaken_max);
		ASSERT_EQ(0, ASK(head, op_release, self->lock));
	}
}

/* The rivals yield to each other after each turn, and never to the head. */
TEST_F(bypass, all_threads_count_together)
{
	struct actor *head, *rivals[NR_RIVALS];
	long overtakes = 0;

	OUTRANK_ACTORS();
	head = actor_process();
	for (int i = 0; i < NR_RIVALS; i++) {
		rivals[i] = actor_thread();
		ASSERT_TRUE(become_real_time(rivals[i]->tid, 1));
		ASSERT_EQ(3, ASK(rivals[i], op_take_turns, self->lock, .n = 3));
	}
	ASSERT_EQ(0, RUN(op_acquire, self->lock));
	ASSERT_TRUE(BLOCKS(head, op_acquire, self->lock));
	ASSERT_EQ(0, RUN(op_release, self->lock));
	for (int i = 0; i < NR_RIVALS; i++)
		START(rivals[i], op_take_turns, self->lock, .n = 2 * BOUND);
	for (int i = 0; i < NR_RIVALS; i++)
		overtakes += actor_result(rivals[i]);
	EXPECT_EQ(BOUND, overtakes);
	ASSERT_EQ(0, actor_result(head));
	EXPECT_EQ(BOUND, info_of(self->lock).stats.overtaken_max);
}

TEST_F(bypass, reader_may_read_again_beyond_the_bound)
{
	struct actor *writer = actor_process(), *newcomer = actor_thread();

	ASSERT_EQ(0, RUN(op_acquire, self->lock, TO_READ));
	ASSERT_TRUE(BLOCKS(writer, op_acquire, self->lock));
	ASSERT_EQ(1, RUN(op_take_turns, self->lock, .n = 1, TO_READ));
	ASSERT_EQ(BOUND - 1, ASK(newcomer, op_take_turns, self->lock, .n = 2 * BOUND, TO_READ));
	ASSERT_EQ(BOUND, RUN(op_take_turns, self->lock, .n = BOUND, TO_READ));
	EXPECT_EQ(BOUND, info_of(self->lock).stats.overtaken_max);
	ASSERT_EQ(0, RUN(op_release, self->lock));
	EXPECT_EQ(0, actor_result(writer));
}

TEST_F(bypass, ticket_is_overtaken_to_the_bound)
{
	struct actor *newcomer = actor_thread();
	int ticket;

	ASSERT_EQ(0, RUN(op_acquire, self->lock, TO_READ));
	ticket = MUST(ksync_ticket(self->lock, 1, 0, NULL));
	ASSERT_EQ(BOUND, ASK(newcomer, op_take_turns, self->lock, .n = 2 * BOUND, TO_READ));
	ASSERT_EQ(-EAGAIN, ksync_ticket_result(ticket));
	ASSERT_EQ(0, RUN(op_release, self->lock));
	EXPECT_EQ(0, ksync_ticket_result(ticket));
}

TEST_F(bypass, wait_for_several_is_not_overtaken)
{
	struct actor *client = actor_process(), *newcomer = actor_thread();

	ASSERT_EQ(0, RUN(op_acquire, self->lock, TO_READ));
	ASSERT_TRUE(BLOCKS(client, op_acquire_all, self->lock, .arg = ITEMS(ITEM(self->lock))));
	ASSERT_EQ(-EAGAIN, ASK(newcomer, op_acquire, self->lock, TRY_TO_READ));
	ASSERT_EQ(0, RUN(op_release, self->lock));
	EXPECT_EQ(0, actor_result(client));
}

TEST_F(bypass, downgrade_admits_the_readers_ahead_of_a_writer_and_no_others)
{
	struct actor *first = actor_thread(), *second = actor_thread();
	struct actor *writer = actor_thread(), *last = actor_thread();

	ASSERT_EQ(0, RUN(op_acquire, self->lock));
	ASSERT_TRUE(BLOCKS(first, op_acquire, self->lock, TO_READ));
	ASSERT_TRUE(BLOCKS(second, op_acquire, self->lock, TO_READ));
	ASSERT_TRUE(BLOCKS(writer, op_acquire, self->lock));
	ASSERT_TRUE(BLOCKS(last, op_acquire, self->lock, TO_READ));
	ASSERT_EQ(0, RUN(op_downgrade, self->lock));
	ASSERT_EQ(0, actor_result(first));
	ASSERT_EQ(0, actor_result(second));
	ASSERT_EQ(0, ASK(first, op_release, self->lock));
	ASSERT_EQ(0, ASK(second, op_release, self->lock));
	ASSERT_EQ(1, queue_position(self->lock, last->tid));
	ASSERT_EQ(0, RUN(op_release, self->lock));
	ASSERT_EQ(0, actor_result(writer));
	ASSERT_EQ(0, ASK(writer, op_release, self->lock));
	EXPECT_EQ(0, actor_result(last));
}

TEST_F(bypass, head_that_was_woken_in_vain_is_woken_again)
{
	struct actor *head;

	OUTRANK_ACTORS();
	head = actor_process();
	for (int upgrades = 0; upgrades < 2; upgrades++) {
		ASSERT_EQ(0, RUN(op_acquire, self->lock));
		ASSERT_TRUE(BLOCKS(head, op_acquire, self->lock));
		ASSERT_EQ(0, RUN(op_release, self->lock));
		ASSERT_EQ(0, RUN(op_acquire, self->lock, TRY_TO_READ));
		if (upgrades)
			ASSERT_EQ(0, RUN(op_tryupgrade, self->lock));
		ASSERT_TRUE(EVENTUALLY(is_asleep(head->tid)));
		ASSERT_EQ(0, RUN(op_release, self->lock));
		/* actor_result() ends up making a query, and that would serve a forgotten head. */
		ASSERT_TRUE(EVENTUALLY(actor_done(head)));
		ASSERT_EQ(0, actor_result(head));
		ASSERT_EQ(0, ASK(head, op_release, self->lock));
	}
	EXPECT_EQ(1, info_of(self->lock).stats.overtaken_max);
}

/* By the library, the kernel has not heard of the read when the reader asks for the mutex. */
TEST_F(bypass, overtaking_reader_closes_a_deadlock)
{
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *head;

	OUTRANK_ACTORS();
	head = actor_process();
	ASSERT_EQ(0, ASK(head, op_acquire, mutex));
	ASSERT_EQ(3, RUN(op_take_turns, self->lock, .n = 3));
	ASSERT_EQ(0, RUN(op_acquire, self->lock));
	ASSERT_TRUE(WAITS(head, op_acquire, self->lock));
	ASSERT_EQ(0, RUN(op_release, self->lock));
	ASSERT_EQ(0, RUN(op_acquire, self->lock, TRY_TO_READ));
	ASSERT_EQ(-EDEADLK, RUN(op_acquire, mutex, .deadline_ns = now_ns() + WAIT_LIMIT_NS));
	ASSERT_EQ(0, RUN(op_release, self->lock));
	EXPECT_EQ(0, actor_result(head));
}

/* The second time is on the fast path, as the first gets the caller an allowance. */
static long op_overtake_twice(const struct call *call)
{
	for (int i = 0; i < 2; i++) {
		MUST(RUN(op_release, call->obj));
		MUST(RUN(op_acquire, call->obj, .flags = call->flags | KSYNC_TRY));
	}
	return 0;
}

TEST_F(bypass, head_is_served_when_an_overtaker_dies)
{
	struct actor *head;

	OUTRANK_ACTORS();
	head = actor_process();
	for (int writes = 0; writes < 2; writes++) {
		struct actor *victim = actor_process();

		ASSERT_TRUE(become_real_time(victim->tid, 1));
		ASSERT_EQ(0, ASK(victim, op_acquire, self->lock));
		ASSERT_TRUE(BLOCKS(head, op_acquire, self->lock));
		ASSERT_EQ(0, ASK(victim, op_overtake_twice, self->lock,
				 .flags = writes ? 0 : KSYNC_SHARED));
		actor_kill(victim);
		ASSERT_EQ(writes ? KSYNC_ABANDONED : 0, actor_result(head));
		ASSERT_EQ(0, ASK(head, op_release, self->lock));
	}
	EXPECT_EQ(2, info_of(self->lock).stats.deaths);
}

static unsigned int allowance_of(const struct ksync_line *line)
{
	return line->word & KSYNC_WORD_SLOW ? 0 : line->word >> KSYNC_WORD_TURN_SHIFT;
}

TEST(allowance_goes_to_the_threads_that_use_the_lock)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK, .max_bypass = BOUND);
	struct ksync_attach_args args;
	const struct ksync_page *page = page_of(lock, &args);
	const struct ksync_line *slot = &page->slots[args.slot];
	struct actor *head;

	OUTRANK_ACTORS();
	head = actor_process();
	for (int i = 0; i < NR_RIVALS; i++)
		ASSERT_EQ(3, ASK(actor_thread(), op_take_turns, lock, .n = 3));
	ASSERT_EQ(1, ASK(head, op_take_turns, lock, .n = 1));
	ASSERT_EQ(0, RUN(op_acquire, lock));
	ASSERT_TRUE(BLOCKS(head, op_acquire, lock));
	ASSERT_EQ(0, RUN(op_release, lock));
	ASSERT_EQ(BOUND, allowance_of(&page->state));

	/* This read has to ask the kernel, which then gives our slot a share too. */
	ASSERT_EQ(1, RUN(op_take_turns, lock, .n = 1));
	EXPECT_EQ(BOUND - 1, allowance_of(&page->state) + allowance_of(slot));
	/* Most turns so far have been reads. */
	EXPECT_LT(allowance_of(&page->state), allowance_of(slot));
	EXPECT_LT(0, allowance_of(&page->state));

	ASSERT_EQ(0, actor_result(head));
	EXPECT_EQ(UINT32_MAX, allowance_of(&page->state));
	EXPECT_EQ(UINT32_MAX, allowance_of(slot));
}

#define TURNS_EACH	2000
#define TURNS_PER_WRITE	4

/* Returns how often the counter changed while it held the lock. */
static long op_read_and_count(const struct call *call)
{
	volatile unsigned int *counter = call->arg;
	long intrusions = 0;

	for (int i = 0; i < TURNS_EACH; i++) {
		const bool writes = i % TURNS_PER_WRITE == 0;
		unsigned int seen;

		MUST(RUN(op_acquire, call->obj, .flags = writes ? 0 : KSYNC_SHARED));
		seen = *counter;
		if (i % 127 == 0)
			sched_yield();
		intrusions += *counter != seen;
		if (writes)
			*counter = seen + 1;
		MUST(RUN(op_release, call->obj));
	}
	return intrusions;
}

TEST(exclusion_and_bound_under_load)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK, .max_bypass = BOUND);
	unsigned int *counter = shared_alloc(sizeof(*counter));
	struct actor *rivals[NR_RIVALS];

	ASSERT_EQ(0, RUN(op_acquire, lock));
	for (int i = 0; i < NR_RIVALS; i++) {
		use_route(i ? ROUTE_LIBRARY : ROUTE_IOCTL);
		rivals[i] = actor_process();
		ASSERT_TRUE(BLOCKS(rivals[i], op_read_and_count, lock, .arg = counter));
	}
	ASSERT_EQ(0, RUN(op_release, lock));
	for (int i = 0; i < NR_RIVALS; i++)
		EXPECT_EQ(0, actor_result(rivals[i]));
	EXPECT_EQ(NR_RIVALS * TURNS_EACH / TURNS_PER_WRITE, *counter);
	EXPECT_EQ(NR_RIVALS * TURNS_EACH + 1, info_of(lock).stats.acquisitions);
	EXPECT_GE(BOUND, info_of(lock).stats.overtaken_max);
}

TEST(needs_the_fifo_policy)
{
	for (unsigned int policy = KSYNC_RW_FIFO; policy <= KSYNC_RW_WRITER_FIRST; policy++)
		EXPECT_EQ(policy == KSYNC_RW_FIFO ? 0 : -EINVAL,
			  try_open(NULL, O_CREAT,
				   ATTR(.type = KSYNC_RWLOCK, .policy = policy, .max_bypass = 1)));
}

KSYNC_TEST_MAIN
