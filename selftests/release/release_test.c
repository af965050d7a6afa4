// SPDX-License-Identifier: MIT
/*
 * A program built with the first release's static library shares objects with one
 * built today. Each case runs twice, so that both play both parts.
 */
#include <libgen.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "cpu.h"
#include "harness.h"
#include "peer/peer.h"

#ifdef __x86_64__
#define SKIP_WITHOUT_PEERS() do { } while (0)
#else
#define SKIP_WITHOUT_PEERS() SKIP(return, "the released client is built only for x86-64")
#endif

#define ROUNDS 1000

struct peer {
	pid_t pid;
	int socket;
};

/* The first creates the objects. This process only watches them. */
static struct peer first, second;
/* The same two, by their library. */
static struct peer released_peer, current_peer;
static struct peer_memory *memory;

static struct peer start_peer(const char *build, int memory_fd)
{
	const char *path = format("%s/release/%s_peer", dirname(realpath("/proc/self/exe", NULL)), build);
	int sockets[2];
	pid_t pid;

	MUST(access(path, X_OK));
	MUST(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, sockets));
	pid = fork_bound();
	if (!pid) {
		MUST(dup2(sockets[1], STDIN_FILENO));
		MUST(execl(path, path, format("%d", memory_fd), NULL));
	}
	close(sockets[1]);
	return (struct peer){ pid, sockets[0] };
}

static void start_peers(bool released_first)
{
	const int fd = MUST(memfd_create("counter", 0));

	MUST(ftruncate(fd, sizeof(*memory)));
	memory = mmap(NULL, sizeof(*memory), PROT_READ, MAP_SHARED, fd, 0);
	if (memory == MAP_FAILED)
		die("cannot map the counter");
	first = start_peer(released_first ? "released" : "current", fd);
	second = start_peer(released_first ? "current" : "released", fd);
	released_peer = released_first ? first : second;
	current_peer = released_first ? second : first;
}

static void send_order(struct peer peer, const struct peer_order *order)
{
	MUST(write(peer.socket, order, sizeof(*order)));
}

static long answer(struct peer peer)
{
	struct pollfd ready = { .fd = peer.socket, .events = POLLIN };
	long result;

	if (!MUST(poll(&ready, 1, WAIT_LIMIT_NS / NS_PER_MS)) ||
	    read(peer.socket, &result, sizeof(result)) != sizeof(result))
		die("peer %d is dead or stuck", peer.pid);
	return result;
}

#define TELL(peer, ...)	send_order(peer, &(struct peer_order){ .op = __VA_ARGS__ })
#define DOES(peer, ...)	(TELL(peer, __VA_ARGS__), answer(peer))

/* Has both peers open a new object, and returns a handle for watching it. */
static struct ksync *share(unsigned int type, unsigned int flags)
{
	struct peer_order order = { .op = PEER_CREATE, .flags = flags, .n = type };
	struct ksync *obj;

	snprintf(order.name, sizeof(order.name), "%s", unique_name("peers"));
	send_order(first, &order);
	MUST(answer(first));
	order.op = PEER_OPEN;
	send_order(second, &order);
	MUST(answer(second));
	MUST(ksync_open(&obj, order.name, 0, NULL));
	return obj;
}

/* Likewise, for attributes that a peer cannot be told: this process creates the object. */
static struct ksync *share_own(struct ksync_attr attr)
{
	struct peer_order order = { .op = PEER_OPEN };
	struct ksync *obj;

	snprintf(order.name, sizeof(order.name), "%s", unique_name("peers"));
	obj = create_object(order.name, attr);
	send_order(first, &order);
	MUST(answer(first));
	send_order(second, &order);
	MUST(answer(second));
	return obj;
}

static void share_cpus_with(pid_t pid)
{
	cpu_set_t cpus;

	MUST(sched_getaffinity(0, sizeof(cpus), &cpus));
	MUST(sched_setaffinity(pid, sizeof(cpus), &cpus));
}

static bool queues(struct peer peer, struct ksync *obj)
{
	return EVENTUALLY(queue_position(obj, peer.pid) == 0);
}

static void kill_peer(struct peer peer)
{
	MUST(kill(peer.pid, SIGKILL));
	reap(peer.pid);
}

FIXTURE(held) {
	struct ksync *obj;
};

FIXTURE_VARIANT(held) {
	bool released_first;
	unsigned int type, flags;
	int after_death;
};

#define BOTH_WAYS(fixture, name, ...)						\
	ADD_VARIANT(fixture, name##_released_first, true, __VA_ARGS__);		\
	ADD_VARIANT(fixture, name##_current_first, false, __VA_ARGS__)

BOTH_WAYS(held, spinlock, KSYNC_SPINLOCK, 0, KSYNC_ABANDONED);
BOTH_WAYS(held, mutex, KSYNC_MUTEX, 0, KSYNC_ABANDONED);
BOTH_WAYS(held, rwlock, KSYNC_RWLOCK, 0, KSYNC_ABANDONED);
BOTH_WAYS(held, owned_sem, KSYNC_SEM, KSYNC_OWNED, 0);
BOTH_WAYS(held, pool, KSYNC_POOL, 0, 0);

FIXTURE_SETUP(held)
{
	SKIP_WITHOUT_PEERS();
	start_peers(variant->released_first);
	self->obj = share(variant->type, variant->flags);
}

FIXTURE_TEARDOWN(held)
{
}

/* The second queues behind a hold of the first, so that they contend from the start. */
static void check_exclusion(struct __test_metadata *_metadata, struct ksync *obj)
{
	ASSERT_EQ(0, DOES(first, PEER_ACQUIRE));
	ASSERT_EQ(-EAGAIN, DOES(second, PEER_ACQUIRE, KSYNC_TRY));
	TELL(second, PEER_COUNT, .n = ROUNDS);
	ASSERT_TRUE(queues(second, obj));
	TELL(first, PEER_RELEASE);
	TELL(first, PEER_COUNT, .n = ROUNDS);
	ASSERT_EQ(0, answer(first));
	ASSERT_EQ(0, answer(first));
	ASSERT_EQ(0, answer(second));
	ASSERT_EQ(2 * ROUNDS, memory->counter);
	ASSERT_EQ(2 * ROUNDS + 1, info_of(obj).stats.acquisitions);
}

TEST_F(held, excludes)
{
	check_exclusion(_metadata, self->obj);
}

TEST_F(held, passes_to_a_waiter_at_death)
{
	ASSERT_EQ(0, DOES(first, PEER_ACQUIRE));
	TELL(second, PEER_ACQUIRE);
	ASSERT_TRUE(queues(second, self->obj));
	kill_peer(first);
	ASSERT_EQ(variant->after_death, answer(second));
	ASSERT_EQ(0, DOES(second, PEER_REPAIRED));
	ASSERT_EQ(0, DOES(second, PEER_RELEASE));
	ASSERT_EQ(0, DOES(second, PEER_ACQUIRE, KSYNC_TRY));
}

/* Nobody looks between the acquire and the death, so a fast hold is only in the page. */
TEST_F(held, comes_free_at_death)
{
	ASSERT_EQ(0, DOES(first, PEER_ACQUIRE));
	kill_peer(first);
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(variant->after_death, DOES(second, PEER_ACQUIRE, KSYNC_TRY));
		ASSERT_EQ(0, DOES(second, PEER_RELEASE));
	}
	ASSERT_EQ(1, info_of(self->obj).stats.deaths);
}

FIXTURE(pair) {};

FIXTURE_VARIANT(pair) {
	bool released_first;
};

ADD_VARIANT(pair, released_first, true);
ADD_VARIANT(pair, current_first, false);

FIXTURE_SETUP(pair)
{
	SKIP_WITHOUT_PEERS();
	start_peers(variant->released_first);
}

FIXTURE_TEARDOWN(pair)
{
}

TEST_F(pair, plain_semaphore_excludes)
{
	check_exclusion(_metadata, share(KSYNC_SEM, 0));
}

TEST_F(pair, readers_share_and_keep_a_writer_out)
{
	struct ksync *rwlock = share(KSYNC_RWLOCK, 0);

	ASSERT_EQ(0, DOES(first, PEER_ACQUIRE, KSYNC_SHARED));
	ASSERT_EQ(0, DOES(second, PEER_ACQUIRE, KSYNC_SHARED));
	ASSERT_EQ(0, DOES(second, PEER_RELEASE));
	TELL(second, PEER_ACQUIRE);
	ASSERT_TRUE(queues(second, rwlock));
	kill_peer(first);
	ASSERT_EQ(0, answer(second));
}

#define BOUND 12

/* A try to read or to write, and a release whether that worked or not. */
static void order_turn(struct peer peer, int turn)
{
	TELL(peer, PEER_ACQUIRE, KSYNC_TRY | (turn % 3 ? KSYNC_SHARED : 0));
	TELL(peer, PEER_RELEASE);
}

static bool had_turn(struct peer peer)
{
	const long acquired = answer(peer), released = answer(peer);

	return !acquired && !released;
}

TEST_F(pair, rwlock_is_overtaken_exactly_to_the_bound)
{
	struct ksync *rwlock;
	int overtakes = 0;

	/* All on one CPU: the first peer gets all its orders, and carries them out undisturbed. */
	pin_to_one_cpu();
	share_cpus_with(first.pid);
	share_cpus_with(second.pid);
	if (!become_real_time(0, 2) || !become_real_time(first.pid, 1))
		SKIP(return, "needs real-time scheduling");
	rwlock = share_own((struct ksync_attr){ .type = KSYNC_RWLOCK, .max_bypass = BOUND });

	/* The second would get to run if the first had to wait for a page of its code. */
	for (int turn = 0; turn < 3; turn++) {
		order_turn(first, turn);
		ASSERT_TRUE(had_turn(first));
	}
	ASSERT_EQ(0, DOES(first, PEER_ACQUIRE));
	TELL(second, PEER_ACQUIRE);
	ASSERT_TRUE(queues(second, rwlock));

	TELL(first, PEER_RELEASE);
	for (int turn = 0; turn < 2 * BOUND; turn++)
		order_turn(first, turn);
	ASSERT_EQ(0, answer(first));
	for (int turn = 0; turn < 2 * BOUND; turn++)
		overtakes += had_turn(first);
	EXPECT_EQ(BOUND, overtakes);
	ASSERT_EQ(0, answer(second));
	EXPECT_EQ(BOUND, info_of(rwlock).stats.overtaken_max);
}

TEST_F(pair, messages_arrive_whole_and_in_order)
{
	struct ksync *buf = share(KSYNC_BUFFER, 0);

	TELL(first, PEER_PUT, .n = ROUNDS);
	ASSERT_TRUE(queues(first, buf));
	TELL(second, PEER_GET);
	ASSERT_EQ(0, answer(first));
	ASSERT_TRUE(queues(second, buf));
	ASSERT_EQ(0, DOES(first, PEER_SHUTDOWN));
	ASSERT_EQ(ROUNDS, answer(second));
}

TEST_F(pair, messages_pass_between_loans_and_ioctls)
{
	struct ksync *buf = share(KSYNC_BUFFER, 0);

	TELL(first, PEER_PUT, PEER_BY_LOANS, ROUNDS);
	ASSERT_TRUE(queues(first, buf));
	TELL(second, PEER_GET, PEER_BY_LOANS);
	ASSERT_EQ(0, answer(first));
	ASSERT_EQ(0, DOES(first, PEER_SHUTDOWN));
	ASSERT_EQ(ROUNDS, answer(second));
}

/* The first release knows nothing of loans, yet must not take the buffer for drained. */
TEST_F(pair, dead_borrowers_message_reaches_the_released_library)
{
	struct ksync *buf = share(KSYNC_BUFFER, 0);

	ASSERT_EQ(0, DOES(released_peer, PEER_PUT, .n = 1));
	ASSERT_EQ(0, DOES(current_peer, PEER_BORROW));
	ASSERT_EQ(0, DOES(released_peer, PEER_SHUTDOWN));
	TELL(released_peer, PEER_GET);
	ASSERT_TRUE(queues(released_peer, buf));
	kill_peer(current_peer);
	ASSERT_EQ(1, answer(released_peer));
}

TEST_F(pair, only_the_current_library_uses_the_ring)
{
	struct ksync *buf = share(KSYNC_BUFFER, 0);

	ASSERT_EQ(0, DOES(released_peer, PEER_PUT, .n = 1));
	ASSERT_EQ(0, DOES(current_peer, PEER_BORROW));
	ASSERT_EQ(0, DOES(released_peer, PEER_SEVER));
	ASSERT_EQ(0, DOES(current_peer, PEER_SEVER));
	EXPECT_EQ(-ENOTTY, DOES(released_peer, PEER_PUT, .n = 1));
	EXPECT_EQ(0, DOES(current_peer, PEER_PUT, PEER_BY_LOANS, 2));
	EXPECT_EQ(2, info_of(buf).value);
}

TEST_F(pair, both_have_the_fast_path_of_a_mutex)
{
	struct ksync *mutex = share(KSYNC_MUTEX, 0);
	const struct peer peers[] = { first, second };

	/* The first use attaches. */
	for (size_t i = 0; i < ARRAY_SIZE(peers); i++) {
		ASSERT_EQ(0, DOES(peers[i], PEER_COUNT, .n = 1));
		ASSERT_EQ(0, DOES(peers[i], PEER_SEVER));
	}
	for (size_t i = 0; i < ARRAY_SIZE(peers); i++)
		EXPECT_EQ(0, DOES(peers[i], PEER_COUNT, .n = 10));
	EXPECT_EQ(22, info_of(mutex).stats.acquisitions);
}

TEST_F(pair, messages_outlive_their_producer)
{
	struct ksync *buf = share(KSYNC_BUFFER, 0);

	TELL(first, PEER_PUT, .n = ROUNDS);
	ASSERT_TRUE(queues(first, buf));
	kill_peer(first);
	ASSERT_EQ(0, DOES(second, PEER_SHUTDOWN));
	ASSERT_EQ(ksync_get_attr(buf)->capacity, DOES(second, PEER_GET));
}

TEST_F(pair, a_signal_or_a_death_ends_a_condition_wait)
{
	struct ksync *mutex = share(KSYNC_MUTEX, 0), *cond = share(KSYNC_COND, 0);

	ASSERT_EQ(0, DOES(second, PEER_ACQUIRE));
	TELL(second, PEER_COND_WAIT);
	ASSERT_TRUE(queues(second, cond));
	ASSERT_EQ(0, DOES(first, PEER_ACQUIRE));
	ASSERT_EQ(0, DOES(first, PEER_COND_SIGNAL));
	ASSERT_EQ(0, DOES(first, PEER_RELEASE));
	ASSERT_EQ(0, answer(second));

	TELL(second, PEER_COND_WAIT);
	ASSERT_TRUE(queues(second, cond));
	ASSERT_EQ(0, DOES(first, PEER_ACQUIRE));
	kill_peer(first);
	ASSERT_EQ(KSYNC_ABANDONED, answer(second));
	ASSERT_TRUE(is_holder(mutex, second.pid));
}

static long attach(struct ksync *obj, uint32_t layout)
{
	struct ksync_attach_args args = { .layout = layout };

	return raw_ioctl(ksync_fd(obj), KSYNC_IOC_ATTACH, &args) ?: (long)args.layout;
}

/* The released library gives up its fast path unless it gets the layout that it asked for. */
TEST(only_a_buffer_refuses_the_first_page_layout)
{
	static const unsigned int types[] = {
		KSYNC_SPINLOCK, KSYNC_MUTEX, KSYNC_SEM, KSYNC_RWLOCK, KSYNC_COND, KSYNC_BUFFER,
	};

	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		struct ksync *obj = NEW_OBJECT(types[i]);

		EXPECT_EQ(types[i] == KSYNC_BUFFER ? -EOPNOTSUPP : 1, attach(obj, 1))
			TH_LOG("type %u", types[i]);
		EXPECT_EQ(KSYNC_PAGE_LAYOUT, attach(obj, KSYNC_PAGE_LAYOUT));
		EXPECT_EQ(-EOPNOTSUPP, attach(obj, 0));
		EXPECT_EQ(-EOPNOTSUPP, attach(obj, KSYNC_PAGE_LAYOUT + 1));
	}
}

KSYNC_TEST_MAIN
