// SPDX-License-Identifier: MIT
/* Taking all of several objects, or any one of them. */
#include "harness.h"

#include "compound.h"
#include "deadlock.h"

#define PHILOSOPHERS	5
#define MEALS		200

/* Two mutexes and a client, which is about to ask for both or for either. */
FIXTURE(many) {
	struct ksync *a, *b;
	struct item_list *both;
	struct actor *client, *other;
};

FIXTURE_SETUP(many)
{
	self->a = NEW_OBJECT(KSYNC_MUTEX);
	self->b = NEW_OBJECT(KSYNC_MUTEX);
	self->both = ITEMS(ITEM(self->a), ITEM(self->b));
	self->client = actor_process();
	self->other = actor_process();
}

FIXTURE_TEARDOWN(many)
{
}

TEST_F(many, all_holds_none_while_it_waits)
{
	struct ksync_party party;

	ASSERT_EQ(0, RUN(op_acquire, self->b));
	EXPECT_EQ(-EAGAIN, ASK(self->client, op_acquire_all, self->b, .flags = KSYNC_TRY,
			       .arg = self->both));
	ASSERT_TRUE(WAITS(self->client, op_acquire_all, self->b, .arg = self->both));
	EXPECT_EQ(0, info_of(self->a).nr_holders);
	ASSERT_EQ(0, find_waiter(self->a, self->client->tid, &party));
	EXPECT_EQ(KSYNC_PARTY_WAITING | KSYNC_PARTY_ALL, party.flags);

	ASSERT_EQ(0, RUN(op_release, self->b));
	ASSERT_EQ(0, actor_result(self->client));
	EXPECT_EQ(0, ASK(self->client, op_release, self->a));
	EXPECT_EQ(0, ASK(self->client, op_release, self->b));
}

/* Two users who always keep one of the locks busy would starve a caller that retries. */
TEST_F(many, all_is_not_starved)
{
	ASSERT_EQ(0, RUN(op_acquire, self->a));
	ASSERT_EQ(0, ASK(self->other, op_acquire, self->b));
	ASSERT_TRUE(WAITS(self->client, op_acquire_all, self->b, .arg = self->both));
	ASSERT_EQ(0, ASK(self->other, op_release, self->b));
	ASSERT_TRUE(WAITS(self->other, op_acquire, self->b));
	ASSERT_EQ(0, RUN(op_release, self->a));
	EXPECT_EQ(-EAGAIN, RUN(op_acquire, self->a, .flags = KSYNC_TRY));
	ASSERT_EQ(0, actor_result(self->client));
	ASSERT_EQ(0, ASK(self->client, op_release, self->b));
	EXPECT_EQ(0, actor_result(self->other));
}

TEST_F(many, all_that_gives_up_lets_in_those_behind_it)
{
	ASSERT_EQ(0, RUN(op_acquire, self->b));
	EXPECT_EQ(-ETIMEDOUT, ASK(self->client, op_acquire_all, self->b, .arg = self->both,
				  .deadline_ns = after_ms(5)));
	for (int killed = 0; killed < 2; killed++) {
		ASSERT_TRUE(WAITS(self->client, op_acquire_all, self->b, .arg = self->both));
		ASSERT_TRUE(WAITS(self->other, op_acquire, self->a));
		if (killed) {
			actor_kill(self->client);
		} else {
			actor_signal(self->client, SIG_INTERRUPT);
			ASSERT_EQ(-EINTR, actor_result(self->client));
		}
		ASSERT_EQ(0, actor_result(self->other));
		ASSERT_EQ(0, ASK(self->other, op_release, self->a));
		EXPECT_EQ(0, info_of(self->b).nr_waiters);
	}
}

TEST_F(many, the_place_that_all_keeps_can_deadlock_others)
{
	ASSERT_EQ(0, RUN(op_acquire, self->b));
	ASSERT_TRUE(WAITS(self->client, op_acquire_all, self->b, .arg = self->both));
	EXPECT_EQ(-EDEADLK, RUN(op_acquire, self->a));
}

TEST_F(many, abandonment_is_reported)
{
	ASSERT_EQ(0, ASK(self->other, op_acquire, self->b));
	actor_kill(self->other);
	EXPECT_EQ(KSYNC_ABANDONED, RUN(op_acquire_all, NULL, .arg = self->both));
	ASSERT_EQ(0, RUN(op_release, self->b));
	EXPECT_EQ(TOOK(1) + KSYNC_ABANDONED,
		  ASK(self->client, op_acquire_any, NULL, .arg = self->both));
}

TEST_F(many, process_holds_outlive_the_thread)
{
	struct actor *thread = actor_thread();

	ASSERT_EQ(0, ASK(thread, op_acquire_all, NULL, .flags = KSYNC_PROCESS, .arg = self->both));
	actor_exit(thread);
	EXPECT_EQ(0, RUN(op_release, self->a));
	EXPECT_EQ(0, RUN(op_release, self->b));
}

TEST_F(many, any_takes_the_first_that_is_free)
{
	EXPECT_EQ(TOOK(0), RUN(op_acquire_any, NULL, .arg = self->both));
	EXPECT_EQ(0, info_of(self->b).nr_holders);
	EXPECT_EQ(TOOK(1), ASK(self->other, op_acquire_any, NULL, .arg = self->both));
	EXPECT_EQ(-EAGAIN, ASK(self->client, op_acquire_any, NULL, .flags = KSYNC_TRY,
			       .arg = self->both));
	EXPECT_EQ(-ETIMEDOUT, ASK(self->client, op_acquire_any, NULL, .arg = self->both,
				  .deadline_ns = after_ms(5)));
	EXPECT_EQ(0, info_of(self->a).nr_waiters + info_of(self->b).nr_waiters);
}

TEST_F(many, any_is_handed_one_and_leaves_the_other_queue)
{
	struct ksync_party party;

	ASSERT_EQ(0, RUN(op_acquire_all, NULL, .arg = self->both));
	ASSERT_TRUE(WAITS(self->client, op_acquire_any, self->b, .arg = self->both));
	ASSERT_EQ(0, find_waiter(self->a, self->client->tid, &party));
	EXPECT_EQ(KSYNC_PARTY_WAITING | KSYNC_PARTY_ANY, party.flags);
	ASSERT_TRUE(WAITS(self->other, op_acquire, self->a));

	ASSERT_EQ(0, RUN(op_release, self->b));
	ASSERT_EQ(0, RUN(op_release, self->a));
	EXPECT_EQ(TOOK(1), actor_result(self->client));
	EXPECT_EQ(0, actor_result(self->other));
}

TEST(all_needs_every_way_open_and_any_only_one)
{
	struct ksync *spare = NEW_OBJECT(KSYNC_MUTEX);
	const struct crossing x = start_crossing(NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_MUTEX));
	struct item_list *list = ITEMS(ITEM(x.a), ITEM(spare));

	ASSERT_EQ(0, RUN(op_acquire, spare));
	EXPECT_EQ(-EDEADLK, ASK(x.holds_b, op_acquire_all, x.a, .arg = list));
	ASSERT_TRUE(WAITS(x.holds_b, op_acquire_any, x.a, .arg = list));
	EXPECT_EQ(-EDEADLK, RUN(op_acquire, x.b));
	ASSERT_EQ(0, RUN(op_release, spare));
	EXPECT_EQ(TOOK(1), actor_result(x.holds_b));
}

TEST(no_policy_or_bypass_starves_all)
{
	struct ksync *rwlock = NEW_OBJECT(KSYNC_RWLOCK, .policy = KSYNC_RW_READER_FIRST);
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX, .max_bypass = 3);
	struct actor *client = actor_process(), *reader = actor_process();
	int overtakes = 0;

	ASSERT_EQ(0, RUN(op_acquire, rwlock, .flags = KSYNC_SHARED));
	ASSERT_TRUE(WAITS(client, op_acquire_all, mutex, .arg = ITEMS(ITEM(rwlock), ITEM(mutex))));
	EXPECT_EQ(-EAGAIN, ASK(reader, op_acquire, rwlock, .flags = KSYNC_SHARED | KSYNC_TRY));
	while (!ksync_trylock(mutex)) {
		ASSERT_LE(++overtakes, 3);
		ASSERT_EQ(0, ksync_unlock(mutex));
	}
	ASSERT_EQ(0, RUN(op_release, rwlock));
	EXPECT_EQ(0, actor_result(client));
}

TEST(a_reader_left_behind_a_writer_is_not_overtaken)
{
	struct ksync *rwlock = NEW_OBJECT(KSYNC_RWLOCK, .policy = KSYNC_RW_READER_FIRST);
	struct actor *writer = actor_process(), *reader = actor_process();
	struct actor *between = actor_process(), *newcomer = actor_process();

	ASSERT_EQ(0, RUN(op_acquire, rwlock, .flags = KSYNC_SHARED));
	ASSERT_TRUE(WAITS(writer, op_acquire, rwlock));
	ASSERT_TRUE(WAITS(between, op_acquire_all, rwlock, .arg = ITEMS(ITEM(rwlock))));
	ASSERT_TRUE(WAITS(reader, op_acquire, rwlock, .flags = KSYNC_SHARED));
	actor_kill(between);
	EXPECT_EQ(-EAGAIN, ASK(newcomer, op_acquire, rwlock, .flags = KSYNC_SHARED | KSYNC_TRY));
}

TEST(sixty_four_objects_of_every_type)
{
	static const struct ksync_attr kinds[] = {
		{ .type = KSYNC_MUTEX },
		{ .type = KSYNC_SPINLOCK },
		{ .type = KSYNC_RWLOCK, .flags = KSYNC_ISOLATED },
		{ .type = KSYNC_SEM, .flags = KSYNC_OWNED },
		{ .type = KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT },
	};
	struct ksync *objs[KSYNC_ITEMS_MAX] = {
		NEW_POOL(KSYNC_NO_AVOIDANCE, 4, 4), NEW_OBJECT(KSYNC_RWLOCK),
		NEW_OBJECT(KSYNC_SEM, .value = 5),
	};
	struct item_list *list = ITEMS(ITEM(objs[0], .amounts = ptr_to_u64(AMOUNTS(1, 3))),
				       ITEM(objs[1], .flags = KSYNC_SHARED),
				       ITEM(objs[2], .count = 3));
	struct ksync *last = NULL;
	struct actor *client;

	for (unsigned int i = list->nr_items; i < KSYNC_ITEMS_MAX; i++) {
		objs[i] = last = create_object(NULL, kinds[i % ARRAY_SIZE(kinds)]);
		list->items[list->nr_items++].fd = ksync_fd(last);
	}
	client = actor_process();
	ASSERT_EQ(0, RUN(op_acquire, objs[1], .flags = KSYNC_SHARED));
	ASSERT_EQ(0, RUN(op_acquire, last));
	ASSERT_TRUE(WAITS(client, op_acquire_all, last, .arg = list));
	EXPECT_EQ(4, info_of(objs[0]).available[1]);
	for (int i = 1; i < KSYNC_ITEMS_MAX; i++)
		EXPECT_FALSE(is_holder(objs[i], client->tid));
	EXPECT_EQ(5, info_of(objs[2]).value);

	ASSERT_EQ(0, RUN(op_release, last));
	ASSERT_EQ(0, actor_result(client));
	for (int i = 0; i < KSYNC_ITEMS_MAX; i++)
		EXPECT_EQ(i != 2, is_holder(objs[i], client->tid));
	EXPECT_EQ(1, info_of(objs[0]).available[1]);
	EXPECT_EQ(2, info_of(objs[2]).value);

	actor_kill(client);
	EXPECT_EQ(KSYNC_ABANDONED, RUN(op_acquire, objs[5]));
}

struct table {
	atomic_int in_hand[PHILOSOPHERS];
	struct ksync *sticks[PHILOSOPHERS];
};

/* Returns how often a chopstick that it took was in another hand. n is the seat. */
static long op_dine(const struct call *call)
{
	struct table *table = call->arg;
	const unsigned int sides[] = { call->n, (call->n + 1) % PHILOSOPHERS };
	const struct ksync_item items[] = {
		ITEM(table->sticks[sides[0]]), ITEM(table->sticks[sides[1]]),
	};
	long clashes = 0;

	for (int meal = 0; meal < MEALS; meal++) {
		unsigned int first = 0, last = 1;

		if (meal % 4) {
			MUST(ksync_acquire_all(items, 2, 0, NULL));
		} else {
			MUST(ksync_acquire_any(items, 2, 0, NULL, &first));
			last = first;
		}
		for (unsigned int i = first; i <= last; i++)
			clashes += table->in_hand[sides[i]]++;
		sched_yield();
		for (unsigned int i = first; i <= last; i++) {
			table->in_hand[sides[i]]--;
			MUST(ksync_unlock(table->sticks[sides[i]]));
		}
	}
	return clashes;
}

TEST(philosophers_never_clash_or_deadlock)
{
	struct table *table = shared_alloc(sizeof(*table));
	struct actor *diners[PHILOSOPHERS];

	for (int i = 0; i < PHILOSOPHERS; i++)
		table->sticks[i] = NEW_OBJECT(KSYNC_MUTEX);
	for (int i = 0; i < PHILOSOPHERS; i++)
		diners[i] = actor_process();
	for (int i = 0; i < PHILOSOPHERS; i++)
		START(diners[i], op_dine, table->sticks[i], .n = i, .arg = table);
	for (int i = 0; i < PHILOSOPHERS; i++)
		EXPECT_EQ(0, actor_result(diners[i]));
}

TEST(a_bad_item_takes_nothing)
{
	struct ksync *good = NEW_OBJECT(KSYNC_MUTEX), *held = NEW_OBJECT(KSYNC_MUTEX);
	struct ksync *pool = NEW_POOL(0, 1);
	const struct {
		struct ksync_item item;
		int error;
	} cases[] = {
		{ { .fd = -1 }, EBADF },
		{ { .fd = device_fd() }, EBADF },
		{ ITEM(good), EINVAL },
		{ { .fd = dup(ksync_fd(good)) }, EINVAL },
		{ ITEM(NEW_OBJECT(KSYNC_MUTEX), .pad = 1), EINVAL },
		{ ITEM(NEW_OBJECT(KSYNC_MUTEX), .flags = KSYNC_TRY), EINVAL },
		{ ITEM(NEW_OBJECT(KSYNC_SEM, .max = 1), .count = 2), EINVAL },
		{ ITEM(pool, .amounts = ptr_to_u64(AMOUNTS(1))), EINVAL },
		{ ITEM(pool, .amounts = 1), EFAULT },
		{ ITEM(NEW_OBJECT(KSYNC_BUFFER)), EOPNOTSUPP },
		{ ITEM(NEW_OBJECT(KSYNC_COND)), EOPNOTSUPP },
		{ ITEM(NEW_OBJECT(KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_TAS)), EOPNOTSUPP },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct item_list *list = ITEMS(ITEM(good), cases[i].item);

		EXPECT_EQ(-cases[i].error, RUN(op_acquire_all, NULL, .arg = list))
			TH_LOG("case %zu", i);
		EXPECT_EQ(-cases[i].error, RUN(op_acquire_any, NULL, .arg = list))
			TH_LOG("case %zu", i);
		ASSERT_EQ(0, info_of(good).nr_holders);
	}
	ASSERT_EQ(0, RUN(op_acquire, held));
	EXPECT_EQ(-EDEADLK, RUN(op_acquire_all, NULL, .arg = ITEMS(ITEM(good), ITEM(held))));
	EXPECT_EQ(0, info_of(good).nr_holders);
}

TEST(a_bad_list_is_refused)
{
	const struct ksync_item items[KSYNC_ITEMS_MAX + 1] = { ITEM(NEW_OBJECT(KSYNC_RWLOCK)) };
	const struct ksync_many_args unmapped = { .nr_items = 1, .items = 1 };

	EXPECT_EQ(-EINVAL, ksync_acquire_all(items, 0, 0, NULL));
	EXPECT_EQ(-EINVAL, ksync_acquire_all(items, ARRAY_SIZE(items), 0, NULL));
	EXPECT_EQ(-EINVAL, ksync_acquire_all(items, 1, KSYNC_SHARED, NULL));
	EXPECT_EQ(-EFAULT, raw_ioctl(device_fd(), KSYNC_IOC_ACQUIRE_ANY, &unmapped));
}

KSYNC_TEST_MAIN
