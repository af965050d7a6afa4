// SPDX-License-Identifier: MIT
/* Barriers: rounds and arrival numbers, members and their deaths, resets, and waiters that leave. */
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "cpu.h"
#include "disturb.h"
#include "harness.h"

#define NEW_BARRIER(parties)	NEW_OBJECT(KSYNC_BARRIER, .value = (parties))

static long op_arrive(const struct call *call)
{
	struct timespec storage;

	return ksync_barrier_wait(call->obj, call_deadline(call, &storage));
}

static long op_join(const struct call *call)
{
	return ksync_barrier_join(call->obj);
}

static long op_leave(const struct call *call)
{
	return ksync_barrier_leave(call->obj);
}

static long op_reset(const struct call *call)
{
	return ksync_barrier_reset(call->obj);
}

static bool is_broken(struct ksync *barrier)
{
	return info_of(barrier).state & KSYNC_STATE_ABANDONED;
}

/* A process that has been through one round of a barrier for two, with the caller. */
static struct actor *veteran_of(struct ksync *barrier)
{
	struct actor *member = actor_process();

	if (!BLOCKS(member, op_arrive, barrier) || ksync_barrier_wait(barrier, NULL) != 1 ||
	    actor_result(member))
		die("a round of two went wrong");
	return member;
}

TEST(parties_are_numbered_by_arrival_in_each_round)
{
	struct ksync *barrier = NEW_BARRIER(4);
	struct actor *first = actor_process();
	struct actor *actors[] = { first, actor_thread_in(first), actor_thread() };

	for (int round = 0; round < 3; round++) {
		for (int i = 0; i < 3; i++) {
			EXPECT_EQ(-EAGAIN, ksync_barrier_trywait(barrier));
			ASSERT_TRUE(BLOCKS(actors[(round + i) % 3], op_arrive, barrier));
		}
		ASSERT_EQ(3, round ? ksync_barrier_wait(barrier, NULL) : ksync_barrier_trywait(barrier));
		for (int i = 0; i < 3; i++)
			ASSERT_EQ(i, actor_result(actors[(round + i) % 3]));
	}
	EXPECT_EQ(2, info_of(barrier).nr_holders);
	EXPECT_EQ(12, info_of(barrier).stats.acquisitions);
	EXPECT_EQ(9, info_of(barrier).stats.contended);
	EXPECT_EQ(0, ksync_barrier_wait(NEW_BARRIER(1), NULL));
}

TEST(waiter_that_gives_up_leaves_no_gap)
{
	struct ksync *barrier = NEW_BARRIER(3);
	struct actor *quitter = actor_process(), *a = actor_thread(), *b = actor_thread();

	ASSERT_EQ(-EAGAIN, ksync_barrier_trywait(barrier));
	EXPECT_FALSE(is_holder(barrier, getpid()));
	ASSERT_EQ(-ETIMEDOUT, ASK(quitter, op_arrive, barrier, .deadline_ns = 1));
	EXPECT_TRUE(is_holder(barrier, quitter->pid));
	ASSERT_EQ(-ETIMEDOUT, ASK(quitter, op_arrive, barrier, .deadline_ns = after_ms(10)));

	ASSERT_TRUE(BLOCKS(quitter, op_arrive, barrier));
	ASSERT_TRUE(BLOCKS(a, op_arrive, barrier));
	actor_signal(quitter, SIG_INTERRUPT);
	ASSERT_EQ(-EINTR, actor_result(quitter));
	ASSERT_TRUE(BLOCKS(b, op_arrive, barrier));
	EXPECT_EQ(2, RUN(op_arrive, barrier, .deadline_ns = 1));
	EXPECT_EQ(0, actor_result(a));
	EXPECT_EQ(1, actor_result(b));
}

TEST(death_between_rounds_wakes_the_waiters)
{
	struct ksync *barrier = NEW_BARRIER(2);
	struct actor *doomed = veteran_of(barrier), *waiter = actor_thread();

	ASSERT_TRUE(BLOCKS(waiter, op_arrive, barrier));
	actor_kill(doomed);
	EXPECT_EQ(-EOWNERDEAD, actor_result(waiter));
	EXPECT_EQ(-EOWNERDEAD, ksync_barrier_wait(barrier, NULL));
	EXPECT_EQ(-EOWNERDEAD, ksync_barrier_trywait(barrier));
	EXPECT_TRUE(is_broken(barrier));
	EXPECT_EQ(1, info_of(barrier).stats.deaths);

	ASSERT_EQ(0, ksync_barrier_reset(barrier));
	EXPECT_FALSE(is_broken(barrier));
	veteran_of(barrier);
}

TEST(only_a_killed_member_breaks_it)
{
	struct ksync *barrier = NEW_BARRIER(2);
	struct actor *member = veteran_of(barrier), *thread = actor_thread_in(member);

	/* The exit ends the sibling thread with a SIGKILL, which is no death of the process. */
	ASSERT_TRUE(BLOCKS(thread, op_arrive, barrier));
	actor_exit(member);
	EXPECT_EQ(-EAGAIN, ksync_barrier_trywait(barrier));

	member = veteran_of(barrier);
	ASSERT_EQ(0, ASK(member, op_leave, barrier));
	EXPECT_EQ(-EPERM, ASK(member, op_leave, barrier));
	actor_kill(member);
	actor_kill(actor_process());
	EXPECT_EQ(-EAGAIN, ksync_barrier_trywait(barrier));

	member = actor_process();
	ASSERT_EQ(0, ASK(member, op_join, barrier));
	actor_exec(member);
	EXPECT_EQ(-EAGAIN, ksync_barrier_trywait(barrier));
	actor_kill(member);
	EXPECT_EQ(-EOWNERDEAD, ksync_barrier_trywait(barrier));
}

TEST(abort_reset_and_disband)
{
	struct ksync *barrier = NEW_BARRIER(2);
	struct actor *member = actor_process();

	ASSERT_TRUE(BLOCKS(member, op_arrive, barrier));
	ASSERT_EQ(0, ksync_barrier_abort(barrier));
	EXPECT_EQ(-EOWNERDEAD, actor_result(member));
	EXPECT_EQ(-EOWNERDEAD, ASK(member, op_arrive, barrier));
	EXPECT_EQ(-EPERM, ksync_repaired(barrier));
	ASSERT_EQ(0, ASK(member, op_repaired, barrier));

	ASSERT_TRUE(BLOCKS(member, op_arrive, barrier));
	ASSERT_EQ(0, ksync_barrier_reset(barrier));
	EXPECT_EQ(-ECANCELED, actor_result(member));
	EXPECT_TRUE(is_holder(barrier, member->pid));

	ASSERT_TRUE(BLOCKS(member, op_arrive, barrier));
	ASSERT_EQ(0, ksync_barrier_disband(barrier));
	EXPECT_EQ(-ECANCELED, actor_result(member));
	actor_kill(member);
	EXPECT_EQ(-EAGAIN, ksync_barrier_trywait(barrier));
}

TEST(operator_can_fail_a_wait_or_revoke_a_member)
{
	struct ksync *barrier = NEW_BARRIER(3);
	struct actor *a = actor_process(), *b = actor_thread();
	const uint64_t id = info_of(barrier).id;
	struct ksync_party party;

	ASSERT_TRUE(BLOCKS(a, op_arrive, barrier));
	ASSERT_TRUE(BLOCKS(b, op_arrive, barrier));
	ASSERT_EQ(1, find_waiter(barrier, b->tid, &party));
	EXPECT_EQ(KSYNC_WHAT_ROUND, party.what);
	ASSERT_EQ(0, ksync_break(id, party.id, KSYNC_BREAK_FAIL));
	EXPECT_EQ(-EAGAIN, ksync_barrier_trywait(barrier));
	EXPECT_EQ(-EDEADLK, actor_result(b));

	ASSERT_TRUE(find_holder(barrier, getpid(), &party));
	EXPECT_EQ(KSYNC_WHAT_MEMBER, party.what);
	ASSERT_EQ(0, ksync_break(id, party.id, KSYNC_BREAK_REVOKE));
	EXPECT_EQ(-EOWNERDEAD, actor_result(a));
	EXPECT_EQ(-ECANCELED, ksync_barrier_leave(barrier));
}

static long op_open_and_pass(const struct call *call)
{
	struct ksync *barrier = create_object(call->arg, *ATTR(.type = KSYNC_BARRIER, .value = 1));

	return ksync_barrier_wait(barrier, NULL);
}

TEST(named_barrier_stays_broken_after_its_last_user)
{
	const char *name = unique_name("barrier");
	struct actor *member = actor_process();
	struct ksync *barrier;

	ASSERT_EQ(0, ASK(member, op_open_and_pass, NULL, .arg = (void *)name));
	actor_kill(member);
	ASSERT_EQ(0, ksync_open(&barrier, name, O_CREAT, ATTR(.type = KSYNC_BARRIER, .value = 1)));
	EXPECT_EQ(-EOWNERDEAD, ksync_barrier_wait(barrier, NULL));
	EXPECT_EQ(0, ksync_unlink(name));
}

TEST(members_keep_a_barrier_only_while_it_can_be_found)
{
	const char *name = unique_name("barrier");
	struct ksync *anonymous = NEW_BARRIER(1);
	struct ksync *named = create_object(name, *ksync_get_attr(anonymous));
	const uint64_t anonymous_id = info_of(anonymous).id, named_id = info_of(named).id;

	ASSERT_EQ(0, ksync_barrier_wait(anonymous, NULL));
	ASSERT_EQ(0, ksync_barrier_wait(named, NULL));
	ksync_close(anonymous);
	ksync_close(named);
	EXPECT_FALSE(is_visible(anonymous_id));
	EXPECT_TRUE(is_visible(named_id));
	ASSERT_EQ(0, ksync_unlink(name));
	EXPECT_FALSE(is_visible(named_id));
}

/* Each object counts as one. */
static long module_users(void)
{
	return strtol(read_text("/sys/module/ksync/refcnt"), NULL, 10);
}

TEST(barrier_at_an_address_goes_with_its_memory)
{
	void *memory = shared_alloc(1);
	struct ksync *barrier;
	long nr_users;
	uint64_t id;

	SKIP_UNLESS_GUEST();
	ASSERT_EQ(0, ksync_open_address(&barrier, memory, ATTR(.type = KSYNC_BARRIER, .value = 1)));
	ASSERT_EQ(0, ksync_barrier_wait(barrier, NULL));
	id = info_of(barrier).id;
	ksync_close(barrier);
	EXPECT_TRUE(is_visible(id));
	nr_users = module_users();
	MUST(munmap(memory, 1));
	/* A query would lock the object, and that alone would end it. */
	EXPECT_TRUE(EVENTUALLY(module_users() < nr_users));
	EXPECT_FALSE(is_visible(id));
}

TEST(misuse)
{
	struct ksync *barrier = NEW_BARRIER(1);
	const int fd = ksync_fd(barrier);
	static const struct ksync_barrier_wait_args invalid[] = {
		{ .flags = KSYNC_PROCESS },
		{ .flags = KSYNC_TRY | KSYNC_DEADLINE },
		{ .pad = 1 },
		{ .deadline_ns = 1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(invalid); i++)
		EXPECT_EQ(-EINVAL, raw_ioctl(fd, KSYNC_IOC_BARRIER_WAIT, &invalid[i]));
	EXPECT_EQ(-EINVAL, ksync_barrier_wait(barrier, &(struct timespec){ .tv_nsec = -1 }));
	EXPECT_EQ(-EOPNOTSUPP, ksync_lock(barrier, NULL));
	EXPECT_EQ(-EOPNOTSUPP, ksync_barrier_wait(NEW_OBJECT(KSYNC_MUTEX), NULL));
	EXPECT_EQ(0, info_of(barrier).nr_holders);
}

/* The test outranks the actors and the reaper on its one CPU, so they run only when it sleeps. */
FIXTURE(outranked) {
	struct ksync *barrier;
};

FIXTURE_SETUP(outranked)
{
	MUST(setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 }));
	pin_to_one_cpu();
	if (sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &(struct sched_param){ 1 }))
		SKIP(return, "needs real-time priorities");
	self->barrier = NEW_BARRIER(2);
}

FIXTURE_TEARDOWN(outranked)
{
}

TEST_F(outranked, round_does_not_complete_with_a_dying_waiter)
{
	static const int signals[] = { SIGKILL, SIGTERM, SIGABRT };

	for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
		struct actor *doomed = actor_process();

		ASSERT_TRUE(BLOCKS(doomed, op_arrive, self->barrier));
		ASSERT_EQ(0, kill(doomed->pid, signals[i]));
		ASSERT_EQ(-EOWNERDEAD, ksync_barrier_wait(self->barrier, NULL));
		ASSERT_EQ(128 + signals[i], reap(doomed->pid));
		ASSERT_EQ(0, ksync_barrier_reset(self->barrier));
	}
}

TEST_F(outranked, waiter_whose_stop_is_called_off_comes_back)
{
	struct actor *waiter = actor_process();

	ASSERT_TRUE(BLOCKS(waiter, op_arrive, self->barrier));
	ASSERT_EQ(0, kill(waiter->pid, SIGSTOP));
	EXPECT_EQ(-EAGAIN, ksync_barrier_trywait(self->barrier));
	ASSERT_EQ(0, kill(waiter->pid, SIGCONT));
	EXPECT_EQ(1, ksync_barrier_wait(self->barrier, NULL));
	EXPECT_EQ(0, actor_result(waiter));
}

static long op_join_all(const struct call *call)
{
	struct ksync **barriers = call->arg;

	for (unsigned int i = 0; i < call->n; i++)
		MUST(ksync_barrier_join(barriers[i]));
	return 0;
}

/* The reaper comes to a process's oldest holds last, and the rest keep it busy until then. */
TEST_F(outranked, death_is_seen_ahead_of_the_reaper)
{
	struct ksync *barriers[500];
	struct actor *member;

	for (size_t i = 0; i < ARRAY_SIZE(barriers); i++)
		barriers[i] = NEW_BARRIER(1);
	member = actor_process();
	ASSERT_EQ(0, ASK(member, op_join_all, NULL, .n = ARRAY_SIZE(barriers), .arg = barriers));
	actor_kill(member);
	EXPECT_EQ(-EOWNERDEAD, ksync_barrier_wait(barriers[0], NULL));
	ASSERT_EQ(0, ksync_barrier_reset(barriers[1]));
	EXPECT_EQ(0, ksync_barrier_wait(barriers[1], NULL));
}

FIXTURE(away) {
	struct ksync *barrier;
	struct actor *actor;
};

FIXTURE_VARIANT(away) {
	const struct disturbance *disturbance;
};

FOR_EACH_DISTURBANCE(ADD_VARIANT, away);

FIXTURE_SETUP(away)
{
	self->barrier = NEW_BARRIER(3);
	self->actor = actor_process();
	PREPARE_OR_SKIP(variant->disturbance, self->actor);
}

FIXTURE_TEARDOWN(away)
{
}

TEST_F(away, waiter_keeps_its_number_or_hears_what_became_of_its_round)
{
	struct actor *before = actor_thread(), *after = actor_thread(), *actor = self->actor;
	const struct disturbance *disturbance = variant->disturbance;
	struct ksync *barrier = self->barrier;

	ASSERT_TRUE(BLOCKS(before, op_arrive, barrier));
	ASSERT_TRUE(BLOCKS(actor, op_arrive, barrier));
	disturbance->begin(actor);
	ASSERT_TRUE(BLOCKS(after, op_arrive, barrier));
	disturbance->end(actor);
	EXPECT_EQ(0, actor_result(before));
	EXPECT_EQ(1, actor_result(actor));
	EXPECT_EQ(2, actor_result(after));

	for (int broke = 0; broke < 2; broke++) {
		ASSERT_TRUE(BLOCKS(actor, op_arrive, barrier));
		disturbance->begin(actor);
		if (broke)
			MUST(ksync_barrier_abort(barrier));
		MUST(ksync_barrier_reset(barrier));
		disturbance->end(actor);
		EXPECT_EQ(broke ? -EOWNERDEAD : -ECANCELED, actor_result(actor));
	}
}

static long op_arrive_until_served(const struct call *call)
{
	long ret;

	while ((ret = op_arrive(call)) == -EINTR)
		MUST(ASK(call->arg, op_reset, call->obj));
	return ret;
}

TEST_F(away, waiter_does_not_hear_of_a_reset_before_its_call)
{
	struct actor *actor = self->actor, *other = actor_thread();
	struct ksync *barrier = self->barrier;

	ASSERT_TRUE(BLOCKS(actor, op_arrive_until_served, barrier, .arg = actor_process()));
	actor_signal(actor, SIG_INTERRUPT);
	ASSERT_TRUE(EVENTUALLY(actor->signals == 1));
	ASSERT_TRUE(actor_queued(actor, barrier));
	variant->disturbance->begin(actor);
	variant->disturbance->end(actor);
	ASSERT_TRUE(actor_queued(actor, barrier));
	ASSERT_TRUE(BLOCKS(other, op_arrive, barrier));
	EXPECT_EQ(2, ksync_barrier_wait(barrier, NULL));
	EXPECT_EQ(0, actor_result(actor));
}

#define PARTIES	3

struct tally {
	atomic_uint by_number[PARTIES];
	atomic_uint passed;
};

/*
 * Its deadlines are so near that many of them race with the end of a round. How near that is
 * depends on the machine, so it grows more patient with each time-out and less with each round.
 */
static long op_pass_impatiently(const struct call *call)
{
	struct tally *tally = call->arg;
	uint64_t dice = gettid(), patience_ns = 300 * NS_PER_US;

	while (tally->passed < call->n) {
		const long number = RUN(op_arrive, call->obj,
					.deadline_ns = now_ns() + random_below(&dice, patience_ns));

		if (number == -ETIMEDOUT) {
			patience_ns += patience_ns / 8 + NS_PER_US;
			continue;
		}
		patience_ns -= patience_ns / 8;
		if (number < 0 || number >= PARTIES)
			return -1;
		tally->by_number[number]++;
		tally->passed++;
	}
	return 0;
}

TEST(more_waiters_than_parties_pass_in_whole_rounds)
{
	struct tally *tally = shared_alloc(sizeof(*tally));
	struct ksync *barrier = NEW_BARRIER(PARTIES);
	struct actor *actors[2 * PARTIES + 1];
	unsigned int passed;

	for (size_t i = 0; i < ARRAY_SIZE(actors); i++)
		actors[i] = actor_process();
	for (size_t i = 0; i < ARRAY_SIZE(actors); i++)
		START(actors[i], op_pass_impatiently, barrier, .n = 1500 / slowdown(), .arg = tally);
	for (size_t i = 0; i < ARRAY_SIZE(actors); i++)
		ASSERT_EQ(0, actor_result(actors[i]));
	passed = tally->passed;
	for (int number = 0; number < PARTIES; number++)
		EXPECT_EQ(passed, PARTIES * tally->by_number[number]);
	EXPECT_EQ(passed, info_of(barrier).stats.acquisitions);
}

KSYNC_TEST_MAIN
