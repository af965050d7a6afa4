// SPDX-License-Identifier: MIT
/* Limits for each user, and memory charged to the cgroup. */
#include <sched.h>
#include <sys/stat.h>

#include "compound.h"
#include "deadlock.h"
#include "harness.h"
#include "trap.h"

#define PARAMETERS	"/sys/module/ksync/parameters/"
#define CGROUPS		"/sys/fs/cgroup/"
#define MIB		(1L << 20)

FIXTURE(limit) {
	char path[128];
	char usual[32];
};

FIXTURE_SETUP(limit)
{
	SKIP_UNLESS_GUEST();
}

FIXTURE_TEARDOWN_PARENT(limit)
{
	if (*self->path)
		MUST(write_text(self->path, "%s", self->usual));
}

static void lower(FIXTURE_DATA(limit) * const self, const char *parameter, long value)
{
	snprintf(self->usual, sizeof(self->usual), "%s", read_text(PARAMETERS "%s", parameter));
	snprintf(self->path, sizeof(self->path), PARAMETERS "%s", parameter);
	MUST(write_text(self->path, "%ld", value));
}

TEST_F(limit, objects)
{
	const char *name = unique_name("object");
	struct ksync *named;

	lower(self, "max_objects", 2);
	switch_user(ALICE, ALICE);
	named = create_object(name, (struct ksync_attr){ 0 });
	NEW_OBJECT(KSYNC_SEM);
	ASSERT_EQ(-EDQUOT, try_open(NULL, 0, NULL));
	ASSERT_EQ(-EDQUOT, try_open(unique_name("another"), O_CREAT, NULL));
	ASSERT_EQ(0, try_open(name, O_CREAT, NULL));

	switch_user(BOB, BOB);
	ASSERT_EQ(0, try_open(NULL, 0, NULL));
	/* It goes back to its creator's account, whoever closes it. */
	ksync_close(named);
	switch_user(ALICE, ALICE);
	ASSERT_EQ(0, try_open(NULL, 0, NULL));
}

TEST_F(limit, buffer_bytes)
{
	const struct ksync_attr over_half = { .type = KSYNC_BUFFER, .capacity = 128 };
	const struct ksync_attr largest = {
		.type = KSYNC_BUFFER, .capacity = KSYNC_CAPACITY_MAX, .msg_size = KSYNC_MSG_SIZE_MAX,
	};
	struct ksync *buf;

	ASSERT_EQ(-EDQUOT, try_open(NULL, 0, &largest));
	lower(self, "max_buffer_bytes", MIB);
	switch_user(ALICE, ALICE);
	buf = create_object(NULL, over_half);
	ASSERT_EQ(-EDQUOT, try_open(NULL, 0, &over_half));
	ASSERT_EQ(0, try_open(NULL, 0, ATTR(.type = KSYNC_BUFFER, .capacity = 4)));

	switch_user(BOB, BOB);
	ASSERT_EQ(0, try_open(NULL, 0, &over_half));
	ksync_close(buf);
	switch_user(ALICE, ALICE);
	ASSERT_EQ(0, try_open(NULL, 0, &over_half));
}

static struct actor *actor_of(uid_t uid)
{
	struct actor *actor = actor_process();

	ASK(actor, op_become, NULL, .n = uid);
	return actor;
}

TEST_F(limit, waiters)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM), *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *first = actor_of(ALICE), *second = actor_of(ALICE), *third = actor_of(ALICE);

	lower(self, "max_waiters", 2);
	ASSERT_TRUE(BLOCKS(first, op_acquire, sem));
	ASSERT_TRUE(BLOCKS(second, op_acquire, sem));
	ASSERT_EQ(-EDQUOT, ASK(third, op_acquire, sem));
	ASSERT_EQ(0, ASK(third, op_acquire, lock));
	ASSERT_TRUE(BLOCKS(actor_of(BOB), op_acquire, sem));

	ASSERT_EQ(0, RUN(op_release, sem));
	ASSERT_EQ(0, actor_result(first));
	ASSERT_TRUE(BLOCKS(third, op_acquire, sem));
	actor_kill(second);
	ASSERT_TRUE(BLOCKS(first, op_acquire, sem));
}

TEST_F(limit, follows_a_thread_that_changes_user)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM), *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *daemon = actor_process();

	lower(self, "max_waiters", 1);
	ASSERT_EQ(0, ASK(daemon, op_acquire, lock));
	ASSERT_EQ(0, ASK(daemon, op_become, NULL, .n = ALICE));
	ASSERT_TRUE(BLOCKS(daemon, op_acquire, sem));
	EXPECT_TRUE(BLOCKS(actor_process(), op_acquire, sem));
	EXPECT_EQ(-EDQUOT, ASK(actor_of(ALICE), op_acquire, sem));
}

TEST_F(limit, queued_tickets)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM);
	int first;

	lower(self, "max_waiters", 1);
	switch_user(ALICE, ALICE);
	first = MUST(ksync_ticket(sem, 1, 0, NULL));
	EXPECT_EQ(-EDQUOT, ksync_ticket(sem, 1, 0, NULL));
	close(first);
	EXPECT_LE(0, ksync_ticket(sem, 1, 0, NULL));
}

TEST_F(limit, tickets_of_a_plain_semaphore_count_as_holds)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .value = 2);
	int first;

	lower(self, "max_seats", 1);
	switch_user(ALICE, ALICE);
	first = MUST(ksync_ticket(sem, 1, 0, NULL));
	EXPECT_EQ(-EDQUOT, ksync_ticket(sem, 1, 0, NULL));
	close(first);
	EXPECT_LE(0, ksync_ticket(sem, 1, 0, NULL));
}

static long op_unshare_users(const struct call *call)
{
	return unshare(CLONE_NEWUSER) ? -errno : 0;
}

static long op_create_as(const struct call *call)
{
	struct ksync *obj;

	switch_uid(call->n);
	return ksync_open(&obj, NULL, 0, NULL);
}

TEST_F(limit, subordinate_uids_share_their_owners)
{
	struct actor *rootless = actor_of(ALICE);

	if (ASK(rootless, op_unshare_users, NULL))
		SKIP(return, "needs unprivileged user namespaces");
	lower(self, "max_objects", 1);
	ASSERT_EQ(0, write_text(format("/proc/%d/uid_map", rootless->pid), "0 %d 1\n1 %d 1\n",
				ALICE, BOB));
	ASSERT_EQ(0, write_text(format("/proc/%d/gid_map", rootless->pid), "0 %d 1\n", ALICE));
	EXPECT_EQ(0, ASK(rootless, op_create_as, NULL, .n = 0));
	EXPECT_EQ(-EDQUOT, ASK(rootless, op_create_as, NULL, .n = 1));
}

#define MSG_SIZE (64 * 1024)

static long op_put_from_trap(const struct call *call)
{
	const struct trap *trap = call->arg;

	return ksync_put(call->obj, trap->page, 1, NULL);
}

/* Only the message for the stalled producer's cell needs memory, and its sender pays. */
TEST_F(limit, messages_behind_a_stalled_producer)
{
	static const char msg[MSG_SIZE];
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 64, .msg_size = MSG_SIZE);
	struct actor *producer = actor_thread();
	struct ksync_loan loan;
	struct trap trap;
	int nr_put = 0;

	if (trap_set(&trap))
		SKIP(return, "needs userfaultfd");
	START(producer, op_put_from_trap, buf, .arg = &trap);
	trap_await(&trap);

	lower(self, "max_buffer_bytes", MSG_SIZE * 3 / 2);
	switch_user(ALICE, ALICE);
	while (!ksync_tryput(buf, msg, sizeof(msg)))
		nr_put++;
	EXPECT_EQ(-EAGAIN, ksync_tryput(buf, msg, sizeof(msg)));
	EXPECT_EQ(64, nr_put);
	/* That message can be lent only as a copy, and the limit has no room for a second. */
	EXPECT_EQ(-EDQUOT, ksync_tryborrow(buf, &loan));
	EXPECT_EQ(64, info_of(buf).value);
	switch_user(0, 0);
}

TEST_F(limit, messages_set_aside)
{
	static const char msg[MSG_SIZE];
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .msg_size = MSG_SIZE, .max_deliveries = 1);
	struct ksync_loan loan;

	lower(self, "max_buffer_bytes", MSG_SIZE * 3 / 2);
	switch_user(ALICE, ALICE);
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, ksync_tryput(buf, msg, sizeof(msg)));
		ASSERT_EQ(0, ksync_tryborrow(buf, &loan));
		ASSERT_EQ(0, ksync_give_back(buf, &loan));
	}
	/* The second is over the limit, so it stays in the buffer until the first has gone. */
	EXPECT_EQ(1, info_of(buf).nr_set_aside);
	ASSERT_EQ(0, ksync_aside_discard(buf, 1));
	ASSERT_EQ(0, ksync_tryborrow(buf, &loan));
	ASSERT_EQ(0, ksync_give_back(buf, &loan));
	EXPECT_EQ(1, info_of(buf).nr_set_aside);
	EXPECT_EQ(0, info_of(buf).value);
	switch_user(0, 0);
}

TEST_F(limit, a_dropped_search_is_counted)
{
	const struct crossing c = start_crossing(NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_MUTEX));

	lower(self, "max_search_steps", 2);
	ASSERT_TRUE(WAITS(c.holds_b, op_acquire, c.a));
	EXPECT_EQ(1, info_of(c.a).stats.searches_dropped);
	EXPECT_NE(NULL, strstr(read_text("/sys/kernel/debug/ksync/objects"), " searches_dropped="));
}

static pthread_barrier_t used_up;

static void *take_one_then_another(void *pool)
{
	const uint64_t one = 1;

	MUST(ksync_pool_request(pool, &one, 0, NULL));
	pthread_barrier_wait(&used_up);
	ksync_pool_request(pool, &one, 0, NULL);
	return NULL;
}

TEST_F(limit, a_crowded_pool_is_still_searched)
{
	const unsigned int crowd = 1000 / slowdown();
	struct ksync *pool = NEW_POOL(KSYNC_NO_AVOIDANCE, crowd + 1);
	pthread_attr_t small;
	pthread_t thread;

	pthread_barrier_init(&used_up, NULL, crowd);
	pthread_attr_init(&small);
	pthread_attr_setstacksize(&small, 256 * 1024);
	ASSERT_EQ(0, RUN(op_request, pool, .arg = AMOUNTS(1)));
	for (unsigned int i = 0; i < crowd; i++)
		ASSERT_EQ(0, pthread_create(&thread, &small, take_one_then_another, pool));
	ASSERT_TRUE(await_waiters(pool, crowd));
	EXPECT_EQ(-EDEADLK, RUN(op_request, pool, .arg = AMOUNTS(1), .deadline_ns = after_ms(60000)));
	EXPECT_EQ(0, info_of(pool).stats.searches_dropped);
}

TEST_F(limit, seats)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK);
	struct actor *first = actor_of(CAROL), *second = actor_of(CAROL), *third = actor_of(CAROL);
	const struct call *read_lock = CALL(op_acquire, lock, .flags = KSYNC_SHARED);

	lower(self, "max_seats", 2);
	ASSERT_EQ(0, actor_call(first, read_lock));
	ASSERT_EQ(0, actor_call(second, read_lock));
	ASSERT_EQ(-EDQUOT, actor_call(third, read_lock));
	ASSERT_EQ(2, info_of(lock).nr_holders);
	ASSERT_EQ(0, actor_call(actor_of(BOB), read_lock));

	actor_kill(first);
	ASSERT_TRUE(EVENTUALLY(!actor_call(third, read_lock)));
}

FIXTURE(cgroup) {
	char path[64];
};

FIXTURE_SETUP(cgroup)
{
	SKIP_UNLESS_GUEST();
	sprintf(self->path, CGROUPS "ksync-%d", getpid());
	ASSERT_EQ(0, write_text(CGROUPS "cgroup.subtree_control", "+memory"));
	ASSERT_EQ(0, mkdir(self->path, 0755));
	ASSERT_EQ(0, write_text(format("%s/cgroup.procs", self->path), "0"));
}

FIXTURE_TEARDOWN_PARENT(cgroup)
{
	EXPECT_EQ(0, rmdir(self->path));
}

static long charged(const char *cgroup)
{
	return strtol(read_text("%s/memory.current", cgroup), NULL, 10);
}

TEST_F(cgroup, pays_for_buffers)
{
	for (unsigned int flags = 0; flags <= KSYNC_ISOLATED; flags += KSYNC_ISOLATED) {
		const long before = charged(self->path);
		struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .flags = flags, .capacity = 1024);

		ASSERT_GE(charged(self->path), before + 3 * MIB);
		ksync_close(buf);
		ASSERT_TRUE(EVENTUALLY(charged(self->path) < before + MIB));
	}
}

TEST_F(cgroup, pays_for_shared_pages)
{
	const long before = charged(self->path), count = 400;

	for (int i = 0; i < count; i++)
		MUST(ksync_trylock(NEW_OBJECT(KSYNC_MUTEX)));
	/* The kernel charges ahead in batches, which blurs the figure. */
	ASSERT_GE(charged(self->path), before + count * getpagesize() * 3 / 4);
}

TEST_F(cgroup, buffer_beyond_its_memory_is_refused)
{
	ASSERT_EQ(0, write_text(format("%s/memory.max", self->path), "%ld", 8 * MIB));
	ASSERT_EQ(-ENOMEM, try_open(NULL, 0, ATTR(.type = KSYNC_BUFFER, .capacity = 8192)));
	ASSERT_EQ(0, try_open(NULL, 0, ATTR(.type = KSYNC_BUFFER)));
}

KSYNC_TEST_MAIN
