// SPDX-License-Identifier: MIT
/* Uncontended operations make no system call, whatever happened to the object before. */
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "gate.h"
#include "harness.h"
#include "loan.h"
#include "reaper.h"

FIXTURE(fast) {
	struct ksync *obj;
};

FIXTURE_VARIANT(fast) {
	const struct gate *gate;
	unsigned int flags;
};

FOR_EACH_GATE(ADD_VARIANT, fast);
ADD_VARIANT(fast, reader, .gate = &rwlock_gate, .flags = KSYNC_SHARED);

FIXTURE_SETUP(fast)
{
	self->obj = closed_gate(variant->gate);
}

FIXTURE_TEARDOWN(fast)
{
	ksync_close(self->obj);
}

/* Whether a new process, after its first time, passes the open gate without the kernel. */
static bool passes_in_user_space(struct ksync *obj, const FIXTURE_VARIANT(fast) * const variant)
{
	const uint64_t deadline = after_ms(60000);
	const pid_t child = fork_bound();

	if (child)
		return !reap(child);
	for (int i = 0; i < 3000; i++) {
		/* From here on, any system call but read, write and exit kills. */
		if (i == 1)
			MUST(prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
		MUST(RUN(variant->gate->take, obj, .deadline_ns = i % 3 == 1 ? deadline : 0,
			 .flags = variant->flags | (i % 3 == 2 ? KSYNC_TRY : 0)));
		MUST(RUN(variant->gate->give, obj));
	}
	return syscall(SYS_exit, 0);
}

TEST_F(fast, from_the_start)
{
	ASSERT_EQ(0, RUN(variant->gate->give, self->obj));
	ASSERT_TRUE(passes_in_user_space(self->obj, variant));
}

TEST_F(fast, after_contention_and_death)
{
	struct actor *quitter = mortal_process(), *waiter = mortal_process();

	ASSERT_TRUE(BLOCKS(quitter, variant->gate->take, self->obj));
	ASSERT_TRUE(BLOCKS(waiter, variant->gate->take, self->obj));
	actor_kill(quitter);
	ASSERT_EQ(0, RUN(variant->gate->give, self->obj));
	ASSERT_EQ(0, actor_result(waiter));
	actor_kill(waiter);
	await_reaper();
	if (!info_of(self->obj).stats.deaths)
		MUST(RUN(variant->gate->give, self->obj));
	ASSERT_TRUE(passes_in_user_space(self->obj, variant));
}

static long lend_and_commit(const struct call *call)
{
	return op_reserve(call) ?: op_undo_loan(call) ?: op_reserve(call) ?: op_commit(call);
}

static long borrow_and_finish(const struct call *call)
{
	return op_borrow(call) ?: op_undo_loan(call) ?: op_borrow(call) ?: op_done(call);
}

static long lend_and_finish(const struct call *call)
{
	return lend_and_commit(call) ?: borrow_and_finish(call);
}

TEST(loans_redelivery_and_join)
{
	static const struct gate cycle = { .take = lend_and_finish, .give = op_join };

	ASSERT_TRUE(passes_in_user_space(NEW_OBJECT(KSYNC_BUFFER),
					 &(FIXTURE_VARIANT(fast)) { .gate = &cycle }));
}

/* Also shows that the check can fail. */
TEST(isolated_object_needs_the_kernel)
{
	const FIXTURE_VARIANT(fast) mutex = { .gate = &mutex_gate };

	ASSERT_FALSE(passes_in_user_space(NEW_OBJECT(KSYNC_MUTEX, .flags = KSYNC_ISOLATED), &mutex));
}

KSYNC_TEST_MAIN
