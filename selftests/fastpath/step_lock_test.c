// SPDX-License-Identifier: MIT
/* A process is killed or paused at each instruction of each fast path that takes or ends a hold. */
#include "cpu.h"
#include "harness.h"
#include "stepper.h"

/* Of an owned semaphore's three, the test holds one throughout. */
#define PERMITS	2

/* Thinner than op_acquire() and op_release(), for fewer steps. */
static long lock(const struct call *call)
{
	return ksync_lock(call->obj, NULL);
}

static long rdlock(const struct call *call)
{
	return ksync_rdlock(call->obj, NULL);
}

static long unlock(const struct call *call)
{
	return ksync_unlock(call->obj);
}

static long take(const struct call *call)
{
	return ksync_sem_wait(call->obj, PERMITS, NULL);
}

static long post(const struct call *call)
{
	return ksync_sem_post(call->obj, PERMITS);
}

/* A reader's slot stays biased towards it until a writer, or the kernel, has had the lock. */
static long clear_bias(const struct call *call)
{
	return info_of(call->obj).nr_holders;
}

static long leave_bias(const struct call *call)
{
	return MUST(rdlock(call)) + MUST(unlock(call));
}

FIXTURE(step) {
	struct ksync *obj;
	unsigned int n;
	struct call enter, leave;
	struct call rival_enter;
	struct actor *rival;
	long (*prelude)(const struct call *call);
	int nr_ways;	/* 2 to step the way out as well as the way in */
};

FIXTURE_VARIANT(step) {
	struct ksync_attr attr;
	long (*enter)(const struct call *call);
	long (*leave)(const struct call *call);
	int after_death;
	unsigned int rival_flags;
	long (*prelude)(const struct call *call);	/* changes the way in */
};

/* A spinlock has the fast path of a mutex. */
ADD_VARIANT(step, mutex, { .type = KSYNC_MUTEX }, lock, unlock, KSYNC_ABANDONED);
ADD_VARIANT(step, writer, { .type = KSYNC_RWLOCK }, lock, unlock, KSYNC_ABANDONED, KSYNC_SHARED);
ADD_VARIANT(step, reader, { .type = KSYNC_RWLOCK }, rdlock, unlock);
ADD_VARIANT(step, writer_after_reader, { .type = KSYNC_RWLOCK }, lock, unlock, KSYNC_ABANDONED,
	    KSYNC_SHARED, leave_bias);
ADD_VARIANT(step, first_reader, { .type = KSYNC_RWLOCK }, rdlock, unlock, .prelude = clear_bias);
ADD_VARIANT(step, permits, { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .max = 3 }, take, post);

FIXTURE_SETUP(step)
{
	/* A step is two context switches, which are cheaper on one CPU. */
	pin_to_one_cpu();
	self->obj = create_object(NULL, variant->attr);
	self->n = variant->attr.type == KSYNC_SEM ? PERMITS : 1;
	if (self->n > 1)
		ASSERT_EQ(0, ksync_sem_wait(self->obj, 1, NULL));
	self->enter = *CALL(variant->enter, self->obj);
	self->leave = *CALL(variant->leave, self->obj);
	self->rival_enter = *CALL(op_acquire, self->obj, self->n, variant->rival_flags);
	self->rival = actor_thread();
	self->prelude = variant->prelude;
	self->nr_ways = variant->prelude ? 1 : 2;

	if (!stepper_works())
		SKIP(return, "cannot single-step this CPU's atomic operations");
	/* Both attach now, so that the slots in use are the same at every step. */
	ASSERT_EQ(0, run_call(&self->enter));
	ASSERT_EQ(0, run_call(&self->leave));
	ASSERT_EQ(0, actor_call(self->rival, &self->enter));
	ASSERT_EQ(0, actor_call(self->rival, &self->leave));
}

FIXTURE_TEARDOWN(step)
{
	ksync_close(self->obj);
}

/* Pauses the victim on its way in or out. True if that is after the last instruction. */
static bool pause_at(FIXTURE_DATA(step) * const self, struct stepper *victim, bool leaving,
		     unsigned int steps)
{
	MUST(actor_call(victim->actor, &self->enter));
	if (!leaving)
		MUST(actor_call(victim->actor, &self->leave));
	if (self->prelude)
		ASK(self->rival, self->prelude, self->obj);
	return stepper_pause(victim, leaving ? &self->leave : &self->enter, steps);
}

/* Asserts that the victim left nothing behind, and repairs. Returns how many died holding. */
static int check_free(struct __test_metadata *_metadata, FIXTURE_DATA(step) * const self,
		      int after_death)
{
	const long result = RUN(op_acquire, self->obj, self->n, KSYNC_TRY);
	const struct ksync_info info = info_of(self->obj);

	ASSERT_EQ(info.stats.deaths ? after_death : 0, result);
	ASSERT_EQ(1, info.nr_holders);
	ASSERT_EQ(0, info.value);
	ASSERT_EQ(0, ksync_repaired(self->obj));
	ASSERT_EQ(0, ksync_reset_stats(self->obj));
	ASSERT_EQ(0, RUN(op_release, self->obj, self->n));
	return info.stats.deaths;
}

/* Kills the victim while the rival asks. Returns whether the rival had to wait. */
static bool kill_under_rival(struct __test_metadata *_metadata, FIXTURE_DATA(step) * const self,
			     struct stepper *victim, int after_death)
{
	bool held;

	actor_start(self->rival, &self->rival_enter);
	held = actor_waits(self->rival, self->obj);
	actor_kill(victim->actor);
	ASSERT_EQ(held ? after_death : 0, actor_result(self->rival));
	ASSERT_EQ(0, ASK(self->rival, op_release, self->obj, self->n));
	return held;
}

TEST_F(step, killed)
{
	for (int leaving = 0; leaving < self->nr_ways; leaving++) {
		bool committed = false, at_end = false;

		for (unsigned int steps = 0; !at_end; steps += slowdown()) {
			struct stepper *victim = stepper_new();
			bool held;

			at_end = pause_at(self, victim, leaving, steps);
			if (steps % 2) {
				held = kill_under_rival(_metadata, self, victim, variant->after_death);
				ASSERT_EQ(held, check_free(_metadata, self, variant->after_death));
			} else {
				actor_kill(victim->actor);
				held = check_free(_metadata, self, variant->after_death);
			}
			ASSERT_COMMITS_ONCE(committed, held != leaving, steps, at_end);
		}
	}
}

TEST_F(step, paused_while_another_takes_or_waits)
{
	struct stepper *victim = stepper_new();

	for (int leaving = 0; leaving < self->nr_ways; leaving++) {
		bool at_end = false;

		for (unsigned int steps = 0; !at_end; steps += slowdown()) {
			bool held;

			at_end = pause_at(self, victim, leaving, steps);
			/* A try first: a query would bring in the kernel, and hide a race. */
			held = ASK(self->rival, op_acquire, self->obj, self->n,
				   variant->rival_flags | KSYNC_TRY);
			if (held)
				ASSERT_TRUE(actor_blocks(self->rival, &self->rival_enter));
			stepper_resume(victim);
			if (!leaving && !held) {
				ASSERT_TRUE(actor_queued(victim->actor, self->obj));
				ASSERT_EQ(0, ASK(self->rival, op_release, self->obj, self->n));
			}
			ASSERT_EQ(0, actor_result(victim->actor));
			if (!leaving)
				ASSERT_EQ(0, actor_call(victim->actor, &self->leave));
			if (held)
				ASSERT_EQ(0, actor_result(self->rival));
			if (leaving || held)
				ASSERT_EQ(0, ASK(self->rival, op_release, self->obj, self->n));
			ASSERT_EQ(0, check_free(_metadata, self, 0));
		}
	}
}

/* The victim wakes up to an object that looks as it did, though it has been used. */
TEST_F(step, paused_while_another_comes_and_goes)
{
	struct stepper *victim = stepper_new();

	for (int leaving = 0; leaving < self->nr_ways; leaving++) {
		bool at_end = false;

		for (unsigned int steps = 0; !at_end; steps += slowdown()) {
			use_route(steps % 2 ? ROUTE_IOCTL : ROUTE_LIBRARY);
			at_end = pause_at(self, victim, leaving, steps);
			if (!RUN(op_acquire, self->obj, self->n, variant->rival_flags | KSYNC_TRY))
				ASSERT_EQ(0, RUN(op_release, self->obj, self->n));
			stepper_resume(victim);
			ASSERT_EQ(0, actor_result(victim->actor));
			if (!leaving) {
				ASSERT_EQ(-EAGAIN, RUN(op_acquire, self->obj, self->n, KSYNC_TRY));
				ASSERT_EQ(0, actor_call(victim->actor, &self->leave));
			}
			ASSERT_EQ(0, check_free(_metadata, self, 0));
		}
	}
}

KSYNC_TEST_MAIN
