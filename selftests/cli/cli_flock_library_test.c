// SPDX-License-Identifier: MIT
/* "ksync flock" on a file whose object a program uses through the library. */
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <sysexits.h>

#include "harness.h"

/* Runs "ksync flock OPTION 0", with the file as its input. */
static pid_t start_flock(int file, const char *option)
{
	const pid_t child = MUST(fork());

	if (!child) {
		MUST(dup2(file, STDIN_FILENO));
		execlp("ksync", "ksync", "flock", option, "0", NULL);
		_exit(127);
	}
	return child;
}

static int exit_status(pid_t child)
{
	int status;

	MUST(waitpid(child, &status, 0));
	return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

TEST(a_mutex_keeps_it_out_and_is_kept_out)
{
	const int file = MUST(memfd_create("lock", MFD_CLOEXEC));
	struct ksync_party waiter;
	struct ksync *mutex;
	pid_t child;

	ASSERT_EQ(0, ksync_open_file(&mutex, file, NULL));
	ASSERT_EQ(0, ksync_lock(mutex, NULL));
	EXPECT_EQ(1, exit_status(start_flock(file, "-n")));

	child = start_flock(file, "-x");
	ASSERT_TRUE(await_waiters(mutex, 1));
	ASSERT_EQ(0, find_waiter(mutex, child, &waiter));
	ASSERT_EQ(0, ksync_break(info_of(mutex).id, waiter.id, KSYNC_BREAK_FAIL));
	EXPECT_EQ(EX_TEMPFAIL, exit_status(child));

	child = start_flock(file, "-s");
	ASSERT_TRUE(await_waiters(mutex, 1));
	ASSERT_EQ(0, ksync_unlock(mutex));
	EXPECT_EQ(0, exit_status(child));
	EXPECT_EQ(-EAGAIN, ksync_trylock(mutex));
	close(file);
	EXPECT_EQ(0, ksync_lock(mutex, NULL));
	ksync_close(mutex);
}

TEST(a_reader_keeps_an_upgrade_out)
{
	const int file = MUST(memfd_create("lock", MFD_CLOEXEC));
	struct ksync *rwlock;
	pid_t child;

	ASSERT_EQ(0, ksync_open_file(&rwlock, file, ATTR(.type = KSYNC_RWLOCK)));
	ASSERT_EQ(0, ksync_acquire(rwlock, 1, KSYNC_SHARED, NULL));
	ASSERT_EQ(0, exit_status(start_flock(file, "-s")));
	EXPECT_EQ(1, exit_status(start_flock(file, "-xn")));

	ASSERT_EQ(0, exit_status(start_flock(file, "-s")));
	child = start_flock(file, "-x");
	ASSERT_TRUE(await_waiters(rwlock, 1));
	ASSERT_EQ(0, ksync_unlock(rwlock));
	EXPECT_EQ(0, exit_status(child));
}

static long op_open_and_lock(const struct call *call)
{
	struct ksync *lock;

	return ksync_open_file(&lock, call->n, call->arg) ?: ksync_lock(lock, NULL);
}

TEST(any_lock_of_any_user_keeps_it_out)
{
	static struct ksync_attr attrs[] = {
		{ .type = KSYNC_SPINLOCK },
		{ .type = KSYNC_MUTEX, .flags = KSYNC_MAPPED },
		{ .type = KSYNC_RWLOCK, .flags = KSYNC_MAPPED },
	};

	SKIP_UNLESS_ROOT();
	for (size_t i = 0; i < ARRAY_SIZE(attrs); i++) {
		const int file = MUST(memfd_create("lock", MFD_CLOEXEC));
		struct actor *holder = actor_process();

		ASSERT_EQ(0, ASK(holder, op_become, NULL, .n = ALICE));
		ASSERT_EQ(0, ASK(holder, op_open_and_lock, NULL, .n = file, .arg = &attrs[i]));
		EXPECT_EQ(1, exit_status(start_flock(file, "-n")));
	}
}

TEST(a_mutex_keeps_it_out_without_proc)
{
	const int file = MUST(memfd_create("lock", MFD_CLOEXEC));
	struct ksync *mutex;
	pid_t child;

	SKIP_UNLESS_ROOT();
	ASSERT_EQ(0, unshare(CLONE_NEWNS));
	ASSERT_EQ(0, mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
	ASSERT_EQ(0, mount("none", "/proc", "tmpfs", 0, NULL));
	ASSERT_EQ(0, ksync_open_file(&mutex, file, NULL));
	ASSERT_EQ(0, ksync_lock(mutex, NULL));
	child = start_flock(file, "-x");
	ASSERT_TRUE(await_waiters(mutex, 1));
	ASSERT_EQ(0, ksync_unlock(mutex));
	EXPECT_EQ(0, exit_status(child));
}

TEST(a_command_run_without_a_fork_is_not_taken_for_a_program_of_the_library)
{
	const int file = MUST(memfd_create("lock", 0));
	const char *path = format("/proc/self/fd/%d", file);
	struct ksync *mutex;

	ASSERT_EQ(0, ksync_open_file(&mutex, file, NULL));
	EXPECT_EQ(0, system(format("ksync flock -F -s %s sh -c 'ksync flock -ns %s true; exit $?'",
				   path, path)));
}

KSYNC_TEST_MAIN
