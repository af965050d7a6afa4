// SPDX-License-Identifier: MIT
/* Objects that are found by a file. */
#include <sched.h>
#include <sys/eventfd.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "harness.h"

/* Each case works in a filesystem of its own, which goes with its mount namespace. */
FIXTURE(file) {};

FIXTURE_SETUP(file)
{
	SKIP_UNLESS_ROOT();
	ASSERT_EQ(0, unshare(CLONE_NEWNS));
	ASSERT_EQ(0, mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
	ASSERT_EQ(0, mount("test", "/mnt", "tmpfs", 0, NULL));
	ASSERT_EQ(0, chdir("/mnt"));
	umask(0);
	close(MUST(creat("a", 0644)));
}

FIXTURE_TEARDOWN(file) {}

static int open_path_with(struct ksync **obj, const char *path, const struct ksync_attr *attr)
{
	const int fd = MUST(open(path, O_RDONLY));
	const int err = ksync_open_file(obj, fd, attr);

	close(fd);
	return err;
}

static struct ksync *open_path(const char *path)
{
	struct ksync *obj;

	MUST(open_path_with(&obj, path, NULL));
	return obj;
}

static uint64_t id_at(const char *path)
{
	struct ksync *obj = open_path(path);
	const uint64_t id = info_of(obj).id;

	ksync_close(obj);
	return id;
}

TEST_F(file, has_one_object_by_every_path)
{
	const struct ksync_info info = info_of(open_path("a"));

	EXPECT_STREQ("/mnt/a", info.name);
	EXPECT_EQ(KSYNC_STATE_FILE, info.state);
	EXPECT_EQ(KSYNC_MUTEX, info.attr.type);
	EXPECT_EQ(-ENOENT, try_open(info.name, 0, NULL));

	ASSERT_EQ(0, symlink("a", "soft") || link("a", "hard") || mkdir("bound", 0755));
	ASSERT_EQ(0, mount(".", "bound", NULL, MS_BIND, NULL));
	EXPECT_EQ(info.id, id_at("./a"));
	EXPECT_EQ(info.id, id_at("soft"));
	EXPECT_EQ(info.id, id_at("hard"));
	EXPECT_EQ(info.id, id_at("bound/a"));
	ASSERT_EQ(0, rename("a", "renamed"));
	EXPECT_EQ(info.id, id_at("renamed"));
	EXPECT_NE(info.id, id_at("."));
}

TEST_F(file, keeps_its_object_when_caches_are_dropped)
{
	uint64_t id;

	SKIP_UNLESS_GUEST();
	/* Unlike tmpfs, overlayfs forgets an inode that nothing uses. */
	ASSERT_EQ(0, mkdir("lower", 0755) || mkdir("upper", 0755) || mkdir("work", 0755) ||
		     mkdir("merged", 0755) || rename("a", "lower/a"));
	ASSERT_EQ(0, mount("test", "merged", "overlay", 0, "lowerdir=lower,upperdir=upper,workdir=work"));
	id = info_of(open_path("merged/a")).id;
	ASSERT_EQ(0, mount(NULL, "merged", NULL, MS_REMOUNT, NULL));
	EXPECT_EQ(id, id_at("merged/a"));
	/* This copies it up, to another inode underneath. */
	ASSERT_EQ(0, write_text("merged/a", "changed"));
	EXPECT_EQ(id, id_at("merged/a"));
}

static struct ksync *own_lock;

/* Becomes user n, in namespaces in which the file is at /srv/a. */
static long op_enter_container(const struct call *call)
{
	MUST(unshare(CLONE_NEWNS | CLONE_NEWIPC));
	MUST(mount("/mnt", "/srv", NULL, MS_BIND, NULL));
	become_user(call->n);
	/* With flags, it has every capability over namespaces of its own. */
	if (call->flags && unshare(CLONE_NEWUSER | CLONE_NEWIPC))
		return -errno;
	MUST(open_path_with(&own_lock, "/srv/a", call->arg));
	return info_of(own_lock).id;
}

static long op_lock_own(const struct call *call)
{
	return ksync_acquire(own_lock, 1, call->flags, NULL);
}

static long op_sees(const struct call *call)
{
	return is_visible(call->n);
}

static long op_revoke_holder(const struct call *call)
{
	struct ksync_party *holder;
	struct ksync_info info;

	MUST(ksync_query(own_lock, 0, &info, &holder));
	return ksync_break(info.id, holder->id, KSYNC_BREAK_REVOKE);
}

TEST_F(file, excludes_two_users_in_two_containers)
{
	struct actor *alice = actor_process(), *bob = actor_process(), *carol = actor_process();
	const long id = ASK(alice, op_enter_container, NULL, .n = ALICE);
	struct ksync *lock = open_path("a");

	EXPECT_EQ(id, ASK(bob, op_enter_container, NULL, .n = BOB));
	ASSERT_EQ(0, ASK(carol, op_become, NULL, .n = CAROL));
	ASSERT_EQ(0, ASK(bob, op_lock_own, NULL));
	EXPECT_EQ(-EAGAIN, ASK(alice, op_lock_own, NULL, .flags = KSYNC_TRY));

	EXPECT_TRUE(ASK(bob, op_sees, NULL, .n = id));
	EXPECT_TRUE(is_visible(id));
	EXPECT_FALSE(ASK(carol, op_sees, NULL, .n = id));

	ASSERT_TRUE(BLOCKS(alice, op_lock_own, lock));
	actor_kill(bob);
	EXPECT_EQ(KSYNC_ABANDONED, actor_result(alice));
}

TEST_F(file, is_managed_by_its_owner_and_not_by_who_came_first)
{
	struct actor *alice = actor_process();
	const long id = ASK(alice, op_enter_container, NULL, .n = ALICE, .flags = 1);

	if (id < 0)
		SKIP(return, "needs unprivileged user namespaces");
	own_lock = open_path("a");
	ASSERT_EQ(0, ksync_lock(own_lock, NULL));
	EXPECT_EQ(-EPERM, ASK(alice, op_revoke_holder, NULL));
	EXPECT_EQ(0, info_of(own_lock).uid);
	EXPECT_EQ(0, RUN(op_revoke_holder, NULL));
}

TEST_F(file, is_not_taken_for_a_lock_if_a_stranger_made_it_a_semaphore)
{
	static struct ksync_attr wide = { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .value = 100 };
	struct ksync *obj;

	ASSERT_LT(0, ASK(actor_process(), op_enter_container, NULL, .n = ALICE, .arg = &wide));
	EXPECT_EQ(-EPROTOTYPE, open_path_with(&obj, "a", NULL));
	EXPECT_EQ(-EPROTOTYPE, open_path_with(&obj, "a", ATTR(.type = KSYNC_SEM, .flags = KSYNC_OWNED)));
	EXPECT_EQ(0, open_path_with(&obj, "a", &wide));
	EXPECT_EQ(0, system("ksync show /mnt/a | grep -q 100"));
}

/* The file's only user is killed with it locked, and the object goes. */
static void abandon(void)
{
	struct actor *user = actor_process();
	const long id = ASK(user, op_enter_container, NULL, .n = ALICE);

	MUST(ASK(user, op_lock_own, NULL));
	actor_kill(user);
	if (!EVENTUALLY(!strstr(read_text("/sys/kernel/debug/ksync/objects"),
				format("object %ld ", id))))
		die("the object stays");
}

TEST_F(file, keeps_its_mark_for_any_user_but_not_for_its_successor)
{
	struct ksync *lock;

	abandon();
	ASSERT_EQ(0, chown("a", BOB, BOB));
	lock = open_path("a");
	EXPECT_EQ(KSYNC_ABANDONED, ksync_trylock(lock));
	ASSERT_EQ(0, ksync_unlock(lock));
	ksync_close(lock);

	/* Often enough for the inode's memory to be used again. */
	for (int i = 0; i < 50; i++) {
		ASSERT_EQ(0, unlink("a"));
		close(MUST(creat("a", 0644)));
		lock = open_path("a");
		ASSERT_EQ(0, ksync_trylock(lock));
	}
}

TEST_F(file, is_one_object_while_deleted_but_open)
{
	const int fd = MUST(open("a", O_RDONLY));
	struct ksync *before = open_path("a"), *after;

	ASSERT_EQ(0, link("a", "b") || unlink("a") || unlink("b"));
	ASSERT_EQ(0, ksync_open_file(&after, fd, NULL));
	EXPECT_EQ(info_of(before).id, info_of(after).id);
}

static uint64_t free_blocks(void)
{
	struct statvfs usage;

	MUST(statvfs(".", &usage));
	return usage.f_bfree;
}

TEST_F(file, can_be_deleted_and_unmounted_under_its_object)
{
	const uint64_t nr_free = free_blocks();
	struct ksync *deleted = open_path("a"), *unmounted = open_path(".");

	ASSERT_EQ(0, write_text("a", "a block"));
	ASSERT_EQ(0, unlink("a"));
	EXPECT_EQ(nr_free, free_blocks());
	EXPECT_EQ(KSYNC_STATE_FILE | KSYNC_STATE_UNLINKED, info_of(deleted).state);

	close(MUST(creat("a", 0644)));
	abandon();
	ASSERT_EQ(0, chdir("/"));
	EXPECT_EQ(0, umount("/mnt"));
	EXPECT_EQ(KSYNC_STATE_FILE | KSYNC_STATE_UNLINKED, info_of(unmounted).state);
	EXPECT_EQ(0, ksync_trylock(unmounted));
}

TEST_F(file, is_isolated_unless_every_user_asks_otherwise)
{
	struct ksync *obj;

	EXPECT_EQ(KSYNC_ISOLATED, ksync_get_attr(open_path("."))->flags);
	ASSERT_EQ(0, open_path_with(&obj, "a", ATTR(.flags = KSYNC_MAPPED)));
	EXPECT_EQ(KSYNC_MAPPED, ksync_get_attr(obj)->flags);
	EXPECT_EQ(-EPROTOTYPE, open_path_with(&obj, "a", NULL));
	EXPECT_EQ(-EPROTOTYPE, open_path_with(&obj, ".", ATTR(.type = KSYNC_SEM)));
}

TEST_F(file, shows_the_end_of_a_long_path_and_no_control_character)
{
	const char *directory = format("%0200d", 0), *path = format("%s/%0100d\n\302\233z", directory, 1);
	struct ksync_info info;

	ASSERT_EQ(0, mkdir(directory, 0755) || rename("a", path));
	info = info_of(open_path(path));
	EXPECT_STREQ(format("...%0147d/%0100d???z", 0, 1), info.name);
}

TEST_F(file, bad_input_gets_an_errno)
{
	struct ksync *obj;
	int pipes[2];

	ASSERT_EQ(0, pipe(pipes));
	EXPECT_EQ(-EINVAL, ksync_open_file(&obj, pipes[0], NULL));
	EXPECT_EQ(-EINVAL, ksync_open_file(&obj, MUST(socket(AF_UNIX, SOCK_STREAM, 0)), NULL));
	EXPECT_EQ(-EINVAL, ksync_open_file(&obj, MUST(eventfd(0, 0)), NULL));
	EXPECT_EQ(-EBADF, ksync_open_file(&obj, MUST(open("a", O_PATH)), NULL));
	close(pipes[0]);
	EXPECT_EQ(-EBADF, ksync_open_file(&obj, pipes[0], NULL));
	EXPECT_EQ(-EINVAL, open_path_with(&obj, "a", ATTR(.flags = KSYNC_PERSIST)));
	EXPECT_EQ(-EINVAL, open_path_with(&obj, "a", ATTR(.flags = KSYNC_MAPPED | KSYNC_ISOLATED)));
	EXPECT_EQ(-EINVAL, try_open(NULL, 0, ATTR(.flags = KSYNC_MAPPED)));
}

KSYNC_TEST_MAIN
