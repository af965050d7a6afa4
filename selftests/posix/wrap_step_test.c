// SPDX-License-Identifier: MIT
/* A wrapped process is killed at each instruction of a lock and its unlock. */
#include "cpu.h"
#include "harness.h"
#include "stepper.h"
#include "wrapped.h"

/* Enough for the library to map the page, so that the stepped call makes no system call. */
#define WARM_UP 3

static long use_mutex(const struct call *call)
{
	return pthread_mutex_lock(call->arg) ?: pthread_mutex_unlock(call->arg);
}

static long use_to_write(const struct call *call)
{
	return pthread_rwlock_wrlock(call->arg) ?: pthread_rwlock_unlock(call->arg);
}

static long use_to_read(const struct call *call)
{
	return pthread_rwlock_rdlock(call->arg) ?: pthread_rwlock_unlock(call->arg);
}

FIXTURE(step) {};

FIXTURE_VARIANT(step) {
	long (*use)(const struct call *call);
	long (*exclude)(const struct call *call);
	long (*give)(const struct call *call);
};

ADD_VARIANT(step, mutex, use_mutex, op_mutex_lock, op_mutex_unlock);
ADD_VARIANT(step, writer, use_to_write, op_wrlock, op_rwunlock);
ADD_VARIANT(step, reader, use_to_read, op_wrlock, op_rwunlock);

FIXTURE_SETUP(step)
{
	if (!stepper_works() || !getenv("KSYNC_SLOW_TESTS"))
		SKIP(return, "runs in 'make test-posix', on a CPU that can step atomic operations");
	pin_to_one_cpu();
	capture_warnings();
}

FIXTURE_TEARDOWN(step)
{
}

static long op_warm_up(const struct call *call)
{
	for (int i = 0; i < WARM_UP; i++)
		MUST(-run_call(call->arg));
	return 0;
}

TEST_F(step, it_is_free_afterwards_for_wrapped_and_unwrapped)
{
	void *lock = variant->use == use_mutex ? (void *)new_mutex(PTHREAD_MUTEX_NORMAL) :
						 (void *)new_rwlock(PTHREAD_RWLOCK_DEFAULT_NP);
	const struct call use = { variant->use, .arg = lock };
	unsigned int steps = 0, left_locked = 0;
	bool at_end;

	do {
		struct stepper *victim = stepper_new();
		bool locked;

		MUST(ASK(victim->actor, op_warm_up, NULL, .arg = (void *)&use));
		at_end = stepper_pause(victim, &use, steps++);
		actor_kill(victim->actor);
		locked = RUN(variant->exclude, NULL, .arg = lock, .flags = KSYNC_TRY | UNWRAPPED);
		if (!locked)
			ASSERT_EQ(0, RUN(variant->give, NULL, .arg = lock, .flags = UNWRAPPED));
		left_locked += locked;

		ASSERT_EQ(0, RUN(variant->exclude, NULL, .arg = lock, .flags = KSYNC_TRY));
		ASSERT_EQ(0, RUN(variant->give, NULL, .arg = lock));
		ASSERT_EQ(left_locked, count_warnings("died"));
		ASSERT_EQ(0, RUN(variant->exclude, NULL, .arg = lock, .flags = KSYNC_TRY | UNWRAPPED));
		ASSERT_EQ(0, RUN(variant->give, NULL, .arg = lock, .flags = UNWRAPPED));
		/* glibc's writer leaves a write phase behind, which would send the victim another way. */
		ASSERT_EQ(0, run_call(&use));
	} while (!at_end);
	TH_LOG("%u steps, %u of them with glibc's side locked", steps, left_locked);
	EXPECT_GT(left_locked, 0);
}

WRAPPED_TEST_MAIN(NULL)
