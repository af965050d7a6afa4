// SPDX-License-Identifier: MIT
/* Recovery from a deadlock: failing a wait, revoking a hold, killing a party. */
#include <sys/prctl.h>

#include "harness.h"

#include "compound.h"
#include "deadlock.h"

FIXTURE(deadlock) {
	struct crossing x;
};

FIXTURE_VARIANT(deadlock) {
	struct ksync_attr attr;
};

FIXTURE_VARIANT_ADD(deadlock, mutex) { { .type = KSYNC_MUTEX } };
FIXTURE_VARIANT_ADD(deadlock, spinlock) { { .type = KSYNC_SPINLOCK } };
FIXTURE_VARIANT_ADD(deadlock, rwlock) { { .type = KSYNC_RWLOCK } };
FIXTURE_VARIANT_ADD(deadlock, owned_sem) { { .type = KSYNC_SEM, .flags = KSYNC_OWNED } };

FIXTURE_SETUP(deadlock)
{
	self->x = start_crossing(create_object(NULL, variant->attr),
				 create_object(NULL, variant->attr));
	ASSERT_TRUE(WAITS(self->x.holds_b, op_acquire, self->x.a, .flags = KSYNC_NO_DETECT));
}

FIXTURE_TEARDOWN(deadlock)
{
}

TEST_F(deadlock, fail_ends_one_wait)
{
	const struct crossing *x = &self->x;

	ASSERT_EQ(0, break_party(x->a, x->holds_b->tid, KSYNC_BREAK_FAIL));
	ASSERT_EQ(-EDEADLK, actor_result(x->holds_b));
	EXPECT_EQ(0, cycle_of(x->holds_b)->length);
	EXPECT_FALSE(actor_done(x->holds_a));
	ASSERT_EQ(0, ASK(x->holds_b, op_release, x->b));
	EXPECT_EQ(0, actor_result(x->holds_a));
}

TEST_F(deadlock, revoke_passes_the_object_on_as_abandoned)
{
	const struct crossing *x = &self->x;

	ASSERT_EQ(0, break_party(x->b, x->holds_b->tid, KSYNC_BREAK_REVOKE));
	ASSERT_EQ(KSYNC_ABANDONED, actor_result(x->holds_a));
	ASSERT_EQ(0, ASK(x->holds_a, op_release, x->a));
	ASSERT_EQ(0, actor_result(x->holds_b));
	EXPECT_EQ(-ECANCELED, ASK(x->holds_b, op_release, x->b));
	EXPECT_TRUE(is_holder(x->b, x->holds_a->tid));

	ASSERT_EQ(0, ASK(x->holds_a, op_repaired, x->b));
	ASSERT_EQ(0, ASK(x->holds_a, op_release, x->b));
	EXPECT_EQ(0, ASK(x->holds_b, op_acquire, x->b));
	EXPECT_EQ(0, ASK(x->holds_b, op_release, x->b));
	EXPECT_EQ(-EPERM, ASK(x->holds_b, op_release, x->b));
}

TEST_F(deadlock, kill_ends_one_process)
{
	const struct crossing *x = &self->x;

	ASSERT_EQ(0, break_party(x->b, x->holds_b->tid, KSYNC_BREAK_KILL));
	EXPECT_EQ(128 + SIGKILL, reap(x->holds_b->pid));
	EXPECT_EQ(variant->attr.type == KSYNC_SEM ? 0 : KSYNC_ABANDONED, actor_result(x->holds_a));
}

TEST(revoke_a_hold_taken_on_the_fast_path)
{
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX);

	ASSERT_EQ(0, ksync_lock(mutex, NULL));
	ASSERT_EQ(0, break_party(mutex, gettid(), KSYNC_BREAK_REVOKE));
	EXPECT_EQ(-ECANCELED, ksync_unlock(mutex));
	EXPECT_EQ(KSYNC_ABANDONED, ksync_trylock(mutex));
	EXPECT_EQ(0, ksync_unlock(mutex));
}

TEST(revoked_reader_is_told_even_after_a_nested_read)
{
	for (enum route route = ROUTE_LIBRARY; route <= ROUTE_ISOLATED; route++) {
		struct ksync *rwlock;

		use_route(route);
		rwlock = NEW_OBJECT(KSYNC_RWLOCK);
		ASSERT_EQ(0, RUN(op_acquire, rwlock, .flags = KSYNC_SHARED));
		ASSERT_EQ(0, break_party(rwlock, gettid(), KSYNC_BREAK_REVOKE));
		ASSERT_EQ(KSYNC_ABANDONED, RUN(op_acquire, rwlock, .flags = KSYNC_SHARED));
		EXPECT_EQ(0, RUN(op_release, rwlock));
		EXPECT_EQ(-ECANCELED, RUN(op_release, rwlock));
		EXPECT_EQ(-EPERM, RUN(op_release, rwlock));
	}
}

TEST(revoke_one_reader_of_two)
{
	struct ksync *rwlock = NEW_OBJECT(KSYNC_RWLOCK);
	struct actor *reader = actor_process();

	ASSERT_EQ(0, ksync_rdlock(rwlock, NULL));
	for (int i = 0; i < 2; i++)
		ASSERT_EQ(0, ASK(reader, op_acquire, rwlock, .flags = KSYNC_SHARED));
	ASSERT_EQ(0, break_party(rwlock, reader->tid, KSYNC_BREAK_REVOKE));
	EXPECT_EQ(-ECANCELED, ASK(reader, op_release, rwlock));
	EXPECT_EQ(KSYNC_ABANDONED, ksync_tryupgrade(rwlock));
}

TEST(revoke_a_process_hold_in_a_pool)
{
	struct ksync *pool = NEW_POOL(0, 3);
	struct actor *holder = actor_process();
	void *all = AMOUNTS(3);

	ASSERT_EQ(0, ASK(holder, op_claim, pool, .flags = KSYNC_PROCESS, .arg = all));
	ASSERT_EQ(0, ASK(holder, op_request, pool, .flags = KSYNC_PROCESS, .arg = all));
	ASSERT_EQ(0, break_party(pool, holder->pid, KSYNC_BREAK_REVOKE));
	EXPECT_EQ(-ECANCELED, ASK(holder, op_give_back, pool));

	ASSERT_EQ(0, ksync_pool_claim(pool, all, 0));
	EXPECT_EQ(-EPERM, ksync_repaired(pool));
	ASSERT_EQ(KSYNC_ABANDONED, RUN(op_request, pool, .arg = all));
	EXPECT_EQ(0, ksync_repaired(pool));
	EXPECT_FALSE(info_of(pool).state & KSYNC_STATE_ABANDONED);
}

TEST(fail_takes_a_waiter_out_of_every_queue)
{
	struct ksync *a = NEW_OBJECT(KSYNC_SEM), *b = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *client = actor_process();

	ASSERT_TRUE(WAITS(client, op_acquire_all, a, .arg = ITEMS(ITEM(a), ITEM(b))));
	ASSERT_EQ(0, break_party(b, client->tid, KSYNC_BREAK_FAIL));
	EXPECT_EQ(-EDEADLK, actor_result(client));
	EXPECT_EQ(0, info_of(a).nr_waiters);
	EXPECT_EQ(0, ksync_trylock(b));
}

TEST(a_condition_wait_cannot_be_failed)
{
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX), *cond = NEW_OBJECT(KSYNC_COND);
	struct actor *waiter = actor_process();

	ASSERT_EQ(0, ASK(waiter, op_acquire, mutex));
	ASSERT_TRUE(WAITS(waiter, op_cond_wait, cond, .other = mutex));
	EXPECT_EQ(-EBUSY, break_party(cond, waiter->tid, KSYNC_BREAK_FAIL));
	ASSERT_EQ(0, ksync_lock(mutex, NULL));
	ASSERT_EQ(0, ksync_cond_signal(cond));
	ASSERT_TRUE(actor_queued(waiter, mutex));
	EXPECT_EQ(-EBUSY, break_party(mutex, waiter->tid, KSYNC_BREAK_FAIL));
	ASSERT_EQ(0, ksync_unlock(mutex));
	EXPECT_EQ(0, actor_result(waiter));
}

TEST(the_target_must_exist)
{
	const struct crossing x = start_crossing(NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_MUTEX));
	const uint64_t a = info_of(x.a).id, b = info_of(x.b).id;
	struct ksync_party holder;

	ASSERT_TRUE(find_holder(x.b, x.holds_b->tid, &holder));
	EXPECT_EQ(-ENOENT, ksync_break(0, holder.id, KSYNC_BREAK_KILL));
	EXPECT_EQ(-ENOENT, ksync_break(UINT64_MAX, holder.id, KSYNC_BREAK_KILL));
	EXPECT_EQ(-ESRCH, ksync_break(a, holder.id, KSYNC_BREAK_KILL));
	EXPECT_EQ(-ESRCH, ksync_break(b, holder.id, KSYNC_BREAK_FAIL));
	EXPECT_EQ(-ESRCH, break_party(x.b, x.holds_a->tid, KSYNC_BREAK_REVOKE));
	EXPECT_EQ(-EINVAL, ksync_break(b, holder.id, 0));
	EXPECT_EQ(-EINVAL, ksync_break(b, holder.id, KSYNC_BREAK_KILL + 1));
	EXPECT_EQ(0, ASK(x.holds_b, op_release, x.b));
}

/* So that the choice of a victim need not fall on the same program for ever. */
TEST(victims_are_remembered_by_command_name)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM);
	struct ksync_party party;
	char comm[16];

	snprintf(comm, sizeof(comm), "victim%x", (unsigned int)now_ns());
	ASSERT_EQ(0, prctl(PR_SET_NAME, comm));
	for (unsigned int round = 0; round < 3; round++) {
		struct actor *victim = actor_process();

		ASSERT_TRUE(BLOCKS(victim, op_acquire, sem));
		ASSERT_EQ(0, find_waiter(sem, victim->tid, &party));
		EXPECT_EQ(round, party.victimized);
		ASSERT_EQ(0, break_party(sem, victim->tid, KSYNC_BREAK_KILL));
		ASSERT_EQ(128 + SIGKILL, reap(victim->pid));
	}
}

static struct actor *process_of(uid_t uid)
{
	struct actor *actor = actor_process();

	MUST(ASK(actor, op_become, NULL, .n = uid));
	return actor;
}

/* n is the action, and arg the actor to use it on. */
static long op_break(const struct call *call)
{
	const struct actor *victim = call->arg;

	return break_party(call->obj, victim->tid, call->n);
}

TEST(only_the_owner_may_break_and_only_whom_it_may_kill)
{
	struct actor *owner, *stranger, *holder, *waiter, *own_waiter;
	struct ksync *lock;

	SKIP_UNLESS_ROOT();
	ASSERT_EQ(0, seteuid(ALICE));
	lock = NEW_OBJECT(KSYNC_MUTEX, .mode = 0666);
	ASSERT_EQ(0, seteuid(0));
	owner = process_of(ALICE);
	own_waiter = process_of(ALICE);
	stranger = process_of(BOB);
	holder = process_of(BOB);
	waiter = process_of(BOB);
	ASSERT_EQ(0, ASK(holder, op_acquire, lock));
	ASSERT_TRUE(BLOCKS(waiter, op_acquire, lock));
	ASSERT_TRUE(BLOCKS(own_waiter, op_acquire, lock));

	EXPECT_EQ(-EPERM, ASK(stranger, op_break, lock, .n = KSYNC_BREAK_FAIL, .arg = waiter));
	EXPECT_EQ(-EPERM, ASK(stranger, op_break, lock, .n = KSYNC_BREAK_REVOKE, .arg = holder));
	EXPECT_EQ(-EPERM, ASK(stranger, op_break, lock, .n = KSYNC_BREAK_KILL, .arg = holder));
	EXPECT_EQ(-EPERM, ASK(owner, op_break, lock, .n = KSYNC_BREAK_KILL, .arg = holder));
	ASSERT_EQ(2, info_of(lock).nr_waiters);

	ASSERT_EQ(0, ASK(owner, op_break, lock, .n = KSYNC_BREAK_KILL, .arg = own_waiter));
	EXPECT_EQ(128 + SIGKILL, reap(own_waiter->pid));
	ASSERT_EQ(0, ASK(owner, op_break, lock, .n = KSYNC_BREAK_REVOKE, .arg = holder));
	ASSERT_EQ(KSYNC_ABANDONED, actor_result(waiter));
	ASSERT_TRUE(BLOCKS(holder, op_acquire, lock));
	ASSERT_EQ(0, ASK(owner, op_break, lock, .n = KSYNC_BREAK_FAIL, .arg = holder));
	EXPECT_EQ(-EDEADLK, actor_result(holder));

	ASSERT_EQ(0, break_party(lock, waiter->tid, KSYNC_BREAK_KILL));
	EXPECT_EQ(128 + SIGKILL, reap(waiter->pid));
}

KSYNC_TEST_MAIN
