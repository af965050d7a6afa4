// SPDX-License-Identifier: MIT
/* "ksync flock" on a file whose object a program uses through the library. */
#include <sys/mman.h>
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

KSYNC_TEST_MAIN
