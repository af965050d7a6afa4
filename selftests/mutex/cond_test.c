// SPDX-License-Identifier: MIT
/* Conditions, and the three disciplines of a monitor. */
#include "harness.h"

#include "compound.h"
#include "deadlock.h"

#define CROWD		8
#define RACE_ROUNDS	50
#define HANDOVERS	100

/* The first and the second wait on cond, in that order, and the test holds the mutex. */
FIXTURE(monitor) {
	struct ksync *mutex, *cond;
	struct actor *first, *second;
};

static bool enters_and_waits(const FIXTURE_DATA(monitor) * self, struct actor *actor)
{
	MUST(ASK(actor, op_acquire, self->mutex));
	return BLOCKS(actor, op_cond_wait, self->cond, .other = self->mutex);
}

/* The result of the actor's call, after which it must hold the mutex; it then releases it. */
static long wakes_and_leaves(const FIXTURE_DATA(monitor) * self, struct actor *actor)
{
	const long result = actor_result(actor);

	MUST(ASK(actor, op_release, self->mutex));
	return result;
}

FIXTURE_SETUP(monitor)
{
	self->mutex = NEW_OBJECT(KSYNC_MUTEX);
	self->cond = NEW_OBJECT(KSYNC_COND);
	self->first = actor_process();
	self->second = actor_process();
	ASSERT_TRUE(enters_and_waits(self, self->first));
	ASSERT_TRUE(enters_and_waits(self, self->second));
	ASSERT_EQ(0, ksync_lock(self->mutex, NULL));
}

FIXTURE_TEARDOWN(monitor)
{
}

TEST_F(monitor, signal_and_continue_queues_one_waiter_for_the_mutex)
{
	struct actor *newcomer = actor_process();

	EXPECT_EQ(2, ksync_cond_waiters(self->cond));
	ASSERT_TRUE(BLOCKS(newcomer, op_acquire, self->mutex));
	ASSERT_EQ(0, ksync_cond_signal(self->cond));
	EXPECT_EQ(1, queue_position(self->mutex, self->first->tid));
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, newcomer));
	EXPECT_EQ(0, wakes_and_leaves(self, self->first));
	EXPECT_EQ(1, ksync_cond_waiters(self->cond));

	/* The signaller need not hold the mutex. */
	ASSERT_EQ(0, ksync_cond_signal(self->cond));
	EXPECT_EQ(0, wakes_and_leaves(self, self->second));
	EXPECT_EQ(2, info_of(self->cond).stats.acquisitions);
}

TEST_F(monitor, signal_and_wait_comes_back_before_newcomers)
{
	struct actor *signaller = actor_process(), *newcomer = actor_process();

	ASSERT_EQ(0, ksync_unlock(self->mutex));
	ASSERT_EQ(0, ASK(signaller, op_acquire, self->mutex));
	ASSERT_TRUE(BLOCKS(newcomer, op_acquire, self->mutex));
	START(signaller, op_signal_wait, self->cond, .other = self->mutex);
	ASSERT_EQ(0, actor_result(self->first));

	/* No signal makes it return without the mutex, or signal a second time. */
	actor_signal(signaller, SIG_RESTART);
	actor_signal(signaller, SIG_INTERRUPT);
	EXPECT_FALSE(actor_done(signaller));
	ASSERT_EQ(0, ASK(self->first, op_release, self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, signaller));
	EXPECT_EQ(0, wakes_and_leaves(self, newcomer));
	EXPECT_EQ(1, ksync_cond_waiters(self->cond));
}

TEST_F(monitor, signal_and_leave_gives_the_mutex_to_the_waiter)
{
	struct actor *newcomer = actor_process();

	ASSERT_TRUE(BLOCKS(newcomer, op_acquire, self->mutex));
	ASSERT_EQ(0, ksync_cond_signal_leave(self->cond, self->mutex));
	EXPECT_TRUE(is_holder(self->mutex, self->first->tid));
	EXPECT_EQ(-EPERM, ksync_unlock(self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, self->first));
	EXPECT_EQ(0, wakes_and_leaves(self, newcomer));
	EXPECT_EQ(1, ksync_cond_waiters(self->cond));
}

TEST_F(monitor, broadcast_moves_everyone_in_order)
{
	struct actor *crowd[CROWD] = { self->first, self->second };

	ASSERT_EQ(0, ksync_unlock(self->mutex));
	for (int i = 2; i < CROWD; i++) {
		crowd[i] = actor_thread();
		ASSERT_TRUE(enters_and_waits(self, crowd[i]));
	}
	ASSERT_EQ(0, ksync_lock(self->mutex, NULL));
	ASSERT_EQ(0, ksync_cond_broadcast(self->cond));
	EXPECT_EQ(0, ksync_cond_waiters(self->cond));
	EXPECT_EQ(CROWD, info_of(self->mutex).nr_waiters);
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	for (int i = 0; i < CROWD; i++)
		ASSERT_EQ(0, wakes_and_leaves(self, crowd[i]));
}

TEST_F(monitor, an_interrupted_wait_returns_with_the_mutex)
{
	actor_signal(self->first, SIG_INTERRUPT);
	ASSERT_TRUE(actor_queued(self->first, self->mutex));
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	EXPECT_EQ(-EINTR, wakes_and_leaves(self, self->first));
	EXPECT_EQ(1, ksync_cond_waiters(self->cond));
}

TEST_F(monitor, a_restarted_wait_does_not_wake)
{
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	actor_signal(self->first, SIG_RESTART);
	ASSERT_TRUE(EVENTUALLY(self->first->signals == 1));
	ASSERT_TRUE(actor_queued(self->first, self->cond));
	actor_stop(self->second);
	actor_signal(self->second, SIGCONT);
	ASSERT_TRUE(actor_queued(self->second, self->cond));

	ASSERT_EQ(0, ksync_cond_broadcast(self->cond));
	EXPECT_EQ(0, wakes_and_leaves(self, self->first));
	EXPECT_EQ(0, wakes_and_leaves(self, self->second));
}

TEST_F(monitor, a_restart_misses_no_signal)
{
	actor_signal(self->first, SIG_RESTART);
	ASSERT_TRUE(actor_queued(self->first, self->mutex));
	ASSERT_EQ(0, ksync_cond_broadcast(self->cond));
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, self->first));
	EXPECT_EQ(0, wakes_and_leaves(self, self->second));
}

TEST_F(monitor, a_stopped_waiter_blocks_nobody_and_misses_no_signal)
{
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	actor_stop(self->first);
	ASSERT_EQ(0, ksync_trylock(self->mutex));
	ASSERT_EQ(0, ksync_cond_broadcast(self->cond));
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, self->second));
	actor_signal(self->first, SIGCONT);
	EXPECT_EQ(0, wakes_and_leaves(self, self->first));
}

TEST_F(monitor, a_waiter_stopped_after_its_signal_passes_it_on)
{
	ASSERT_EQ(0, ksync_cond_signal(self->cond));
	actor_stop(self->first);
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, self->second));

	actor_signal(self->first, SIGCONT);
	ASSERT_TRUE(actor_queued(self->first, self->cond));
	ASSERT_EQ(0, ksync_cond_signal(self->cond));
	EXPECT_EQ(0, wakes_and_leaves(self, self->first));
}

TEST_F(monitor, a_waiter_stopped_after_a_broadcast_keeps_it)
{
	ASSERT_EQ(0, ksync_cond_broadcast(self->cond));
	actor_stop(self->first);
	/* And once more, while its restarted call waits for the mutex. */
	actor_signal(self->first, SIGCONT);
	ASSERT_TRUE(actor_queued(self->first, self->mutex));
	actor_stop(self->first);

	ASSERT_EQ(0, ksync_unlock(self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, self->second));
	actor_signal(self->first, SIGCONT);
	EXPECT_EQ(0, wakes_and_leaves(self, self->first));
}

TEST_F(monitor, a_hand_off_that_a_stopped_waiter_missed_interrupts_it)
{
	actor_kill(self->second);
	actor_stop(self->first);
	ASSERT_EQ(0, ksync_cond_signal_leave(self->cond, self->mutex));
	actor_signal(self->first, SIGCONT);
	EXPECT_EQ(-EINTR, wakes_and_leaves(self, self->first));
}

TEST_F(monitor, a_signal_after_an_interruption_is_not_remembered)
{
	actor_kill(self->second);
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	actor_signal(self->first, SIG_INTERRUPT);
	ASSERT_EQ(-EINTR, actor_result(self->first));
	ASSERT_EQ(0, ksync_cond_signal(self->cond));
	EXPECT_TRUE(BLOCKS(self->first, op_cond_wait, self->cond, .other = self->mutex));
}

TEST_F(monitor, a_signalled_wait_is_not_interrupted)
{
	ASSERT_EQ(0, ksync_cond_signal(self->cond));
	actor_signal(self->first, SIG_INTERRUPT);
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, self->first));
}

TEST_F(monitor, a_wait_that_times_out_returns_with_the_mutex)
{
	struct actor *newcomer = actor_process();

	EXPECT_EQ(-ETIMEDOUT, RUN(op_cond_wait, self->cond, .other = self->mutex,
				  .deadline_ns = 1));
	ASSERT_TRUE(BLOCKS(newcomer, op_acquire, self->mutex));
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	ASSERT_EQ(0, actor_result(newcomer));

	const uint64_t deadline_ns = after_ms(10);

	START(newcomer, op_cond_wait, self->cond, .other = self->mutex, .deadline_ns = deadline_ns);
	EXPECT_EQ(-ETIMEDOUT, wakes_and_leaves(self, newcomer));
	EXPECT_GE(now_ns(), deadline_ns);
	EXPECT_EQ(2, ksync_cond_waiters(self->cond));
	EXPECT_EQ(2, info_of(self->cond).stats.timeouts);
}

TEST_F(monitor, a_dead_waiter_is_passed_over)
{
	actor_kill(self->first);
	EXPECT_EQ(1, ksync_cond_waiters(self->cond));
	ASSERT_EQ(0, ksync_cond_signal_leave(self->cond, self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, self->second));
}

TEST_F(monitor, a_dying_waiter_is_passed_over)
{
	ASSERT_EQ(0, kill(self->first->pid, SIGKILL));
	ASSERT_EQ(0, ksync_cond_signal_leave(self->cond, self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, self->second));
}

TEST_F(monitor, a_waiter_killed_after_its_signal_passes_it_on)
{
	ASSERT_EQ(0, ksync_cond_signal(self->cond));
	actor_kill(self->first);
	ASSERT_EQ(0, ksync_unlock(self->mutex));
	EXPECT_EQ(0, wakes_and_leaves(self, self->second));
}

TEST_F(monitor, a_holder_killed_before_it_signals_wakes_everyone)
{
	struct actor *signaller = actor_process();

	ASSERT_EQ(0, ksync_unlock(self->mutex));
	ASSERT_EQ(0, ASK(signaller, op_acquire, self->mutex));
	actor_kill(signaller);
	EXPECT_EQ(KSYNC_ABANDONED, wakes_and_leaves(self, self->first));
	EXPECT_EQ(KSYNC_ABANDONED, wakes_and_leaves(self, self->second));
}

TEST_F(monitor, a_waiter_killed_with_a_lent_mutex_gives_it_back)
{
	ASSERT_EQ(0, ksync_cond_signal_leave(self->cond, self->mutex));
	ASSERT_EQ(0, actor_result(self->first));
	START(self->first, op_signal_wait, self->cond, .other = self->mutex);
	ASSERT_EQ(0, actor_result(self->second));
	actor_kill(self->second);
	EXPECT_EQ(KSYNC_ABANDONED, wakes_and_leaves(self, self->first));
}

TEST_F(monitor, a_signaller_killed_while_it_lends_hangs_nobody)
{
	ASSERT_EQ(0, ksync_cond_signal_leave(self->cond, self->mutex));
	ASSERT_EQ(0, actor_result(self->first));
	START(self->first, op_signal_wait, self->cond, .other = self->mutex);
	ASSERT_EQ(0, actor_result(self->second));
	actor_kill(self->first);
	ASSERT_EQ(0, ASK(self->second, op_release, self->mutex));
	EXPECT_LE(0, ksync_trylock(self->mutex));
}

TEST_F(monitor, misuse_wakes_nobody)
{
	long (*const ops[])(const struct call *) = {
		op_cond_wait, op_signal_wait, op_signal_leave,
	};
	struct ksync *another = NEW_OBJECT(KSYNC_MUTEX), *rwlock = NEW_OBJECT(KSYNC_RWLOCK);
	const int fd = ksync_fd(self->cond);
	struct actor *outsider = actor_process();

	ASSERT_EQ(0, ksync_lock(another, NULL));
	ASSERT_EQ(0, ksync_lock(rwlock, NULL));
	for (size_t i = 0; i < ARRAY_SIZE(ops); i++) {
		EXPECT_EQ(-EPERM, ASK(outsider, ops[i], self->cond, .other = self->mutex));
		EXPECT_EQ(-EINVAL, RUN(ops[i], self->cond, .other = another));
		EXPECT_EQ(-EINVAL, RUN(ops[i], self->cond, .other = rwlock));
		EXPECT_EQ(-EOPNOTSUPP, RUN(ops[i], another, .other = self->mutex));
	}
	EXPECT_EQ(-EOPNOTSUPP, ksync_cond_signal(another));
	EXPECT_EQ(-EOPNOTSUPP, ksync_cond_waiters(another));
	EXPECT_EQ(-EOPNOTSUPP, ksync_trylock(self->cond));
	EXPECT_EQ(-EBADF, raw_ioctl(fd, KSYNC_IOC_COND_WAIT,
				    &(struct ksync_cond_wait_args){ .mutex = device_fd() }));
	EXPECT_EQ(-EAGAIN, raw_ioctl(fd, KSYNC_IOC_COND_WAIT, &(struct ksync_cond_wait_args){
		.flags = KSYNC_TRY, .mutex = ksync_fd(self->mutex) }));
	EXPECT_EQ(-EINVAL, raw_ioctl(fd, KSYNC_IOC_COND_SIGNAL,
				     &(struct ksync_signal_args){ .how = KSYNC_SIGNAL_LEAVE + 1 }));
	EXPECT_EQ(-EINVAL, raw_ioctl(fd, KSYNC_IOC_COND_SIGNAL,
				     &(struct ksync_signal_args){ .mutex = fd }));
	EXPECT_EQ(2, ksync_cond_waiters(self->cond));
	EXPECT_EQ(0, ksync_unlock(self->mutex));
}

TEST(a_signal_with_no_waiter_does_nothing)
{
	struct ksync *cond = NEW_OBJECT(KSYNC_COND);

	/* With nobody waiting, the condition is tied to no mutex. */
	for (int i = 0; i < 2; i++) {
		struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX);

		ASSERT_EQ(0, ksync_lock(mutex, NULL));
		EXPECT_EQ(0, ksync_cond_signal(cond));
		EXPECT_EQ(0, ksync_cond_broadcast(cond));
		EXPECT_EQ(0, ksync_cond_signal_wait(cond, mutex));
		EXPECT_EQ(-ETIMEDOUT, RUN(op_cond_wait, cond, .other = mutex,
					  .deadline_ns = after_ms(2)));
		EXPECT_EQ(0, ksync_cond_signal_leave(cond, mutex));
		EXPECT_EQ(0, info_of(mutex).nr_holders);
	}
}

TEST(a_process_hold_comes_back_as_one)
{
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX), *cond = NEW_OBJECT(KSYNC_COND);
	struct actor *thread = actor_thread();

	ASSERT_EQ(0, RUN(op_acquire, mutex, .flags = KSYNC_PROCESS));
	ASSERT_TRUE(BLOCKS(thread, op_cond_wait, cond, .other = mutex));
	ASSERT_EQ(0, ksync_cond_signal(cond));
	ASSERT_EQ(0, actor_result(thread));
	EXPECT_EQ(0, ksync_unlock(mutex));
}

/* One signal and a deadline at about the same time: just one of two waiters gets the signal. */
TEST_F(monitor, a_time_out_swallows_no_signal)
{
	uint64_t seed = random_seed();

	ASSERT_EQ(0, ksync_cond_signal_leave(self->cond, self->mutex));
	ASSERT_EQ(0, actor_result(self->first));
	ASSERT_EQ(0, ksync_cond_signal(self->cond));
	for (int round = 0; round < RACE_ROUNDS; round++) {
		const uint64_t deadline_ns = after_ms(1);
		const struct timespec about_then =
			to_timespec(deadline_ns - random_below(&seed, 200 * NS_PER_US));
		long result;

		/* The first holds the mutex, so the second gets in, and waits, after it. */
		START(self->first, op_cond_wait, self->cond, .other = self->mutex,
		      .deadline_ns = deadline_ns);
		ASSERT_TRUE(EVENTUALLY(actor_done(self->first) || actor_done(self->second)));
		if (actor_done(self->first)) {
			/* It started after its deadline, and so never let go. */
			ASSERT_EQ(-ETIMEDOUT, actor_result(self->first));
			continue;
		}
		ASSERT_EQ(0, actor_result(self->second));
		START(self->second, op_cond_wait, self->cond, .other = self->mutex);
		ASSERT_TRUE(actor_queued(self->second, self->cond));
		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &about_then, NULL);
		ASSERT_EQ(0, ksync_cond_signal(self->cond));

		result = actor_result(self->first);
		ASSERT_TRUE(result == 0 || result == -ETIMEDOUT);
		ASSERT_EQ(result == 0, ksync_cond_waiters(self->cond));
		ASSERT_EQ(0, ksync_cond_signal(self->cond));
	}
}

/* A buffer of one slot, and a tally of signals that found a waiter. */
struct mailbox {
	struct ksync *mutex, *changed_to[2];
	unsigned int how;
	bool full;
	long signals, wakeups;
};

FIXTURE(mailbox) {
};

FIXTURE_VARIANT(mailbox) {
	unsigned int how;
	struct ksync_attr mutex;
};

FIXTURE_VARIANT_ADD(mailbox, mesa) { .how = KSYNC_SIGNAL_CONTINUE };
FIXTURE_VARIANT_ADD(mailbox, mesa_bypass) { KSYNC_SIGNAL_CONTINUE, { .max_bypass = 16 } };
FIXTURE_VARIANT_ADD(mailbox, mesa_isolated) { KSYNC_SIGNAL_CONTINUE, { .flags = KSYNC_ISOLATED } };
FIXTURE_VARIANT_ADD(mailbox, hoare) { .how = KSYNC_SIGNAL_WAIT };
FIXTURE_VARIANT_ADD(mailbox, hoare_bypass) { KSYNC_SIGNAL_WAIT, { .max_bypass = 16 } };
FIXTURE_VARIANT_ADD(mailbox, brinch_hansen) { .how = KSYNC_SIGNAL_LEAVE };

FIXTURE_SETUP(mailbox)
{
}

FIXTURE_TEARDOWN(mailbox)
{
}

static void signal_and_exit(struct mailbox *box, struct ksync *cond)
{
	box->signals += MUST(ksync_cond_waiters(cond)) > 0;
	if (box->how == KSYNC_SIGNAL_LEAVE) {
		MUST(ksync_cond_signal_leave(cond, box->mutex));
		return;
	}
	if (box->how == KSYNC_SIGNAL_WAIT)
		MUST(ksync_cond_signal_wait(cond, box->mutex));
	else
		MUST(ksync_cond_signal(cond));
	MUST(ksync_unlock(box->mutex));
}

/* Fills the slot if n is 1, else empties it. Returns how often it woke to no avail. */
static long op_use_mailbox(const struct call *call)
{
	struct mailbox *box = call->arg;
	const bool fills = call->n;
	long in_vain = 0;

	for (int i = 0; i < HANDOVERS; i++) {
		MUST(ksync_lock(box->mutex, NULL));
		while (box->full == fills) {
			MUST(ksync_cond_wait(box->changed_to[!fills], box->mutex, NULL));
			box->wakeups++;
			in_vain += box->full == fills;
		}
		box->full = fills;
		signal_and_exit(box, box->changed_to[fills]);
	}
	return in_vain;
}

TEST_F_TIMEOUT(mailbox, each_signal_is_one_wake_up, 120)
{
	struct mailbox *box = shared_alloc(sizeof(*box));
	struct actor *users[4];
	long in_vain = 0;

	*box = (struct mailbox){
		.mutex = create_object(NULL, variant->mutex),
		.changed_to = {
			NEW_OBJECT(KSYNC_COND, variant->mutex.flags),
			NEW_OBJECT(KSYNC_COND, variant->mutex.flags),
		},
		.how = variant->how,
	};
	for (size_t i = 0; i < ARRAY_SIZE(users); i++) {
		users[i] = actor_process();
		START(users[i], op_use_mailbox, box->mutex, .n = i / 2, .arg = box);
	}
	for (size_t i = 0; i < ARRAY_SIZE(users); i++)
		in_vain += actor_result(users[i]);
	EXPECT_GT(box->wakeups, 0);
	EXPECT_EQ(box->signals, box->wakeups);
	/* Where the mutex passes with the signal, what the signaller saw still holds. */
	EXPECT_TRUE(variant->how == KSYNC_SIGNAL_CONTINUE || !in_vain);
}

KSYNC_TEST_MAIN
