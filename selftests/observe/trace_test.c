// SPDX-License-Identifier: MIT
/* The tracepoints, read from a tracefs instance of the test's own. */
#include <sys/stat.h>

#include "harness.h"
#include "text.h"

FIXTURE(trace) {
	char instance[64];
};

FIXTURE_SETUP(trace)
{
	sprintf(self->instance, "/sys/kernel/tracing/instances/ksync-%d", getpid());
	if (mkdir(self->instance, 0700))
		SKIP(return, "needs root and tracefs");
	ASSERT_EQ(0, write_text(format("%s/options/context-info", self->instance), "0"));
	ASSERT_EQ(0, write_text(format("%s/events/ksync/enable", self->instance), "1"));
}

FIXTURE_TEARDOWN_PARENT(trace)
{
	EXPECT_EQ(0, rmdir(self->instance));
}

/* The object's events so far, a line each, without the word ksync_ and the id. */
static const char *events_of(const char *instance, struct ksync *obj)
{
	char *rest = read_text("%s/trace", instance), *line;
	const char *id = format(": id=%llu ", info_of(obj).id), *events = "";

	while ((line = strsep(&rest, "\n"))) {
		const char *name = strstr(line, "ksync_"), *at = strstr(line, id);

		if (name && at) {
			name += strlen("ksync_");
			events = format("%s%.*s %s\n", events, (int)(at - name), name, at + strlen(id));
		}
	}
	return events;
}

static const char *who(pid_t pid, pid_t tid, bool process)
{
	return format("pid=%d tid=%d process=%d", pid, tid, process);
}

TEST_F(trace, life_of_a_lock)
{
	const char *name = unique_name("a lock");
	struct ksync *lock = create_object(name, (struct ksync_attr){ 0 });
	struct actor *waiter = actor_process(), *quitter = actor_thread();
	const char *first = who(getpid(), gettid(), false);
	const char *second = who(waiter->pid, waiter->tid, false);
	const char *third = who(quitter->pid, quitter->tid, false);

	ASSERT_LE(0, ksync_trace(info_of(lock).id));
	ASSERT_EQ(0, ksync_lock(lock, NULL));
	ASSERT_TRUE(BLOCKS(waiter, op_acquire, lock));
	ASSERT_TRUE(BLOCKS(quitter, op_acquire, lock));
	actor_signal(quitter, SIG_INTERRUPT);
	ASSERT_EQ(-EINTR, actor_result(quitter));
	ASSERT_EQ(0, ksync_unlock(lock));
	ASSERT_EQ(0, actor_result(waiter));
	actor_kill(waiter);
	ASSERT_EQ(KSYNC_ABANDONED, RUN(op_acquire, lock, .flags = KSYNC_PROCESS));
	ASSERT_EQ(0, ksync_unlock(lock));

	EXPECT_TRUE(matches(events_of(self->instance, lock),
			    "grant type=2 %s what=1 count=1 held=* result=0 waited_ns=0 ticket=0 comm=?* name=%s\n"
			    "wait type=2 %s what=1 *\n"
			    "wait type=2 %s what=1 *\n"
			    "timeout type=2 %s what=1 count=1 held=* result=%d waited_ns=[1-9]*\n"
			    "release type=2 %s what=1 *\n"
			    "grant type=2 %s what=1 count=1 held=* result=0 waited_ns=[1-9]*\n"
			    "death type=2 %s what=1 *\n"
			    "grant type=2 %s what=1 count=1 held=* result=1 *\n"
			    "release type=2 %s what=1 *",
			    first, name, second, third, third, -EINTR, first, second, second,
			    who(getpid(), gettid(), true), who(getpid(), 0, true)));
}

TEST_F(trace, deadlock)
{
	struct ksync *mine = NEW_OBJECT(KSYNC_MUTEX), *theirs = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *other = actor_thread();

	ASSERT_EQ(0, ksync_lock(mine, NULL));
	ASSERT_EQ(0, ASK(other, op_acquire, theirs));
	ASSERT_TRUE(BLOCKS(other, op_acquire, mine));
	ASSERT_EQ(-EDEADLK, ksync_lock(theirs, NULL));
	EXPECT_TRUE(matches(events_of(self->instance, theirs), "*deadlock type=2 %s *",
			    who(getpid(), gettid(), false)));
}

static void use_once(struct ksync *obj, int times)
{
	const unsigned int type = ksync_get_attr(obj)->type;

	while (times--) {
		MUST(RUN(type == KSYNC_BUFFER ? op_put : op_acquire, obj,
			 .flags = type == KSYNC_RWLOCK ? KSYNC_SHARED : 0));
		MUST(RUN(type == KSYNC_BUFFER ? op_get : op_release, obj));
	}
}

static int count_events(const char *instance, struct ksync *obj)
{
	int count = 0;

	for (const char *at = events_of(instance, obj); *at; at++)
		count += *at == '\n';
	return count;
}

TEST_F(trace, fast_path_is_off_while_the_descriptor_is_open)
{
	struct ksync *objs[] = {
		NEW_OBJECT(KSYNC_MUTEX), NEW_OBJECT(KSYNC_RWLOCK), NEW_OBJECT(KSYNC_BUFFER),
		NEW_OBJECT(KSYNC_SEM, .value = 1), NEW_OBJECT(KSYNC_SEM, .flags = KSYNC_OWNED),
	};

	for (size_t i = 0; i < 2 * ARRAY_SIZE(objs); i++) {
		struct ksync *obj = objs[i / 2];
		int before, tracer;

		use_once(obj, 1);
		before = count_events(self->instance, obj);
		tracer = MUST(ksync_trace(i % 2 ? info_of(obj).id : 0));
		EXPECT_EQ(KSYNC_STATE_TRACED, info_of(obj).state);
		use_once(obj, 3);
		EXPECT_EQ(before + 6, count_events(self->instance, obj)) TH_LOG("round %zu", i);

		close(tracer);
		use_once(obj, 1);
		before = count_events(self->instance, obj);
		use_once(obj, 3);
		EXPECT_EQ(before, count_events(self->instance, obj)) TH_LOG("round %zu", i);
		EXPECT_EQ(0, info_of(obj).state);
	}
}

KSYNC_TEST_MAIN
