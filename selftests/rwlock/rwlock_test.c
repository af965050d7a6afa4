// SPDX-License-Identifier: MIT
/* Rwlocks: the three policies, nested reads, downgrade and upgrade. */
#include <sched.h>

#include <linux/ksync_page.h>

#include "harness.h"

#define TO_READ		.flags = KSYNC_SHARED
#define TRY_TO_READ	.flags = (KSYNC_SHARED | KSYNC_TRY)

/* In order of arrival behind a writer: readers in lower case, writers in upper case. */
#define ARRIVALS	"abCdEf"

FIXTURE(policy) {
	struct ksync *lock;
};

FIXTURE_VARIANT(policy) {
	enum route route;
	unsigned int policy;
	const char *turns;	/* the groups in which ARRIVALS get in */
};

VARIANTS_BY_ROUTE(policy, fifo, KSYNC_RW_FIFO, "ab C d E f");
VARIANTS_BY_ROUTE(policy, reader_first, KSYNC_RW_READER_FIRST, "abdf C E");
VARIANTS_BY_ROUTE(policy, writer_first, KSYNC_RW_WRITER_FIRST, "C E abdf");

FIXTURE_SETUP(policy)
{
	use_route(variant->route);
	self->lock = NEW_OBJECT(KSYNC_RWLOCK, .policy = variant->policy);
}

FIXTURE_TEARDOWN(policy)
{
	ksync_close(self->lock);
}

TEST_F(policy, order_of_service)
{
	struct actor *line[sizeof(ARRIVALS) - 1];
	char *turns = strdupa(variant->turns);
	const char *group;

	ASSERT_EQ(0, RUN(op_acquire, self->lock));
	for (size_t i = 0; i < ARRAY_SIZE(line); i++) {
		line[i] = actor_thread();
		ASSERT_TRUE(BLOCKS(line[i], op_acquire, self->lock,
				   .flags = islower(ARRIVALS[i]) ? KSYNC_SHARED : 0));
	}
	ASSERT_EQ(0, RUN(op_release, self->lock));

	while ((group = strsep(&turns, " "))) {
		for (const char *who = group; *who; who++) {
			struct actor *actor = line[tolower(*who) - 'a'];

			ASSERT_EQ(strlen(who), info_of(self->lock).nr_holders);
			ASSERT_TRUE(is_holder(self->lock, actor->tid));
			ASSERT_EQ(0, actor_result(actor));
			ASSERT_EQ(0, ASK(actor, op_release, self->lock));
		}
	}
}

TEST_F(policy, waiting_writer_keeps_out_new_readers_but_not_old_ones)
{
	const bool readers_pass = variant->policy == KSYNC_RW_READER_FIRST;
	struct actor *writer = actor_process(), *newcomer = actor_thread();
	struct ksync_party party;

	ASSERT_EQ(0, RUN(op_acquire, self->lock, TO_READ));
	ASSERT_TRUE(BLOCKS(writer, op_acquire, self->lock));
	ASSERT_EQ(readers_pass ? 0 : -EAGAIN, ASK(newcomer, op_acquire, self->lock, TRY_TO_READ));
	actor_exit(newcomer);

	ASSERT_EQ(0, RUN(op_acquire, self->lock, TO_READ));
	ASSERT_TRUE(find_holder(self->lock, gettid(), &party));
	ASSERT_EQ(KSYNC_WHAT_SHARED, party.what);
	ASSERT_EQ(2, party.count);
	ASSERT_EQ(0, RUN(op_release, self->lock));
	ASSERT_EQ(0, queue_position(self->lock, writer->tid));
	ASSERT_EQ(0, RUN(op_release, self->lock));
	ASSERT_EQ(0, actor_result(writer));
}

TEST_F(policy, downgrade_admits_readers_and_no_writer)
{
	struct actor *reader = actor_thread(), *writer = actor_thread();

	ASSERT_EQ(0, RUN(op_acquire, self->lock));
	ASSERT_TRUE(BLOCKS(reader, op_acquire, self->lock, TO_READ));
	ASSERT_TRUE(BLOCKS(writer, op_acquire, self->lock));
	ASSERT_EQ(0, RUN(op_downgrade, self->lock));
	if (variant->policy == KSYNC_RW_WRITER_FIRST) {
		ASSERT_EQ(1, queue_position(self->lock, reader->tid));
	} else {
		ASSERT_EQ(0, actor_result(reader));
		ASSERT_EQ(0, ASK(reader, op_release, self->lock));
	}
	ASSERT_EQ(0, queue_position(self->lock, writer->tid));
	ASSERT_EQ(0, RUN(op_release, self->lock));
	ASSERT_EQ(0, actor_result(writer));
}

FIXTURE_BY_ROUTE(rwlock);

TEST_F(rwlock, writer_that_gives_up_lets_in_the_readers_behind_it)
{
	static const unsigned int policies[] = { KSYNC_RW_FIFO, KSYNC_RW_WRITER_FIRST };
	struct actor *readers[] = { actor_thread(), actor_thread() };

	for (int round = 0; round < 4; round++) {
		struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK, .policy = policies[round / 2]);
		struct actor *writer = actor_process();

		ASSERT_EQ(0, RUN(op_acquire, lock, TO_READ));
		ASSERT_TRUE(BLOCKS(writer, op_acquire, lock));
		for (int i = 0; i < 2; i++)
			ASSERT_TRUE(BLOCKS(readers[i], op_acquire, lock, TO_READ));
		actor_signal(writer, round % 2 ? SIGKILL : SIG_INTERRUPT);
		for (int i = 0; i < 2; i++)
			ASSERT_EQ(0, actor_result(readers[i]));
		ASSERT_EQ(3, info_of(lock).nr_holders);
	}
}

TEST_F(rwlock, writer_that_times_out_lets_in_the_reader_behind_it)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK);
	struct actor *writer = actor_thread(), *reader = actor_thread();
	bool was_behind = false;

	ASSERT_EQ(0, RUN(op_acquire, lock, TO_READ));
	/* A slow machine needs a later deadline to get both into the queue. */
	for (unsigned int ms = 10; !was_behind; ms *= 2) {
		START(writer, op_acquire, lock, .deadline_ns = after_ms(ms));
		actor_waits(writer, lock);
		START(reader, op_acquire, lock, TO_READ);
		was_behind = actor_waits(reader, lock);
		ASSERT_EQ(-ETIMEDOUT, actor_result(writer));
		ASSERT_EQ(0, actor_result(reader));
		ASSERT_EQ(0, ASK(reader, op_release, lock));
	}
}

TEST_F(rwlock, only_a_sole_reader_upgrades)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK);
	struct actor *other = actor_process();

	ASSERT_EQ(-EPERM, RUN(op_tryupgrade, lock));
	ASSERT_EQ(-EPERM, RUN(op_downgrade, lock));
	ASSERT_EQ(0, RUN(op_acquire, lock, TO_READ));
	ASSERT_EQ(-EPERM, RUN(op_downgrade, lock));

	ASSERT_EQ(0, ASK(other, op_acquire, lock, TO_READ));
	ASSERT_EQ(-EAGAIN, RUN(op_tryupgrade, lock));
	ASSERT_EQ(0, ASK(other, op_release, lock));
	ASSERT_EQ(0, RUN(op_acquire, lock, TO_READ));
	ASSERT_EQ(-EDEADLK, RUN(op_tryupgrade, lock));
	ASSERT_EQ(0, RUN(op_release, lock));

	ASSERT_EQ(0, RUN(op_tryupgrade, lock));
	ASSERT_EQ(-EAGAIN, ASK(other, op_acquire, lock, TRY_TO_READ));
	ASSERT_EQ(-EPERM, RUN(op_tryupgrade, lock));
	ASSERT_EQ(-EDEADLK, RUN(op_acquire, lock, TO_READ));
	ASSERT_EQ(0, RUN(op_release, lock));
	ASSERT_EQ(0, info_of(lock).nr_holders);
}

TEST_F(rwlock, death_marks_by_what_was_held_last)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK);
	struct actor *downgraded = actor_process(), *upgraded = actor_process();

	ASSERT_EQ(0, ASK(downgraded, op_acquire, lock));
	ASSERT_EQ(0, ASK(downgraded, op_downgrade, lock));
	ASSERT_EQ(0, ASK(downgraded, op_acquire, lock, TO_READ));
	actor_kill(downgraded);
	ASSERT_EQ(0, ASK(upgraded, op_acquire, lock, TO_READ));
	ASSERT_EQ(0, ASK(upgraded, op_tryupgrade, lock));
	actor_kill(upgraded);

	ASSERT_EQ(KSYNC_ABANDONED, RUN(op_acquire, lock, TO_READ));
	ASSERT_EQ(-EPERM, RUN(op_repaired, lock));
	ASSERT_EQ(KSYNC_ABANDONED, RUN(op_tryupgrade, lock));
	ASSERT_EQ(0, RUN(op_repaired, lock));
	ASSERT_EQ(0, RUN(op_release, lock));
	ASSERT_EQ(0, RUN(op_acquire, lock, TO_READ));
}

#define NR_USERS	4
#define ONE_WRITER	0x100

/* Returns how often it met somebody that the lock should have kept out. */
static long op_read_and_write(const struct call *call)
{
	atomic_uint *inside = call->arg;
	uint64_t seed = call->n;
	long clashes = 0;

	for (int i = 0; i < 300; i++) {
		bool writing = !random_below(&seed, 6);

		MUST(RUN(op_acquire, call->obj, .flags = writing ? 0 : KSYNC_SHARED));
		if (i % 5 == 0 && !RUN(writing ? op_downgrade : op_tryupgrade, call->obj))
			writing = !writing;
		clashes += atomic_fetch_add(inside, writing ? ONE_WRITER : 1) >=
			   (writing ? 1 : ONE_WRITER);
		if (i % 16 == 0)
			sched_yield();
		*inside -= writing ? ONE_WRITER : 1;
		MUST(RUN(op_release, call->obj));
	}
	return clashes;
}

TEST(writers_exclude_readers_under_load)
{
	atomic_uint *inside = shared_alloc(sizeof(*inside));
	struct actor *users[NR_USERS];
	struct ksync *locks[3];

	use_route(ROUTE_MIXED);
	for (unsigned int i = 0; i < ARRAY_SIZE(locks); i++)
		locks[i] = NEW_OBJECT(KSYNC_RWLOCK, .policy = i);
	for (int i = 0; i < NR_USERS; i++)
		users[i] = actor_process();
	for (unsigned int policy = 0; policy < ARRAY_SIZE(locks); policy++) {
		for (int i = 0; i < NR_USERS; i++)
			START(users[i], op_read_and_write, locks[policy], .n = random_seed() + i,
			      .arg = inside);
		for (int i = 0; i < NR_USERS; i++)
			ASSERT_EQ(0, actor_result(users[i]));
	}
}

TEST(more_readers_than_slots)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK);
	struct actor *readers[KSYNC_SLOTS + 3];

	/* So that this thread could take the fast path to write. */
	ASSERT_EQ(0, ksync_lock(lock, NULL));
	ASSERT_EQ(0, ksync_unlock(lock));
	for (size_t i = 0; i < ARRAY_SIZE(readers); i++) {
		readers[i] = actor_thread();
		ASSERT_EQ(0, ASK(readers[i], op_acquire, lock, TO_READ));
	}
	ASSERT_EQ(ARRAY_SIZE(readers), info_of(lock).nr_holders);
	for (size_t i = 0; i < ARRAY_SIZE(readers); i++) {
		ASSERT_EQ(-EAGAIN, ksync_trylock(lock));
		if (i % 2)
			MUST(ASK(readers[i], op_release, lock));
		actor_exit(readers[i]);
	}
	ASSERT_EQ(0, ksync_trylock(lock));
}

KSYNC_TEST_MAIN
