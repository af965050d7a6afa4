// SPDX-License-Identifier: MIT
/* Ranks: an object taken out of order is refused at once. */
#include "harness.h"

#include "compound.h"
#include "deadlock.h"

FIXTURE(ranked) {
	struct ksync *low, *middle, *peer, *high;
};

FIXTURE_VARIANT(ranked) {
	struct ksync_attr attr;
	unsigned int flags;
};

FIXTURE_VARIANT_ADD(ranked, mutex) { .attr = { .type = KSYNC_MUTEX } };
FIXTURE_VARIANT_ADD(ranked, spinlock) { .attr = { .type = KSYNC_SPINLOCK } };
FIXTURE_VARIANT_ADD(ranked, bakery) {
	.attr = { .type = KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_BAKERY },
};
FIXTURE_VARIANT_ADD(ranked, writer) { .attr = { .type = KSYNC_RWLOCK } };
FIXTURE_VARIANT_ADD(ranked, reader) { .attr = { .type = KSYNC_RWLOCK }, .flags = KSYNC_SHARED };
FIXTURE_VARIANT_ADD(ranked, owned_sem) { .attr = { .type = KSYNC_SEM, .flags = KSYNC_OWNED } };
FIXTURE_VARIANT_ADD(ranked, process_hold) {
	.attr = { .type = KSYNC_MUTEX }, .flags = KSYNC_PROCESS,
};

static struct ksync *with_rank(struct ksync_attr attr, unsigned int rank)
{
	attr.rank = rank;
	return create_object(NULL, attr);
}

static struct ksync *ranked_mutex(unsigned int rank)
{
	return NEW_OBJECT(KSYNC_MUTEX, .rank = rank);
}

FIXTURE_SETUP(ranked)
{
	self->low = with_rank(variant->attr, 1);
	self->middle = with_rank(variant->attr, 2);
	self->peer = with_rank(variant->attr, 2);
	self->high = with_rank(variant->attr, UINT32_MAX);
}

FIXTURE_TEARDOWN(ranked)
{
}

TEST_F(ranked, only_rising_order_is_allowed)
{
	const unsigned int flags = variant->flags;

	/* A second use is the one that could take a fast path. */
	ASSERT_EQ(0, RUN(op_acquire, self->low, .flags = flags));
	ASSERT_EQ(0, RUN(op_acquire, self->middle, .flags = flags));
	ASSERT_EQ(0, RUN(op_release, self->low));

	EXPECT_EQ(-ERANGE, RUN(op_acquire, self->low, .flags = flags));
	EXPECT_EQ(-ERANGE, RUN(op_acquire, self->low, .flags = flags | KSYNC_TRY));
	EXPECT_EQ(-ERANGE, RUN(op_acquire, self->peer, .flags = flags));
	EXPECT_EQ(0, info_of(self->low).nr_holders);

	/* What counts is the highest rank still held, whatever the order of release. */
	ASSERT_EQ(0, RUN(op_acquire, self->high, .flags = flags));
	ASSERT_EQ(0, RUN(op_release, self->middle));
	EXPECT_EQ(-ERANGE, RUN(op_acquire, self->middle, .flags = flags));
	ASSERT_EQ(0, RUN(op_release, self->high));
	EXPECT_EQ(0, RUN(op_acquire, self->low, .flags = flags));
}

TEST(a_busy_object_is_refused_without_waiting)
{
	const struct crossing x = start_crossing(ranked_mutex(1), ranked_mutex(2));

	EXPECT_EQ(-ERANGE, ASK(x.holds_b, op_acquire, x.a, .flags = KSYNC_NO_DETECT));
	ASSERT_EQ(0, ASK(x.holds_b, op_release, x.b));
	ASSERT_EQ(0, actor_result(x.holds_a));

	/* A hold that was handed over counts like any other. */
	ASSERT_EQ(0, ASK(x.holds_a, op_release, x.a));
	EXPECT_EQ(-ERANGE, ASK(x.holds_a, op_acquire, x.a));
}

TEST(unranked_objects_are_outside_the_order)
{
	ASSERT_EQ(0, RUN(op_acquire, ranked_mutex(5)));
	EXPECT_EQ(0, RUN(op_acquire, NEW_OBJECT(KSYNC_MUTEX)));
	EXPECT_EQ(-ERANGE, RUN(op_acquire, ranked_mutex(4)));
	EXPECT_EQ(0, RUN(op_acquire, ranked_mutex(6)));
}

TEST(more_of_the_same_object_is_in_order)
{
	struct ksync *rwlock = NEW_OBJECT(KSYNC_RWLOCK, .rank = 1);
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, KSYNC_OWNED, .value = 2, .rank = 2);
	struct ksync *mutex = ranked_mutex(3);

	for (int i = 0; i < 2; i++)
		EXPECT_EQ(0, RUN(op_acquire, rwlock, .flags = KSYNC_SHARED));
	for (int i = 0; i < 2; i++)
		EXPECT_EQ(0, RUN(op_acquire, sem));
	ASSERT_EQ(0, RUN(op_acquire, mutex));
	EXPECT_EQ(-EDEADLK, RUN(op_acquire, mutex));
}

TEST(a_process_hold_binds_its_threads_and_no_child)
{
	struct ksync *low = ranked_mutex(1), *high = ranked_mutex(2);
	struct actor *thread = actor_thread();

	ASSERT_EQ(0, RUN(op_acquire, high));
	EXPECT_EQ(0, ASK(thread, op_acquire, low));
	ASSERT_EQ(0, ASK(thread, op_release, low));
	ASSERT_EQ(0, RUN(op_release, high));

	ASSERT_EQ(0, RUN(op_acquire, high, .flags = KSYNC_PROCESS));
	EXPECT_EQ(-ERANGE, ASK(thread, op_acquire, low));
	EXPECT_EQ(0, ASK(actor_process(), op_acquire, low));
}

TEST(a_pool_counts_while_something_is_held)
{
	struct ksync *pool = create_pool((struct ksync_attr){ .rank = 2 }, AMOUNTS(2));
	struct ksync *low = ranked_mutex(1), *high = ranked_mutex(3);

	ASSERT_EQ(0, ksync_pool_claim(pool, AMOUNTS(2), 0));
	ASSERT_EQ(0, RUN(op_acquire, low));
	ASSERT_EQ(0, RUN(op_request, pool, .arg = AMOUNTS(1)));
	ASSERT_EQ(0, RUN(op_release, low));
	EXPECT_EQ(-ERANGE, RUN(op_acquire, low));
	ASSERT_EQ(0, RUN(op_acquire, high));
	ASSERT_EQ(0, ksync_pool_release(pool, NULL));
	EXPECT_EQ(-ERANGE, RUN(op_request, pool, .arg = AMOUNTS(1)));
}

TEST(items_are_checked_against_holds_and_not_each_other)
{
	struct ksync *low = ranked_mutex(1), *middle = ranked_mutex(2), *high = ranked_mutex(3);
	struct item_list *falling = ITEMS(ITEM(high), ITEM(low));

	ASSERT_EQ(0, RUN(op_acquire, middle));
	EXPECT_EQ(-ERANGE, RUN(op_acquire_all, NULL, .arg = falling));
	EXPECT_EQ(-ERANGE, RUN(op_acquire_any, NULL, .arg = falling));
	EXPECT_EQ(0, info_of(high).nr_holders);
	ASSERT_EQ(0, RUN(op_release, middle));
	ASSERT_EQ(0, RUN(op_acquire_all, NULL, .arg = falling));
	EXPECT_EQ(-ERANGE, RUN(op_acquire, middle));
}

TEST(a_revoked_hold_no_longer_counts)
{
	struct ksync *high = ranked_mutex(2);

	ASSERT_EQ(0, RUN(op_acquire, high));
	ASSERT_EQ(0, break_party(high, gettid(), KSYNC_BREAK_REVOKE));
	EXPECT_EQ(0, RUN(op_acquire, ranked_mutex(1)));
}

TEST(types_without_holders_have_no_rank)
{
	static const unsigned int types[] = { KSYNC_SEM, KSYNC_BUFFER, KSYNC_COND };
	struct ksync *obj;

	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		const struct ksync_attr attr = { .type = types[i], .rank = 1 };

		EXPECT_EQ(-EINVAL, ksync_open(&obj, NULL, O_CREAT, &attr));
	}
}

KSYNC_TEST_MAIN
