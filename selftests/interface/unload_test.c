// SPDX-License-Identifier: MIT
/* The module stays while anything uses it, and then goes cleanly. */
#include <sched.h>
#include <sys/syscall.h>

#include "harness.h"

static int unload(void)
{
	return syscall(SYS_delete_module, "ksync", O_NONBLOCK) ? -errno : 0;
}

static int load(void)
{
	const int fd = MUST(open(getenv("KSYNC_MODULE") ?: "", O_RDONLY));
	const int ret = syscall(SYS_finit_module, fd, "", 0) ? -errno : 0;

	close(fd);
	return ret;
}

/* The last references can go from a work item. */
static bool is_unused(void)
{
	return EVENTUALLY(!strcmp(read_text("/sys/module/ksync/refcnt"), "0\n"));
}

FIXTURE(module) {};

FIXTURE_SETUP(module)
{
	SKIP_UNLESS_GUEST();
	ASSERT_TRUE(is_unused());
}

FIXTURE_TEARDOWN_PARENT(module)
{
	if (access("/sys/module/ksync", F_OK))
		MUST(load());
}

TEST_F(module, stays_for_a_descriptor)
{
	struct ksync *obj;
	int fd;

	fd = MUST(open(KSYNC_DEVICE, O_RDWR));
	ASSERT_EQ(-EWOULDBLOCK, unload());
	close(fd);

	obj = NEW_OBJECT(KSYNC_MUTEX);
	ASSERT_EQ(-EWOULDBLOCK, unload());
	ksync_close(obj);

	fd = MUST(ksync_trace(0));
	ASSERT_EQ(-EWOULDBLOCK, unload());
	close(fd);
	ASSERT_TRUE(is_unused());
}

TEST_F(module, stays_for_a_mapping)
{
	struct ksync *obj = NEW_OBJECT(KSYNC_MUTEX);
	struct ksync_attach_args attach;
	void *page = page_of(obj, &attach);

	ksync_close(obj);
	ASSERT_EQ(-EWOULDBLOCK, unload());
	ASSERT_EQ(0, munmap(page, attach.map_size));
	ASSERT_TRUE(is_unused());
}

static long op_hold_without_handle(const struct call *call)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);

	MUST(RUN(op_acquire, lock, .flags = call->flags));
	ksync_close(lock);
	return 0;
}

TEST_F(module, stays_for_a_hold)
{
	for (unsigned int flags = 0; flags <= KSYNC_PROCESS; flags += KSYNC_PROCESS) {
		struct actor *holder = actor_process();

		ASK(holder, op_hold_without_handle, NULL, .flags = flags);
		ASSERT_EQ(-EWOULDBLOCK, unload());
		actor_kill(holder);
		ASSERT_TRUE(is_unused());
	}
}

TEST_F(module, stays_for_a_persistent_object)
{
	const char *name = unique_name("object");

	ASSERT_EQ(0, try_open(name, O_CREAT, ATTR(.flags = KSYNC_PERSIST)));
	ASSERT_EQ(-EWOULDBLOCK, unload());
	ASSERT_EQ(0, ksync_unlink(name));
	ASSERT_TRUE(is_unused());
}

static long op_persist_in_new_namespace(const struct call *call)
{
	MUST(unshare(CLONE_NEWIPC));
	return try_open("orphan", O_CREAT, ATTR(.flags = KSYNC_PERSIST));
}

TEST_F(module, is_not_kept_by_a_namespace_that_is_gone)
{
	struct actor *resident = actor_process();

	ASSERT_EQ(0, ASK(resident, op_persist_in_new_namespace, NULL));
	ASSERT_EQ(-EWOULDBLOCK, unload());
	actor_exit(resident);
	ASSERT_TRUE(is_unused());
}

static long op_use_and_close(const struct call *call)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);

	MUST(ksync_lock(lock, NULL));
	MUST(ksync_unlock(lock));
	ksync_close(lock);
	return 0;
}

TEST_F(module, goes_and_comes_back_under_former_users)
{
	struct actor *leaves = actor_process(), *returns = actor_process();

	ASK(leaves, op_use_and_close, NULL);
	ASK(returns, op_use_and_close, NULL);
	ASSERT_TRUE(is_unused());
	ASSERT_EQ(0, unload());
	EXPECT_NE(0, access(KSYNC_DEVICE, F_OK));
	EXPECT_NE(0, access("/sys/kernel/debug/ksync", F_OK));
	EXPECT_EQ(-ENODEV, try_open(NULL, 0, NULL));
	actor_exit(leaves);

	ASSERT_EQ(0, load());
	ASK(returns, op_use_and_close, NULL);
}

KSYNC_TEST_MAIN
