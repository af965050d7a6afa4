// SPDX-License-Identifier: MIT
/* Rings of processes that each hold a lock and want the next: exactly one is refused. */
#include "harness.h"

#include "compound.h"
#include "deadlock.h"

#define RING_MAX	500
#define RACE_ROUNDS	50

static struct ksync *locks[RING_MAX];
static struct actor *members[RING_MAX];

/* Every ring is made of the first members, since forks are dear. */
static void enrol(unsigned int count)
{
	static const struct ksync_attr kinds[] = {
		{ .type = KSYNC_MUTEX },
		{ .type = KSYNC_RWLOCK },
		{ .type = KSYNC_SEM, .flags = KSYNC_OWNED },
		{ .type = KSYNC_MUTEX, .flags = KSYNC_ISOLATED },
	};

	for (unsigned int i = 0; i < count; i++)
		locks[i] = create_object(NULL, kinds[i % ARRAY_SIZE(kinds)]);
	for (unsigned int i = 0; i < count; i++)
		members[i] = actor_process();
}

/* Asks for obj while it holds other, and then lets both go. */
static long op_reach(const struct call *call)
{
	const long ret = op_acquire(call);

	if (ret >= 0)
		MUST(op_release(call));
	MUST(RUN(op_release, call->other));
	return ret;
}

/* Takes other, and meets the rest at the barrier in arg first. */
static long op_reach_together(const struct call *call)
{
	MUST(RUN(op_acquire, call->other));
	pthread_barrier_wait(call->arg);
	return op_reach(call);
}

static unsigned int count_refusals(unsigned int nr_started)
{
	unsigned int refused = 0;

	for (unsigned int i = 0; i < nr_started; i++) {
		const long ret = actor_result(members[i]);

		if (ret && ret != -EDEADLK)
			die("member %u got %ld", i, ret);
		refused += ret == -EDEADLK;
	}
	return refused;
}

static void all_ask_at_once(struct __test_metadata *_metadata, unsigned int size)
{
	pthread_barrier_t *barrier = share(&(pthread_barrier_t){ 0 }, sizeof(*barrier));
	pthread_barrierattr_t attr;

	pthread_barrierattr_init(&attr);
	pthread_barrierattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	ASSERT_EQ(0, pthread_barrier_init(barrier, &attr, size));
	for (unsigned int i = 0; i < size; i++)
		START(members[i], op_reach_together, locks[(i + 1) % size], .other = locks[i],
		      .arg = barrier);
	ASSERT_EQ(1, count_refusals(size))
		TH_LOG("in a ring of %u", size);
}

static void the_test_asks_last(struct __test_metadata *_metadata, unsigned int size)
{
	const unsigned int last = size - 1;
	struct ksync_edge *edges;

	ASSERT_EQ(0, RUN(op_acquire, locks[last]));
	for (unsigned int i = 0; i < last; i++)
		ASSERT_EQ(0, ASK(members[i], op_acquire, locks[i]));
	/* In this order no holder waits yet, so none of these waits needs a search. */
	for (unsigned int i = 0; i < last; i++)
		ASSERT_TRUE(BLOCKS(members[i], op_reach, locks[i + 1], .other = locks[i]));

	ASSERT_EQ(-EDEADLK, RUN(op_acquire, locks[0]));
	ASSERT_EQ((int)size, ksync_explain(&edges));
	for (unsigned int i = 0; i < size; i++) {
		ASSERT_EQ(i ? members[i - 1]->tid : gettid(), edges[i].waiter.tid);
		ASSERT_EQ(edges[(i + 1) % size].waiter.id, edges[i].blocker.id);
	}
	free(edges);
	ASSERT_EQ(0, RUN(op_release, locks[last]));
	ASSERT_EQ(0, count_refusals(last));
}

FIXTURE(ring) {
};

FIXTURE_SETUP(ring)
{
}

FIXTURE_TEARDOWN(ring)
{
}

TEST_F_TIMEOUT(ring, of_2_to_500, 400)
{
	static const unsigned int sizes[] = { 2, 3, 4, 5, 16, 65, RING_MAX };

	enrol(RING_MAX);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		the_test_asks_last(_metadata, sizes[i]);
		all_ask_at_once(_metadata, sizes[i]);
	}
}

/* Small rings are where two closers race. */
TEST_F_TIMEOUT(ring, closed_by_a_race, 120)
{
	enrol(4);
	for (int round = 0; round < RACE_ROUNDS; round++) {
		for (unsigned int size = 2; size <= 4; size++)
			all_ask_at_once(_metadata, size);
	}
}

KSYNC_TEST_MAIN
