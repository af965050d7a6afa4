// SPDX-License-Identifier: MIT
/* Who is kept out: other users and other namespaces. */
#include <grp.h>
#include <sched.h>
#include <sys/stat.h>

#include "harness.h"

FIXTURE(access) {
	char name[KSYNC_NAME_MAX + 1];
};

FIXTURE_SETUP(access)
{
	SKIP_UNLESS_ROOT();
	snprintf(self->name, sizeof(self->name), "%s", unique_name("object"));
}

FIXTURE_TEARDOWN_PARENT(access)
{
	ksync_unlink(self->name);
}

TEST_F(access, mode_decides_who_opens_and_who_sees)
{
	static const struct {
		unsigned int mode;
		uid_t uid;
		gid_t gid;
		int open_error;
		bool sees;
	} cases[] = {
		{ 0,	ALICE,	BOB,	0,		true },
		{ 0,	BOB,	ALICE,	-EACCES,	false },
		{ 0,	0,	0,	0,		true },
		{ 0660,	BOB,	ALICE,	0,		true },
		{ 0660,	BOB,	BOB,	-EACCES,	false },
		{ 0640,	BOB,	ALICE,	-EACCES,	true },
		{ 0604,	BOB,	BOB,	-EACCES,	true },
		{ 0602,	BOB,	BOB,	-EACCES,	false },
		{ 0666,	BOB,	BOB,	0,		true },
		{ 0606,	BOB,	ALICE,	-EACCES,	false },
		{ 0466,	ALICE,	ALICE,	-EACCES,	true },
	};

	umask(0777);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct ksync *obj;

		switch_user(ALICE, ALICE);
		obj = create_object(self->name, (struct ksync_attr){ .mode = cases[i].mode });
		EXPECT_EQ(ALICE, info_of(obj).uid);
		switch_user(cases[i].uid, cases[i].gid);
		EXPECT_EQ(cases[i].open_error, try_open(self->name, 0, NULL)) TH_LOG("case %zu", i);
		EXPECT_EQ(cases[i].sees, is_visible(info_of(obj).id)) TH_LOG("case %zu", i);
		ksync_close(obj);
	}
}

TEST_F(access, group_is_one_of_the_creators)
{
	const struct ksync_attr attr = { .mode = 0660, .gid = CAROL };

	switch_user(ALICE, ALICE);
	ASSERT_EQ(-EPERM, try_open(self->name, O_CREAT, &attr));

	switch_user(0, ALICE);
	ASSERT_EQ(0, setgroups(1, &attr.gid));
	ASSERT_EQ(0, setresuid(ALICE, ALICE, 0));
	create_object(self->name, attr);
	switch_user(BOB, ALICE);
	ASSERT_EQ(-EACCES, try_open(self->name, 0, NULL));
	switch_user(BOB, CAROL);
	ASSERT_EQ(0, try_open(self->name, 0, NULL));
}

TEST_F(access, private_create_never_gets_another_users_object)
{
	switch_user(BOB, BOB);
	create_object(self->name, (struct ksync_attr){ .mode = 0666 });
	switch_user(ALICE, ALICE);
	ASSERT_EQ(-EACCES, try_open(self->name, O_CREAT, NULL));
	ASSERT_EQ(0, try_open(self->name, O_CREAT, ATTR(.mode = 0666)));
	switch_user(0, 0);
	ASSERT_EQ(-EACCES, try_open(self->name, O_CREAT, NULL));
	/* Others could see such an object, but not open it. */
	ASSERT_EQ(-EACCES, try_open(self->name, O_CREAT, ATTR(.mode = 0644)));
}

TEST_F(access, only_the_owner_unlinks_traces_and_breaks)
{
	struct ksync_party holder;
	struct ksync *obj;

	switch_user(ALICE, ALICE);
	obj = create_object(self->name, (struct ksync_attr){ .mode = 0666 });
	ASSERT_EQ(0, ksync_lock(obj, NULL));
	ASSERT_TRUE(find_holder(obj, gettid(), &holder));
	ASSERT_EQ(-EPERM, ksync_trace(0));

	switch_user(BOB, ALICE);
	ASSERT_EQ(-EPERM, ksync_unlink(self->name));
	ASSERT_EQ(-EPERM, ksync_trace(info_of(obj).id));
	ASSERT_EQ(-EPERM, ksync_break(info_of(obj).id, holder.id, KSYNC_BREAK_REVOKE));

	switch_user(ALICE, ALICE);
	ASSERT_LE(0, ksync_trace(info_of(obj).id));
	ASSERT_EQ(0, ksync_unlink(self->name));
}

static long op_open_as_root_of_user_namespace(const struct call *call)
{
	become_user(BOB);
	if (unshare(CLONE_NEWUSER))
		return 1;
	return ksync_unlink(call->arg) == -EPERM ? try_open(call->arg, 0, NULL) : 0;
}

TEST_F(access, user_namespace_gives_no_power_outside_it)
{
	long result;

	create_object(self->name, (struct ksync_attr){ 0 });
	result = ASK(actor_process(), op_open_as_root_of_user_namespace, NULL, .arg = self->name);
	if (result > 0)
		SKIP(return, "needs unprivileged user namespaces");
	ASSERT_EQ(-EACCES, result);
}

TEST_F(access, ipc_namespace_has_its_own_names)
{
	const int home = MUST(open("/proc/self/ns/ipc", O_RDONLY));
	struct ksync *outer = create_object(self->name, (struct ksync_attr){ 0 }), *inner;

	ASSERT_EQ(0, unshare(CLONE_NEWIPC));
	ASSERT_EQ(-ENOENT, try_open(self->name, 0, NULL));
	ASSERT_EQ(-ENOENT, ksync_unlink(self->name));
	ASSERT_EQ(-ENOENT, ksync_trace(info_of(outer).id));
	ASSERT_FALSE(is_visible(info_of(outer).id));
	inner = create_object(self->name, (struct ksync_attr){ .type = KSYNC_SEM });
	ASSERT_EQ(0, ksync_lock(outer, NULL));

	ASSERT_EQ(0, setns(home, CLONE_NEWIPC));
	ASSERT_FALSE(is_visible(info_of(inner).id));
	ASSERT_EQ(0, try_open(self->name, 0, ATTR(.type = KSYNC_MUTEX)));
}

/* A process whose own pid is 1. */
static struct actor *actor_in_pid_namespace(void)
{
	const int home = MUST(open("/proc/self/ns/pid", O_RDONLY));
	struct actor *actor;

	MUST(unshare(CLONE_NEWPID));
	actor = actor_process();
	MUST(setns(home, CLONE_NEWPID));
	close(home);
	return actor;
}

static long op_pid_of_holder(const struct call *call)
{
	struct ksync_party *parties;
	struct ksync_info info;

	MUST(ksync_query(call->obj, 0, &info, &parties));
	return info.nr_holders ? parties->pid : -ESRCH;
}

TEST_F(access, equal_pids_in_two_namespaces_are_two_holders)
{
	for (unsigned int flags = 0; flags <= KSYNC_PROCESS; flags += KSYNC_PROCESS) {
		struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
		struct actor *holder = actor_in_pid_namespace(), *twin = actor_in_pid_namespace();

		ASSERT_EQ(0, ASK(holder, op_acquire, lock, .flags = flags));
		ASSERT_EQ(1, ASK(holder, op_pid_of_holder, lock));
		ASSERT_EQ(0, ASK(twin, op_pid_of_holder, lock));
		ASSERT_EQ(holder->pid, RUN(op_pid_of_holder, lock));

		ASSERT_EQ(-EPERM, ASK(twin, op_release, lock));
		ASSERT_TRUE(BLOCKS(twin, op_acquire, lock, .flags = flags));
		actor_kill(twin);
		ASSERT_EQ(-EAGAIN, ksync_trylock(lock));
		actor_kill(holder);
		ASSERT_EQ(KSYNC_ABANDONED, ksync_trylock(lock));
	}
}

/* Returns whether a wait ended at its deadline, by this process's clock, and no sooner. */
static long op_time_out(const struct call *call)
{
	const uint64_t deadline = after_ms(10);

	return RUN(op_acquire, call->obj, .deadline_ns = deadline) == -ETIMEDOUT &&
	       now_ns() >= deadline;
}

TEST_F(access, deadline_follows_the_time_namespace)
{
	static const int offsets_s[] = { 100000, -1 };
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM);

	for (size_t i = 0; i < ARRAY_SIZE(offsets_s); i++) {
		if (unshare(CLONE_NEWTIME))
			SKIP(return, "needs time namespaces");
		ASSERT_EQ(0, write_text("/proc/self/timens_offsets", "monotonic %d 0", offsets_s[i]));
		ASSERT_TRUE(ASK(actor_process(), op_time_out, sem));
	}
}

static long op_time_out_by_wall_clock(const struct call *call)
{
	const struct ksync_item item = { .fd = ksync_fd(call->obj) };
	struct timespec until, now;
	int ret;

	clock_gettime(CLOCK_REALTIME, &until);
	until.tv_nsec += 10 * NS_PER_MS;
	until.tv_sec += until.tv_nsec / NS_PER_S;
	until.tv_nsec %= NS_PER_S;
	ret = call->n ? ksync_acquire_all(&item, 1, KSYNC_WALL_CLOCK, &until) :
			ksync_acquire(call->obj, 1, KSYNC_WALL_CLOCK, &until);
	clock_gettime(CLOCK_REALTIME, &now);
	return ret == -ETIMEDOUT &&
	       (now.tv_sec - until.tv_sec) * (long)NS_PER_S + now.tv_nsec >= until.tv_nsec;
}

TEST_F(access, a_wall_clock_deadline_ignores_the_time_namespace)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM), *spinlock = NEW_OBJECT(KSYNC_SPINLOCK);
	struct actor *waiter;

	if (unshare(CLONE_NEWTIME))
		SKIP(return, "needs time namespaces");
	ASSERT_EQ(0, write_text("/proc/self/timens_offsets", "monotonic 100000 0"));
	waiter = actor_process();
	ASSERT_EQ(0, ksync_trylock(spinlock));
	EXPECT_TRUE(ASK(waiter, op_time_out_by_wall_clock, sem));
	EXPECT_TRUE(ASK(waiter, op_time_out_by_wall_clock, sem, .n = 1));
	EXPECT_TRUE(ASK(waiter, op_time_out_by_wall_clock, spinlock));
}

KSYNC_TEST_MAIN
