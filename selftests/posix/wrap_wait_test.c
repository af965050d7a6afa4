// SPDX-License-Identifier: MIT
/* Conditions and barriers under "ksync wrap". */
#include <dlfcn.h>

#include "harness.h"
#include "wrapped.h"

struct mailbox {
	pthread_mutex_t *mutex;
	pthread_cond_t *cond;
	int letters;
	int unlocked_in_cleanup;
};

static long op_receive(const struct call *call)
{
	struct mailbox *box = call->arg;

	MUST(-PTHREAD(call, mutex_lock)(box->mutex));
	while (!box->letters)
		MUST(-PTHREAD(call, cond_wait)(box->cond, box->mutex));
	box->letters--;
	return PTHREAD(call, mutex_unlock)(box->mutex);
}

static long op_send(const struct call *call)
{
	struct mailbox *box = call->arg;

	MUST(-PTHREAD(call, mutex_lock)(box->mutex));
	box->letters++;
	MUST(-PTHREAD(call, cond_signal)(box->cond));
	return PTHREAD(call, mutex_unlock)(box->mutex);
}

FIXTURE(cond) {
	struct mailbox *box;
};

FIXTURE_SETUP(cond)
{
	capture_warnings();
	self->box = shared_alloc(sizeof(*self->box));
	self->box->mutex = new_mutex(PTHREAD_MUTEX_ERRORCHECK);
	self->box->cond = new_cond(CLOCK_MONOTONIC);
}

FIXTURE_TEARDOWN(cond)
{
}

/* In glibc, a later signal waits for the dead waiter to leave. */
TEST_F(cond, a_killed_waiter_takes_nothing_with_it)
{
	struct actor *heir = actor_process();

	for (int i = 0; i < 3; i++) {
		struct actor *victim = actor_process();

		BEGIN(victim, op_receive, self->box);
		ASSERT_TRUE(actor_queued(victim, object_at(self->box->cond)));
		actor_kill(victim);
		BEGIN(heir, op_receive, self->box);
		ASSERT_TRUE(actor_queued(heir, object_at(self->box->cond)));
		ASSERT_EQ(0, RUN(op_send, NULL, .arg = self->box));
		ASSERT_EQ(0, actor_result(heir));
	}
	EXPECT_EQ(0, pthread_cond_destroy(self->box->cond));
	EXPECT_STREQ("", warnings());
}

TEST_F(cond, a_waiter_inherits_the_mutex_of_a_dead_signaller)
{
	struct actor *waiter = actor_process(), *victim = actor_process();

	BEGIN(waiter, op_receive, self->box);
	ASSERT_TRUE(actor_queued(waiter, object_at(self->box->cond)));
	ASSERT_EQ(0, DO(victim, op_mutex_lock, self->box->mutex));
	self->box->letters = 1;
	actor_kill(victim);
	EXPECT_EQ(0, actor_result(waiter));
	EXPECT_EQ(1, count_warnings("its holder died"));
}

TEST_F(cond, times_out_on_its_own_clock_and_holds_the_mutex)
{
	struct timespec until = in_ms(CLOCK_MONOTONIC, 20);

	EXPECT_EQ(EPERM, pthread_cond_timedwait(self->box->cond, self->box->mutex, &until));
	ASSERT_EQ(0, pthread_mutex_lock(self->box->mutex));
	EXPECT_EQ(ETIMEDOUT, pthread_cond_timedwait(self->box->cond, self->box->mutex, &until));
	EXPECT_GE(now_ns(), until.tv_sec * NS_PER_S + until.tv_nsec);
	until = in_ms(CLOCK_REALTIME, 20);
	EXPECT_EQ(ETIMEDOUT, pthread_cond_clockwait(self->box->cond, self->box->mutex, CLOCK_REALTIME, &until));
	EXPECT_TRUE(is_holder(object_at(self->box->mutex), gettid()));
	EXPECT_EQ(0, pthread_mutex_unlock(self->box->mutex));
}

static long op_wait_an_hour(const struct call *call)
{
	const struct timespec until = in_ms(CLOCK_REALTIME, HOUR_S * 1000);
	struct mailbox *box = call->arg;
	int result = 0;

	MUST(-pthread_mutex_lock(box->mutex));
	while (!result && !box->letters)
		result = pthread_cond_clockwait(box->cond, box->mutex, CLOCK_REALTIME, &until);
	return result;
}

/* The library's own wake-ups would hide a module that goes by the wrong clock. */
static long op_wait_an_hour_by_ioctl(const struct call *call)
{
	const struct ksync_cond_wait_args args = {
		.flags = KSYNC_DEADLINE | KSYNC_WALL_CLOCK,
		.mutex = ksync_fd(call->other),
		.deadline_ns = (in_ms(CLOCK_REALTIME, 0).tv_sec + HOUR_S) * NS_PER_S,
	};

	MUST(ksync_lock(call->other, NULL));
	return raw_ioctl(ksync_fd(call->obj), KSYNC_IOC_COND_WAIT, &args);
}

TEST_F(cond, times_out_when_the_wall_clock_is_set)
{
	struct ksync *cond = NEW_OBJECT(KSYNC_COND), *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *wrapped = actor_process(), *direct = actor_process();
	long wrapped_result, direct_result;

	if (!getenv("KSYNC_KERNEL"))
		SKIP(return, "sets the clock, so only in a guest");
	BEGIN(wrapped, op_wait_an_hour, self->box);
	ASSERT_TRUE(actor_queued(wrapped, object_at(self->box->cond)));
	START(direct, op_wait_an_hour_by_ioctl, cond, .other = mutex);
	ASSERT_TRUE(actor_queued(direct, cond));
	ASSERT_EQ(0, shift_wall_clock(HOUR_S));
	wrapped_result = actor_result(wrapped);
	direct_result = actor_result(direct);
	ASSERT_EQ(0, shift_wall_clock(-HOUR_S));
	EXPECT_EQ(ETIMEDOUT, wrapped_result);
	EXPECT_EQ(-ETIMEDOUT, direct_result);
}

TEST_F(cond, an_unwrapped_signal_is_found_though_the_wall_clock_is_set_back)
{
	struct actor *waiter = actor_process();
	long sent, result;

	if (!getenv("KSYNC_KERNEL"))
		SKIP(return, "sets the clock, so only in a guest");
	BEGIN(waiter, op_wait_an_hour, self->box);
	ASSERT_TRUE(actor_queued(waiter, object_at(self->box->cond)));
	ASSERT_EQ(0, shift_wall_clock(-HOUR_S));
	sent = DO(actor_process(), op_send, self->box, UNWRAPPED);
	result = actor_result(waiter);
	ASSERT_EQ(0, shift_wall_clock(HOUR_S));
	EXPECT_EQ(0, sent);
	EXPECT_EQ(0, result);
}

TEST_F(cond, a_handler_runs_at_once_and_without_the_mutex)
{
	struct actor *waiter = actor_process();

	BEGIN(waiter, op_receive, self->box);
	ASSERT_TRUE(actor_queued(waiter, object_at(self->box->cond)));
	ASSERT_EQ(0, pthread_mutex_lock(self->box->mutex));
	actor_signal(waiter, SIG_RESTART);
	ASSERT_TRUE(EVENTUALLY(waiter->signals == 1));
	/* Now it waits for the mutex, with its signal in hand. */
	self->box->letters = 1;
	ASSERT_EQ(0, pthread_cond_signal(self->box->cond));
	ASSERT_TRUE(actor_queued(waiter, object_at(self->box->mutex)));
	actor_signal(waiter, SIG_INTERRUPT);
	ASSERT_TRUE(EVENTUALLY(waiter->signals == 2));
	ASSERT_EQ(0, pthread_mutex_unlock(self->box->mutex));
	EXPECT_EQ(0, actor_result(waiter));
	EXPECT_STREQ("", warnings());
}

static void unlock_box(void *arg)
{
	struct mailbox *box = arg;

	box->unlocked_in_cleanup = !pthread_mutex_unlock(box->mutex);
}

static void *receive_until_cancelled(void *box)
{
	pthread_cleanup_push(unlock_box, box);
	RUN(op_receive, NULL, .arg = box);
	pthread_cleanup_pop(false);
	return NULL;
}

TEST_F(cond, a_cancelled_waiter_cleans_up_with_the_mutex)
{
	pthread_t thread;
	void *result;

	ASSERT_EQ(0, pthread_create(&thread, NULL, receive_until_cancelled, self->box));
	ASSERT_TRUE(await_waiters(object_at(self->box->cond), 1));
	ASSERT_EQ(0, pthread_cancel(thread));
	ASSERT_EQ(0, pthread_join(thread, &result));
	EXPECT_EQ(PTHREAD_CANCELED, result);
	EXPECT_TRUE(self->box->unlocked_in_cleanup);
	EXPECT_EQ(0, pthread_mutex_trylock(self->box->mutex));
	EXPECT_STREQ("", warnings());
}

TEST_F(cond, signals_reach_and_come_from_an_unwrapped_process)
{
	struct actor *wrapped = actor_process(), *stranger = actor_process();

	BEGIN(stranger, op_receive, self->box, UNWRAPPED);
	ASSERT_TRUE(EVENTUALLY(sleeps_on(stranger->tid, self->box->cond, sizeof(pthread_cond_t))));
	ASSERT_EQ(0, DO(wrapped, op_send, self->box));
	ASSERT_EQ(0, actor_result(stranger));
	EXPECT_EQ(1, count_warnings("an unwrapped process"));

	BEGIN(wrapped, op_receive, self->box);
	ASSERT_TRUE(actor_queued(wrapped, object_at(self->box->cond)));
	ASSERT_EQ(0, DO(stranger, op_send, self->box, UNWRAPPED));
	EXPECT_EQ(0, actor_result(wrapped));
}

TEST_F(cond, a_private_one_works_with_a_shared_mutex)
{
	static pthread_cond_t private = PTHREAD_COND_INITIALIZER;
	struct actor *waiter = actor_thread();

	self->box->cond = &private;
	BEGIN(waiter, op_receive, self->box);
	ASSERT_TRUE(EVENTUALLY(sleeps_on(waiter->tid, &private, sizeof(private))));
	ASSERT_EQ(0, RUN(op_send, NULL, .arg = self->box));
	EXPECT_EQ(0, actor_result(waiter));
	EXPECT_EQ(0, pthread_mutex_trylock(self->box->mutex));
}

static long op_wait_once(const struct call *call)
{
	struct mailbox *box = call->arg;

	MUST(-pthread_mutex_lock(box->mutex));
	return pthread_cond_wait(box->cond, box->mutex);
}

/* Such a wait is glibc's, and so ends with a mutex that ksync knows nothing of. */
TEST_F(cond, a_robust_mutex_comes_back_from_a_private_one)
{
	static pthread_cond_t private = PTHREAD_COND_INITIALIZER;
	pthread_mutex_t *mutex = init_mutex(self->box->mutex, PTHREAD_MUTEX_NORMAL,
					    PTHREAD_MUTEX_ROBUST, PTHREAD_PRIO_NONE);
	struct actor *victim = actor_process(), *waiter = actor_thread();

	self->box->cond = &private;
	for (int dies = 0; dies < 2; dies++) {
		BEGIN(waiter, op_wait_once, self->box);
		ASSERT_TRUE(EVENTUALLY(sleeps_on(waiter->tid, &private, sizeof(private))));
		if (dies) {
			ASSERT_EQ(0, DO(victim, op_mutex_lock, mutex));
			actor_kill(victim);
		}
		ASSERT_EQ(0, pthread_cond_signal(&private));
		ASSERT_EQ(dies ? EOWNERDEAD : 0, actor_result(waiter));
		EXPECT_TRUE(dies || is_holder(object_at(mutex), waiter->tid));
		EXPECT_EQ(EBUSY, pthread_mutex_trylock(mutex));
		ASSERT_EQ(0, DO(waiter, op_mutex_unlock, mutex));
	}
}

static void *wait_until_cancelled(void *argument)
{
	struct mailbox *box = argument;

	MUST(-pthread_mutex_lock(box->mutex));
	box->letters++;
	pthread_cleanup_push(unlock_box, box);
	for (;;)
		pthread_cond_wait(box->cond, box->mutex);
	pthread_cleanup_pop(false);
}

TEST_F(cond, a_waiter_cancelled_in_glibc_hides_no_unwrapped_process)
{
	static pthread_cond_t private = PTHREAD_COND_INITIALIZER;
	struct actor *stranger = actor_process();
	pthread_t thread;

	self->box->cond = &private;
	ASSERT_EQ(0, pthread_create(&thread, NULL, wait_until_cancelled, self->box));
	ASSERT_TRUE(EVENTUALLY(__atomic_load_n(&self->box->letters, __ATOMIC_RELAXED)));
	ASSERT_EQ(0, pthread_cancel(thread));
	ASSERT_EQ(0, pthread_join(thread, NULL));
	ASSERT_EQ(0, DO(stranger, op_mutex_lock, self->box->mutex, UNWRAPPED));
	EXPECT_EQ(EBUSY, pthread_mutex_trylock(self->box->mutex));
	EXPECT_EQ(1, count_warnings("an unwrapped process"));
}

#define OLD(name) ((typeof(pthread_##name) *)dlvsym(RTLD_DEFAULT, "pthread_" #name, "GLIBC_2.2.5"))

static long op_wait_the_old_way(const struct call *call)
{
	struct mailbox *box = call->arg;

	MUST(-pthread_mutex_lock(box->mutex));
	box->letters++;
	return OLD(cond_wait)(box->cond, box->mutex);
}

TEST_F(cond, a_program_from_before_glibc_2_3_2_waits_too)
{
	static pthread_cond_t old;
	const struct timespec long_ago = { 0 };
	pthread_mutex_t *mutex = self->box->mutex;
	struct actor *waiter = actor_thread();

	if (!OLD(cond_wait))
		SKIP(return, "glibc has no such version on this architecture");
	self->box->cond = &old;
	BEGIN(waiter, op_wait_the_old_way, self->box);
	ASSERT_TRUE(EVENTUALLY(__atomic_load_n(&self->box->letters, __ATOMIC_RELAXED)));
	ASSERT_EQ(0, pthread_mutex_lock(mutex));
	ASSERT_EQ(0, OLD(cond_signal)(&old));
	ASSERT_EQ(0, pthread_mutex_unlock(mutex));
	ASSERT_EQ(0, actor_result(waiter));
	EXPECT_TRUE(is_holder(object_at(mutex), waiter->tid));
	ASSERT_EQ(0, DO(waiter, op_mutex_unlock, mutex));

	ASSERT_EQ(0, pthread_mutex_lock(mutex));
	EXPECT_EQ(ETIMEDOUT, OLD(cond_timedwait)(&old, mutex, &long_ago));
	EXPECT_TRUE(is_holder(object_at(mutex), gettid()));
	EXPECT_STREQ("", warnings());
}

static bool pass_together(struct actor *other, pthread_barrier_t *barrier)
{
	int own;

	BEGIN(other, op_barrier_wait, barrier);
	own = pthread_barrier_wait(barrier);
	return own + actor_result(other) == PTHREAD_BARRIER_SERIAL_THREAD;
}

TEST(a_barrier_breaks_until_it_is_initialized_again)
{
	pthread_barrier_t *barrier = init_barrier(shared_alloc(sizeof(*barrier)), 2);
	struct actor *victim, *heir;

	capture_warnings();
	victim = actor_process();
	heir = actor_process();
	ASSERT_TRUE(pass_together(victim, barrier));
	actor_kill(victim);
	EXPECT_EQ(EOWNERDEAD, pthread_barrier_wait(barrier));
	EXPECT_EQ(EOWNERDEAD, pthread_barrier_wait(barrier));
	EXPECT_EQ(1, count_warnings("a party was killed"));

	init_barrier(barrier, 1);
	EXPECT_EQ(PTHREAD_BARRIER_SERIAL_THREAD, pthread_barrier_wait(barrier));
	init_barrier(barrier, 2);
	EXPECT_TRUE(pass_together(heir, barrier));
	EXPECT_EQ(0, count_warnings("left to glibc"));
}

TEST(a_barrier_follows_an_unwrapped_party)
{
	pthread_barrier_t *barrier = init_barrier(shared_alloc(sizeof(*barrier)), 2);
	struct actor *wrapped;
	int own;

	capture_warnings();
	wrapped = actor_process();
	BEGIN(wrapped, op_barrier_wait, barrier);
	ASSERT_TRUE(actor_queued(wrapped, object_at(barrier)));
	own = RUN(op_barrier_wait, NULL, .arg = barrier, .flags = UNWRAPPED);
	EXPECT_EQ(PTHREAD_BARRIER_SERIAL_THREAD, own + actor_result(wrapped));
	EXPECT_EQ(1, count_warnings("an unwrapped process"));
}

WRAPPED_TEST_MAIN(NULL)
