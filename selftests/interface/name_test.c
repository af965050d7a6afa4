// SPDX-License-Identifier: MIT
/* Finding and sharing objects: names, attributes, lifetime and passed descriptors. */
#include <sys/socket.h>

#include "harness.h"

FIXTURE(named) {
	char name[KSYNC_NAME_MAX + 2];
};

FIXTURE_SETUP(named)
{
	snprintf(self->name, sizeof(self->name), "%s", unique_name("object"));
}

FIXTURE_TEARDOWN_PARENT(named)
{
	ksync_unlink(self->name);
}

TEST_F(named, one_name_is_one_object)
{
	struct ksync *first, *second;

	ASSERT_EQ(-ENOENT, try_open(self->name, 0, NULL));
	ASSERT_EQ(0, ksync_open(&first, self->name, O_CREAT | O_EXCL, NULL));
	ASSERT_EQ(-EEXIST, try_open(self->name, O_CREAT | O_EXCL, NULL));
	ASSERT_EQ(0, ksync_open(&second, self->name, O_CREAT, NULL));
	ASSERT_EQ(2, info_of(first).nr_handles);
	ASSERT_EQ(FD_CLOEXEC, fcntl(ksync_fd(second), F_GETFD));

	ASSERT_EQ(0, ksync_lock(first, NULL));
	ASSERT_EQ(-EDEADLK, ksync_lock(second, NULL));
	ASSERT_EQ(0, ksync_unlock(second));
	ASSERT_EQ(-EPERM, ksync_unlock(first));
}

TEST_F(named, valid_and_invalid_names)
{
	static const char *const good[] = { "a/../b//", "naïve 锁 🔒", "\"quoted\" \\", "\xff\xfe" };
	static const char *const bad[] = { "a\nb", "\t", "\x1b[0m", "\x7f" };
	struct ksync_info info;
	size_t len;

	for (size_t i = 0; i < ARRAY_SIZE(good); i++) {
		const char *name = unique_name(good[i]);

		info = info_of(create_object(name, (struct ksync_attr){ 0 }));
		EXPECT_STREQ(name, info.name);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_EQ(-EINVAL, try_open(unique_name(bad[i]), O_CREAT, NULL));
	EXPECT_EQ(-EINVAL, try_open("", O_CREAT, NULL));
	EXPECT_EQ(-EINVAL, try_open(self->name, O_EXCL, NULL));
	EXPECT_EQ(-EINVAL, try_open(self->name, O_CREAT | O_TRUNC, NULL));

	len = strlen(self->name);
	memset(self->name + len, 'x', KSYNC_NAME_MAX + 1 - len);
	EXPECT_EQ(-ENAMETOOLONG, try_open(self->name, O_CREAT, NULL));
	EXPECT_EQ(-ENAMETOOLONG, ksync_unlink(self->name));
	self->name[KSYNC_NAME_MAX] = '\0';
	info = info_of(create_object(self->name, (struct ksync_attr){ 0 }));
	EXPECT_STREQ(self->name, info.name);
	self->name[KSYNC_NAME_MAX - 1] = 'y';
	EXPECT_EQ(-ENOENT, try_open(self->name, 0, NULL));
}

TEST_F(named, conflicting_attributes_are_refused)
{
	const struct ksync_attr sem = {
		.type = KSYNC_SEM, .flags = KSYNC_OWNED, .max = 4, .max_bypass = 2,
	};
	const char *name = self->name;

	create_object(name, sem);
	EXPECT_EQ(0, try_open(name, 0, NULL));
	EXPECT_EQ(0, try_open(name, O_CREAT, &sem));
	EXPECT_EQ(0, try_open(name, 0, ATTR(.type = KSYNC_SEM)));
	EXPECT_EQ(0, try_open(name, 0, ATTR(.type = KSYNC_SEM, .max = 4, .mode = 0600)));
	EXPECT_EQ(-EPROTOTYPE, try_open(name, O_CREAT, ATTR(.type = KSYNC_SEM)));
	EXPECT_EQ(-EPROTOTYPE, try_open(name, 0, ATTR(.type = KSYNC_MUTEX)));
	EXPECT_EQ(-EPROTOTYPE, try_open(name, 0, ATTR(.type = KSYNC_SEM, .max = 5)));
	EXPECT_EQ(-EPROTOTYPE, try_open(name, 0, ATTR(.type = KSYNC_SEM, .max_bypass = 1)));
	EXPECT_EQ(-EPROTOTYPE, try_open(name, 0, ATTR(.mode = 0660)));
	EXPECT_EQ(-EPROTOTYPE, try_open(name, 0, ATTR(.flags = KSYNC_ISOLATED)));
	EXPECT_EQ(-EPROTOTYPE, try_open(name, 0, ATTR(.flags = KSYNC_PERSIST)));
}

#define NR_RACERS	4
#define NR_NAMES	50

/* Opens or creates a semaphore of one permit under each name; returns the permits it got. */
static long op_race_to_create(const struct call *call)
{
	long permits = 0;

	MUST(RUN(op_acquire, call->obj));
	for (int i = 0; i < NR_NAMES; i++) {
		struct ksync *sem;

		MUST(ksync_open(&sem, format("%s.%d", (const char *)call->arg, i), O_CREAT,
				ATTR(.type = KSYNC_SEM, .value = 1)));
		permits += !ksync_sem_trywait(sem, 1);
	}
	return permits;
}

TEST_F(named, open_or_create_is_atomic)
{
	struct ksync *start = NEW_OBJECT(KSYNC_SEM);
	struct actor *racers[NR_RACERS];
	long permits = 0;

	for (int i = 0; i < NR_RACERS; i++) {
		racers[i] = actor_process();
		ASSERT_TRUE(BLOCKS(racers[i], op_race_to_create, start, .arg = self->name));
	}
	ASSERT_EQ(0, ksync_sem_post(start, NR_RACERS));
	for (int i = 0; i < NR_RACERS; i++)
		permits += actor_result(racers[i]);
	ASSERT_EQ(NR_NAMES, permits);
}

TEST_F(named, lives_while_a_handle_or_a_hold_does)
{
	for (enum route route = ROUTE_LIBRARY; route <= ROUTE_ISOLATED; route++) {
		struct ksync *lock;

		use_route(route);
		lock = create_object(self->name, (struct ksync_attr){ 0 });
		ASSERT_EQ(0, RUN(op_acquire, lock));
		ksync_close(lock);
		ASSERT_EQ(0, ksync_open(&lock, self->name, 0, NULL));
		ASSERT_EQ(0, RUN(op_release, lock));
		ksync_close(lock);
		ASSERT_EQ(-ENOENT, try_open(self->name, 0, NULL));
	}
}

static long op_lock_and_close(const struct call *call)
{
	struct ksync *lock;

	MUST(ksync_open(&lock, call->arg, O_CREAT, ATTR(.flags = call->n)));
	MUST(ksync_lock(lock, NULL));
	ksync_close(lock);
	return 0;
}

TEST_F(named, goes_with_its_last_holder_unless_persistent)
{
	struct actor *first = actor_process(), *second = actor_process();
	struct ksync *lock;

	ASK(first, op_lock_and_close, NULL, .arg = self->name);
	ASSERT_EQ(0, try_open(self->name, 0, NULL));
	actor_kill(first);
	ASSERT_EQ(-ENOENT, try_open(self->name, 0, NULL));

	ASK(second, op_lock_and_close, NULL, .n = KSYNC_PERSIST, .arg = self->name);
	actor_kill(second);
	ASSERT_EQ(0, ksync_open(&lock, self->name, 0, NULL));
	ASSERT_EQ(KSYNC_ABANDONED, ksync_trylock(lock));
}

TEST_F(named, persistent_buffer_keeps_its_messages_until_unlinked)
{
	const struct ksync_attr attr = { .type = KSYNC_BUFFER, .flags = KSYNC_PERSIST };
	struct ksync *buf = create_object(self->name, attr), *successor;
	const uint64_t id = info_of(buf).id;

	ASSERT_EQ(0, RUN(op_put, buf, .n = 7));
	ksync_close(buf);
	ASSERT_EQ(0, ksync_open(&buf, self->name, 0, NULL));

	ASSERT_EQ(0, ksync_unlink(self->name));
	ASSERT_EQ(-ENOENT, ksync_unlink(self->name));
	ASSERT_EQ(KSYNC_STATE_UNLINKED, info_of(buf).state);
	successor = create_object(self->name, attr);
	ASSERT_EQ(-EAGAIN, RUN(op_get, successor, .flags = KSYNC_TRY));
	ASSERT_EQ(7, RUN(op_get, buf));

	ksync_close(buf);
	ASSERT_FALSE(is_visible(id));
	ASSERT_EQ(0, try_open(self->name, 0, NULL));
}

/* Sends *fd, or receives into it. */
static void pass_fd(int sock, int *fd, bool sending)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(int))];
	} control = { .header = {
		.cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS,
	} };
	struct msghdr msg = { .msg_control = &control, .msg_controllen = sizeof(control) };

	memcpy(CMSG_DATA(&control.header), fd, sizeof(*fd));
	MUST(sending ? sendmsg(sock, &msg, 0) : recvmsg(sock, &msg, 0));
	memcpy(fd, CMSG_DATA(&control.header), sizeof(*fd));
}

static long op_receive_and_lock(const struct call *call)
{
	struct ksync *lock;
	int fd = -1;

	if (!geteuid())
		become_user(BOB);
	pass_fd(call->n, &fd, false);
	MUST(ksync_from_fd(&lock, fd));
	return ksync_lock(lock, NULL);
}

TEST(passed_descriptor_carries_access_but_no_hold)
{
	struct actor *receiver;
	struct ksync *lock;
	int socks[2], fd;

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_DGRAM, 0, socks));
	receiver = actor_process();
	lock = NEW_OBJECT(KSYNC_MUTEX);
	fd = ksync_fd(lock);
	ASSERT_EQ(0, ksync_lock(lock, NULL));
	pass_fd(socks[0], &fd, true);
	START(receiver, op_receive_and_lock, NULL, .n = socks[1]);
	ASSERT_TRUE(actor_queued(receiver, lock));
	ASSERT_EQ(0, ksync_unlock(lock));
	ASSERT_EQ(0, actor_result(receiver));
	actor_kill(receiver);
	ASSERT_EQ(KSYNC_ABANDONED, ksync_trylock(lock));
}

TEST(other_descriptor_is_refused_and_left_open)
{
	struct ksync *obj;

	ASSERT_EQ(-EBADF, ksync_from_fd(&obj, -1));
	ASSERT_GT(0, ksync_from_fd(&obj, device_fd()));
	ASSERT_LE(0, fcntl(device_fd(), F_GETFD));
}

KSYNC_TEST_MAIN
