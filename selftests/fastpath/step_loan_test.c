// SPDX-License-Identifier: MIT
/* A process is killed or paused at each instruction of each step that begins or ends a loan. */
#include "cpu.h"
#include "harness.h"
#include "loan.h"
#include "stepper.h"

#define TRY .flags = KSYNC_TRY
#define CAPACITY 4

/* Messages. KEPT stays on loan to the test, so that the ring always has a hole on each side. */
enum { NONE, OWN, KEPT, PASSING };

static long call_reserve(const struct call *call)
{
	return ksync_reserve(call->obj, sizeof(unsigned int), call->arg, NULL);
}

static long call_borrow(const struct call *call)
{
	return ksync_borrow(call->obj, call->arg, NULL);
}

static long call_commit(const struct call *call)
{
	return ksync_commit(call->obj, call->arg);
}

static long call_done(const struct call *call)
{
	return ksync_done(call->obj, call->arg);
}

static long call_give_back(const struct call *call)
{
	return ksync_give_back(call->obj, call->arg);
}

/* Where OWN is: how often it has been lent if it is queued, or else one of these. */
enum { ABSENT = -1, ON_LOAN = -2 };

FIXTURE(step) {
	struct ksync *buf;
	struct ksync_loan *loan;
	struct ksync_loan borrowed, reserved;
};

/* The step takes OWN from @before to @after. A death then leaves @if_dead[0] or [1]. */
FIXTURE_VARIANT(step) {
	long (*take)(const struct call *call);	/* the victim's earlier call, if any */
	long (*step)(const struct call *call);
	bool consumer;
	int before, after, if_dead[2];
};

ADD_VARIANT(step, reserve, NULL, call_reserve, false, ABSENT, ON_LOAN, { ABSENT, ABSENT });
ADD_VARIANT(step, commit, op_reserve, call_commit, false, ON_LOAN, 0, { ABSENT, 0 });
ADD_VARIANT(step, cancel, op_reserve, call_give_back, false, ON_LOAN, ABSENT, { ABSENT, ABSENT });
ADD_VARIANT(step, borrow, NULL, call_borrow, true, 0, ON_LOAN, { 0, 1 });
ADD_VARIANT(step, done, op_borrow, call_done, true, ON_LOAN, ABSENT, { 1, ABSENT });
ADD_VARIANT(step, give_back, op_borrow, call_give_back, true, ON_LOAN, 1, { 1, 1 });

FIXTURE_SETUP(step)
{
	if (!stepper_works())
		SKIP(return, "cannot single-step this CPU's atomic operations");
	pin_to_one_cpu();
	self->buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = CAPACITY, .msg_size = 16);
	self->loan = shared_alloc(sizeof(*self->loan));
	MUST(RUN(op_put, self->buf, .n = KEPT));
	MUST(RUN(op_borrow, self->buf, .arg = &self->borrowed));
	MUST(RUN(op_reserve, self->buf, .n = KEPT, .arg = &self->reserved));
}

FIXTURE_TEARDOWN(step)
{
}

static bool pause_victim(FIXTURE_DATA(step) * self, const FIXTURE_VARIANT(step) * variant,
			 struct stepper *victim, unsigned int steps)
{
	/* This attaches it, and makes the kernel publish the page the same way each time. */
	ASK(victim->actor, op_get, self->buf, TRY);
	if (variant->consumer)
		MUST(RUN(op_put, self->buf, .n = OWN, TRY));
	if (variant->take)
		MUST(ASK(victim->actor, variant->take, self->buf, .n = OWN, .arg = self->loan, TRY));
	info_of(self->buf);
	return stepper_pause(victim, CALL(variant->step, self->buf, .arg = self->loan), steps);
}

/* Takes OWN out of the buffer if it is queued. */
static int locate_own(struct ksync *buf)
{
	const struct ksync_info info = info_of(buf);
	struct ksync_loan loan;
	long message;

	if (!info.value)
		return info.nr_borrowed + info.nr_reserved > 2 ? ON_LOAN : ABSENT;
	message = RUN(op_borrow, buf, .arg = &loan, TRY);
	if (message != OWN || info.value != 1)
		die("found message %ld, among %u", message, info.value);
	MUST(RUN(op_done, buf, .arg = &loan));
	return (int)loan.deliveries - 1;
}

/* Asserts that exactly @room places are free, and sends messages through every cell. */
static void lap(struct __test_metadata *_metadata, struct ksync *buf, int room)
{
	for (int round = 0; round < CAPACITY / room; round++) {
		for (int i = 0; i < room; i++)
			ASSERT_EQ(0, RUN(op_put, buf, .n = PASSING + i, TRY));
		ASSERT_EQ(-EAGAIN, RUN(op_put, buf, TRY));
		for (int i = 0; i < room; i++)
			ASSERT_EQ(PASSING + i, RUN(op_get, buf, TRY));
	}
}

#define ASSERT_KEPT_INTACT(self)						\
	do {									\
		ASSERT_EQ(KEPT, *(unsigned int *)(self)->borrowed.data);	\
		ASSERT_EQ(KEPT, *(unsigned int *)(self)->reserved.data);	\
	} while (0)

TEST_F(step, killed)
{
	bool committed = false, at_end = false;

	for (unsigned int steps = 0; !at_end; steps += slowdown()) {
		struct stepper *victim = stepper_new();
		int where;

		at_end = pause_victim(self, variant, victim, steps);
		actor_kill(victim->actor);
		where = locate_own(self->buf);
		if (variant->if_dead[0] != variant->if_dead[1])
			ASSERT_COMMITS_ONCE(committed, where == variant->if_dead[1], steps, at_end);
		ASSERT_EQ(variant->if_dead[committed], where);
		lap(_metadata, self->buf, CAPACITY - 2);
		ASSERT_KEPT_INTACT(self);
	}
}

TEST_F(step, paused_while_the_ring_is_lapped)
{
	struct stepper *victim = stepper_new();
	bool committed = false, at_end = false;

	for (unsigned int steps = 0; !at_end; steps += slowdown()) {
		int where;

		at_end = pause_victim(self, variant, victim, steps);
		where = locate_own(self->buf);
		ASSERT_COMMITS_ONCE(committed, where == variant->after, steps, at_end);
		ASSERT_EQ(committed ? variant->after : variant->before, where);
		lap(_metadata, self->buf, CAPACITY - 2 - (where == ON_LOAN));
		if (variant->step == call_borrow && !committed)
			MUST(RUN(op_put, self->buf, .n = OWN, TRY));

		stepper_resume(victim);
		ASSERT_EQ(0, actor_result(victim->actor));
		where = locate_own(self->buf);
		ASSERT_EQ(committed && variant->after >= 0 ? ABSENT : variant->after, where);
		if (where == ON_LOAN)
			MUST(ASK(victim->actor, variant->consumer ? op_done : op_undo_loan, self->buf,
				 .arg = self->loan));
		lap(_metadata, self->buf, CAPACITY - 2);
		ASSERT_KEPT_INTACT(self);
	}
}

KSYNC_TEST_MAIN
