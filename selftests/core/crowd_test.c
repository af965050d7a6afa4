// SPDX-License-Identifier: MIT
/* Many processes on one object of every type, half by library and half by ioctl. */
#include <sched.h>

#include "gate.h"
#include "harness.h"

#define NR_IN_LINE	32
#define NR_WORKERS	4
#define TURNS_EACH	(100 / slowdown())
#define RACE_ROUNDS	40

FIXTURE(crowd) {
	struct ksync *obj;
	const struct gate *gate;
};

FIXTURE_VARIANT(crowd) {
	const struct gate *gate;
};

FOR_EACH_GATE(ADD_VARIANT, crowd);

FIXTURE_SETUP(crowd)
{
	use_route(ROUTE_MIXED);
	self->gate = variant->gate;
	self->obj = closed_gate(self->gate);
}

FIXTURE_TEARDOWN(crowd)
{
	ksync_close(self->obj);
}

struct turnstile {
	const struct gate *gate;
	volatile unsigned int turns;
};

static struct turnstile *new_turnstile(const struct gate *gate)
{
	struct turnstile *turnstile = shared_alloc(sizeof(*turnstile));

	turnstile->gate = gate;
	return turnstile;
}

/* Takes n turns and returns the number of the last. Only exclusion keeps the count right. */
static long op_take_turns(const struct call *call)
{
	struct turnstile *turnstile = call->arg;
	unsigned int turn = 0;

	for (unsigned int i = 0; i < call->n; i++) {
		MUST(RUN(turnstile->gate->take, call->obj));
		turn = turnstile->turns;
		if (i % 8 == 7)
			sched_yield();
		turnstile->turns = turn + 1;
		MUST(RUN(turnstile->gate->give, call->obj));
	}
	return turn;
}

TEST_F(crowd, served_in_arrival_order)
{
	struct turnstile *turnstile = new_turnstile(self->gate);
	struct actor *line[NR_IN_LINE];

	for (int i = 0; i < NR_IN_LINE; i++)
		line[i] = actor_process();
	for (int i = 0; i < NR_IN_LINE; i++)
		ASSERT_TRUE(BLOCKS(line[i], op_take_turns, self->obj, .n = 1, .arg = turnstile));
	ASSERT_EQ(0, RUN(self->gate->give, self->obj));
	for (int i = 0; i < NR_IN_LINE; i++)
		EXPECT_EQ(i, actor_result(line[i]));
}

TEST_F(crowd, exclusion_under_load)
{
	struct turnstile *turnstile = new_turnstile(self->gate);
	struct actor *workers[NR_WORKERS];

	for (int i = 0; i < NR_WORKERS; i++) {
		workers[i] = actor_process();
		ASSERT_TRUE(BLOCKS(workers[i], op_take_turns, self->obj, .n = TURNS_EACH,
				   .arg = turnstile));
	}
	ASSERT_EQ(0, RUN(self->gate->give, self->obj));
	for (int i = 0; i < NR_WORKERS; i++)
		actor_result(workers[i]);
	ASSERT_EQ(NR_WORKERS * TURNS_EACH, turnstile->turns);
}

TEST_F(crowd, waiters_killed_at_head_middle_and_tail)
{
	struct actor *line[5];

	for (int i = 0; i < 5; i++) {
		line[i] = actor_process();
		ASSERT_TRUE(BLOCKS(line[i], self->gate->take, self->obj));
	}
	actor_kill(line[2]);
	actor_kill(line[0]);
	actor_kill(line[4]);
	ASSERT_EQ(2, info_of(self->obj).nr_waiters);

	ASSERT_EQ(0, RUN(self->gate->give, self->obj));
	ASSERT_EQ(0, actor_result(line[1]));
	ASSERT_EQ(0, queue_position(self->obj, line[3]->tid));
	ASSERT_EQ(0, ASK(line[1], self->gate->give, self->obj));
	ASSERT_EQ(0, actor_result(line[3]));
	ASSERT_EQ(0, info_of(self->obj).stats.deaths);
}

TEST_F(crowd, stopped_or_dying_waiter_is_passed_over)
{
	struct actor *stopped = actor_process(), *dying = actor_process(), *last = actor_thread();

	ASSERT_TRUE(BLOCKS(stopped, self->gate->take, self->obj));
	ASSERT_TRUE(BLOCKS(dying, self->gate->take, self->obj));
	ASSERT_TRUE(BLOCKS(last, self->gate->take, self->obj));
	actor_stop(stopped);
	actor_signal(dying, SIGKILL);
	ASSERT_EQ(0, RUN(self->gate->give, self->obj));
	ASSERT_EQ(0, actor_result(last));

	actor_signal(stopped, SIGCONT);
	ASSERT_TRUE(actor_queued(stopped, self->obj));
	ASSERT_EQ(0, ASK(last, self->gate->give, self->obj));
	ASSERT_EQ(0, actor_result(stopped));
}

static void spin_until(uint64_t ns)
{
	while (now_ns() < ns)
		;
}

/*
 * Checks that the gate went either to the waiter or to nobody, and takes it
 * back. Returns how much later the next grant should come for a closer race.
 */
static int64_t judge_race(struct __test_metadata *_metadata, FIXTURE_DATA(crowd) * const self,
			  struct actor *waiter, int error, unsigned int round)
{
	const int64_t step_ns = 400 * NS_PER_US / (round + 1);
	const long result = actor_result(waiter);

	if (result) {
		ASSERT_EQ(error, result);
	} else {
		ASSERT_EQ(-EAGAIN, RUN(self->gate->take, self->obj, .flags = KSYNC_TRY));
		ASSERT_EQ(0, ASK(waiter, self->gate->give, self->obj));
	}
	ASSERT_EQ(0, RUN(self->gate->take, self->obj, .flags = KSYNC_TRY));
	ASSERT_EQ(-EAGAIN, ASK(waiter, self->gate->take, self->obj, .flags = KSYNC_TRY));
	return result ? -step_ns : step_ns;
}

TEST_F(crowd, grant_races_with_timeout)
{
	struct actor *waiter = actor_process();
	int64_t lag_ns = 0;

	for (unsigned int round = 0; round < RACE_ROUNDS / slowdown(); round++) {
		const uint64_t deadline = after_ms(1);

		START(waiter, self->gate->take, self->obj, .deadline_ns = deadline);
		actor_waits(waiter, self->obj);
		spin_until(deadline + lag_ns);
		ASSERT_EQ(0, RUN(self->gate->give, self->obj));
		lag_ns += judge_race(_metadata, self, waiter, -ETIMEDOUT, round);
	}
}

TEST_F(crowd, grant_races_with_signal)
{
	struct actor *waiter = actor_process();
	int64_t lag_ns = 0;

	for (unsigned int round = 0; round < RACE_ROUNDS / slowdown(); round++) {
		const bool signal_first = lag_ns >= 0;

		ASSERT_TRUE(BLOCKS(waiter, self->gate->take, self->obj));
		if (signal_first) {
			actor_signal(waiter, SIG_INTERRUPT);
			spin_until(now_ns() + lag_ns);
		}
		ASSERT_EQ(0, RUN(self->gate->give, self->obj));
		if (!signal_first)
			actor_signal(waiter, SIG_INTERRUPT);
		lag_ns += judge_race(_metadata, self, waiter, -EINTR, round) / 4;
	}
}

KSYNC_TEST_MAIN
