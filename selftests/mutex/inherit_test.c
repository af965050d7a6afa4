// SPDX-License-Identifier: MIT
/* Priority inheritance. */
#include <sched.h>
#include <sys/resource.h>

#include "harness.h"

#include "compound.h"
#include "cpu.h"
#include "deadlock.h"

enum { NORMAL, LOW = 10, MEDIUM = 20, HIGH = 30, HIGHEST = 40 };

static int set_policy(pid_t tid, int policy, int priority)
{
	return sched_setscheduler(tid, policy, &(struct sched_param){ .sched_priority = priority });
}

static int priority_of(pid_t tid)
{
	struct sched_param param;

	MUST(sched_getparam(tid, &param));
	return param.sched_priority;
}

static bool reaches(const struct actor *actor, int priority)
{
	return EVENTUALLY(priority_of(actor->tid) == priority);
}

static struct actor *process_at(int priority)
{
	struct actor *actor = actor_process();

	if (priority != NORMAL)
		MUST(set_policy(actor->tid, SCHED_FIFO, priority));
	return actor;
}

/* The holder has mutex at normal priority; the others are idle. */
FIXTURE(inherit) {
	struct ksync *mutex, *second, *plain, *cond;
	struct actor *holder, *medium, *high;
};

FIXTURE_SETUP(inherit)
{
	if (set_policy(0, SCHED_FIFO, LOW))
		SKIP(return, "needs real-time priorities");
	ASSERT_EQ(0, set_policy(0, SCHED_OTHER, NORMAL));
	self->mutex = NEW_OBJECT(KSYNC_MUTEX, KSYNC_PRIO_INHERIT);
	self->second = NEW_OBJECT(KSYNC_MUTEX, KSYNC_PRIO_INHERIT);
	self->plain = NEW_OBJECT(KSYNC_MUTEX);
	self->cond = NEW_OBJECT(KSYNC_COND);
	self->holder = process_at(NORMAL);
	self->medium = process_at(MEDIUM);
	self->high = process_at(HIGH);
	ASSERT_EQ(0, ASK(self->holder, op_acquire, self->mutex));
}

FIXTURE_TEARDOWN(inherit)
{
}

/* Queues waiter on the fixture's mutex, and sees the holder take on its priority. */
static bool boosts(const FIXTURE_DATA(inherit) * self, struct actor *waiter)
{
	const int priority = priority_of(waiter->tid);

	return WAITS(waiter, op_acquire, self->mutex) && reaches(self->holder, priority);
}

TEST_F(inherit, waiters_go_by_priority_then_arrival)
{
	struct actor *arrivals[] = {
		process_at(NORMAL), self->medium, self->high, process_at(MEDIUM), process_at(HIGH),
		process_at(NORMAL),
	};
	static const int turns[] = { 2, 4, 1, 3, 0, 5 };
	struct actor *holder = self->holder;

	for (size_t i = 0; i < ARRAY_SIZE(arrivals); i++)
		ASSERT_TRUE(BLOCKS(arrivals[i], op_acquire, self->mutex));
	for (size_t i = 0; i < ARRAY_SIZE(turns); i++) {
		ASSERT_EQ(0, ASK(holder, op_release, self->mutex));
		holder = arrivals[turns[i]];
		ASSERT_TRUE(is_holder(self->mutex, holder->tid));
		ASSERT_EQ(0, actor_result(holder));
	}
}

TEST_F(inherit, release_restores_policy_and_nice_value)
{
	const pid_t tid = self->holder->tid;

	ASSERT_EQ(0, set_policy(tid, SCHED_BATCH, NORMAL));
	ASSERT_EQ(0, setpriority(PRIO_PROCESS, tid, 3));
	ASSERT_TRUE(boosts(self, self->medium));
	ASSERT_TRUE(boosts(self, self->high));
	ASSERT_EQ(0, ASK(self->holder, op_release, self->mutex));
	EXPECT_EQ(SCHED_BATCH, sched_getscheduler(tid));
	EXPECT_EQ(3, getpriority(PRIO_PROCESS, tid));
	ASSERT_EQ(0, actor_result(self->high));
	EXPECT_EQ(SCHED_FIFO, sched_getscheduler(self->high->tid));
	EXPECT_EQ(HIGH, priority_of(self->high->tid));
}

TEST_F(inherit, a_higher_holder_is_left_alone)
{
	ASSERT_EQ(0, set_policy(self->holder->tid, SCHED_RR, HIGHEST));
	ASSERT_TRUE(WAITS(self->high, op_acquire, self->mutex));
	EXPECT_EQ(SCHED_RR, sched_getscheduler(self->holder->tid));
	EXPECT_EQ(HIGHEST, priority_of(self->holder->tid));
}

TEST_F(inherit, a_plain_mutex_and_a_process_hold_are_not_boosted)
{
	ASSERT_EQ(0, ASK(self->holder, op_acquire, self->plain));
	ASSERT_EQ(0, ASK(self->holder, op_acquire, self->second, .flags = KSYNC_PROCESS));
	ASSERT_TRUE(WAITS(self->high, op_acquire, self->plain));
	ASSERT_TRUE(WAITS(self->medium, op_acquire, self->second));
	EXPECT_EQ(NORMAL, priority_of(self->holder->tid));
}

TEST_F(inherit, each_mutex_lends_its_own_boost)
{
	ASSERT_EQ(0, ASK(self->holder, op_acquire, self->second));
	ASSERT_TRUE(boosts(self, self->high));
	ASSERT_TRUE(WAITS(self->medium, op_acquire, self->second));
	EXPECT_EQ(HIGH, priority_of(self->holder->tid));
	ASSERT_EQ(0, ASK(self->holder, op_release, self->mutex));
	EXPECT_EQ(MEDIUM, priority_of(self->holder->tid));
	ASSERT_EQ(0, ASK(self->holder, op_release, self->second));
	EXPECT_EQ(NORMAL, priority_of(self->holder->tid));
}

TEST_F(inherit, a_boost_runs_along_a_chain_and_reorders_queues)
{
	struct actor *link = process_at(LOW);

	ASSERT_EQ(0, ASK(link, op_acquire, self->second));
	ASSERT_TRUE(boosts(self, link));
	ASSERT_TRUE(boosts(self, self->medium));
	EXPECT_EQ(1, queue_position(self->mutex, link->tid));

	ASSERT_TRUE(WAITS(self->high, op_acquire, self->second));
	EXPECT_TRUE(reaches(link, HIGH));
	EXPECT_TRUE(reaches(self->holder, HIGH));
	EXPECT_EQ(0, queue_position(self->mutex, link->tid));

	actor_signal(self->high, SIG_INTERRUPT);
	ASSERT_EQ(-EINTR, actor_result(self->high));
	EXPECT_EQ(LOW, priority_of(link->tid));
	EXPECT_EQ(MEDIUM, priority_of(self->holder->tid));
	EXPECT_EQ(1, queue_position(self->mutex, link->tid));
}

TEST_F(inherit, a_refused_or_broken_cycle_keeps_no_boost)
{
	ASSERT_EQ(0, ASK(self->medium, op_acquire, self->second));
	ASSERT_TRUE(boosts(self, self->medium));
	ASSERT_EQ(-EDEADLK, ASK(self->holder, op_acquire, self->second));
	ASSERT_TRUE(WAITS(self->holder, op_acquire, self->second, .flags = KSYNC_NO_DETECT));
	ASSERT_TRUE(boosts(self, self->high));
	actor_kill(self->high);
	ASSERT_EQ(0, break_party(self->mutex, self->medium->tid, KSYNC_BREAK_FAIL));
	ASSERT_EQ(-EDEADLK, actor_result(self->medium));
	EXPECT_EQ(NORMAL, priority_of(self->holder->tid));
	EXPECT_EQ(MEDIUM, priority_of(self->medium->tid));
}

TEST_F(inherit, the_boost_ends_with_a_time_out)
{
	bool boosted = false;

	/* On a busy machine a short wait can be over before anyone has looked. */
	for (unsigned int ms = 20; !boosted && ms < WAIT_LIMIT_NS / NS_PER_MS; ms *= 4) {
		START(self->high, op_acquire, self->mutex, .deadline_ns = after_ms(ms));
		EVENTUALLY((boosted = priority_of(self->holder->tid) == HIGH) ||
			   actor_done(self->high));
		ASSERT_EQ(-ETIMEDOUT, actor_result(self->high));
		ASSERT_EQ(NORMAL, priority_of(self->holder->tid));
	}
	EXPECT_TRUE(boosted);
}

TEST_F(inherit, the_boost_ends_with_a_signal_or_death)
{
	ASSERT_TRUE(boosts(self, self->medium));
	ASSERT_TRUE(boosts(self, self->high));
	actor_signal(self->high, SIG_INTERRUPT);
	ASSERT_EQ(-EINTR, actor_result(self->high));
	EXPECT_EQ(MEDIUM, priority_of(self->holder->tid));
	actor_kill(self->medium);
	EXPECT_EQ(SCHED_OTHER, sched_getscheduler(self->holder->tid));
}

TEST_F(inherit, the_boost_ends_with_exec)
{
	ASSERT_TRUE(boosts(self, self->high));
	actor_exec(self->holder);
	EXPECT_EQ(KSYNC_ABANDONED, actor_result(self->high));
	EXPECT_TRUE(reaches(self->holder, NORMAL));
}

TEST_F(inherit, the_boost_ends_with_a_revocation)
{
	ASSERT_TRUE(boosts(self, self->high));
	ASSERT_EQ(0, break_party(self->mutex, self->holder->tid, KSYNC_BREAK_REVOKE));
	EXPECT_EQ(NORMAL, priority_of(self->holder->tid));
	EXPECT_EQ(KSYNC_ABANDONED, actor_result(self->high));
}

TEST_F(inherit, the_boost_follows_the_mutex_through_a_condition)
{
	ASSERT_TRUE(boosts(self, self->high));
	ASSERT_TRUE(WAITS(self->holder, op_cond_wait, self->cond, .other = self->mutex));
	ASSERT_EQ(0, actor_result(self->high));
	EXPECT_EQ(NORMAL, priority_of(self->holder->tid));

	START(self->high, op_signal_wait, self->cond, .other = self->mutex);
	ASSERT_EQ(0, actor_result(self->holder));
	EXPECT_TRUE(reaches(self->holder, HIGH));
}

static long op_child_priority(const struct call *call)
{
	const pid_t child = MUST(fork());

	if (!child)
		_exit(priority_of(0));
	return reap(child);
}

TEST_F(inherit, a_child_gets_no_boost)
{
	ASSERT_EQ(0, set_policy(self->holder->tid, SCHED_RR, LOW));
	ASSERT_TRUE(boosts(self, self->high));
	EXPECT_LE(ASK(self->holder, op_child_priority, NULL), LOW);
	ASSERT_EQ(0, ASK(self->holder, op_release, self->mutex));
	EXPECT_EQ(SCHED_RR, sched_getscheduler(self->holder->tid));
	EXPECT_EQ(LOW, ASK(self->holder, op_child_priority, NULL));
}

static long op_set_round_robin(const struct call *call)
{
	return set_policy(0, SCHED_RR, call->n);
}

TEST_F(inherit, a_priority_set_meanwhile_stays)
{
	static const int own[] = { LOW, HIGH, HIGHEST };

	for (size_t i = 0; i < ARRAY_SIZE(own); i++) {
		ASSERT_TRUE(boosts(self, self->high));
		ASSERT_EQ(0, ASK(self->holder, op_set_round_robin, NULL, .n = own[i]));
		ASSERT_EQ(0, ASK(self->holder, op_release, self->mutex));
		EXPECT_EQ(SCHED_RR, sched_getscheduler(self->holder->tid));
		EXPECT_EQ(own[i], priority_of(self->holder->tid));

		ASSERT_EQ(0, actor_result(self->high));
		ASSERT_EQ(0, ASK(self->high, op_release, self->mutex));
		ASSERT_EQ(0, set_policy(self->holder->tid, SCHED_OTHER, NORMAL));
		ASSERT_EQ(0, ASK(self->holder, op_acquire, self->mutex));
	}
}

static long op_drop_privilege(const struct call *call)
{
	MUST(setrlimit(RLIMIT_RTPRIO, &(struct rlimit){ 0 }));
	become_user(ALICE);
	return 0;
}

/* The holder's priority while a real-time task of root's waits, with the parameter as given. */
static int lent_to_another_user(const FIXTURE_DATA(inherit) * self, int across_users)
{
	const char *parameter = "/sys/module/ksync/parameters/inherit_across_users";
	char *before = read_text("%s", parameter);
	int priority;

	MUST(ASK(self->holder, op_drop_privilege, NULL));
	MUST(write_text(parameter, "%d", across_users));
	priority = WAITS(self->high, op_acquire, self->mutex) ? priority_of(self->holder->tid) : -1;
	MUST(write_text(parameter, "%s", before));
	free(before);
	return priority;
}

TEST_F(inherit, another_user_is_lent_nothing)
{
	SKIP_UNLESS_ROOT();
	EXPECT_EQ(NORMAL, lent_to_another_user(self, 0));
}

TEST_F(inherit, another_user_is_lent_priority_on_request)
{
	SKIP_UNLESS_ROOT();
	EXPECT_EQ(HIGH, lent_to_another_user(self, 1));
}

/* The holder waits for any of two. A cycle through one of them must not keep its boost alive. */
TEST_F(inherit, a_wait_for_several_passes_no_boost_on)
{
	struct actor *runner = process_at(NORMAL);

	ASSERT_EQ(0, ASK(runner, op_acquire, self->second));
	ASSERT_EQ(0, ASK(runner, op_acquire, self->plain));
	ASSERT_TRUE(WAITS(self->holder, op_acquire_any, self->second,
			  .arg = ITEMS(ITEM(self->second), ITEM(self->plain))));
	ASSERT_TRUE(boosts(self, self->high));
	EXPECT_EQ(NORMAL, priority_of(runner->tid));
}

/* Lowering its priority is the one change that needs no right. */
static long op_lower_without_privilege(const struct call *call)
{
	op_drop_privilege(call);
	return sched_setparam(0, &(struct sched_param){ .sched_priority = LOW });
}

TEST_F(inherit, a_borrowed_priority_cannot_be_kept_by_lowering_it)
{
	SKIP_UNLESS_ROOT();
	ASSERT_TRUE(boosts(self, self->high));
	ASSERT_EQ(0, ASK(self->holder, op_lower_without_privilege, NULL));
	ASSERT_EQ(0, ASK(self->holder, op_release, self->mutex));
	EXPECT_EQ(SCHED_OTHER, sched_getscheduler(self->holder->tid));
}

/* Were the request for both put ahead of the link, each would wait for the other. */
TEST_F(inherit, a_request_for_several_keeps_its_place)
{
	struct actor *link = process_at(NORMAL);

	ASSERT_EQ(0, ASK(link, op_acquire, self->second));
	ASSERT_TRUE(WAITS(link, op_acquire, self->mutex));
	ASSERT_TRUE(WAITS(self->high, op_acquire_all, self->mutex,
			  .arg = ITEMS(ITEM(self->mutex), ITEM(self->second))));
	ASSERT_EQ(0, ASK(self->holder, op_release, self->mutex));
	ASSERT_EQ(0, actor_result(link));
	ASSERT_EQ(0, ASK(link, op_release, self->mutex));
	ASSERT_EQ(0, ASK(link, op_release, self->second));
	EXPECT_EQ(0, actor_result(self->high));
}

static long op_finish(const struct call *call)
{
	return atomic_fetch_add((atomic_long *)call->arg, 1);
}

static long op_lock_and_finish(const struct call *call)
{
	long place;

	MUST(op_acquire(call));
	place = op_finish(call);
	MUST(op_release(call));
	return place;
}

/*
 * The caller outranks the three on their one CPU, so all are runnable before
 * any runs, and from then on only their priorities decide.
 */
static bool high_finishes_first(struct actor *low, struct actor *medium, struct actor *high,
				struct ksync *mutex)
{
	atomic_long *finished = share(&(long){ 0 }, sizeof(*finished));

	MUST(ASK(low, op_acquire, mutex));
	START(low, op_release, mutex);
	START(medium, op_finish, NULL, .arg = finished);
	START(high, op_lock_and_finish, mutex, .arg = finished);
	MUST(actor_result(low));
	return actor_result(high) < actor_result(medium);
}

TEST_F(inherit, inversion_is_cured)
{
	struct actor *low, *medium, *high;

	pin_to_one_cpu();
	low = process_at(LOW);
	medium = process_at(MEDIUM);
	high = process_at(HIGH);
	ASSERT_EQ(0, set_policy(0, SCHED_FIFO, HIGHEST));

	/* A first round takes the page faults, in which any of them could sleep. */
	high_finishes_first(low, medium, high, self->plain);
	high_finishes_first(low, medium, high, self->second);
	EXPECT_FALSE(high_finishes_first(low, medium, high, self->plain));
	EXPECT_TRUE(high_finishes_first(low, medium, high, self->second));
}

TEST(only_a_strictly_ordered_mutex_inherits)
{
	static const struct ksync_attr bad[] = {
		{ .type = KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT, .max_bypass = 1 },
		{ .type = KSYNC_SPINLOCK, .flags = KSYNC_PRIO_INHERIT },
		{ .type = KSYNC_RWLOCK, .flags = KSYNC_PRIO_INHERIT },
	};
	struct ksync *obj;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_EQ(-EINVAL, ksync_open(&obj, NULL, O_CREAT, &bad[i]));
}

KSYNC_TEST_MAIN
