// SPDX-License-Identifier: MIT
/* Who a hold belongs to, and each way in which it can end. */
#include "harness.h"

struct hold_kind {
	struct ksync_attr attr;
	unsigned int flags;
	int after_death;	/* what the next acquire returns */
};

static const struct hold_kind spinlock = { { .type = KSYNC_SPINLOCK }, 0, KSYNC_ABANDONED };
static const struct hold_kind mutex = { { .type = KSYNC_MUTEX }, 0, KSYNC_ABANDONED };
static const struct hold_kind writer = { { .type = KSYNC_RWLOCK }, 0, KSYNC_ABANDONED };
static const struct hold_kind reader = { { .type = KSYNC_RWLOCK }, KSYNC_SHARED, 0 };
static const struct hold_kind permit = { { .type = KSYNC_SEM, .flags = KSYNC_OWNED }, 0, 0 };

FIXTURE(thread_hold) {
	struct ksync *obj;
};

FIXTURE_VARIANT(thread_hold) {
	enum route route;
	const struct hold_kind *kind;
};

VARIANTS_BY_ROUTE(thread_hold, spinlock, .kind = &spinlock);
VARIANTS_BY_ROUTE(thread_hold, mutex, .kind = &mutex);
VARIANTS_BY_ROUTE(thread_hold, writer, .kind = &writer);
VARIANTS_BY_ROUTE(thread_hold, reader, .kind = &reader);
VARIANTS_BY_ROUTE(thread_hold, permit, .kind = &permit);

FIXTURE_SETUP(thread_hold)
{
	use_route(variant->route);
	self->obj = create_object(NULL, variant->kind->attr);
}

FIXTURE_TEARDOWN(thread_hold)
{
	ksync_close(self->obj);
}

/* Ends a hold twice: with nobody else in the kernel, and with a waiter queued. */
static void check_death(struct __test_metadata *_metadata, struct ksync *obj,
			const struct hold_kind *kind, struct actor *(*spawn)(void),
			void (*end)(struct actor *))
{
	struct actor *holder = spawn(), *waiter = actor_thread();

	ASSERT_EQ(0, ASK(holder, op_acquire, obj, .flags = kind->flags));
	end(holder);
	ASSERT_EQ(kind->after_death, RUN(op_acquire, obj, .flags = KSYNC_TRY));
	ASSERT_EQ(0, RUN(op_repaired, obj));
	ASSERT_EQ(0, RUN(op_release, obj));

	holder = spawn();
	ASSERT_EQ(0, ASK(holder, op_acquire, obj, .flags = kind->flags));
	ASSERT_TRUE(BLOCKS(waiter, op_acquire, obj));
	end(holder);
	ASSERT_EQ(kind->after_death, actor_result(waiter));
	ASSERT_EQ(1, info_of(obj).nr_holders);
	ASSERT_EQ(2, info_of(obj).stats.deaths);
}

TEST_F(thread_hold, ends_on_kill)
{
	check_death(_metadata, self->obj, variant->kind, actor_process, actor_kill);
}

TEST_F(thread_hold, ends_on_thread_exit)
{
	check_death(_metadata, self->obj, variant->kind, actor_thread, actor_exit);
}

TEST_F(thread_hold, ends_on_exec)
{
	check_death(_metadata, self->obj, variant->kind, actor_process, actor_exec);
}

TEST_F(thread_hold, is_not_shared_with_threads_or_children)
{
	struct actor *others[2];

	ASSERT_EQ(-EPERM, RUN(op_release, self->obj));
	ASSERT_EQ(0, RUN(op_acquire, self->obj, .flags = variant->kind->flags));
	others[0] = actor_process();
	others[1] = actor_thread();
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(-EPERM, ASK(others[i], op_release, self->obj));
		ASSERT_EQ(-EPERM, ASK(others[i], op_repaired, self->obj));
		ASSERT_EQ(-EAGAIN, ASK(others[i], op_acquire, self->obj, .flags = KSYNC_TRY));
		actor_exit(others[i]);
	}
	ASSERT_TRUE(is_holder(self->obj, gettid()));
	ASSERT_EQ(-EDEADLK, RUN(op_acquire, self->obj));
	ASSERT_EQ(0, RUN(op_release, self->obj));
	ASSERT_EQ(-EPERM, RUN(op_release, self->obj));
	ASSERT_EQ(0, RUN(op_acquire, self->obj, .flags = KSYNC_TRY));
}

FIXTURE(hold) {
	struct ksync *obj;
	struct actor *process;
	unsigned int for_process;
};

FIXTURE_VARIANT(hold) {
	const struct hold_kind *kind;
};

FIXTURE_VARIANT_ADD(hold, spinlock) { &spinlock };
FIXTURE_VARIANT_ADD(hold, mutex) { &mutex };
FIXTURE_VARIANT_ADD(hold, writer) { &writer };
FIXTURE_VARIANT_ADD(hold, reader) { &reader };
FIXTURE_VARIANT_ADD(hold, permit) { &permit };

FIXTURE_SETUP(hold)
{
	self->obj = create_object(NULL, variant->kind->attr);
	self->process = actor_process();
	self->for_process = variant->kind->flags | KSYNC_PROCESS;
}

FIXTURE_TEARDOWN(hold)
{
	ksync_close(self->obj);
}

static long op_close(const struct call *call)
{
	ksync_close(call->obj);
	return 0;
}

TEST_F(hold, outlives_its_handle)
{
	ASSERT_EQ(0, ASK(self->process, op_acquire, self->obj, .flags = variant->kind->flags));
	ASK(self->process, op_close, self->obj);
	ASSERT_EQ(-EAGAIN, RUN(op_acquire, self->obj, .flags = KSYNC_TRY));
	actor_exit(self->process);
	ASSERT_EQ(variant->kind->after_death, RUN(op_acquire, self->obj, .flags = KSYNC_TRY));
}

TEST_F(hold, is_released_through_any_handle)
{
	struct ksync *copy;

	ASSERT_EQ(0, ksync_from_fd(&copy, dup(ksync_fd(self->obj))));
	ASSERT_EQ(0, RUN(op_acquire, copy, .flags = variant->kind->flags));
	ksync_close(copy);
	ASSERT_EQ(0, RUN(op_release, self->obj));

	/* Taken by library and released by ioctl, then the other way round. */
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, RUN(op_acquire, self->obj, .flags = variant->kind->flags));
		use_route(i ? ROUTE_LIBRARY : ROUTE_IOCTL);
		ASSERT_EQ(0, RUN(op_release, self->obj));
		ASSERT_EQ(-EPERM, RUN(op_release, self->obj));
	}
	ASSERT_EQ(0, ASK(self->process, op_acquire, self->obj, .flags = KSYNC_TRY));
}

TEST_F(hold, ends_when_another_thread_execs)
{
	struct actor *thread = actor_thread_in(self->process);

	ASSERT_EQ(0, ASK(self->process, op_acquire, self->obj, .flags = variant->kind->flags));
	actor_exec(thread);
	ASSERT_EQ(variant->kind->after_death, RUN(op_acquire, self->obj, .flags = KSYNC_TRY));
}

TEST_F(hold, of_a_process_is_shared_by_its_threads)
{
	struct actor *taker = actor_thread_in(self->process);
	struct ksync_party party;

	ASSERT_EQ(0, ASK(taker, op_acquire, self->obj, .flags = self->for_process));
	actor_exit(taker);
	ASSERT_TRUE(find_holder(self->obj, self->process->pid, &party));
	ASSERT_EQ(KSYNC_PARTY_PROCESS, party.flags);
	ASSERT_EQ(0, party.tid);
	ASSERT_EQ(-EPERM, RUN(op_release, self->obj));
	ASSERT_EQ(0, ASK(self->process, op_release, self->obj));
	ASSERT_EQ(0, RUN(op_acquire, self->obj, .flags = KSYNC_TRY));
}

TEST_F(hold, of_a_process_is_not_inherited)
{
	struct actor *child;

	ASSERT_EQ(0, RUN(op_acquire, self->obj, .flags = self->for_process));
	child = actor_process();
	ASSERT_EQ(-EPERM, ASK(child, op_release, self->obj));
	actor_exit(child);
	ASSERT_TRUE(is_holder(self->obj, getpid()));
	ASSERT_EQ(0, RUN(op_release, self->obj));
}

TEST_F(hold, of_a_process_survives_exec_and_ends_cleanly_on_exit)
{
	struct actor *thread = actor_thread_in(self->process), *waiter = actor_thread();

	ASSERT_EQ(0, ASK(self->process, op_acquire, self->obj, .flags = self->for_process));
	ASSERT_TRUE(BLOCKS(waiter, op_acquire, self->obj));
	/* Not from the first thread, so that the process's leader changes. */
	actor_exec(thread);
	ASSERT_TRUE(is_holder(self->obj, self->process->pid));
	actor_signal(self->process, SIGCONT);
	ASSERT_EQ(0, actor_result(waiter));
	ASSERT_EQ(0, info_of(self->obj).stats.deaths);
}

TEST_F(hold, of_a_process_ends_as_a_death_on_kill)
{
	struct actor *thread = actor_thread_in(self->process);

	ASSERT_EQ(0, RUN(op_acquire, self->obj));
	ASSERT_TRUE(BLOCKS(thread, op_acquire, self->obj, .flags = self->for_process));
	ASSERT_EQ(0, RUN(op_release, self->obj));
	ASSERT_EQ(0, actor_result(thread));
	actor_kill(self->process);
	ASSERT_EQ(variant->kind->after_death, RUN(op_acquire, self->obj, .flags = KSYNC_TRY));
	ASSERT_EQ(1, info_of(self->obj).stats.deaths);
}

TEST_F(hold, warning_stays_until_repaired)
{
	const int warning = variant->kind->after_death;

	ASSERT_EQ(0, ASK(self->process, op_acquire, self->obj, .flags = variant->kind->flags));
	actor_kill(self->process);
	ASSERT_EQ(-EPERM, RUN(op_repaired, self->obj));
	for (int i = 0; i < 4; i++) {
		use_route(i == 2 ? ROUTE_IOCTL : ROUTE_LIBRARY);
		ASSERT_EQ(warning, RUN(op_acquire, self->obj));
		ASSERT_EQ(0, RUN(op_release, self->obj));
	}
	ASSERT_EQ(warning ? KSYNC_STATE_ABANDONED : 0, info_of(self->obj).state);

	ASSERT_EQ(warning, RUN(op_acquire, self->obj));
	ASSERT_EQ(0, RUN(op_repaired, self->obj));
	ASSERT_EQ(0, RUN(op_release, self->obj));
	ASSERT_EQ(0, RUN(op_acquire, self->obj));
	ASSERT_EQ(0, info_of(self->obj).state);
}

TEST(one_death_frees_every_hold)
{
	struct ksync *locks[100];
	struct actor *holder;

	for (size_t i = 0; i < ARRAY_SIZE(locks); i++)
		locks[i] = NEW_OBJECT(KSYNC_MUTEX);
	holder = actor_process();
	for (size_t i = 0; i < ARRAY_SIZE(locks); i++)
		ASSERT_EQ(0, ASK(holder, op_acquire, locks[i], .flags = i % 3 ? 0 : KSYNC_PROCESS));
	for (size_t i = 0; i < ARRAY_SIZE(locks); i += 2)
		ASSERT_EQ(0, ASK(holder, op_release, locks[i]));
	actor_kill(holder);
	for (size_t i = 0; i < ARRAY_SIZE(locks); i++)
		ASSERT_EQ(i % 2 ? KSYNC_ABANDONED : 0, ksync_trylock(locks[i]));
}

KSYNC_TEST_MAIN
