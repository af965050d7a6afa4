// SPDX-License-Identifier: MIT
/* Scenarios of ksync_sem_post() in a signal handler. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#include "loader.h"

#define PLENTY (1 << 20)

static struct ksync *plain, *owned;
static struct worker worker;

static struct ksync *create_sem(unsigned int flags, unsigned int value, unsigned int max)
{
	return create(&lib, (struct ksync_attr){ .type = KSYNC_SEM, .flags = flags, .value = value,
						 .max = max });
}

static unsigned int free_permits(struct ksync *sem)
{
	struct ksync_info info;

	CHECK(!lib.query(sem, 0, &info, NULL));
	return info.value;
}

/* What a handler may not do: allocate, since it may have interrupted malloc(), or change errno. */
static int post_safely(struct ksync *sem)
{
	unsigned long allocations = nr_allocations;
	int result, saved_errno = errno;

	errno = EDOM;
	result = lib.sem_post(sem, 1);
	CHECK(errno == EDOM);
	CHECK(nr_allocations == allocations);
	errno = saved_errno;
	return result;
}

/* Each semaphore has room for two posts. */
static void post_until_refused(int number)
{
	unsigned long ioctls;

	CHECK(!post_safely(plain));
	ioctls = nr_ioctls;
	CHECK(!post_safely(plain));
	/* A thread that only ever posts gets the fast path too. */
	CHECK(nr_ioctls == ioctls);
	CHECK(post_safely(plain) == -EOVERFLOW);

	for (int i = 0; i < 2; i++)
		CHECK(!post_safely(owned));
	CHECK(post_safely(owned) == -EPERM);
}

static void raise_signal(void)
{
	CHECK(!raise(SIGUSR1));
}

/* As a thread's first call of the library, and as the first operation on a handle. */
void scenario_post_first(void)
{
	worker_start(&worker);
	lib = load(paths[0]);
	plain = create_sem(0, 0, 2);
	owned = create_sem(KSYNC_OWNED, 2, 2);
	CHECK(!lib.acquire(owned, 2, KSYNC_PROCESS, NULL));
	CHECK(!sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = post_until_refused }, NULL));
	worker_run(&worker, raise_signal);
	CHECK(free_permits(plain) == 2 && free_permits(owned) == 2);
}

#ifdef __x86_64__

#define TRAP_FLAG 0x100

/* Called in a SIGTRAP handler after each instruction, until it returns false or is cleared. */
static bool (*volatile after_instruction)(void);
static volatile unsigned int steps;

static void on_trap(int number, siginfo_t *info, void *context)
{
	greg_t *flags = &((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL];

	if (number == SIGUSR1)
		*flags |= TRAP_FLAG;
	else if (!after_instruction || !after_instruction())
		*flags &= ~TRAP_FLAG;
}

static void start_stepping(bool (*handler)(void))
{
	const struct sigaction action = { .sa_sigaction = on_trap, .sa_flags = SA_SIGINFO };

	CHECK(!sigaction(SIGTRAP, &action, NULL) && !sigaction(SIGUSR1, &action, NULL));
	steps = 0;
	after_instruction = handler;
	/* Not raise(), which in musl blocks signals and so has a long way back. */
	CHECK(!syscall(SYS_tgkill, getpid(), gettid(), SIGUSR1));
}

static void stop_stepping(void)
{
	after_instruction = NULL;
}

static bool post_both(void)
{
	CHECK(!post_safely(plain) && !post_safely(owned));
	steps++;
	return true;
}

/* Locks a new mutex, whose descriptor is at least min_fd, with a post after each instruction. */
static void lock_between_posts(int min_fd)
{
	struct ksync *original = create(&lib, (struct ksync_attr){ .type = KSYNC_MUTEX }), *mutex;
	unsigned int before = free_permits(plain);

	CHECK(!lib.from_fd(&mutex, fcntl(lib.fd(original), F_DUPFD, min_fd)));
	start_stepping(post_both);
	CHECK(!lib.lock(mutex, NULL));
	stop_stepping();
	CHECK(steps > 0 && free_permits(plain) == before + steps);
	CHECK(!lib.unlock(mutex));
	check_fast_path(&lib, mutex);
}

static void attach_between_posts(void)
{
	/* The thread's table is made. The posts come from the process's hold. */
	CHECK(!lib.acquire(owned, PLENTY, KSYNC_PROCESS, NULL));
	lock_between_posts(0);
	CHECK(free_permits(owned) == steps);
	CHECK(!lib.sem_post(owned, PLENTY - steps));

	/* The table grows and moves, while the posts use the thread's own entry in it. */
	CHECK(!lib.sem_wait(owned, PLENTY, NULL));
	lock_between_posts(1000);
	CHECK(free_permits(owned) == steps);
}

void scenario_post_during_attach(void)
{
	lib = load(paths[0]);
	plain = create_sem(0, 0, 0);
	owned = create_sem(KSYNC_OWNED, PLENTY, PLENTY);
	worker_start(&worker);
	worker_run(&worker, attach_between_posts);
	worker_exit(&worker);
	CHECK(!table_bytes());
}

#define PERMITS 4

static struct ksync *stepped;
static unsigned int interrupt_at;
static volatile int handler_result;

/* KSYNC_NO_DETECT sends it to the kernel, which then publishes the word afresh. */
static void rival_takes(void)
{
	CHECK(!lib.acquire(stepped, 1, KSYNC_TRY | KSYNC_NO_DETECT, NULL));
}

static void rival_gives(void)
{
	CHECK(!lib.sem_post(stepped, 1));
}

/*
 * Another thread takes what the handler posted. That puts the word back as the
 * interrupted call last read it, so that call's swap alone cannot notice the post.
 */
static bool post_at_one_step(void)
{
	if (steps++ < interrupt_at)
		return true;
	handler_result = post_safely(stepped);
	if (!handler_result)
		worker_run(&worker, rival_takes);
	return false;
}

/* One round of a sweep. Returns false if the call ended before the interruption was due. */
static bool interrupt_call(bool waits, unsigned int held)
{
	bool has_holders = stepped == owned, interrupted;
	int result;

	CHECK(!lib.sem_wait(stepped, held, NULL) && free_permits(stepped) == PERMITS - held);
	start_stepping(post_at_one_step);
	result = waits ? lib.sem_trywait(stepped, 1) : lib.sem_post(stepped, 1);
	stop_stepping();
	interrupted = steps > interrupt_at;

	if (interrupted && has_holders && !waits && held == 1)
		CHECK((!result && handler_result == -EPERM) || (result == -EPERM && !handler_result));
	else
		CHECK(!result && (!interrupted || !handler_result));
	if (!result)
		held = waits ? held + 1 : held - 1;
	if (interrupted && !handler_result) {
		held--;
		worker_run(&worker, rival_gives);
	}
	CHECK(free_permits(stepped) == PERMITS - held);
	CHECK(!held || !lib.sem_post(stepped, held));
	CHECK(free_permits(stepped) == PERMITS);
	return interrupted;
}

static void sweep(struct ksync *sem, bool waits, unsigned int held)
{
	stepped = sem;
	for (interrupt_at = 0; interrupt_call(waits, held); interrupt_at++)
		;
	CHECK(interrupt_at > 10);
}

/* At each instruction of a wait and of a post on the same semaphore. */
void scenario_post_in_mid_step(void)
{
	lib = load(paths[0]);
	plain = create_sem(0, PERMITS, 0);
	owned = create_sem(KSYNC_OWNED, PERMITS, PERMITS);
	worker_start(&worker);
	sweep(plain, true, 1);
	sweep(plain, false, 2);
	sweep(owned, true, 1);
	sweep(owned, false, 2);
	/* The handler and the interrupted call post the same permit, and only one may succeed. */
	sweep(owned, false, 1);
}

#endif /* __x86_64__ */
