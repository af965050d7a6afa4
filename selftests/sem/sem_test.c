// SPDX-License-Identifier: MIT
/* Plain and owned semaphores. */
#include <sched.h>

#include <linux/ksync_page.h>

#include "harness.h"

FIXTURE_BY_ROUTE(sem);

TEST_F(sem, counts)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .value = 3, .max = 5);

	ASSERT_EQ(0, RUN(op_acquire, sem, .n = 2));
	ASSERT_EQ(-EAGAIN, RUN(op_acquire, sem, .n = 2, .flags = KSYNC_TRY));
	ASSERT_EQ(-EINVAL, RUN(op_acquire, sem, .n = 6));
	ASSERT_EQ(-EOVERFLOW, RUN(op_release, sem, .n = 5));
	ASSERT_EQ(1, info_of(sem).value);
	ASSERT_EQ(0, RUN(op_release, sem, .n = 4));
	ASSERT_EQ(-EOVERFLOW, RUN(op_release, sem));
	ASSERT_EQ(0, RUN(op_acquire, sem, .n = 5));
	ASSERT_EQ(0, info_of(sem).value);
	ASSERT_EQ(0, info_of(sem).nr_holders);
}

TEST_F(sem, largest_counts_do_not_wrap)
{
	for (unsigned int flags = 0; flags <= KSYNC_OWNED; flags += KSYNC_OWNED) {
		struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .flags = flags, .value = KSYNC_VALUE_MAX);

		ASSERT_EQ(0, RUN(op_acquire, sem, .n = KSYNC_VALUE_MAX));
		ASSERT_EQ(0, RUN(op_release, sem, .n = KSYNC_VALUE_MAX - 1));
		ASSERT_EQ(-EINVAL, RUN(op_acquire, sem, .n = KSYNC_VALUE_MAX + 2U));
		ASSERT_GT(0, RUN(op_release, sem, .n = KSYNC_VALUE_MAX + 2U));
		ASSERT_GT(0, RUN(op_release, sem, .n = UINT32_MAX));
		ASSERT_EQ(0, RUN(op_release, sem));
		ASSERT_EQ(flags ? -EPERM : -EOVERFLOW, RUN(op_release, sem));
		ASSERT_EQ(KSYNC_VALUE_MAX, info_of(sem).value);
	}
}

TEST_F(sem, one_post_serves_as_many_as_fit)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM);
	struct actor *line[3];

	for (int i = 0; i < 3; i++) {
		line[i] = actor_thread();
		ASSERT_TRUE(BLOCKS(line[i], op_acquire, sem, .n = i + 1));
	}
	ASSERT_EQ(0, RUN(op_release, sem, .n = 5));
	ASSERT_EQ(0, actor_result(line[0]));
	ASSERT_EQ(0, actor_result(line[1]));
	ASSERT_EQ(0, queue_position(sem, line[2]->tid));
	ASSERT_EQ(2, info_of(sem).value);
	ASSERT_EQ(0, RUN(op_release, sem));
	ASSERT_EQ(0, actor_result(line[2]));
}

TEST_F(sem, large_request_at_the_head_is_not_overtaken_until_it_gives_up)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .value = 1);
	struct actor *large = actor_process(), *small = actor_process();

	ASSERT_TRUE(BLOCKS(large, op_acquire, sem, .n = 3));
	ASSERT_EQ(-EAGAIN, RUN(op_acquire, sem, .flags = KSYNC_TRY));
	ASSERT_TRUE(BLOCKS(small, op_acquire, sem));
	ASSERT_EQ(0, RUN(op_release, sem));
	ASSERT_EQ(2, info_of(sem).nr_waiters);

	actor_signal(large, SIG_INTERRUPT);
	ASSERT_EQ(-EINTR, actor_result(large));
	ASSERT_EQ(0, actor_result(small));
	ASSERT_EQ(1, info_of(sem).value);
}

TEST_F(sem, plain_permits_do_not_come_back)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .value = 2);
	struct actor *taker = actor_process();

	ASSERT_EQ(0, ASK(taker, op_acquire, sem));
	actor_kill(taker);
	ASSERT_EQ(1, info_of(sem).value);
	ASSERT_EQ(0, info_of(sem).stats.deaths);
}

TEST_F(sem, owned_permits_are_counted_for_each_holder)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .flags = KSYNC_OWNED, .max = 6);
	struct actor *other = actor_process();
	struct ksync_party party;

	ASSERT_EQ(0, RUN(op_acquire, sem));
	ASSERT_EQ(0, ASK(other, op_acquire, sem, .n = 2));
	ASSERT_EQ(0, ASK(other, op_acquire, sem, .n = 2));
	ASSERT_EQ(0, ASK(other, op_release, sem));
	ASSERT_EQ(-EPERM, ASK(other, op_release, sem, .n = 4));
	ASSERT_EQ(-EPERM, RUN(op_release, sem, .n = 2));
	ASSERT_TRUE(find_holder(sem, other->tid, &party));
	ASSERT_EQ(KSYNC_WHAT_PERMITS, party.what);
	ASSERT_EQ(3, party.count);
	ASSERT_EQ(2, info_of(sem).value);

	actor_kill(other);
	ASSERT_EQ(0, RUN(op_acquire, sem, .n = 5, .flags = KSYNC_TRY));
	ASSERT_EQ(-EAGAIN, RUN(op_acquire, sem, .flags = KSYNC_TRY));
	ASSERT_EQ(1, info_of(sem).stats.deaths);
	ASSERT_EQ(0, RUN(op_release, sem, .n = 6));
}

TEST_F(sem, thread_hold_is_released_before_the_process_hold)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .flags = KSYNC_OWNED, .max = 3);
	struct actor *thread = actor_thread();

	ASSERT_EQ(0, ASK(thread, op_acquire, sem, .n = 2, .flags = KSYNC_PROCESS));
	ASSERT_EQ(0, ASK(thread, op_acquire, sem));
	ASSERT_EQ(2, info_of(sem).nr_holders);
	ASSERT_EQ(0, ASK(thread, op_release, sem));
	ASSERT_FALSE(is_holder(sem, thread->tid));
	ASSERT_EQ(0, ASK(thread, op_release, sem, .n = 2));
	ASSERT_EQ(3, info_of(sem).value);
}

#define ROOM_FOR	3
#define NR_GUESTS	5

/* Returns the most permits that it ever saw in use. */
static long op_come_and_go(const struct call *call)
{
	atomic_uint *in_use = call->arg;
	unsigned int most = 0;

	for (unsigned int i = 0; i < 100; i++) {
		const unsigned int n = 1 + i % 2;
		unsigned int seen;

		MUST(RUN(op_acquire, call->obj, .n = n));
		seen = atomic_fetch_add(in_use, n) + n;
		most = seen > most ? seen : most;
		if (i % 8 == 0)
			sched_yield();
		*in_use -= n;
		MUST(RUN(op_release, call->obj, .n = n));
	}
	return most;
}

TEST(permits_are_conserved_under_load)
{
	atomic_uint *in_use = shared_alloc(sizeof(*in_use));
	struct actor *guests[NR_GUESTS];

	use_route(ROUTE_MIXED);
	for (unsigned int flags = 0; flags <= KSYNC_OWNED; flags += KSYNC_OWNED) {
		struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .flags = flags, .value = ROOM_FOR);

		for (int i = 0; i < NR_GUESTS; i++)
			guests[i] = actor_process();
		for (int i = 0; i < NR_GUESTS; i++)
			START(guests[i], op_come_and_go, sem, .arg = in_use);
		for (int i = 0; i < NR_GUESTS; i++)
			ASSERT_GE(ROOM_FOR, actor_result(guests[i]));
		ASSERT_EQ(ROOM_FOR, info_of(sem).value);
	}
}

TEST(more_holders_than_slots)
{
	struct actor *holders[KSYNC_SLOTS + 3];
	const unsigned int nr_holders = ARRAY_SIZE(holders);
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .flags = KSYNC_OWNED, .max = nr_holders);

	for (unsigned int i = 0; i < nr_holders; i++) {
		holders[i] = actor_thread();
		ASSERT_EQ(0, ASK(holders[i], op_acquire, sem));
	}
	ASSERT_EQ(nr_holders, info_of(sem).nr_holders);
	ASSERT_EQ(-EAGAIN, ksync_sem_trywait(sem, 1));
	for (unsigned int i = 0; i < nr_holders; i++) {
		if (i % 2)
			MUST(ASK(holders[i], op_release, sem));
		actor_exit(holders[i]);
		ASSERT_EQ(i + 1, info_of(sem).value);
	}
}

TEST(library_refuses_zero_permits)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .value = 1);

	ASSERT_EQ(-EINVAL, ksync_sem_wait(sem, 0, NULL));
	ASSERT_EQ(-EINVAL, ksync_sem_trywait(sem, 0));
	ASSERT_EQ(-EINVAL, ksync_sem_post(sem, 0));
	ASSERT_EQ(1, info_of(sem).value);
}

KSYNC_TEST_MAIN
