// SPDX-License-Identifier: MIT
/* max_bypass: newcomers overtake the waiter at the head, but only so often. */
#include <sched.h>

#include "cpu.h"
#include "harness.h"

#define BOUND	7

FIXTURE(bypass) {
	struct ksync *obj;
};

FIXTURE_VARIANT(bypass) {
	enum route route;
	struct ksync_attr attr;
};

VARIANTS_BY_ROUTE(bypass, mutex, { .type = KSYNC_MUTEX, .max_bypass = BOUND });
VARIANTS_BY_ROUTE(bypass, sem, { .type = KSYNC_SEM, .value = 1, .max_bypass = BOUND });
VARIANTS_BY_ROUTE(bypass, owned_sem,
		  { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .max_bypass = BOUND });

FIXTURE_SETUP(bypass)
{
	use_route(variant->route);
	self->obj = create_object(NULL, variant->attr);
	ASSERT_EQ(0, RUN(op_acquire, self->obj));
}

FIXTURE_TEARDOWN(bypass)
{
	ksync_close(self->obj);
}

/* Releases and takes again until that fails; returns how often it worked. */
static long op_overtake(const struct call *call)
{
	long overtakes = 0;

	while (!MUST(RUN(op_release, call->obj)) && overtakes <= 2 * BOUND &&
	       !RUN(op_acquire, call->obj, .flags = KSYNC_TRY))
		overtakes++;
	return overtakes;
}

/* As a real-time thread on the only CPU of its children, this one runs whenever it can. */
static bool outrank_children(void)
{
	pin_to_one_cpu();
	return become_real_time(0, 1);
}

TEST_F(bypass, head_that_cannot_run_is_overtaken_exactly_to_the_bound)
{
	struct actor *waiter;

	if (!outrank_children())
		SKIP(return, "needs real-time scheduling");
	waiter = actor_process();
	for (int round = 0; round < 2; round++) {
		ASSERT_TRUE(BLOCKS(waiter, op_acquire, self->obj));
		ASSERT_EQ(BOUND, RUN(op_overtake, self->obj));
		ASSERT_EQ(0, actor_result(waiter));
		ASSERT_EQ(BOUND, info_of(self->obj).stats.overtaken_max);
		ASSERT_EQ(0, ASK(waiter, op_release, self->obj));
		ASSERT_EQ(0, RUN(op_acquire, self->obj));
	}
}

TEST_F(bypass, bound_holds_across_wakeups_in_vain)
{
	struct actor *waiter;
	long overtakes = 0;

	if (!outrank_children())
		SKIP(return, "needs real-time scheduling");
	waiter = actor_process();
	ASSERT_TRUE(BLOCKS(waiter, op_acquire, self->obj));
	while (!MUST(RUN(op_release, self->obj)) && !RUN(op_acquire, self->obj, .flags = KSYNC_TRY)) {
		ASSERT_GE(BOUND, ++overtakes);
		ASSERT_TRUE(EVENTUALLY(is_asleep(waiter->tid)));
	}
	ASSERT_EQ(BOUND, overtakes);
	ASSERT_EQ(0, actor_result(waiter));
}

TEST_F(bypass, waiters_keep_their_order)
{
	struct actor *line[] = { actor_thread(), actor_thread(), actor_thread() };
	long overtakes;

	for (size_t i = 0; i < ARRAY_SIZE(line); i++)
		ASSERT_TRUE(BLOCKS(line[i], op_acquire, self->obj));
	overtakes = RUN(op_overtake, self->obj);
	for (size_t i = 0; i < ARRAY_SIZE(line); i++) {
		ASSERT_GE(BOUND, overtakes);
		ASSERT_EQ(0, actor_result(line[i]));
		ASSERT_LE(overtakes, info_of(self->obj).stats.overtaken_max);
		if (i + 1 < ARRAY_SIZE(line))
			overtakes = ASK(line[i], op_overtake, self->obj);
	}
}

TEST_F(bypass, woken_head_that_dies_passes_its_turn_on)
{
	struct actor *head, *next;

	if (!outrank_children())
		SKIP(return, "needs real-time scheduling");
	head = actor_process();
	next = actor_process();
	ASSERT_TRUE(BLOCKS(head, op_acquire, self->obj));
	ASSERT_TRUE(BLOCKS(next, op_acquire, self->obj));
	ASSERT_EQ(0, RUN(op_release, self->obj));
	actor_kill(head);
	ASSERT_LE(0, actor_result(next));
}

#define NR_RIVALS	4
#define TURNS_EACH	2000

static long op_count(const struct call *call)
{
	volatile unsigned int *counter = call->arg;

	for (int i = 0; i < TURNS_EACH; i++) {
		unsigned int seen;

		MUST(RUN(op_acquire, call->obj));
		seen = *counter;
		if (i % 256 == 0)
			sched_yield();
		*counter = seen + 1;
		MUST(RUN(op_release, call->obj));
	}
	return 0;
}

TEST(exclusion_and_bound_under_load)
{
	struct ksync *objs[] = {
		NEW_OBJECT(KSYNC_MUTEX, .max_bypass = 50),
		NEW_OBJECT(KSYNC_SEM, .value = 1, .max_bypass = 50),
		NEW_OBJECT(KSYNC_SEM, .flags = KSYNC_OWNED, .max_bypass = 50),
	};
	unsigned int *counter = shared_alloc(sizeof(*counter));
	struct actor *rivals[NR_RIVALS];

	for (int i = 0; i < NR_RIVALS; i++) {
		use_route(i ? ROUTE_LIBRARY : ROUTE_IOCTL);
		rivals[i] = actor_process();
	}
	for (size_t o = 0; o < ARRAY_SIZE(objs); o++) {
		*counter = 0;
		ASSERT_EQ(0, RUN(op_acquire, objs[o]));
		for (int i = 0; i < NR_RIVALS; i++)
			ASSERT_TRUE(BLOCKS(rivals[i], op_count, objs[o], .arg = counter));
		ASSERT_EQ(0, RUN(op_release, objs[o]));
		for (int i = 0; i < NR_RIVALS; i++)
			actor_result(rivals[i]);
		ASSERT_EQ(NR_RIVALS * TURNS_EACH, *counter);
		ASSERT_EQ(*counter + 1, info_of(objs[o]).stats.acquisitions);
		ASSERT_GE(50, info_of(objs[o]).stats.overtaken_max);
	}
}

KSYNC_TEST_MAIN
