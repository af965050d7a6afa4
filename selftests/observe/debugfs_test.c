// SPDX-License-Identifier: MIT
/* The files under ksync/ in debugfs. */
#include <sys/prctl.h>

#include "harness.h"
#include "text.h"
#include "trap.h"

#define DEBUGFS	"/sys/kernel/debug/ksync/"

FIXTURE(debugfs) {};

FIXTURE_SETUP(debugfs)
{
	if (access(DEBUGFS "objects", R_OK))
		SKIP(return, "needs root and debugfs");
	ASSERT_EQ(0, prctl(PR_SET_NAME, "tester"));
}

FIXTURE_TEARDOWN(debugfs)
{
}

/* What a file says about the object, from after its id to the end of its last line. */
static const char *paragraph(const char *file, struct ksync *obj)
{
	const char *head = format("\nobject %llu ", info_of(obj).id);
	char *start = strstr(format("\n%s", read_text(DEBUGFS "%s", file)), head), *end;

	if (!start)
		return "";
	start += strlen(head);
	for (end = strchr(start, '\n'); end[1] == ' '; end = strchr(end + 1, '\n'))
		;
	end[1] = '\0';
	return start;
}

TEST_F(debugfs, shows_holders_queue_and_counters)
{
	const char *name = unique_name("lock");
	struct ksync *lock = create_object(name, (struct ksync_attr){
		.type = KSYNC_RWLOCK, .mode = 0640,
	});
	struct actor *writer = actor_process(), *reader = actor_thread();

	ASSERT_EQ(0, ksync_rdlock(lock, NULL));
	ASSERT_EQ(0, ksync_rdlock(lock, NULL));
	ASSERT_TRUE(BLOCKS(writer, op_acquire, lock));
	ASSERT_EQ(-ETIMEDOUT, ASK(reader, op_acquire, lock, .deadline_ns = after_ms(1)));
	ASSERT_TRUE(BLOCKS(reader, op_acquire, lock, .flags = KSYNC_SHARED));
	EXPECT_TRUE(matches(paragraph("objects", lock),
		"rwlock \"%s\" uid=0 gid=0 mode=0640 handles=1*\n"
		"  state: held\n"
		"  holder: pid=%d tid=%d comm=\"tester\" what=shared count=2 elapsed_us=[0-9]*\n"
		"  waiter: pid=%d tid=%d comm=\"tester\" what=exclusive count=1 elapsed_us=[1-9]*\n"
		"  waiter: pid=%d tid=%d comm=\"tester\" what=shared count=1 elapsed_us=[0-9]*\n"
		"  stats: acquisitions=2 contended=0 timeouts=1 deaths=0 deadlocks=0 *",
		name, getpid(), gettid(), writer->pid, writer->tid, reader->pid, reader->tid));

	ASSERT_EQ(0, ksync_unlock(lock));
	ASSERT_EQ(0, ksync_unlock(lock));
	ASSERT_EQ(0, actor_result(writer));
	actor_kill(writer);
	ASSERT_EQ(KSYNC_ABANDONED, actor_result(reader));
	ASSERT_EQ(0, ASK(reader, op_release, lock));
	EXPECT_TRUE(matches(paragraph("objects", lock),
		"*\n  state: free abandoned\n"
		"  stats: acquisitions=4 contended=2 timeouts=1 deaths=1 deadlocks=0 wait_total_us=%llu wait_max_us=%llu *\n"
		"  histogram: <[1-9]*us=[12]*",
		info_of(lock).stats.wait_total_ns / NS_PER_US,
		info_of(lock).stats.wait_max_ns / NS_PER_US));
}

TEST_F(debugfs, shows_the_state_of_each_type)
{
	struct ksync *spinlock = NEW_OBJECT(KSYNC_SPINLOCK, .flags = KSYNC_ISOLATED);
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .value = 5, .max = 9);
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 3, .msg_size = 10);

	ASSERT_EQ(0, RUN(op_acquire, spinlock, .flags = KSYNC_PROCESS));
	EXPECT_TRUE(matches(paragraph("objects", spinlock),
			    "spinlock * flags=isolated*\n  holder: pid=%d tid=0 * process\n*",
			    getpid()));
	ASSERT_EQ(0, RUN(op_acquire, sem, .n = 2));
	EXPECT_TRUE(matches(paragraph("objects", sem), "sem *\n  state: value=3 max=9\n*"));
	ASSERT_EQ(0, RUN(op_put, buf));
	ASSERT_EQ(0, RUN(op_shutdown, buf));
	EXPECT_TRUE(matches(paragraph("objects", buf),
			    "buffer *\n  state: messages=1 capacity=3 msg_size=10 shutdown\n*"));
}

TEST_F(debugfs, names_kinds_and_units)
{
	const struct ksync_kind kinds[] = { { .name = "gpu", .total = 4 }, { .name = "a\"b", .total = 9 } };
	struct ksync *pool = NEW_OBJECT(KSYNC_POOL, .nr_kinds = 2, .kinds = ptr_to_u64(kinds));
	struct ksync *full = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1, .msg_size = 64);
	struct ksync *empty = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1, .msg_size = 64);
	struct actor *producer = actor_thread(), *consumer = actor_thread();

	EXPECT_TRUE(matches(paragraph("objects", pool),
			    "pool * kinds=\"gpu\",\"a\\x22b\"\n  state: available=4,9 total=4,9\n*"));
	ASSERT_EQ(0, RUN(op_put, full));
	ASSERT_TRUE(BLOCKS(producer, op_put, full));
	ASSERT_TRUE(BLOCKS(consumer, op_get, empty));
	EXPECT_TRUE(matches(paragraph("graph", full), "* what=put bytes=[0-9]*"));
	EXPECT_TRUE(matches(paragraph("graph", empty), "* what=get max_bytes=[1-9]*"));
}

TEST_F(debugfs, reset_reads_as_empty)
{
	char byte;

	EXPECT_EQ(0, read(MUST(open(DEBUGFS "reset", O_RDONLY)), &byte, 1));
}

TEST_F(debugfs, graph_has_only_objects_in_use)
{
	struct ksync *idle = NEW_OBJECT(KSYNC_MUTEX), *busy = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *waiter = actor_thread();

	ASSERT_EQ(0, ksync_lock(busy, NULL));
	ASSERT_TRUE(BLOCKS(waiter, op_acquire, busy));
	EXPECT_STREQ("", paragraph("graph", idle));
	EXPECT_TRUE(matches(paragraph("graph", busy),
			    "mutex *\n  holder: * tid=%d *\n  waiter: * tid=%d *",
			    gettid(), waiter->tid));
}

TEST_F(debugfs, escapes_names_and_commands)
{
	struct ksync *lock = create_object(unique_name("\"\\é锁\xff\xe9x"), (struct ksync_attr){ 0 });

	ASSERT_EQ(0, prctl(PR_SET_NAME, "a\nb\x1b\"\xc3"));
	ASSERT_EQ(0, ksync_lock(lock, NULL));
	EXPECT_TRUE(matches(paragraph("objects", lock),
			    "mutex \"*/\\x22\\x5cé锁\\xff\\xe9x\" *comm=\"a\\x0ab\\x1b\\x22\\xc3\" *"));
}

TEST_F(debugfs, resets_one_object_or_all)
{
	struct ksync *first = NEW_OBJECT(KSYNC_MUTEX), *second = NEW_OBJECT(KSYNC_MUTEX);

	ASSERT_EQ(0, ksync_lock(first, NULL));
	ASSERT_EQ(0, ksync_lock(second, NULL));
	ASSERT_EQ(-EINVAL, write_text(DEBUGFS "reset", "some\n"));
	ASSERT_EQ(-ENOENT, write_text(DEBUGFS "reset", "%u\n", INT32_MAX));
	ASSERT_EQ(0, write_text(DEBUGFS "reset", "%llu\n", info_of(first).id));
	ASSERT_EQ(0, info_of(first).stats.acquisitions);
	ASSERT_EQ(1, info_of(second).stats.acquisitions);
	ASSERT_EQ(0, ksync_unlock(first));

	SKIP_UNLESS_GUEST();
	ASSERT_EQ(0, write_text(DEBUGFS "reset", "all\n"));
	ASSERT_EQ(0, info_of(second).stats.acquisitions);
}

static long op_read_objects(const struct call *call)
{
	return read(MUST(open(DEBUGFS "objects", O_RDONLY)), call->arg, call->n);
}

static long op_query_into(const struct call *call)
{
	const struct ksync_query_args args = { .info = ptr_to_u64(call->arg) };

	return raw_ioctl(ksync_fd(call->obj), KSYNC_IOC_QUERY, &args);
}

TEST_F(debugfs, stalled_reader_stalls_nobody)
{
	long (*const ways_to_look[])(const struct call *) = { op_read_objects, op_query_into };

	for (size_t i = 0; i < ARRAY_SIZE(ways_to_look); i++) {
		struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
		struct actor *holder = actor_process(), *reader = actor_thread();
		struct trap trap;

		if (trap_set(&trap))
			SKIP(return, "needs userfaultfd");
		ASSERT_EQ(0, ASK(holder, op_acquire, lock));
		START(reader, ways_to_look[i], lock, .n = getpagesize(), .arg = trap.page);
		trap_await(&trap);

		actor_kill(holder);
		ASSERT_EQ(KSYNC_ABANDONED, ksync_lock(lock, NULL));
		ASSERT_EQ(0, try_open(unique_name("new"), O_CREAT, NULL));
		ASSERT_TRUE(matches(paragraph("objects", lock), "*state: held abandoned*"));
		ASSERT_EQ(0, ksync_unlock(lock));
		ksync_close(lock);

		ASSERT_FALSE(actor_done(reader));
		trap_lift(&trap, "", 0);
		ASSERT_LE(0, actor_result(reader));
	}
}

TEST_F(debugfs, long_listing_is_complete)
{
	const char *prefix = unique_name("");
	unsigned int found = 0;

	for (int i = 0; i < 100; i++)
		create_object(format("%s%d", prefix, i), (struct ksync_attr){ 0 });
	for (const char *at = read_text(DEBUGFS "objects"); (at = strstr(at, prefix)); at++)
		found++;
	ASSERT_EQ(100, found);
}

KSYNC_TEST_MAIN
