// SPDX-License-Identifier: MIT
/*
 * A task that is preempted with an object's lock stalls the object's users. So it takes the
 * lock only of an object that it could hold anyway, and a kernel worker takes any other's.
 * The workqueue's tracepoint shows which of the two happened.
 */
#include <sys/stat.h>

#include "deadlock.h"
#include "harness.h"

FIXTURE(stranger) {
	char instance[64];
};

FIXTURE_SETUP(stranger)
{
	SKIP_UNLESS_GUEST();
	sprintf(self->instance, "/sys/kernel/tracing/instances/ksync-%d", getpid());
	ASSERT_EQ(0, mkdir(self->instance, 0700));
	ASSERT_EQ(0, write_text(format("%s/events/workqueue/workqueue_execute_start/enable",
				       self->instance), "1"));
}

FIXTURE_TEARDOWN_PARENT(stranger)
{
	if (*self->instance)
		EXPECT_EQ(0, rmdir(self->instance));
}

static int proxy_runs(const char *instance)
{
	const char *at = read_text("%s/trace", instance);
	int count = 0;

	while ((at = strstr(at + 1, "function run_proxy")))
		count++;
	return count;
}

TEST_F(stranger, looks_and_is_refused_through_a_worker)
{
	const char *name = unique_name("lock");
	struct ksync *readable = create_object(name, (struct ksync_attr){ .mode = 0644 });
	struct ksync *usable = NEW_OBJECT(KSYNC_MUTEX, .mode = 0666);
	const uint64_t readable_id = info_of(readable).id, usable_id = info_of(usable).id;

	switch_user(ALICE, ALICE);
	EXPECT_TRUE(is_visible(usable_id));
	switch_user(0, 0);
	EXPECT_EQ(0, proxy_runs(self->instance));

	switch_user(ALICE, ALICE);
	EXPECT_TRUE(is_visible(readable_id));
	EXPECT_EQ(-EACCES, try_open(name, 0, NULL));
	EXPECT_EQ(-EPERM, ksync_unlink(name));
	switch_user(0, 0);
	EXPECT_EQ(3, proxy_runs(self->instance));
}

TEST_F(stranger, a_querys_search_runs_in_a_worker)
{
	const struct crossing c = start_crossing(NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_MUTEX));

	EXPECT_EQ(0, proxy_runs(self->instance));
	EXPECT_FALSE(is_deadlocked(c.a, c.holds_a->tid));
	EXPECT_LT(0, proxy_runs(self->instance));
}

/* The closer may not lock the private object, so a worker has to find the cycle. */
TEST_F(stranger, a_cycle_through_a_private_object_is_still_refused)
{
	struct ksync *public = NEW_OBJECT(KSYNC_MUTEX, .mode = 0666);
	const struct crossing c = start_crossing(public, NEW_OBJECT(KSYNC_MUTEX));

	ASSERT_EQ(0, ASK(c.holds_b, op_become, NULL, .n = ALICE));
	EXPECT_EQ(-EDEADLK, ASK(c.holds_b, op_acquire, c.a));
	EXPECT_EQ(2, cycle_of(c.holds_b)->length);
}

static long op_kill_process_one(const struct call *call)
{
	MUST(op_acquire(call));
	return getpid() == 1 ? break_party(call->obj, 1, KSYNC_BREAK_KILL) : 0;
}

TEST(a_kill_that_process_one_would_ignore_is_refused)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *init;

	SKIP_UNLESS_ROOT();
	ASSERT_EQ(0, unshare(CLONE_NEWPID));
	init = actor_process();
	EXPECT_EQ(-EPERM, ASK(init, op_kill_process_one, lock));
	/* From outside its namespace it can be killed. */
	ASSERT_EQ(0, break_party(lock, init->pid, KSYNC_BREAK_KILL));
	EXPECT_EQ(128 + SIGKILL, reap(init->pid));
}

KSYNC_TEST_MAIN
