// SPDX-License-Identifier: MIT
/* Pools: the banker's algorithm, its order of service, and what ends a claim. */
#include "harness.h"

#include "compound.h"
#include "deadlock.h"

/* A new process with a claim and, unless held is NULL, resources. */
static struct actor *customer(struct ksync *pool, void *claim, void *held)
{
	struct actor *actor = actor_process();

	MUST(ASK(actor, op_claim, pool, .arg = claim));
	if (held)
		MUST(ASK(actor, op_request, pool, .flags = KSYNC_TRY, .arg = held));
	return actor;
}

static bool has_available(struct ksync *pool, const uint64_t *amounts)
{
	const struct ksync_info info = info_of(pool);

	return !memcmp(info.available, amounts, sizeof(info.available));
}

static bool waits_as_unsafe(struct ksync *pool, const struct actor *actor)
{
	struct ksync_party party;

	MUST(find_waiter(pool, actor->tid, &party));
	return party.flags & KSYNC_PARTY_UNSAFE;
}

/* Whether each holder, in the query's order, could get the rest of its claim and finish. */
static bool lists_a_safe_sequence(struct ksync *pool)
{
	struct ksync_party *holders;
	struct ksync_info info;
	bool safe = true;

	MUST(ksync_query(pool, 0, &info, &holders));
	for (unsigned int kind = 0; kind < info.attr.nr_kinds; kind++) {
		uint64_t free_now = info.available[kind];

		for (unsigned int i = 0; i < info.nr_holders; i++) {
			free_now += holders[i].amounts[kind];
			safe &= holders[i].claim[kind] <= free_now;
		}
		safe &= free_now == info.kinds[kind].total;
	}
	free(holders);
	return safe && !(info.state & KSYNC_STATE_UNSAFE);
}

TEST(twelve_drives)
{
	struct ksync *pool = NEW_POOL(0, 12);
	struct actor *p0 = customer(pool, AMOUNTS(10), AMOUNTS(5));
	struct actor *p1 = customer(pool, AMOUNTS(4), AMOUNTS(2));
	struct actor *p2 = customer(pool, AMOUNTS(9), AMOUNTS(2));
	struct ksync_party *holders;
	struct ksync_info info;

	ASSERT_EQ(0, ksync_query(pool, 0, &info, &holders));
	ASSERT_EQ(3, info.nr_holders);
	EXPECT_EQ(p1->tid, holders[0].tid);
	EXPECT_EQ(p0->tid, holders[1].tid);
	EXPECT_EQ(p2->tid, holders[2].tid);
	EXPECT_EQ(KSYNC_WHAT_RESOURCES, holders[1].what);
	EXPECT_EQ(5, holders[1].amounts[0]);
	EXPECT_EQ(10, holders[1].claim[0]);
	free(holders);

	ASSERT_TRUE(WAITS(p2, op_request, pool, .arg = AMOUNTS(1)));
	EXPECT_TRUE(waits_as_unsafe(pool, p2));
	EXPECT_TRUE(has_available(pool, AMOUNTS(3)));

	/* Strict arrival order would deadlock here. */
	ASSERT_EQ(0, ASK(p1, op_request, pool, .arg = AMOUNTS(2)));
	ASSERT_EQ(0, ASK(p1, op_give_back, pool));
	EXPECT_TRUE(waits_as_unsafe(pool, p2));
	ASSERT_EQ(0, ASK(p0, op_request, pool, .arg = AMOUNTS(5)));
	ASSERT_EQ(0, ASK(p0, op_give_back, pool));
	EXPECT_EQ(0, actor_result(p2));
}

FIXTURE(five_customers) {
	struct ksync *pool;
	struct actor *p[5];
};

FIXTURE_SETUP(five_customers)
{
	self->pool = NEW_POOL(0, 10, 5, 7);
	self->p[0] = customer(self->pool, AMOUNTS(7, 5, 3), AMOUNTS(0, 1, 0));
	self->p[1] = customer(self->pool, AMOUNTS(3, 2, 2), AMOUNTS(2, 0, 0));
	self->p[2] = customer(self->pool, AMOUNTS(9, 0, 2), AMOUNTS(3, 0, 2));
	self->p[3] = customer(self->pool, AMOUNTS(2, 2, 2), AMOUNTS(2, 1, 1));
	self->p[4] = customer(self->pool, AMOUNTS(4, 3, 3), AMOUNTS(0, 0, 2));
	ASSERT_TRUE(has_available(self->pool, AMOUNTS(3, 3, 2)));
	ASSERT_TRUE(lists_a_safe_sequence(self->pool));
}

FIXTURE_TEARDOWN(five_customers)
{
}

TEST_F(five_customers, finish_in_the_textbook_sequence)
{
	const struct {
		int who;
		void *need;
	} turns[] = {
		{ 1, AMOUNTS(1, 2, 2) }, { 3, AMOUNTS(0, 1, 1) }, { 4, AMOUNTS(4, 3, 1) },
		{ 2, AMOUNTS(6, 0, 0) }, { 0, AMOUNTS(7, 4, 3) },
	};

	for (size_t i = 0; i < ARRAY_SIZE(turns); i++) {
		struct actor *actor = self->p[turns[i].who];

		ASSERT_EQ(0, ASK(actor, op_request, self->pool, .arg = turns[i].need));
		EXPECT_TRUE(lists_a_safe_sequence(self->pool));
		ASSERT_EQ(0, ASK(actor, op_give_back, self->pool));
	}
	EXPECT_TRUE(has_available(self->pool, AMOUNTS(10, 5, 7)));
}

TEST_F(five_customers, p0_is_granted_from_the_starting_state)
{
	EXPECT_EQ(0, ASK(self->p[0], op_request, self->pool, .arg = AMOUNTS(0, 2, 0)));
	EXPECT_TRUE(lists_a_safe_sequence(self->pool));
}

TEST_F(five_customers, p0_is_unsafe_after_p1)
{
	ASSERT_EQ(0, ASK(self->p[1], op_request, self->pool, .arg = AMOUNTS(1, 0, 2)));
	ASSERT_TRUE(WAITS(self->p[4], op_request, self->pool, .arg = AMOUNTS(3, 3, 0)));
	EXPECT_FALSE(waits_as_unsafe(self->pool, self->p[4]));
	ASSERT_TRUE(WAITS(self->p[0], op_request, self->pool, .arg = AMOUNTS(0, 2, 0)));
	EXPECT_TRUE(waits_as_unsafe(self->pool, self->p[0]));
	EXPECT_TRUE(has_available(self->pool, AMOUNTS(2, 3, 0)));
	EXPECT_TRUE(lists_a_safe_sequence(self->pool));
}

TEST(a_free_resource_can_be_unsafe)
{
	struct ksync *pool = NEW_POOL(0, 1, 1);
	struct actor *p1 = customer(pool, AMOUNTS(1, 1), AMOUNTS(1, 0));
	struct actor *p2 = customer(pool, AMOUNTS(1, 1), NULL);
	void *r2 = AMOUNTS(0, 1);

	EXPECT_EQ(-EAGAIN, ASK(p2, op_request, pool, .flags = KSYNC_TRY, .arg = r2));
	EXPECT_EQ(-ETIMEDOUT, ASK(p2, op_request, pool, .deadline_ns = after_ms(5), .arg = r2));
	ASSERT_TRUE(WAITS(p2, op_request, pool, .arg = r2));
	EXPECT_TRUE(waits_as_unsafe(pool, p2));
	ASSERT_EQ(0, ASK(p1, op_give_back, pool));
	EXPECT_EQ(0, actor_result(p2));
}

TEST(without_avoidance_detection_takes_over)
{
	struct ksync *pool = NEW_POOL(KSYNC_NO_AVOIDANCE, 1, 1);
	struct actor *p1 = customer(pool, AMOUNTS(1, 1), AMOUNTS(1, 0));
	struct actor *p2 = customer(pool, AMOUNTS(1, 1), AMOUNTS(0, 1));

	EXPECT_TRUE(info_of(pool).state & KSYNC_STATE_UNSAFE);
	ASSERT_TRUE(WAITS(p1, op_request, pool, .arg = AMOUNTS(0, 1)));
	ASSERT_EQ(-EDEADLK, ASK(p2, op_request, pool, .arg = AMOUNTS(1, 0)));
	ASSERT_EQ(0, ASK(p2, op_give_back, pool));
	EXPECT_EQ(0, actor_result(p1));
}

/* The banker counts on each customer to finish, which one that waits elsewhere may never do. */
TEST(an_unsafe_wait_can_close_a_cycle_through_a_lock)
{
	struct ksync *pool = NEW_POOL(0, 2), *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *p1 = customer(pool, AMOUNTS(2), AMOUNTS(1));
	struct actor *p2 = customer(pool, AMOUNTS(2), NULL);

	ASSERT_EQ(0, ASK(p2, op_acquire, mutex));
	ASSERT_TRUE(WAITS(p1, op_acquire, mutex));
	ASSERT_EQ(-EDEADLK, ASK(p2, op_request, pool, .arg = AMOUNTS(1)));
	EXPECT_EQ(2, cycle_of(p2)->length);
}

TEST(only_present_holders_pass_a_waiter)
{
	struct ksync *pool = NEW_POOL(0, 4);
	struct actor *holder = customer(pool, AMOUNTS(2), AMOUNTS(1));
	struct actor *large = customer(pool, AMOUNTS(4), NULL);
	struct actor *newcomer = customer(pool, AMOUNTS(1), NULL);

	ASSERT_TRUE(WAITS(large, op_request, pool, .arg = AMOUNTS(4)));
	ASSERT_TRUE(WAITS(newcomer, op_request, pool, .arg = AMOUNTS(1)));
	EXPECT_EQ(0, ASK(holder, op_request, pool, .arg = AMOUNTS(1)));
	ASSERT_EQ(0, ASK(holder, op_give_back, pool));
	ASSERT_EQ(0, actor_result(large));

	ASSERT_TRUE(WAITS(holder, op_request, pool, .arg = AMOUNTS(1)));
	ASSERT_EQ(0, ASK(large, op_give_back, pool, .arg = AMOUNTS(1)));
	EXPECT_EQ(0, actor_result(newcomer));
	EXPECT_EQ(0, queue_position(pool, holder->tid));
}

TEST(a_waiter_that_leaves_lets_the_next_in)
{
	struct ksync *pool = NEW_POOL(0, 3);
	struct actor *large = customer(pool, AMOUNTS(3), NULL);
	struct actor *small = customer(pool, AMOUNTS(1), NULL);

	customer(pool, AMOUNTS(1), AMOUNTS(1));
	ASSERT_TRUE(WAITS(large, op_request, pool, .arg = AMOUNTS(3)));
	EXPECT_EQ(-EAGAIN, ASK(small, op_request, pool, .flags = KSYNC_TRY, .arg = AMOUNTS(1)));
	ASSERT_TRUE(WAITS(small, op_request, pool, .arg = AMOUNTS(1)));
	actor_signal(large, SIG_INTERRUPT);
	EXPECT_EQ(-EINTR, actor_result(large));
	EXPECT_EQ(0, actor_result(small));
}

TEST(resources_and_claim_end_with_their_holder)
{
	void (*const ends[])(struct actor *) = { actor_kill, actor_exit, actor_exec };
	struct ksync *pool = NEW_POOL(0, 3, 2);
	struct actor *waiter = customer(pool, AMOUNTS(3, 2), NULL);

	for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
		struct actor *holder = customer(pool, AMOUNTS(3, 2), AMOUNTS(2, 1));

		ASSERT_TRUE(WAITS(waiter, op_request, pool, .arg = AMOUNTS(1, 1)));
		ends[i](holder);
		ASSERT_EQ(0, actor_result(waiter));
		EXPECT_TRUE(has_available(pool, AMOUNTS(2, 1)));
		EXPECT_EQ(1, info_of(pool).nr_holders);
		EXPECT_EQ(i + 1, info_of(pool).stats.deaths);
		ASSERT_EQ(0, ASK(waiter, op_give_back, pool));
	}
	actor_kill(waiter);
	EXPECT_EQ(0, info_of(pool).nr_holders);
}

TEST(a_process_claim_is_shared_by_threads_and_survives_exec)
{
	struct ksync *pool = NEW_POOL(0, 3);
	struct actor *process = actor_process(), *thread = actor_thread_in(process);

	ASSERT_EQ(0, ASK(process, op_claim, pool, .flags = KSYNC_PROCESS, .arg = AMOUNTS(3)));
	ASSERT_EQ(0, ASK(thread, op_request, pool, .flags = KSYNC_PROCESS, .arg = AMOUNTS(3)));
	ASSERT_EQ(0, ASK(process, op_give_back, pool, .arg = AMOUNTS(1)));
	actor_exec(process);
	EXPECT_TRUE(has_available(pool, AMOUNTS(1)));
	actor_kill(process);
	EXPECT_TRUE(has_available(pool, AMOUNTS(3)));
}

/* Each request fits the claim alone, and the banker's sums fail if both are granted. */
TEST(threads_together_cannot_exceed_a_process_claim)
{
	struct ksync *pool = NEW_POOL(0, 4);
	struct actor *blocker = customer(pool, AMOUNTS(4), AMOUNTS(4));
	struct actor *first = actor_thread(), *second = actor_thread();
	const struct call *request = CALL(op_request, pool, .flags = KSYNC_PROCESS,
					  .arg = AMOUNTS(2));

	ASSERT_EQ(0, ksync_pool_claim(pool, AMOUNTS(2), KSYNC_PROCESS));
	ASSERT_TRUE(actor_keeps_waiting(first, request));
	EXPECT_EQ(-EBUSY, ksync_pool_claim(pool, NULL, KSYNC_PROCESS));
	actor_start(second, request);
	actor_settles(second, pool);
	ASSERT_EQ(0, ASK(blocker, op_give_back, pool));
	ASSERT_EQ(0, actor_result(first));
	EXPECT_TRUE(has_available(pool, AMOUNTS(2)));
}

/* Were the asker put back behind the large request, the three would wait for each other. */
TEST(a_waiter_whose_hold_is_released_for_it_does_not_hang)
{
	struct ksync *pool = NEW_POOL(KSYNC_NO_AVOIDANCE, 3), *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *holder = actor_process(), *large = actor_process(), *asker = actor_thread();
	void *one = AMOUNTS(1), *two = AMOUNTS(2);

	ASSERT_EQ(0, RUN(op_request, pool, .flags = KSYNC_PROCESS, .arg = one));
	ASSERT_EQ(0, ASK(holder, op_request, pool, .arg = two));
	ASSERT_EQ(0, ASK(asker, op_acquire, mutex));
	ASSERT_TRUE(WAITS(holder, op_acquire, mutex));
	ASSERT_TRUE(WAITS(large, op_request, pool, .arg = two));
	START(asker, op_request, pool, .flags = KSYNC_PROCESS, .arg = one);
	actor_settles(asker, pool);
	ASSERT_EQ(0, ksync_pool_release(pool, NULL));
	EXPECT_TRUE(EVENTUALLY(actor_done(asker) || actor_done(holder) || actor_done(large)));
}

TEST(a_request_for_several_is_served_after_its_process_lets_go)
{
	struct ksync *pool = NEW_POOL(KSYNC_NO_AVOIDANCE, 2), *door = NEW_OBJECT(KSYNC_SEM);
	struct actor *large = actor_process(), *asker = actor_thread();
	void *one = AMOUNTS(1);

	ASSERT_EQ(0, RUN(op_request, pool, .flags = KSYNC_PROCESS, .arg = one));
	ASSERT_TRUE(WAITS(asker, op_acquire_all, pool, .flags = KSYNC_PROCESS,
			  .arg = ITEMS(ITEM(pool, .amounts = ptr_to_u64(one)), ITEM(door))));
	ASSERT_TRUE(WAITS(large, op_request, pool, .arg = AMOUNTS(2)));
	ASSERT_EQ(0, ksync_pool_release(pool, NULL));
	ASSERT_EQ(0, ksync_sem_post(door, 1));
	ASSERT_EQ(0, actor_result(asker));
	ASSERT_EQ(0, ksync_pool_release(pool, NULL));
	EXPECT_EQ(0, actor_result(large));
}

TEST(without_avoidance_only_holders_are_listed)
{
	struct ksync *pool = NEW_POOL(KSYNC_NO_AVOIDANCE, 1);
	struct actor *other = actor_process();
	void *one = AMOUNTS(1);

	ASSERT_EQ(0, RUN(op_request, pool, .arg = one));
	ASSERT_EQ(-EAGAIN, ASK(other, op_request, pool, .flags = KSYNC_TRY, .arg = one));
	EXPECT_EQ(1, info_of(pool).nr_holders);
	ASSERT_EQ(0, ksync_pool_release(pool, NULL));
	EXPECT_EQ(0, info_of(pool).nr_holders);
}

TEST(amounts_use_all_64_bits)
{
	struct ksync *pool = NEW_POOL(0, UINT64_MAX);

	ASSERT_EQ(0, ksync_pool_claim(pool, AMOUNTS(UINT64_MAX), 0));
	ASSERT_EQ(0, RUN(op_request, pool, .arg = AMOUNTS(UINT64_MAX - 1)));
	EXPECT_EQ(-EINVAL, RUN(op_request, pool, .arg = AMOUNTS(2)));
	EXPECT_TRUE(has_available(pool, AMOUNTS(1)));
}

TEST(misuse_changes_nothing)
{
	struct ksync *pool = NEW_POOL(0, 4, 4), *mutex = NEW_OBJECT(KSYNC_MUTEX);
	const struct ksync_claim_args unmapped = { .amounts = 1 };

	EXPECT_EQ(-EINVAL, RUN(op_request, pool, .arg = AMOUNTS(1, 0)));
	EXPECT_EQ(-EPERM, ksync_pool_release(pool, AMOUNTS(1, 0)));
	EXPECT_EQ(-EINVAL, ksync_pool_claim(pool, AMOUNTS(1, 5), 0));
	EXPECT_EQ(-EINVAL, ksync_pool_claim(pool, AMOUNTS(1, 1), KSYNC_TRY));
	EXPECT_EQ(-EFAULT, raw_ioctl(ksync_fd(pool), KSYNC_IOC_CLAIM, &unmapped));
	EXPECT_EQ(-EOPNOTSUPP, ksync_pool_claim(mutex, AMOUNTS(1), 0));

	ASSERT_EQ(0, ksync_pool_claim(pool, AMOUNTS(2, 2), 0));
	EXPECT_EQ(-EINVAL, RUN(op_request, pool, .arg = AMOUNTS(0, 0)));
	ASSERT_EQ(0, RUN(op_request, pool, .arg = AMOUNTS(1, 2)));
	EXPECT_EQ(-EINVAL, RUN(op_request, pool, .arg = AMOUNTS(1, 1)));
	EXPECT_EQ(-EPERM, ksync_pool_release(pool, AMOUNTS(1, 3)));
	EXPECT_EQ(-EBUSY, ksync_pool_claim(pool, AMOUNTS(4, 4), 0));
	EXPECT_EQ(-EBUSY, ksync_pool_claim(pool, NULL, 0));
	EXPECT_TRUE(has_available(pool, AMOUNTS(3, 2)));

	ASSERT_EQ(0, ksync_pool_release(pool, NULL));
	ASSERT_EQ(0, ksync_pool_claim(pool, NULL, 0));
	EXPECT_EQ(0, info_of(pool).nr_holders);
	EXPECT_EQ(-EINVAL, RUN(op_request, pool, .arg = AMOUNTS(1, 0)));
	EXPECT_EQ(-EINVAL, RUN(op_request, NEW_POOL(KSYNC_NO_AVOIDANCE, 4), .arg = AMOUNTS(5)));
}

TEST(kinds_are_checked_and_kept)
{
	static const struct ksync_kind bad[][2] = {
		{ { "gpu", 1 }, { "gb", 0 } },
		{ { "gpu", 1 }, { "gpu", 1 } },
		{ { "gpu", 1 }, { "g\nb", 1 } },
		{ { "gpu", 1 }, { "gb\0x", 1 } },
	};
	struct ksync_kind kinds[KSYNC_KINDS_MAX + 1] = { { "gpu", 4 } };
	const char *name = unique_name("pool");
	struct ksync *pool, *again;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_EQ(-EINVAL, ksync_pool_open(&pool, NULL, O_CREAT, NULL, bad[i], 2));
	for (size_t i = 1; i < ARRAY_SIZE(kinds); i++)
		kinds[i].total = i;
	EXPECT_EQ(-EINVAL, ksync_pool_open(&pool, NULL, O_CREAT, NULL, kinds, 0));
	EXPECT_EQ(-EINVAL, ksync_pool_open(&pool, NULL, O_CREAT, NULL, kinds, ARRAY_SIZE(kinds)));

	ASSERT_EQ(0, ksync_pool_open(&pool, name, O_CREAT, NULL, kinds, KSYNC_KINDS_MAX));
	ASSERT_EQ(0, ksync_pool_open(&again, name, 0, NULL, kinds, KSYNC_KINDS_MAX));

	const struct ksync_info info = info_of(again);

	EXPECT_EQ(0, memcmp(kinds, info.kinds, sizeof(info.kinds)));
	kinds[0].total++;
	EXPECT_EQ(-EPROTOTYPE, ksync_pool_open(&again, name, 0, NULL, kinds, KSYNC_KINDS_MAX));
}

TEST(claimants_are_limited)
{
	struct ksync *pool = NEW_POOL(0, 1);
	struct actor *last = NULL;
	void *one = AMOUNTS(1);

	for (int i = 0; i < KSYNC_CLAIMS_MAX; i++) {
		last = actor_thread();
		ASSERT_EQ(0, ASK(last, op_claim, pool, .arg = one));
	}
	EXPECT_EQ(-EUSERS, ksync_pool_claim(pool, one, 0));
	EXPECT_EQ(0, ASK(last, op_request, pool, .arg = one));
	actor_exit(last);
	EXPECT_EQ(0, ksync_pool_claim(pool, one, 0));
}

KSYNC_TEST_MAIN
