// SPDX-License-Identifier: MIT
/* Limits for each user, and memory charged to the cgroup. */
#include <sys/stat.h>

#include "harness.h"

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

static long op_become(const struct call *call)
{
	become_user(call->n);
	return 0;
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
