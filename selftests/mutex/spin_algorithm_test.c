// SPDX-License-Identifier: MIT
/* Every spinlock algorithm keeps the same promises, and some add a bound on overtaking. */
#include <limits.h>

#include "harness.h"

#include "compound.h"
#include "cpu.h"
#include "deadlock.h"

#define MANY		3
#define TURNS		100
#define UNBOUNDED	UINT_MAX

FIXTURE(spin) {
	struct ksync *lock;
};

FIXTURE_VARIANT(spin) {
	unsigned int algorithm;
	unsigned int threads;
	unsigned int overtakes;	/* the most, among that many threads */
};

FIXTURE_VARIANT_ADD(spin, fifo) { KSYNC_SPIN_FIFO, MANY, 0 };
FIXTURE_VARIANT_ADD(spin, tas) { KSYNC_SPIN_TAS, MANY, UNBOUNDED };
FIXTURE_VARIANT_ADD(spin, swap) { KSYNC_SPIN_SWAP, MANY, UNBOUNDED };
FIXTURE_VARIANT_ADD(spin, cas) { KSYNC_SPIN_CAS, MANY, UNBOUNDED };
FIXTURE_VARIANT_ADD(spin, tas_array) { KSYNC_SPIN_TAS_ARRAY, MANY, MANY - 1 };
FIXTURE_VARIANT_ADD(spin, ticket) { KSYNC_SPIN_TICKET, MANY, 0 };
FIXTURE_VARIANT_ADD(spin, peterson) { KSYNC_SPIN_PETERSON, 2, 1 };
FIXTURE_VARIANT_ADD(spin, dekker) { KSYNC_SPIN_DEKKER, 2, UNBOUNDED };
FIXTURE_VARIANT_ADD(spin, bakery) { KSYNC_SPIN_BAKERY, MANY, 0 };

FIXTURE_SETUP(spin)
{
	self->lock = NEW_OBJECT(KSYNC_SPINLOCK, .algorithm = variant->algorithm);
}

FIXTURE_TEARDOWN(spin)
{
}

/* Adds n to the counter in arg by steps that a second holder would spoil. */
static long op_count(const struct call *call)
{
	atomic_long *counter = call->arg;

	for (unsigned int i = 0; i < call->n; i++) {
		long seen;

		MUST(ksync_lock(call->obj, NULL));
		seen = *counter;
		if (i % 16 == 0)
			sched_yield();
		*counter = seen + 1;
		MUST(ksync_unlock(call->obj));
	}
	return 0;
}

/* The test holds the lock until all the others spin, so that they do contend. */
static long count_together(struct ksync *lock, unsigned int threads, unsigned int turns)
{
	atomic_long *counter = shared_alloc(sizeof(*counter));
	const struct call *count = CALL(op_count, lock, .n = turns, .arg = counter);
	struct actor *others[MANY - 1];

	for (unsigned int i = 0; i < threads - 1; i++)
		others[i] = actor_process();
	MUST(ksync_lock(lock, NULL));
	for (unsigned int i = 0; i < threads - 1; i++) {
		if (!actor_keeps_waiting(others[i], count))
			die("a held lock was granted");
	}
	MUST(ksync_unlock(lock));
	run_call(count);
	for (unsigned int i = 0; i < threads - 1; i++)
		MUST(actor_result(others[i]));
	return *counter;
}

TEST_F(spin, excludes_and_counts)
{
	struct ksync_stats stats;

	EXPECT_EQ(variant->threads * TURNS, count_together(self->lock, variant->threads, TURNS));
	stats = info_of(self->lock).stats;
	EXPECT_EQ(variant->threads * TURNS + 1, stats.acquisitions);
	EXPECT_GE(stats.contended, variant->threads - 1);
	EXPECT_GT(stats.spins, 0);
}

TEST_F(spin, makes_progress_on_one_cpu)
{
	pin_to_one_cpu();
	EXPECT_EQ(variant->threads * TURNS / 10,
		  count_together(self->lock, variant->threads, TURNS / 10));
}

TEST_F(spin, survives_a_waiter_that_gives_up)
{
	struct ksync *lock = self->lock;
	struct actor *waiter = actor_process();

	ASSERT_EQ(0, ksync_lock(lock, NULL));
	EXPECT_EQ(-EDEADLK, ksync_lock(lock, NULL));
	EXPECT_EQ(-EPERM, ASK(waiter, op_release, lock));
	EXPECT_EQ(-EAGAIN, ASK(waiter, op_acquire, lock, .flags = KSYNC_TRY));
	EXPECT_EQ(-ETIMEDOUT, ASK(waiter, op_acquire, lock, .deadline_ns = after_ms(2)));
	ASSERT_TRUE(WAITS(waiter, op_acquire, lock));
	actor_signal(waiter, SIG_INTERRUPT);
	EXPECT_EQ(-EINTR, actor_result(waiter));
	ASSERT_TRUE(WAITS(waiter, op_acquire, lock));
	ASSERT_EQ(0, break_party(lock, waiter->tid, KSYNC_BREAK_FAIL));
	EXPECT_EQ(-EDEADLK, actor_result(waiter));
	ASSERT_EQ(0, ksync_unlock(lock));
	ASSERT_EQ(0, ksync_trylock(lock));

	ASSERT_TRUE(WAITS(waiter, op_acquire, lock));
	actor_signal(waiter, SIG_RESTART);
	ASSERT_TRUE(EVENTUALLY(waiter->signals == 2));
	ASSERT_EQ(0, ksync_unlock(lock));
	EXPECT_EQ(0, actor_result(waiter));
	EXPECT_EQ(1, info_of(lock).stats.timeouts);
}

TEST_F(spin, survives_death_and_deadlock)
{
	struct ksync *lock = self->lock;
	const struct crossing x = start_crossing(NEW_OBJECT(KSYNC_MUTEX), lock);
	struct actor *heir = actor_process();

	EXPECT_EQ(-EDEADLK, ASK(x.holds_b, op_acquire, x.a));

	/* Where there is room, the heir is behind the waiter that dies. */
	if (variant->threads > 2)
		START(heir, op_acquire, lock);
	ASSERT_TRUE(await_waiters(lock, variant->threads - 1));
	actor_kill(x.holds_a);
	if (variant->threads == 2)
		START(heir, op_acquire, lock);
	ASSERT_TRUE(actor_settles(heir, lock));

	actor_kill(x.holds_b);
	ASSERT_EQ(KSYNC_ABANDONED, actor_result(heir));
	ASSERT_EQ(0, ASK(heir, op_repaired, lock));
	ASSERT_EQ(0, ASK(heir, op_release, lock));

	ASSERT_EQ(0, ASK(heir, op_acquire, lock));
	actor_kill(heir);
	EXPECT_EQ(KSYNC_ABANDONED, ksync_trylock(lock));
}

static long op_take_a_turn(const struct call *call)
{
	MUST(ksync_lock(call->obj, NULL));
	*(atomic_bool *)call->arg = true;
	return ksync_unlock(call->obj);
}

/* On one CPU the holder asks again before the waiter can run, which is the worst case. */
TEST_F(spin, overtaking_is_bounded_or_at_least_counted)
{
	atomic_bool *served = shared_alloc(sizeof(*served));
	unsigned int overtakes = 0;
	struct actor *waiter;

	pin_to_one_cpu();
	waiter = actor_process();
	ASSERT_EQ(0, ksync_lock(self->lock, NULL));
	ASSERT_TRUE(WAITS(waiter, op_take_a_turn, self->lock, .arg = served));
	while (!*served && overtakes < TURNS) {
		ASSERT_EQ(0, ksync_unlock(self->lock));
		ASSERT_EQ(0, ksync_lock(self->lock, NULL));
		overtakes += !*served;
	}
	ASSERT_EQ(0, ksync_unlock(self->lock));
	ASSERT_EQ(0, actor_result(waiter));
	EXPECT_LE(overtakes, variant->overtakes);
	EXPECT_EQ(overtakes, info_of(self->lock).stats.overtaken_max);
}

TEST(two_party_algorithms_refuse_a_third)
{
	static const unsigned int algorithms[] = { KSYNC_SPIN_PETERSON, KSYNC_SPIN_DEKKER };

	for (size_t i = 0; i < ARRAY_SIZE(algorithms); i++) {
		struct ksync *lock = NEW_OBJECT(KSYNC_SPINLOCK, .algorithm = algorithms[i]);
		struct actor *second = actor_process(), *third = actor_process();

		ASSERT_EQ(0, ksync_lock(lock, NULL));
		ASSERT_TRUE(BLOCKS(second, op_acquire, lock));
		EXPECT_EQ(-EUSERS, ASK(third, op_acquire, lock));

		ASSERT_EQ(0, ksync_unlock(lock));
		ASSERT_EQ(0, actor_result(second));
		ASSERT_TRUE(BLOCKS(third, op_acquire, lock));
		ASSERT_EQ(0, ASK(second, op_release, lock));
		EXPECT_EQ(0, actor_result(third));
	}
}

static void *spin_idly(void *lock)
{
	MUST(sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){ 0 }));
	MUST(ksync_lock(lock, NULL));
	MUST(ksync_unlock(lock));
	return NULL;
}

TEST(other_algorithms_have_room_for_spinners_max)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_TAS);
	struct actor *surplus = actor_thread();
	pthread_t spinners[KSYNC_SPINNERS_MAX - 1];

	ASSERT_EQ(0, ksync_lock(lock, NULL));
	for (size_t i = 0; i < ARRAY_SIZE(spinners); i++)
		ASSERT_EQ(0, pthread_create(&spinners[i], NULL, spin_idly, lock));
	ASSERT_TRUE(await_waiters(lock, ARRAY_SIZE(spinners)));
	EXPECT_EQ(-EUSERS, ASK(surplus, op_acquire, lock));
	ASSERT_EQ(0, ksync_unlock(lock));
	for (size_t i = 0; i < ARRAY_SIZE(spinners); i++)
		ASSERT_EQ(0, pthread_join(spinners[i], NULL));
}

TEST(only_a_spinlock_has_an_algorithm)
{
	EXPECT_EQ(-EINVAL, try_open(NULL, O_CREAT, ATTR(.type = KSYNC_SPINLOCK,
							.algorithm = KSYNC_SPIN_BAKERY + 1)));
	EXPECT_EQ(-EINVAL, try_open(NULL, O_CREAT, ATTR(.algorithm = KSYNC_SPIN_TAS)));
}

KSYNC_TEST_MAIN
