// SPDX-License-Identifier: MIT
/* Deadlock detection: which waits are refused, and which must not be. */
#include <linux/ksync_page.h>

#include "harness.h"

#include "compound.h"
#include "deadlock.h"

FIXTURE(opposite_order) {
	struct crossing x;
};

FIXTURE_VARIANT(opposite_order) {
	enum route route;
	struct ksync_attr attr;
};

VARIANTS_BY_ROUTE(opposite_order, mutex, .attr = { .type = KSYNC_MUTEX });
FIXTURE_VARIANT_ADD(opposite_order, spinlock) { .attr = { .type = KSYNC_SPINLOCK } };
FIXTURE_VARIANT_ADD(opposite_order, rwlock) { .attr = { .type = KSYNC_RWLOCK } };
FIXTURE_VARIANT_ADD(opposite_order, owned_sem) {
	.attr = { .type = KSYNC_SEM, .flags = KSYNC_OWNED },
};
FIXTURE_VARIANT_ADD(opposite_order, inheriting) {
	.attr = { .type = KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT },
};
FIXTURE_VARIANT_ADD(opposite_order, bypass_mutex) {
	.attr = { .type = KSYNC_MUTEX, .max_bypass = 8 },
};
FIXTURE_VARIANT_ADD(opposite_order, bypass_sem) {
	.attr = { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .max_bypass = 8 },
};

/* By the library's route both holds are taken on the fast path. */
FIXTURE_SETUP(opposite_order)
{
	use_route(variant->route);
	self->x = start_crossing(create_object(NULL, variant->attr),
				 create_object(NULL, variant->attr));
}

FIXTURE_TEARDOWN(opposite_order)
{
}

TEST_F(opposite_order, refuses_the_closer_and_changes_nothing)
{
	const struct crossing *x = &self->x;

	EXPECT_EQ(-EAGAIN, ASK(x->holds_b, op_acquire, x->a, .flags = KSYNC_TRY));
	EXPECT_EQ(0, info_of(x->a).stats.deadlocks);
	ASSERT_EQ(-EDEADLK, ASK(x->holds_b, op_acquire, x->a));
	ASSERT_EQ(-EDEADLK, ASK(x->holds_b, op_acquire, x->a, .deadline_ns = after_ms(3600000)));
	EXPECT_EQ(2, info_of(x->a).stats.deadlocks);
	EXPECT_EQ(0, info_of(x->a).nr_waiters);
	EXPECT_EQ(0, queue_position(x->b, x->holds_a->tid));

	ASSERT_EQ(0, ASK(x->holds_b, op_release, x->b));
	EXPECT_EQ(0, actor_result(x->holds_a));
}

TEST_F(opposite_order, opting_out_only_reports)
{
	const struct crossing *x = &self->x;

	EXPECT_FALSE(is_deadlocked(x->b, x->holds_a->tid));
	ASSERT_TRUE(WAITS(x->holds_b, op_acquire, x->a, .flags = KSYNC_NO_DETECT));
	EXPECT_EQ(1, info_of(x->a).stats.deadlocks);
	EXPECT_TRUE(is_deadlocked(x->a, x->holds_b->tid));
	EXPECT_TRUE(is_deadlocked(x->b, x->holds_a->tid));

	actor_signal(x->holds_b, SIG_INTERRUPT);
	ASSERT_EQ(-EINTR, actor_result(x->holds_b));
	EXPECT_FALSE(is_deadlocked(x->b, x->holds_a->tid));
	ASSERT_EQ(0, ASK(x->holds_b, op_release, x->b));
	EXPECT_EQ(0, actor_result(x->holds_a));
}

TEST(waiting_behind_a_deadlock_is_marked_but_not_refused)
{
	struct ksync *own = NEW_OBJECT(KSYNC_MUTEX);
	const struct crossing x = start_crossing(NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_MUTEX));
	struct actor *bystander = actor_process();

	ASSERT_TRUE(WAITS(x.holds_b, op_acquire, x.a, .flags = KSYNC_NO_DETECT));
	ASSERT_EQ(0, ASK(bystander, op_acquire, own));
	ASSERT_TRUE(WAITS(bystander, op_acquire, x.a));
	EXPECT_TRUE(is_deadlocked(x.a, bystander->tid));
}

TEST(an_earlier_opt_out_does_not_spare_the_closer)
{
	struct ksync *a = NEW_OBJECT(KSYNC_MUTEX), *b = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *other = actor_process();

	ASSERT_EQ(0, RUN(op_acquire, a));
	ASSERT_EQ(0, ASK(other, op_acquire, b));
	ASSERT_TRUE(WAITS(other, op_acquire, a, .flags = KSYNC_NO_DETECT));
	EXPECT_EQ(-EDEADLK, RUN(op_acquire, b));
}

TEST(one_cycle_through_every_type)
{
	struct ksync *locks[] = {
		NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_RWLOCK),
		NEW_OBJECT(KSYNC_SEM, KSYNC_OWNED), NEW_OBJECT(KSYNC_SPINLOCK),
	};
	struct ksync *pool = NEW_POOL(KSYNC_NO_AVOIDANCE, 1);
	struct actor *previous = actor_process();

	ASSERT_EQ(0, ASK(previous, op_request, pool, .arg = AMOUNTS(1)));
	for (size_t i = 0; i < ARRAY_SIZE(locks); i++) {
		struct actor *holder = actor_process();

		ASSERT_EQ(0, ASK(holder, op_acquire, locks[i]));
		ASSERT_TRUE(WAITS(previous, op_acquire, locks[i]));
		previous = holder;
	}
	EXPECT_EQ(-EDEADLK, ASK(previous, op_request, pool, .arg = AMOUNTS(1)));
	EXPECT_EQ(5, cycle_of(previous)->length);
}

/* Resource-allocation graphs from the textbook. */

static struct ksync *resource(unsigned int instances)
{
	return NEW_OBJECT(KSYNC_SEM, KSYNC_OWNED, .value = instances);
}

TEST(graph_with_a_deadlock)
{
	struct ksync *r1 = resource(1), *r2 = resource(2), *r3 = resource(1);
	struct actor *p1 = actor_process(), *p2 = actor_process(), *p3 = actor_process();

	ASSERT_EQ(0, ASK(p1, op_acquire, r2));
	ASSERT_EQ(0, ASK(p2, op_acquire, r1));
	ASSERT_EQ(0, ASK(p2, op_acquire, r2));
	ASSERT_EQ(0, ASK(p3, op_acquire, r3));
	ASSERT_TRUE(WAITS(p1, op_acquire, r1));
	ASSERT_TRUE(WAITS(p2, op_acquire, r3));
	EXPECT_FALSE(is_deadlocked(r1, p1->tid));
	EXPECT_FALSE(is_deadlocked(r3, p2->tid));

	ASSERT_EQ(-EDEADLK, ASK(p3, op_acquire, r2));
	ASSERT_TRUE(WAITS(p3, op_acquire, r2, .flags = KSYNC_NO_DETECT));
	EXPECT_TRUE(is_deadlocked(r1, p1->tid));
	EXPECT_TRUE(is_deadlocked(r3, p2->tid));
	EXPECT_TRUE(is_deadlocked(r2, p3->tid));
}

TEST(graph_with_a_cycle_and_no_deadlock)
{
	struct ksync *r1 = resource(2), *r2 = resource(2);
	struct actor *p1 = actor_process(), *p2 = actor_process();
	struct actor *p3 = actor_process(), *p4 = actor_process();

	ASSERT_EQ(0, ASK(p1, op_acquire, r2));
	ASSERT_EQ(0, ASK(p2, op_acquire, r1));
	ASSERT_EQ(0, ASK(p3, op_acquire, r1));
	ASSERT_EQ(0, ASK(p4, op_acquire, r2));
	ASSERT_TRUE(WAITS(p1, op_acquire, r1));
	ASSERT_TRUE(WAITS(p3, op_acquire, r2));
	EXPECT_FALSE(is_deadlocked(r1, p1->tid));
	EXPECT_FALSE(is_deadlocked(r2, p3->tid));

	ASSERT_EQ(0, ASK(p4, op_release, r2));
	ASSERT_EQ(0, actor_result(p3));
	ASSERT_EQ(0, ASK(p3, op_release, r1));
	EXPECT_EQ(0, actor_result(p1));
}

TEST(textbook_detection_with_several_instances)
{
	struct ksync *pool = NEW_POOL(KSYNC_NO_AVOIDANCE, 7, 2, 6);
	void *const held[] = {
		AMOUNTS(0, 1, 0), AMOUNTS(2, 0, 0), AMOUNTS(3, 0, 3), AMOUNTS(2, 1, 1),
		AMOUNTS(0, 0, 2),
	};
	struct actor *p[ARRAY_SIZE(held)];

	for (size_t i = 0; i < ARRAY_SIZE(p); i++) {
		p[i] = actor_process();
		ASSERT_EQ(0, ASK(p[i], op_request, pool, .arg = held[i]));
	}
	ASSERT_TRUE(WAITS(p[1], op_request, pool, .arg = AMOUNTS(2, 0, 2)));
	ASSERT_TRUE(WAITS(p[3], op_request, pool, .arg = AMOUNTS(1, 0, 0)));
	ASSERT_TRUE(WAITS(p[4], op_request, pool, .arg = AMOUNTS(0, 0, 2)));
	for (size_t i = 0; i < ARRAY_SIZE(p); i++)
		EXPECT_FALSE(is_deadlocked(pool, p[i]->tid));

	ASSERT_EQ(-EDEADLK, ASK(p[2], op_request, pool, .arg = AMOUNTS(0, 0, 1)));
	ASSERT_TRUE(WAITS(p[2], op_request, pool, .flags = KSYNC_NO_DETECT,
			  .arg = AMOUNTS(0, 0, 1)));
	for (size_t i = 0; i < ARRAY_SIZE(p); i++)
		EXPECT_EQ(i != 0, is_deadlocked(pool, p[i]->tid));
}

/* Waiters that only the order of a queue blocks. */

FIXTURE(reader_behind_writer) {
};

FIXTURE_VARIANT(reader_behind_writer) {
	unsigned int policy;
	long result;
};

FIXTURE_VARIANT_ADD(reader_behind_writer, fifo) { KSYNC_RW_FIFO, -EDEADLK };
FIXTURE_VARIANT_ADD(reader_behind_writer, writer_first) { KSYNC_RW_WRITER_FIRST, -EDEADLK };
FIXTURE_VARIANT_ADD(reader_behind_writer, reader_first) { KSYNC_RW_READER_FIRST, 0 };

FIXTURE_SETUP(reader_behind_writer)
{
}

FIXTURE_TEARDOWN(reader_behind_writer)
{
}

TEST_F(reader_behind_writer, deadlocks_unless_it_may_pass)
{
	struct ksync *rwlock = NEW_OBJECT(KSYNC_RWLOCK, .policy = variant->policy);
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *reader = actor_process(), *writer = actor_process();

	ASSERT_EQ(0, RUN(op_acquire, mutex));
	ASSERT_EQ(0, ASK(reader, op_acquire, rwlock, .flags = KSYNC_SHARED));
	ASSERT_TRUE(WAITS(writer, op_acquire, rwlock));
	EXPECT_EQ(0, ASK(reader, op_acquire, rwlock, .flags = KSYNC_SHARED));
	ASSERT_TRUE(WAITS(reader, op_acquire, mutex));
	EXPECT_EQ(variant->result, RUN(op_acquire, rwlock, .flags = KSYNC_SHARED));
}

/* The reader would get in once the first waiter has left by its other door. */
TEST(a_writer_that_holds_nothing_cuts_in_and_closes_a_cycle)
{
	struct ksync *rwlock = NEW_OBJECT(KSYNC_RWLOCK, .policy = KSYNC_RW_WRITER_FIRST);
	struct ksync *door = NEW_OBJECT(KSYNC_SEM), *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *inside = actor_process(), *first = actor_process();
	struct actor *reader = actor_process(), *writer = actor_process();

	ASSERT_EQ(0, ASK(inside, op_acquire, rwlock, .flags = KSYNC_SHARED));
	ASSERT_EQ(0, ASK(reader, op_acquire, mutex));
	ASSERT_TRUE(WAITS(first, op_acquire_any, rwlock, .arg = ITEMS(ITEM(rwlock), ITEM(door))));
	ASSERT_TRUE(WAITS(reader, op_acquire, rwlock, .flags = KSYNC_SHARED));
	ASSERT_TRUE(WAITS(inside, op_acquire, mutex));
	EXPECT_EQ(-EDEADLK, ASK(writer, op_acquire, rwlock));
}

TEST(free_permits_behind_a_large_request)
{
	struct ksync *sem = resource(3);
	struct actor *large = actor_process();

	ASSERT_EQ(0, RUN(op_acquire, sem));
	ASSERT_TRUE(WAITS(large, op_acquire, sem, .n = 3));
	ASSERT_EQ(-EDEADLK, RUN(op_acquire, sem));
	ASSERT_EQ(0, RUN(op_release, sem));
	EXPECT_EQ(0, actor_result(large));
}

TEST(bypass_avoids_that_deadlock_until_it_is_used_up)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, KSYNC_OWNED, .value = 5, .max_bypass = 2);
	struct actor *large = actor_process();

	ASSERT_EQ(0, RUN(op_acquire, sem));
	ASSERT_TRUE(WAITS(large, op_acquire, sem, .n = 5));
	EXPECT_EQ(0, RUN(op_acquire, sem));
	EXPECT_EQ(0, RUN(op_acquire, sem));
	EXPECT_EQ(-EDEADLK, RUN(op_acquire, sem));
}

TEST(readers_without_a_slot_are_seen)
{
	struct ksync *rwlock = NEW_OBJECT(KSYNC_RWLOCK), *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *reader = NULL;

	for (int i = 0; i < KSYNC_SLOTS + 2; i++) {
		reader = actor_thread();
		ASSERT_EQ(0, ASK(reader, op_acquire, rwlock, .flags = KSYNC_SHARED));
	}
	ASSERT_EQ(0, RUN(op_acquire, mutex));
	ASSERT_TRUE(WAITS(reader, op_acquire, mutex));
	EXPECT_EQ(-EDEADLK, RUN(op_acquire, rwlock));
}

/* Threads, and objects that anyone can feed. */

TEST(threads_of_one_process_are_distinct)
{
	struct ksync *a = NEW_OBJECT(KSYNC_MUTEX), *b = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *thread = actor_thread();

	ASSERT_EQ(0, RUN(op_acquire, a));
	ASSERT_EQ(0, ASK(thread, op_acquire, b));
	ASSERT_TRUE(WAITS(thread, op_acquire, a));
	ASSERT_EQ(-EDEADLK, RUN(op_acquire, b));
	ASSERT_EQ(0, RUN(op_release, a));
	EXPECT_EQ(0, actor_result(thread));
}

TEST(anyone_can_post_a_plain_semaphore)
{
	const struct crossing x = start_crossing(NEW_OBJECT(KSYNC_MUTEX),
						 NEW_OBJECT(KSYNC_SEM, .value = 1, .max = 1));

	ASSERT_TRUE(WAITS(x.holds_b, op_acquire, x.a));
	EXPECT_FALSE(is_deadlocked(x.a, x.holds_b->tid));
	ASSERT_EQ(0, RUN(op_release, x.b));
	EXPECT_EQ(0, actor_result(x.holds_a));
}

TEST(anyone_can_feed_or_drain_a_buffer)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1);
	struct ksync *a = NEW_OBJECT(KSYNC_MUTEX), *b = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *user = actor_process(), *other = actor_process();

	ASSERT_EQ(0, ASK(user, op_acquire, a));
	ASSERT_EQ(0, ASK(other, op_acquire, b));
	ASSERT_TRUE(WAITS(user, op_get, buf));
	ASSERT_TRUE(WAITS(other, op_acquire, a));
	ASSERT_EQ(0, RUN(op_put, buf, .n = 7));
	ASSERT_EQ(7, actor_result(user));

	ASSERT_EQ(0, ASK(user, op_put, buf, .n = 8));
	ASSERT_TRUE(WAITS(user, op_put, buf, .n = 9));
	EXPECT_FALSE(is_deadlocked(a, other->tid));
	ASSERT_EQ(8, RUN(op_get, buf));
	EXPECT_EQ(0, actor_result(user));
}

/* Two processes with a process hold each; the first waits for the second's. */
FIXTURE(process_holds) {
	struct ksync *a, *b;
	struct actor *first, *second;
};

FIXTURE_SETUP(process_holds)
{
	self->a = NEW_OBJECT(KSYNC_RWLOCK);
	self->b = NEW_OBJECT(KSYNC_RWLOCK);
	self->first = actor_process();
	self->second = actor_process();
	ASSERT_EQ(0, ASK(self->first, op_acquire, self->a, .flags = KSYNC_PROCESS));
	ASSERT_EQ(0, ASK(self->second, op_acquire, self->b, .flags = KSYNC_PROCESS));
	ASSERT_TRUE(WAITS(self->first, op_acquire, self->b, .flags = KSYNC_PROCESS));
}

FIXTURE_TEARDOWN(process_holds)
{
}

TEST_F(process_holds, deadlock_with_one_thread_each)
{
	ASSERT_EQ(-EDEADLK, ASK(self->second, op_acquire, self->a, .flags = KSYNC_PROCESS));
	actor_exit(self->second);
	EXPECT_EQ(0, actor_result(self->first));
}

TEST_F(process_holds, a_thread_that_never_used_ksync_can_release)
{
	struct actor *spare = actor_thread_in(self->second);

	ASSERT_TRUE(WAITS(self->second, op_acquire, self->a, .flags = KSYNC_PROCESS));
	EXPECT_FALSE(is_deadlocked(self->b, self->first->tid));
	ASSERT_EQ(0, ASK(spare, op_release, self->b));
	EXPECT_EQ(0, actor_result(self->first));
}

TEST_F(process_holds, the_last_free_thread_may_not_wait)
{
	struct actor *spare = actor_thread_in(self->second);

	ASSERT_TRUE(WAITS(self->second, op_acquire, self->a));
	EXPECT_EQ(-EDEADLK, ASK(spare, op_acquire, self->a));
	EXPECT_FALSE(actor_done(self->second));
}

/* Expects one of two waiters to be refused, and the other to go on when it backs off. */
static void expect_one_refusal(struct __test_metadata *_metadata, const struct crossing *x)
{
	bool a_refused;

	ASSERT_TRUE(EVENTUALLY(actor_done(x->holds_a) || actor_done(x->holds_b)));
	a_refused = actor_done(x->holds_a);
	ASSERT_EQ(-EDEADLK, actor_result(a_refused ? x->holds_a : x->holds_b));
	ASSERT_EQ(0, ASK(a_refused ? x->holds_a : x->holds_b, op_release, a_refused ? x->a : x->b));
	EXPECT_EQ(0, actor_result(a_refused ? x->holds_b : x->holds_a));
}

TEST_F(process_holds, the_last_free_thread_exits)
{
	struct actor *spare = actor_thread_in(self->second);

	ASSERT_TRUE(WAITS(self->second, op_acquire, self->a, .flags = KSYNC_PROCESS));
	actor_exit(spare);
	expect_one_refusal(_metadata,
			   &(struct crossing){ self->a, self->b, self->first, self->second });
}

TEST(a_signalled_waiter_cannot_get_its_mutex_back)
{
	struct ksync *outer = NEW_OBJECT(KSYNC_MUTEX), *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct ksync *cond = NEW_OBJECT(KSYNC_COND);
	struct actor *waiter = actor_process(), *other = actor_process();

	ASSERT_EQ(0, ASK(waiter, op_acquire, outer));
	ASSERT_EQ(0, ASK(waiter, op_acquire, mutex));
	ASSERT_TRUE(WAITS(waiter, op_cond_wait, cond, .other = mutex));
	ASSERT_EQ(0, ASK(other, op_acquire, mutex));
	ASSERT_TRUE(WAITS(other, op_acquire, outer));

	/* A condition wait must end with its mutex, so the other is the one to refuse. */
	ASSERT_EQ(0, ksync_cond_signal(cond));
	ASSERT_EQ(-EDEADLK, actor_result(other));
	ASSERT_EQ(0, ASK(other, op_release, mutex));
	EXPECT_EQ(0, actor_result(waiter));
}

KSYNC_TEST_MAIN
