// SPDX-License-Identifier: MIT
/* Mutexes and rwlocks under "ksync wrap": deaths, kinds, and unwrapped users of the same lock. */
#include "harness.h"
#include "wrapped.h"

#define NO_PROTOCOL PTHREAD_PRIO_NONE

FIXTURE(lock) {
	void *lock;
	size_t size;
	long (*take)(const struct call *call); /* as the variant says */
	long (*exclude)(const struct call *call);
	long (*give)(const struct call *call);
};

FIXTURE_VARIANT(lock) {
	long (*take)(const struct call *call);
	int kind;
	int protocol;
	const char *warning;
};

ADD_VARIANT(lock, mutex, op_mutex_lock, PTHREAD_MUTEX_NORMAL, NO_PROTOCOL, "its holder died");
ADD_VARIANT(lock, recursive, op_mutex_lock, PTHREAD_MUTEX_RECURSIVE, NO_PROTOCOL, "its holder died");
ADD_VARIANT(lock, inheriting, op_mutex_lock, PTHREAD_MUTEX_NORMAL, PTHREAD_PRIO_INHERIT, "its holder died");
ADD_VARIANT(lock, writer, op_wrlock, PTHREAD_RWLOCK_PREFER_READER_NP, 0, "its writer died");
ADD_VARIANT(lock, reader, op_rdlock, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP, 0, "a reader died");

FIXTURE_SETUP(lock)
{
	const bool is_mutex = variant->take == op_mutex_lock;

	capture_warnings();
	self->size = is_mutex ? sizeof(pthread_mutex_t) : sizeof(pthread_rwlock_t);
	self->lock = is_mutex ? init_mutex(shared_alloc(self->size), variant->kind, PTHREAD_MUTEX_STALLED,
					   variant->protocol) : (void *)new_rwlock(variant->kind);
	self->take = variant->take;
	self->exclude = is_mutex ? op_mutex_lock : op_wrlock;
	self->give = is_mutex ? op_mutex_unlock : op_rwunlock;
}

FIXTURE_TEARDOWN(lock)
{
}

TEST_F(lock, passes_on_with_one_warning)
{
	struct actor *holder = actor_process(), *first = actor_process();

	ASSERT_EQ(0, DO(holder, self->take, self->lock));
	BEGIN(first, self->exclude, self->lock);
	ASSERT_TRUE(actor_queued(first, object_at(self->lock)));
	actor_kill(holder);
	ASSERT_EQ(0, actor_result(first));
	ASSERT_EQ(0, DO(first, self->give, self->lock));
	EXPECT_EQ(0, RUN(self->exclude, NULL, .arg = self->lock, .flags = KSYNC_TRY | UNWRAPPED));
	EXPECT_EQ(1, count_warnings(variant->warning));
	EXPECT_EQ(1, count_warnings("/dev/zero (deleted)+0x"));
}

TEST_F(lock, outlives_its_only_user)
{
	struct actor *holder = actor_process(), *heir = actor_process();

	ASSERT_EQ(0, DO(holder, self->take, self->lock));
	actor_kill(holder);
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, DO(heir, self->take, self->lock, KSYNC_TRY));
		ASSERT_EQ(0, DO(heir, self->give, self->lock));
		ASSERT_EQ(0, DO(heir, self->exclude, self->lock, KSYNC_TRY));
		ASSERT_EQ(0, DO(heir, self->give, self->lock));
	}
	EXPECT_EQ(1, count_warnings(variant->warning));
}

/* As after a restart of the machine, the kernel knows nothing of the copy. */
TEST_F(lock, needs_no_mark_from_the_kernel)
{
	struct actor *holder = actor_process();
	void *copy = shared_alloc(self->size);

	if (variant->protocol)
		SKIP(return, "glibc's side does not say that its holder is wrapped");
	ASSERT_EQ(0, DO(holder, self->take, self->lock));
	memcpy(copy, self->lock, self->size);
	EXPECT_EQ(0, RUN(self->exclude, NULL, .arg = copy, .flags = KSYNC_TRY));
	EXPECT_EQ(1, count_warnings(variant->warning));
}

TEST_F(lock, excludes_an_unwrapped_process_both_ways)
{
	struct actor *wrapped = actor_process(), *stranger = actor_process();

	ASSERT_EQ(0, DO(wrapped, self->take, self->lock));
	EXPECT_EQ(EBUSY, DO(stranger, self->exclude, self->lock, UNWRAPPED | KSYNC_TRY));
	BEGIN(stranger, self->exclude, self->lock, UNWRAPPED);
	ASSERT_TRUE(EVENTUALLY(sleeps_on(stranger->tid, self->lock, self->size)));
	ASSERT_EQ(0, DO(wrapped, self->give, self->lock));
	ASSERT_EQ(0, actor_result(stranger));

	EXPECT_EQ(EBUSY, DO(wrapped, self->take, self->lock, KSYNC_TRY));
	BEGIN(wrapped, self->take, self->lock);
	ASSERT_TRUE(EVENTUALLY(sleeps_on(wrapped->tid, self->lock, self->size)));
	ASSERT_EQ(0, DO(stranger, self->give, self->lock, UNWRAPPED));
	ASSERT_EQ(0, actor_result(wrapped));
	EXPECT_EQ(EBUSY, DO(stranger, self->exclude, self->lock, UNWRAPPED | KSYNC_TRY));
}

/* The dead process had the ksync lock, and was waiting for glibc's. */
TEST_F(lock, recovery_spares_an_unwrapped_holder)
{
	struct actor *stranger = actor_process(), *victim = actor_process(), *heir = actor_process();
	const bool shares = self->take == op_rdlock;

	ASSERT_EQ(0, DO(stranger, self->take, self->lock, UNWRAPPED));
	BEGIN(victim, self->take, self->lock);
	ASSERT_TRUE(shares ? !actor_result(victim) :
			     EVENTUALLY(sleeps_on(victim->tid, self->lock, self->size)));
	actor_kill(victim);
	EXPECT_EQ(EBUSY, DO(heir, self->exclude, self->lock, KSYNC_TRY));
	ASSERT_EQ(0, DO(stranger, self->give, self->lock, UNWRAPPED));
	EXPECT_EQ(0, DO(heir, self->exclude, self->lock, KSYNC_TRY));
}

#define ROUNDS 3000

struct race {
	FIXTURE_DATA(lock) lock;
	volatile long first, second;
};

static long op_race(const struct call *call)
{
	struct race *race = call->arg;
	const struct call step = { .arg = race->lock.lock, .flags = call->flags };
	long torn = 0;

	for (unsigned int i = 0; i < ROUNDS / slowdown(); i++) {
		MUST(-race->lock.exclude(&step));
		race->first++;
		if (i % 64 == 0)
			sched_yield();
		race->second++;
		MUST(-race->lock.give(&step));
		MUST(-race->lock.take(&step));
		torn += race->first != race->second;
		MUST(-race->lock.give(&step));
	}
	return torn;
}

TEST_F(lock, keeps_a_count_in_a_mixed_crowd)
{
	struct race *race = shared_alloc(sizeof(*race));
	struct actor *racers[4];

	race->lock = *self;
	for (int i = 0; i < 4; i++)
		racers[i] = actor_process();
	for (int i = 0; i < 4; i++)
		BEGIN(racers[i], op_race, race, (i % 2 ? UNWRAPPED : 0));
	for (int i = 0; i < 4; i++)
		EXPECT_EQ(0, actor_result(racers[i]));
	EXPECT_EQ(4 * (ROUNDS / slowdown()), race->second);
	EXPECT_EQ(0, count_warnings("died"));
}

TEST(a_robust_mutex_reports_the_death_itself)
{
	pthread_mutex_t *mutex = init_mutex(shared_alloc(sizeof(*mutex)), PTHREAD_MUTEX_NORMAL,
					    PTHREAD_MUTEX_ROBUST, NO_PROTOCOL);
	struct actor *holder, *heir;

	capture_warnings();
	holder = actor_process();
	heir = actor_process();
	ASSERT_EQ(0, DO(holder, op_mutex_lock, mutex));
	EXPECT_TRUE(is_holder(object_at(mutex), holder->tid));
	EXPECT_EQ(EPERM, pthread_mutex_unlock(mutex));
	actor_kill(holder);
	ASSERT_EQ(EOWNERDEAD, pthread_mutex_lock(mutex));
	ASSERT_EQ(0, pthread_mutex_consistent(mutex));
	ASSERT_EQ(0, pthread_mutex_unlock(mutex));

	ASSERT_EQ(0, DO(heir, op_mutex_lock, mutex));
	actor_kill(heir);
	ASSERT_EQ(EOWNERDEAD, pthread_mutex_lock(mutex));
	ASSERT_EQ(0, pthread_mutex_unlock(mutex));
	EXPECT_EQ(ENOTRECOVERABLE, pthread_mutex_lock(mutex));
	EXPECT_EQ(0, info_of(object_at(mutex)).nr_holders);
	EXPECT_STREQ("", warnings());
}

TEST(kinds_keep_their_rules)
{
	pthread_mutex_t *recursive = new_mutex(PTHREAD_MUTEX_RECURSIVE);
	pthread_mutex_t *checked = new_mutex(PTHREAD_MUTEX_ERRORCHECK);
	pthread_rwlock_t *rwlock = new_rwlock(PTHREAD_RWLOCK_DEFAULT_NP);
	struct actor *other = actor_process();

	ASSERT_EQ(0, pthread_mutex_lock(recursive));
	ASSERT_EQ(0, pthread_mutex_trylock(recursive));
	ASSERT_EQ(0, pthread_mutex_unlock(recursive));
	EXPECT_EQ(EBUSY, DO(other, op_mutex_lock, recursive, KSYNC_TRY));
	EXPECT_EQ(EPERM, DO(other, op_mutex_unlock, recursive));
	EXPECT_EQ(EBUSY, pthread_mutex_destroy(recursive));
	ASSERT_EQ(0, pthread_mutex_unlock(recursive));
	EXPECT_EQ(EPERM, pthread_mutex_unlock(recursive));
	EXPECT_EQ(0, pthread_mutex_destroy(recursive));

	ASSERT_EQ(0, pthread_mutex_lock(checked));
	EXPECT_EQ(EDEADLK, pthread_mutex_lock(checked));
	EXPECT_EQ(EPERM, DO(other, op_mutex_unlock, checked));

	ASSERT_EQ(0, pthread_rwlock_wrlock(rwlock));
	EXPECT_EQ(EDEADLK, pthread_rwlock_wrlock(rwlock));
	EXPECT_EQ(EDEADLK, pthread_rwlock_rdlock(rwlock));
	EXPECT_EQ(EBUSY, pthread_rwlock_tryrdlock(rwlock));
}

TEST(deadlines_hold_on_both_clocks)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);
	pthread_rwlock_t *rwlock = new_rwlock(PTHREAD_RWLOCK_DEFAULT_NP);
	const struct timespec bad = { .tv_nsec = -1 }, distant = { .tv_sec = INT64_MAX };
	struct actor *holder = actor_process();

	ASSERT_EQ(0, pthread_mutex_timedlock(mutex, &bad));
	ASSERT_EQ(0, pthread_mutex_unlock(mutex));
	ASSERT_EQ(0, pthread_mutex_timedlock(mutex, &distant));
	ASSERT_EQ(0, pthread_mutex_unlock(mutex));
	ASSERT_EQ(0, DO(holder, op_mutex_lock, mutex));
	ASSERT_EQ(0, DO(holder, op_wrlock, rwlock));
	EXPECT_EQ(EINVAL, pthread_mutex_timedlock(mutex, &bad));
	for (clockid_t clock = CLOCK_REALTIME; clock <= CLOCK_MONOTONIC; clock++) {
		struct timespec until = in_ms(clock, 20), now;

		errno = EXDEV;
		EXPECT_EQ(ETIMEDOUT, pthread_mutex_clocklock(mutex, clock, &until));
		EXPECT_EQ(EXDEV, errno);
		now = in_ms(clock, 0);
		EXPECT_GE((now.tv_sec - until.tv_sec) * (long)NS_PER_S + now.tv_nsec - until.tv_nsec, 0);
		EXPECT_EQ(ETIMEDOUT, pthread_rwlock_clockrdlock(rwlock, clock, &until));
	}
}

static long op_lock_within_an_hour(const struct call *call)
{
	const struct timespec until = in_ms(CLOCK_REALTIME, HOUR_S * 1000);

	return pthread_mutex_timedlock(call->arg, &until);
}

TEST(a_timed_waiter_keeps_its_place_until_the_wall_clock_is_set)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);
	struct actor *waiter = actor_process();
	struct ksync_party party;
	struct ksync *object;
	long result;

	if (!getenv("KSYNC_KERNEL"))
		SKIP(return, "sets the clock, so only in a guest");
	ASSERT_EQ(0, pthread_mutex_lock(mutex));
	object = object_at(mutex);
	BEGIN(waiter, op_lock_within_an_hour, mutex);
	ASSERT_TRUE(EVENTUALLY(!find_waiter(object, waiter->tid, &party) &&
			       party.elapsed_ns > 1100 * NS_PER_MS));
	ASSERT_EQ(0, shift_wall_clock(HOUR_S));
	result = actor_result(waiter);
	ASSERT_EQ(0, shift_wall_clock(-HOUR_S));
	EXPECT_EQ(ETIMEDOUT, result);
	EXPECT_EQ(1, info_of(object).stats.timeouts);
}

TEST(another_thread_may_unlock_as_in_glibc)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);
	pthread_rwlock_t *rwlock = new_rwlock(PTHREAD_RWLOCK_DEFAULT_NP);
	struct actor *other;

	capture_warnings();
	other = actor_thread();
	for (int i = 0; i < 3; i++) {
		ASSERT_EQ(0, pthread_mutex_trylock(mutex));
		ASSERT_EQ(0, DO(other, op_mutex_unlock, mutex));
		ASSERT_EQ(0, DO(other, op_mutex_lock, mutex, KSYNC_TRY));
		ASSERT_EQ(0, pthread_mutex_unlock(mutex));

		ASSERT_EQ(0, pthread_rwlock_tryrdlock(rwlock));
		ASSERT_EQ(0, DO(other, op_rwunlock, rwlock));
		ASSERT_EQ(0, DO(other, op_wrlock, rwlock, KSYNC_TRY));
		ASSERT_EQ(0, DO(other, op_rwunlock, rwlock));
	}
	EXPECT_STREQ("", warnings());
}

static long op_take_turns(const struct call *call)
{
	for (unsigned int i = 0; i < call->n; i++)
		MUST(-pthread_mutex_lock(call->arg));
	return 0;
}

/* One thread only locks and another only unlocks, so each unlock races with a relock. */
TEST(a_mutex_serves_as_a_semaphore)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);
	const unsigned int turns = 200 / slowdown();
	struct actor *taker;

	capture_warnings();
	taker = actor_thread();
	START(taker, op_take_turns, NULL, turns, .arg = mutex);
	for (unsigned int i = 1; i < turns; i++) {
		ASSERT_TRUE(EVENTUALLY(sleeps_on(taker->tid, mutex, sizeof(*mutex)) && mutex->__data.__lock == 2));
		ASSERT_TRUE(is_holder(object_at(mutex), taker->tid));
		ASSERT_EQ(0, pthread_mutex_unlock(mutex));
	}
	ASSERT_EQ(0, actor_result(taker));
	EXPECT_EQ(EBUSY, pthread_mutex_trylock(mutex));
	EXPECT_EQ(0, count_warnings("died"));
}

TEST(a_revoked_holder_cannot_unlock_its_heir)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);
	struct actor *holder = actor_process();
	struct ksync_party party;

	capture_warnings();
	ASSERT_EQ(0, DO(holder, op_mutex_lock, mutex));
	ASSERT_TRUE(find_holder(object_at(mutex), holder->tid, &party));
	ASSERT_EQ(0, ksync_break(info_of(object_at(mutex)).id, party.id, KSYNC_BREAK_REVOKE));
	ASSERT_EQ(0, pthread_mutex_trylock(mutex));
	EXPECT_EQ(EPERM, DO(holder, op_mutex_unlock, mutex));
	EXPECT_EQ(EBUSY, DO(holder, op_mutex_lock, mutex, KSYNC_TRY));
}

TEST(initializing_again_frees_it)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);
	struct actor *other = actor_process();

	ASSERT_EQ(0, pthread_mutex_lock(mutex));
	init_mutex(mutex, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_STALLED, NO_PROTOCOL);
	EXPECT_EQ(0, DO(other, op_mutex_lock, mutex, KSYNC_TRY));
	EXPECT_EQ(0, DO(other, op_mutex_lock, mutex, KSYNC_TRY));
	init_mutex(mutex, PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_STALLED, NO_PROTOCOL);
	EXPECT_EQ(0, pthread_mutex_trylock(mutex));
}

WRAPPED_TEST_MAIN(NULL)
