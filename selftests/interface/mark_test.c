// SPDX-License-Identifier: MIT
/* The abandoned mark outlives a named lock, for the next one of that name and owner. */
#include <sched.h>

#include "harness.h"

static const struct ksync_attr mutex = { .type = KSYNC_MUTEX };

static long op_create_and_lock(const struct call *call)
{
	struct ksync *lock;

	MUST(ksync_open(&lock, call->arg, O_CREAT, &mutex));
	return ksync_lock(lock, NULL);
}

/* The lock's only user is killed with it held. */
static void abandon(const char *name)
{
	struct actor *user = actor_process();

	MUST(ASK(user, op_create_and_lock, NULL, .arg = (void *)name));
	actor_kill(user);
}

/* Creates the lock anew, and returns what locking it gives. It is gone again afterwards. */
static int visit(const char *name, bool repair)
{
	struct ksync *lock;
	int result;

	MUST(ksync_open(&lock, name, O_CREAT | O_EXCL, &mutex));
	result = MUST(ksync_lock(lock, NULL));
	if (repair)
		MUST(ksync_repaired(lock));
	MUST(ksync_unlock(lock));
	ksync_close(lock);
	return result;
}

TEST(lasts_until_it_is_repaired_without_taking_the_name)
{
	const char *name = unique_name("lock");

	abandon(name);
	EXPECT_EQ(-ENOENT, try_open(name, 0, NULL));
	EXPECT_EQ(0, visit(unique_name("another"), false));
	EXPECT_EQ(KSYNC_ABANDONED, visit(name, false));
	EXPECT_EQ(KSYNC_ABANDONED, visit(name, true));
	EXPECT_EQ(0, visit(name, false));
}

TEST(outlasts_an_object_that_could_not_clear_it)
{
	const char *name = unique_name("lock");
	struct ksync *sem;

	abandon(name);
	sem = create_object(name, (struct ksync_attr){ .type = KSYNC_SEM, .value = 1 });
	EXPECT_EQ(0, ksync_sem_trywait(sem, 1));
	ksync_close(sem);
	EXPECT_EQ(KSYNC_ABANDONED, visit(name, true));
}

TEST(goes_with_an_unlink)
{
	const char *name = unique_name("lock");
	struct ksync *lock = create_object(name, mutex);

	abandon(name);
	ASSERT_TRUE(info_of(lock).state & KSYNC_STATE_ABANDONED);
	ASSERT_EQ(0, ksync_unlink(name));
	ksync_close(lock);
	EXPECT_EQ(0, visit(name, false));
}

TEST(is_for_one_owner_and_one_namespace)
{
	const char *name = unique_name("lock");
	pid_t child;

	SKIP_UNLESS_ROOT();
	abandon(name);
	switch_user(ALICE, ALICE);
	EXPECT_EQ(0, visit(name, true));
	switch_user(0, 0);

	child = fork_bound();
	if (!child) {
		MUST(unshare(CLONE_NEWIPC));
		_exit(visit(name, true));
	}
	EXPECT_EQ(0, reap(child));
	EXPECT_EQ(KSYNC_ABANDONED, visit(name, true));
}

TEST(the_oldest_is_dropped_at_the_limit)
{
	const char *parameter = "/sys/module/ksync/parameters/max_marks";
	const char *const names[3] = { unique_name("a"), unique_name("b"), unique_name("c") };
	const char *usual = read_text("%s", parameter);

	SKIP_UNLESS_GUEST();
	ASSERT_EQ(0, write_text(parameter, "2"));
	switch_user(CAROL, CAROL);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		abandon(names[i]);
		EXPECT_EQ(-ENOENT, try_open(names[i], 0, NULL));
	}
	EXPECT_EQ(0, visit(names[0], true));
	EXPECT_EQ(KSYNC_ABANDONED, visit(names[1], true));
	EXPECT_EQ(KSYNC_ABANDONED, visit(names[2], true));
	switch_user(0, 0);
	ASSERT_EQ(0, write_text(parameter, "%s", usual));
}

KSYNC_TEST_MAIN
