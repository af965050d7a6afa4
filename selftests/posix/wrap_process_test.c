// SPDX-License-Identifier: MIT
/* "ksync wrap --all" among what processes do: fork, exec, remap memory, and use up or close descriptors. */
#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "harness.h"
#include "wrapped.h"

#define NO_KIND PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_NONE
/* So often that the library maps the page. */
#define OFTEN 8

static void use(pthread_mutex_t *mutex)
{
	for (int i = 0; i < OFTEN; i++)
		MUST(-(pthread_mutex_lock(mutex) ?: pthread_mutex_unlock(mutex)));
}

static long op_lock_all(const struct call *call)
{
	pthread_mutex_t *mutexes = call->arg;

	for (unsigned int i = 0; i < call->n; i++)
		MUST(-pthread_mutex_trylock(&mutexes[i]));
	return 0;
}

TEST(many_locks_are_held_at_once_with_few_descriptors)
{
	const unsigned int count = getenv("KSYNC_SLOW_TESTS") ? 100000 : 1500;
	pthread_mutex_t *mutexes = shared_alloc(count * sizeof(*mutexes));
	struct actor *holder;
	int spare = 0;

	capture_warnings();
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 1024, 1024 }));
	for (unsigned int i = 0; i < count; i++)
		init_mutex(&mutexes[i], NO_KIND);
	holder = actor_process();
	ASSERT_EQ(0, RUN(op_lock_all, NULL, count, .arg = mutexes));
	EXPECT_TRUE(is_holder(object_at(&mutexes[0]), gettid()));
	EXPECT_TRUE(is_holder(object_at(&mutexes[count - 1]), gettid()));
	for (unsigned int i = 0; i < count; i++)
		ASSERT_EQ(0, pthread_mutex_unlock(&mutexes[i]));
	EXPECT_EQ(0, ASK(holder, op_lock_all, NULL, 1000, .arg = mutexes));
	EXPECT_STREQ("", warnings());
	while (dup(STDERR_FILENO) >= 0)
		spare++;
	EXPECT_GT(spare, 850);
}

static long op_close_everything(const struct call *call)
{
	int null;

	closefrom(STDERR_FILENO + 1);
	/* The numbers that the library had now mean something else. */
	null = MUST(open("/dev/null", O_RDONLY));
	for (int fd = 256; fd < 256 + (int)call->n; fd++)
		MUST(dup2(null, fd));
	return 0;
}

static long op_count_open(const struct call *call)
{
	long count = 0;

	for (int fd = 256; fd < 256 + (int)call->n; fd++)
		count += !fcntl(fd, F_GETSIG);
	return count;
}

TEST(a_program_may_close_all_its_descriptors)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);
	struct actor *holder, *waiter;

	capture_warnings();
	holder = actor_process();
	waiter = actor_process();
	for (unsigned int reused = 0; reused <= 8; reused += 8) {
		ASSERT_EQ(0, DO(holder, op_mutex_lock, mutex));
		ASSERT_EQ(0, ASK(holder, op_close_everything, NULL, reused));
		BEGIN(waiter, op_mutex_lock, mutex);
		ASSERT_TRUE(actor_queued(waiter, object_at(mutex)));
		ASSERT_EQ(0, DO(holder, op_mutex_unlock, mutex));
		ASSERT_EQ(0, actor_result(waiter));
		ASSERT_EQ(0, DO(waiter, op_mutex_unlock, mutex));
		EXPECT_EQ(reused, ASK(holder, op_count_open, NULL, reused));
	}
	EXPECT_STREQ("", warnings());
}

TEST(with_no_descriptor_left_glibc_serves_and_says_so)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_RECURSIVE);
	struct actor *other;

	capture_warnings();
	other = actor_process();
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 3, 3 }));
	ASSERT_EQ(0, pthread_mutex_lock(mutex));
	ASSERT_EQ(0, pthread_mutex_lock(mutex));
	EXPECT_EQ(1, count_warnings("left to glibc"));
	ASSERT_EQ(0, pthread_mutex_unlock(mutex));
	EXPECT_EQ(EBUSY, DO(other, op_mutex_lock, mutex, KSYNC_TRY));
	ASSERT_EQ(0, pthread_mutex_unlock(mutex));
	EXPECT_EQ(0, DO(other, op_mutex_lock, mutex, KSYNC_TRY));
}

TEST(an_unlock_for_another_that_cannot_reach_ksync_says_so)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);

	capture_warnings();
	ASSERT_EQ(0, DO(actor_process(), op_mutex_lock, mutex));
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 3, 3 }));
	ASSERT_EQ(0, pthread_mutex_unlock(mutex));
	EXPECT_EQ(1, count_warnings("cannot reach it to unlock it"));
}

TEST(other_memory_at_the_same_address_is_another_lock)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);
	const size_t size = getpagesize();
	void *page = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	for (int i = 0; i < 2; i++) {
		/* As if another process had initialized it. */
		memcpy(page, mutex, sizeof(*mutex));
		use(page);
		ASSERT_EQ(0, pthread_mutex_lock(page));
		EXPECT_TRUE(is_holder(object_at(page), gettid()));
		ASSERT_EQ(0, pthread_mutex_unlock(page));
		ASSERT_EQ(page, mmap(page, size, PROT_READ | PROT_WRITE,
				     MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0));
	}
}

TEST(a_child_holds_nothing_shared_and_its_own_copy_of_the_private)
{
	static pthread_mutex_t private = PTHREAD_MUTEX_INITIALIZER;
	pthread_mutex_t *shared = new_mutex(PTHREAD_MUTEX_RECURSIVE);
	struct actor *child;

	capture_warnings();
	use(shared);
	use(&private);
	ASSERT_EQ(0, pthread_mutex_lock(shared));
	ASSERT_EQ(0, pthread_mutex_lock(&private));
	child = actor_process();
	EXPECT_EQ(EBUSY, DO(child, op_mutex_lock, shared, KSYNC_TRY));
	EXPECT_EQ(EBUSY, DO(actor_thread_in(child), op_mutex_lock, &private, KSYNC_TRY));
	/* As a pthread_atfork() handler does. */
	EXPECT_EQ(0, DO(child, op_mutex_unlock, &private));
	EXPECT_EQ(0, DO(child, op_mutex_lock, &private, KSYNC_TRY));
	EXPECT_EQ(EBUSY, DO(actor_thread(), op_mutex_lock, &private, KSYNC_TRY));
	EXPECT_STREQ("", warnings());
}

TEST(an_exec_passes_the_lock_on)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_NORMAL);
	struct actor *holder;

	capture_warnings();
	holder = actor_process();
	ASSERT_EQ(0, DO(holder, op_mutex_lock, mutex));
	actor_exec(holder);
	EXPECT_EQ(0, pthread_mutex_lock(mutex));
	EXPECT_EQ(1, count_warnings("its holder died"));
}

TEST(a_plugin_is_wrapped_even_if_it_binds_deeply)
{
	void *plugin = dlopen(format("%s/selftests/posix/locker.so", getenv("KSYNC_BUILD")),
			      RTLD_LAZY | RTLD_DEEPBIND);
	char *file = format("/dev/shm/locker.%d", getpid());
	int (*locker)(int argc, char **argv);
	pid_t victim;

	ASSERT_NE(NULL, plugin);
	locker = dlsym(plugin, "main");
	capture_warnings();
	victim = fork_bound();
	if (!victim)
		_exit(locker(3, (char *[]){ "", file, "die" }));
	ASSERT_EQ(128 + SIGKILL, reap(victim));
	EXPECT_EQ(0, locker(3, (char *[]){ "", file, "pass" }));
	EXPECT_EQ(1, count_warnings("its holder died"));
	unlink(file);
}

TEST(a_plugin_is_still_found_by_the_programs_own_runpath)
{
	EXPECT_NE(NULL, dlopen("locker.so", RTLD_NOW));
}

static int count_deadlocked(const struct ksync_info *info, const struct ksync_party *parties, void *count)
{
	for (unsigned int i = 0; i < info->nr_waiters; i++) {
		if (!strncmp(info->name, "wrap_process_test+0x", 20))
			*(int *)count += !!(parties[info->nr_holders + i].flags & KSYNC_PARTY_DEADLOCKED);
	}
	return 0;
}

static int nr_deadlocked(void)
{
	int count = 0;

	MUST(ksync_list(KSYNC_QUERY_DEADLOCKS, count_deadlocked, &count));
	return count;
}

TEST(a_deadlock_between_threads_is_explained_and_stays)
{
	static pthread_mutex_t left = PTHREAD_MUTEX_INITIALIZER, right = PTHREAD_MUTEX_INITIALIZER;
	struct actor *first, *second;

	capture_warnings();
	first = actor_process();
	second = actor_thread_in(first);
	ASSERT_EQ(0, DO(first, op_mutex_lock, &left));
	ASSERT_EQ(0, DO(second, op_mutex_lock, &right));
	BEGIN(first, op_mutex_lock, &right);
	BEGIN(second, op_mutex_lock, &left);
	ASSERT_TRUE(EVENTUALLY(count_warnings("waits for mutex wrap_process_test+0x") >= 2));
	EXPECT_TRUE(EVENTUALLY(nr_deadlocked() == 2));
	EXPECT_GE(count_warnings(format("held by wrap_process_te[%d]", second->tid)), 1);
	EXPECT_FALSE(actor_done(first) || actor_done(second));
	actor_kill(first);
}

WRAPPED_TEST_MAIN("--all")
