// SPDX-License-Identifier: MIT
/* What a query tells of an object: parties, counters and listings. */
#include <sys/prctl.h>

#include "harness.h"

FIXTURE_BY_ROUTE(query);

TEST_F(query, parties_in_order)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .flags = KSYNC_OWNED, .max = 3);
	struct actor *process, *thread;
	struct ksync_party *parties;
	struct ksync_info info;
	uint64_t before, queued, asked;

	ASSERT_EQ(0, prctl(PR_SET_NAME, "fifteen letters"));
	process = actor_process();
	thread = actor_thread();
	ASSERT_EQ(0, RUN(op_acquire, sem, .n = 2));
	before = now_ns();
	ASSERT_TRUE(BLOCKS(process, op_acquire, sem, .n = 3, .flags = KSYNC_PROCESS));
	queued = now_ns();
	ASSERT_TRUE(BLOCKS(thread, op_acquire, sem));
	asked = now_ns();

	ASSERT_EQ(0, ksync_query(sem, 0, &info, &parties));
	ASSERT_EQ(1, info.nr_holders);
	ASSERT_EQ(2, info.nr_waiters);
	EXPECT_EQ(gettid(), parties[0].tid);
	EXPECT_EQ(0, parties[0].flags);
	EXPECT_EQ(2, parties[0].count);
	EXPECT_STREQ("fifteen letters", parties[0].comm);

	EXPECT_EQ(process->pid, parties[1].pid);
	EXPECT_EQ(KSYNC_PARTY_WAITING | KSYNC_PARTY_PROCESS, parties[1].flags);
	EXPECT_EQ(3, parties[1].count);
	EXPECT_GE(parties[1].elapsed_ns, asked - queued);
	EXPECT_LE(parties[1].elapsed_ns, now_ns() - before);
	EXPECT_NE(parties[0].process_id, parties[1].process_id);

	EXPECT_EQ(getpid(), parties[2].pid);
	EXPECT_EQ(thread->tid, parties[2].tid);
	EXPECT_EQ(parties[0].process_id, parties[2].process_id);
	EXPECT_NE(parties[0].id, parties[2].id);
}

TEST_F(query, every_acquisition_is_counted)
{
	struct ksync *objs[] = {
		NEW_OBJECT(KSYNC_SPINLOCK), NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_RWLOCK),
		NEW_OBJECT(KSYNC_SEM, .value = 1), NEW_OBJECT(KSYNC_SEM, .flags = KSYNC_OWNED),
		NEW_OBJECT(KSYNC_BUFFER, .capacity = 4),
	};

	for (size_t i = 0; i < ARRAY_SIZE(objs); i++) {
		const unsigned int type = ksync_get_attr(objs[i])->type;
		const bool is_buffer = type == KSYNC_BUFFER;

		for (int rounds = 20; rounds; rounds /= 4) {
			for (int j = 0; j < rounds; j++) {
				MUST(RUN(is_buffer ? op_put : op_acquire, objs[i],
					 .flags = type == KSYNC_RWLOCK && j % 2 ? KSYNC_SHARED : 0));
				MUST(RUN(is_buffer ? op_get : op_release, objs[i]));
			}
			EXPECT_EQ(rounds << is_buffer, info_of(objs[i]).stats.acquisitions)
				TH_LOG("object %zu", i);
			EXPECT_EQ(0, info_of(objs[i]).stats.contended);
			ASSERT_EQ(0, ksync_reset_stats(objs[i]));
		}
	}
}

static unsigned int bucket_of(uint64_t wait_ns)
{
	unsigned int bucket = 0;

	while (bucket < KSYNC_HISTOGRAM_BUCKETS - 1 && wait_ns >= NS_PER_US << bucket)
		bucket++;
	return bucket;
}

TEST_F(query, waits_are_counted_and_timed)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *waiter = actor_process();
	const uint64_t start = now_ns();
	struct ksync_stats stats;

	ASSERT_EQ(0, RUN(op_acquire, lock));
	ASSERT_TRUE(BLOCKS(waiter, op_acquire, lock));
	ASSERT_EQ(-ETIMEDOUT, ASK(actor_thread(), op_acquire, lock, .deadline_ns = after_ms(3)));
	ASSERT_EQ(0, RUN(op_release, lock));
	ASSERT_EQ(0, actor_result(waiter));
	ASSERT_EQ(-EAGAIN, RUN(op_acquire, lock, .flags = KSYNC_TRY));
	actor_kill(waiter);

	stats = info_of(lock).stats;
	EXPECT_EQ(2, stats.acquisitions);
	EXPECT_EQ(1, stats.contended);
	EXPECT_EQ(1, stats.timeouts);
	EXPECT_EQ(1, stats.deaths);
	EXPECT_GE(stats.wait_max_ns, 3 * NS_PER_MS);
	EXPECT_LE(stats.wait_max_ns, now_ns() - start);
	EXPECT_EQ(stats.wait_max_ns, stats.wait_total_ns);
	for (unsigned int i = 0; i < KSYNC_HISTOGRAM_BUCKETS; i++)
		EXPECT_EQ(i == bucket_of(stats.wait_max_ns), stats.histogram[i]);

	ASSERT_EQ(0, ksync_reset_stats(lock));
	stats = info_of(lock).stats;
	EXPECT_EQ(0, memcmp(&stats, &(struct ksync_stats){ 0 }, sizeof(stats)));
}

TEST(short_array_gets_the_first_parties)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct ksync_party parties[2] = { [1].tid = -1 };
	struct ksync_info info;
	const struct ksync_query_args args = {
		.max_parties = 1, .info = ptr_to_u64(&info), .parties = ptr_to_u64(parties),
	};

	ASSERT_EQ(0, ksync_lock(lock, NULL));
	ASSERT_TRUE(BLOCKS(actor_thread(), op_acquire, lock));
	ASSERT_EQ(1, raw_ioctl(ksync_fd(lock), KSYNC_IOC_QUERY, &args));
	EXPECT_EQ(1, info.nr_waiters);
	EXPECT_EQ(gettid(), parties[0].tid);
	EXPECT_EQ(-1, parties[1].tid);
}

#define NR_LISTED	20

struct roll_call {
	uint64_t ids[NR_LISTED];
	unsigned int seen[NR_LISTED];
};

static int tick_off(const struct ksync_info *info, const struct ksync_party *parties, void *arg)
{
	struct roll_call *roll = arg;

	for (int i = 0; i < NR_LISTED; i++)
		roll->seen[i] += info->id == roll->ids[i];
	return 0;
}

static int stop_at_once(const struct ksync_info *info, const struct ksync_party *parties, void *arg)
{
	return ++*(int *)arg;
}

TEST(listing_has_each_living_object_once)
{
	struct ksync *objs[NR_LISTED];
	struct roll_call roll = { 0 };
	int visits = 0;

	for (int i = 0; i < NR_LISTED; i++) {
		objs[i] = NEW_OBJECT(KSYNC_MUTEX);
		roll.ids[i] = info_of(objs[i]).id;
	}
	for (int i = 0; i < NR_LISTED; i += 2)
		ksync_close(objs[i]);
	ASSERT_EQ(0, ksync_list(0, tick_off, &roll));
	for (int i = 0; i < NR_LISTED; i++)
		EXPECT_EQ(i % 2, roll.seen[i]);
	EXPECT_EQ(1, ksync_list(0, stop_at_once, &visits));
	EXPECT_EQ(1, visits);
}

KSYNC_TEST_MAIN
