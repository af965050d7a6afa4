// SPDX-License-Identifier: MIT
/* How a deadlock is explained: to the refused caller, in queries and in debugfs. */
#include <regex.h>

#include "harness.h"

#include "compound.h"
#include "deadlock.h"

#define DEBUGFS		"/sys/kernel/debug/ksync/"
#define KEPT_CYCLES	8

/* The first lock is a mutex, and the second a semaphore. */
FIXTURE(named) {
	const char *a_name, *b_name;
	struct crossing x;
};

FIXTURE_SETUP(named)
{
	const struct ksync_attr sem = { .type = KSYNC_SEM, .flags = KSYNC_OWNED };

	self->a_name = unique_name("a");
	self->b_name = unique_name("b");
	self->x = start_crossing(create_object(self->a_name, (struct ksync_attr){ 0 }),
				 create_object(self->b_name, sem));
}

FIXTURE_TEARDOWN(named)
{
}

TEST_F(named, the_cycle_starts_at_the_caller_and_outlasts_the_deadlock)
{
	const struct crossing *x = &self->x;
	const struct ksync_edge *edge;
	const struct cycle *cycle;

	EXPECT_EQ(0, cycle_of(x->holds_b)->length);
	ASSERT_EQ(-EDEADLK, ASK(x->holds_b, op_acquire, x->a));
	ASSERT_EQ(0, ASK(x->holds_b, op_release, x->b));
	ASSERT_EQ(0, actor_result(x->holds_a));
	EXPECT_EQ(0, cycle_of(x->holds_a)->length);
	cycle = cycle_of(x->holds_b);
	ASSERT_EQ(2, cycle->length);

	edge = &cycle->edges[0];
	EXPECT_EQ(info_of(x->a).id, edge->id);
	EXPECT_EQ(KSYNC_MUTEX, edge->type);
	EXPECT_STREQ(self->a_name, edge->name);
	EXPECT_EQ(x->holds_b->pid, edge->waiter.pid);
	EXPECT_EQ(KSYNC_WHAT_EXCLUSIVE, edge->waiter.what);
	EXPECT_EQ(x->holds_a->tid, edge->blocker.tid);
	EXPECT_FALSE(edge->blocker.flags & KSYNC_PARTY_WAITING);

	edge = &cycle->edges[1];
	EXPECT_STREQ(self->b_name, edge->name);
	EXPECT_EQ(x->holds_a->tid, edge->waiter.tid);
	EXPECT_EQ(KSYNC_WHAT_PERMITS, edge->blocker.what);
	EXPECT_EQ(1, edge->blocker.count);
	EXPECT_EQ(cycle->edges[0].waiter.id, edge->blocker.id);
}

TEST_F(named, a_relock_replaces_the_cycle_with_none)
{
	const struct crossing *x = &self->x;

	ASSERT_EQ(-EDEADLK, ASK(x->holds_b, op_acquire, x->a));
	actor_kill(x->holds_a);
	ASSERT_EQ(KSYNC_ABANDONED, ASK(x->holds_b, op_acquire, x->a));
	EXPECT_EQ(2, cycle_of(x->holds_b)->length);
	ASSERT_EQ(-EDEADLK, ASK(x->holds_b, op_acquire, x->a));
	EXPECT_EQ(0, cycle_of(x->holds_b)->length);
}

static long op_become_alice(const struct call *call)
{
	become_user(ALICE);
	return 0;
}

/* Every lock is closed to the caller, but it wants the first and holds the last. */
TEST(a_step_that_the_caller_may_not_read_is_blank)
{
	static const struct ksync_edge blank;
	struct ksync *last = NEW_OBJECT(KSYNC_MUTEX);
	const struct crossing x = start_crossing(NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_MUTEX));
	struct actor *caller = actor_process();
	const struct cycle *cycle;

	SKIP_UNLESS_ROOT();
	ASSERT_EQ(0, ASK(caller, op_become_alice, NULL));
	ASSERT_EQ(0, ASK(caller, op_acquire, last));
	ASSERT_TRUE(WAITS(x.holds_b, op_acquire, last));
	ASSERT_EQ(-EDEADLK, ASK(caller, op_acquire, x.a));
	cycle = cycle_of(caller);
	ASSERT_EQ(3, cycle->length);
	EXPECT_EQ(info_of(x.a).id, cycle->edges[0].id);
	EXPECT_EQ(0, memcmp(&blank, &cycle->edges[1], sizeof(blank)));
	EXPECT_EQ(info_of(last).id, cycle->edges[2].id);
}

TEST(a_step_through_queue_order_names_the_waiter_ahead)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, KSYNC_OWNED, .value = 3);
	struct actor *large = actor_process();
	struct ksync_edge edges[2] = { 0 };
	struct ksync_explain_args args = { .max_edges = 1, .edges = ptr_to_u64(edges) };

	ASSERT_EQ(0, RUN(op_acquire, sem));
	ASSERT_TRUE(WAITS(large, op_acquire, sem, .n = 3));
	ASSERT_EQ(-EDEADLK, RUN(op_acquire, sem));
	ASSERT_EQ(2, raw_ioctl(ksync_fd(sem), KSYNC_IOC_EXPLAIN, &args));
	EXPECT_EQ(large->tid, edges[0].blocker.tid);
	EXPECT_TRUE(edges[0].blocker.flags & KSYNC_PARTY_WAITING);
	EXPECT_EQ(3, edges[0].blocker.count);
	EXPECT_EQ(0, edges[1].id);

	args.edges = 1;
	EXPECT_EQ(-EFAULT, raw_ioctl(device_fd(), KSYNC_IOC_EXPLAIN, &args));
	args.flags = 1;
	EXPECT_EQ(-EINVAL, raw_ioctl(device_fd(), KSYNC_IOC_EXPLAIN, &args));
}

/* How many parties of two objects are marked. */
struct tally {
	uint64_t ids[2];
	unsigned int marked;
};

static int count_marked(const struct ksync_info *info, const struct ksync_party *parties, void *arg)
{
	struct tally *tally = arg;

	if (info->id != tally->ids[0] && info->id != tally->ids[1])
		return 0;
	for (unsigned int i = 0; i < info->nr_holders + info->nr_waiters; i++)
		tally->marked += !!(parties[i].flags & KSYNC_PARTY_DEADLOCKED);
	return 0;
}

TEST_F(named, a_listing_marks_holders_and_waiters_when_asked)
{
	const struct crossing *x = &self->x;
	struct tally tally = { .ids = { info_of(x->a).id, info_of(x->b).id } };

	ASSERT_EQ(0, ksync_list(KSYNC_QUERY_DEADLOCKS, count_marked, &tally));
	ASSERT_TRUE(WAITS(x->holds_b, op_acquire, x->a, .flags = KSYNC_NO_DETECT));
	ASSERT_EQ(0, ksync_list(0, count_marked, &tally));
	EXPECT_EQ(0, tally.marked);
	ASSERT_EQ(0, ksync_list(KSYNC_QUERY_DEADLOCKS, count_marked, &tally));
	EXPECT_EQ(4, tally.marked);
}

/* Whether a file of debugfs matches an extended regular expression; "." stops at a line's end. */
__attribute__((format(printf, 2, 3))) static bool shows(const char *path, const char *fmt, ...)
{
	char *text = read_text("%s", path), *pattern;
	regex_t regex;
	va_list args;
	bool found;

	va_start(args, fmt);
	MUST(vasprintf(&pattern, fmt, args));
	va_end(args);
	MUST(-regcomp(&regex, pattern, REG_EXTENDED | REG_NEWLINE | REG_NOSUB));
	found = !regexec(&regex, text, 0, NULL, 0);
	regfree(&regex);
	free(pattern);
	free(text);
	return found;
}

TEST_F(named, the_graph_is_live)
{
	const struct crossing *x = &self->x;
	const char *idle = unique_name("idle");

	if (access(DEBUGFS, R_OK))
		SKIP(return, "cannot read debugfs");
	create_object(idle, (struct ksync_attr){ 0 });
	EXPECT_TRUE(shows(DEBUGFS "graph", "\"%s\".*\n +holder: pid=%d .*\n +waiter: pid=%d ",
			  self->b_name, x->holds_b->pid, x->holds_a->pid));
	EXPECT_FALSE(shows(DEBUGFS "graph", "%s", idle));
	EXPECT_FALSE(shows(DEBUGFS "graph", "pid=%d .*deadlocked", x->holds_a->pid));

	ASSERT_TRUE(WAITS(x->holds_b, op_acquire, x->a, .flags = KSYNC_NO_DETECT));
	EXPECT_TRUE(shows(DEBUGFS "graph", "waiter: pid=%d .*deadlocked", x->holds_a->pid));
	EXPECT_TRUE(shows(DEBUGFS "graph", "holder: pid=%d .*deadlocked", x->holds_b->pid));
	EXPECT_TRUE(shows(DEBUGFS "deadlocks", "%s", self->a_name));

	actor_kill(x->holds_b);
	ASSERT_EQ(0, actor_result(x->holds_a));
	EXPECT_FALSE(shows(DEBUGFS "graph", "pid=%d .*deadlocked", x->holds_a->pid));
}

TEST_F(named, the_last_cycles_are_kept)
{
	const struct crossing *x = &self->x;
	struct crossing later;

	if (access(DEBUGFS, R_OK))
		SKIP(return, "cannot read debugfs");
	ASSERT_EQ(-EDEADLK, ASK(x->holds_b, op_acquire, x->a));
	actor_kill(x->holds_a);
	actor_kill(x->holds_b);
	ksync_close(x->a);

	later = start_crossing(NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_MUTEX));
	for (int i = 1; i < KEPT_CYCLES; i++)
		ASSERT_EQ(-EDEADLK, ASK(later.holds_b, op_acquire, later.a));
	EXPECT_TRUE(shows(DEBUGFS "deadlocks", "\"%s\"", self->a_name));
	EXPECT_TRUE(shows(DEBUGFS "deadlocks", "\"%s\"", self->b_name));
	EXPECT_TRUE(shows(DEBUGFS "deadlocks", "pid=%d ", x->holds_a->pid));
	ASSERT_EQ(-EDEADLK, ASK(later.holds_b, op_acquire, later.a));
	EXPECT_FALSE(shows(DEBUGFS "deadlocks", "\"%s\"", self->a_name));
}

KSYNC_TEST_MAIN
