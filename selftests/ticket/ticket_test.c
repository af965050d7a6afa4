// SPDX-License-Identifier: MIT
/* A ticket's life: its place in the queue, its result, and the ways in which it ends. */
#include <sys/socket.h>

#include "disturb.h"
#include "ticket.h"

FIXTURE(ticket) {
	struct ksync *obj;
};

FIXTURE_VARIANT(ticket) {
	struct ksync_attr attr;
};

ADD_VARIANT(ticket, spinlock, { .type = KSYNC_SPINLOCK });
ADD_VARIANT(ticket, mutex, { .type = KSYNC_MUTEX });
ADD_VARIANT(ticket, isolated_mutex, { .type = KSYNC_MUTEX, .flags = KSYNC_ISOLATED });
ADD_VARIANT(ticket, inheriting_mutex, { .type = KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT });
ADD_VARIANT(ticket, rwlock, { .type = KSYNC_RWLOCK });
ADD_VARIANT(ticket, sem, { .type = KSYNC_SEM, .value = 1 });
ADD_VARIANT(ticket, owned_sem, { .type = KSYNC_SEM, .flags = KSYNC_OWNED });

FIXTURE_SETUP(ticket)
{
	self->obj = create_object(NULL, variant->attr);
}

FIXTURE_TEARDOWN(ticket)
{
	ksync_close(self->obj);
}

static bool is_free(struct ksync *obj)
{
	return RUN(op_acquire, obj, .flags = KSYNC_TRY) >= 0 && !RUN(op_release, obj);
}

TEST_F(ticket, shares_the_queue_with_threads)
{
	struct actor *sleeper = actor_process();
	int first, third;

	ASSERT_EQ(0, RUN(op_acquire, self->obj));
	EXPECT_EQ(-EAGAIN, ksync_ticket(self->obj, 1, KSYNC_TRY, NULL));
	first = take_ticket(self->obj, 0);
	ASSERT_TRUE(BLOCKS(sleeper, op_acquire, self->obj));
	third = take_ticket(self->obj, 0);
	EXPECT_EQ(FD_CLOEXEC, fcntl(first, F_GETFD));
	EXPECT_FALSE(is_decided(first));
	EXPECT_EQ(-EAGAIN, ksync_ticket_result(first));

	ASSERT_EQ(0, RUN(op_release, self->obj));
	EXPECT_TRUE(is_decided(first));
	EXPECT_EQ(0, ksync_ticket_result(first));
	EXPECT_EQ(0, ksync_ticket_result(first));
	EXPECT_FALSE(actor_done(sleeper));
	EXPECT_EQ(0, ksync_ticket_release(first));
	EXPECT_EQ(-1, fcntl(first, F_GETFD));
	EXPECT_EQ(0, actor_result(sleeper));
	EXPECT_FALSE(is_decided(third));

	START(sleeper, op_release, self->obj);
	EXPECT_EQ(0, await_result(third));
	EXPECT_FALSE(is_free(self->obj));
	EXPECT_EQ(0, ksync_ticket_release(third));
	EXPECT_TRUE(is_free(self->obj));
}

TEST_F(ticket, leaves_no_trace_unless_its_grant_was_read)
{
	const int unread = take_ticket(self->obj, 0);
	const int closed = take_ticket(self->obj, 0), released = take_ticket(self->obj, 0);
	const int last = take_ticket(self->obj, 0);
	const bool has_holders = variant->attr.type != KSYNC_SEM || variant->attr.flags;

	close(closed);
	EXPECT_EQ(0, ksync_ticket_release(released));
	EXPECT_EQ(1, info_of(self->obj).nr_waiters);
	close(unread);
	EXPECT_EQ(0, ksync_ticket_result(last));
	EXPECT_EQ(0, info_of(self->obj).stats.deaths);

	close(last);
	EXPECT_EQ(has_holders, info_of(self->obj).stats.deaths);
	EXPECT_EQ(variant->attr.type != KSYNC_SEM, info_of(self->obj).state & KSYNC_STATE_ABANDONED);
	/* As when a thread dies, a plain semaphore's permit is not given back. */
	EXPECT_EQ(has_holders, is_free(self->obj));
}

TEST(a_deadline_ends_it_and_lets_those_behind_in)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK);
	const uint64_t deadline_ns = after_ms(20);
	const struct timespec deadline = to_timespec(deadline_ns), past = { 0 };
	int writer, reader;

	ASSERT_EQ(0, ksync_rdlock(lock, NULL));
	writer = MUST(ksync_ticket(lock, 1, 0, &deadline));
	reader = take_ticket(lock, KSYNC_SHARED);
	/* Nobody looks at the writer's ticket meanwhile. */
	EXPECT_EQ(0, await_result(reader));
	EXPECT_GE(now_ns(), deadline_ns);
	EXPECT_EQ(-ETIMEDOUT, await_result(writer));
	EXPECT_EQ(1, info_of(lock).stats.timeouts);
	EXPECT_EQ(0, ksync_ticket_release(writer));

	EXPECT_EQ(-ETIMEDOUT, await_result(ksync_ticket(lock, 1, 0, &past)));
	EXPECT_EQ(0, await_result(ksync_ticket(lock, 1, KSYNC_SHARED, &past)));
}

TEST(it_is_warned_of_a_death_and_can_repair)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *holder = actor_process();
	int ticket;

	ASSERT_EQ(0, ASK(holder, op_acquire, lock));
	ticket = take_ticket(lock, 0);
	EXPECT_EQ(-EPERM, ksync_ticket_repaired(ticket));
	actor_kill(holder);
	EXPECT_EQ(KSYNC_ABANDONED, await_result(ticket));
	EXPECT_EQ(-EPERM, ksync_unlock(lock));
	EXPECT_EQ(0, ksync_ticket_repaired(ticket));
	EXPECT_EQ(0, ksync_ticket_release(ticket));
	EXPECT_EQ(0, ksync_trylock(lock));
}

static long op_take_ticket(const struct call *call)
{
	return ksync_ticket(call->obj, call->n ?: 1, 0, NULL);
}

TEST(it_outlives_its_maker_and_its_handle)
{
	const char *name = unique_name("lock");
	struct ksync *lock = create_object(name, (struct ksync_attr){ .type = KSYNC_MUTEX });
	struct actor *maker = actor_thread();
	const int ticket = ASK(maker, op_take_ticket, lock);
	struct ksync_party party;

	actor_exit(maker);
	ksync_close(lock);
	ASSERT_EQ(0, ksync_open(&lock, name, 0, NULL));
	EXPECT_EQ(-EAGAIN, ksync_trylock(lock));
	party = party_at(lock, 0);
	EXPECT_EQ(KSYNC_PARTY_TICKET, party.flags);
	EXPECT_EQ(getpid(), party.pid);
	EXPECT_EQ(maker->tid, party.tid);
	EXPECT_STREQ("ticket_test", party.comm);
	EXPECT_TRUE(strstr(read_text("/proc/self/fdinfo/%d", ticket),
			   format("ksync-party:\t%llu\n", party.id)));
	EXPECT_EQ(0, ksync_ticket_release(ticket));
	EXPECT_EQ(0, ksync_trylock(lock));
}

TEST(a_child_keeps_it_over_fork_and_exec_until_killed)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	const int ticket = take_ticket(lock, 0);
	struct actor *child;

	ASSERT_EQ(0, ksync_ticket_result(ticket));
	ASSERT_EQ(0, fcntl(ticket, F_SETFD, 0));
	child = actor_process();
	close(ticket);
	actor_exec(child);
	EXPECT_EQ(-EAGAIN, ksync_trylock(lock));
	actor_kill(child);
	EXPECT_EQ(KSYNC_ABANDONED, ksync_trylock(lock));
}

TEST(a_release_counts_for_every_copy)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .value = 3);
	const int ticket = MUST(ksync_ticket(sem, 2, 0, NULL)), copy = dup(ticket);

	EXPECT_EQ(1, info_of(sem).value);
	EXPECT_EQ(0, ksync_ticket_release(ticket));
	EXPECT_EQ(-ECANCELED, ksync_ticket_result(copy));
	EXPECT_EQ(-EPERM, ksync_ticket_release(copy));
	EXPECT_EQ(-1, fcntl(copy, F_GETFD));
	EXPECT_EQ(3, info_of(sem).value);
}

union rights {
	struct cmsghdr header;
	char room[CMSG_SPACE(sizeof(int))];
};

/* Sends fd, or with -1 receives one and returns it. */
static int pass_fd(int socket, int fd)
{
	union rights rights = {
		{ .cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS }
	};
	struct msghdr msg = { .msg_control = &rights, .msg_controllen = sizeof(rights) };

	memcpy(CMSG_DATA(&rights.header), &fd, sizeof(fd));
	MUST(fd < 0 ? recvmsg(socket, &msg, 0) : sendmsg(socket, &msg, 0));
	memcpy(&fd, CMSG_DATA(&rights.header), sizeof(fd));
	return fd;
}

static long op_receive_and_release(const struct call *call)
{
	return ksync_ticket_release(pass_fd(call->n, -1));
}

TEST(it_can_be_lent_over_a_socket_and_does_not_leak_there)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, KSYNC_OWNED);
	struct actor *server;
	int pair[2];

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_DGRAM, 0, pair));
	server = actor_process();
	close(pass_fd(pair[0], take_ticket(sem, 0)));
	EXPECT_EQ(0, info_of(sem).value);
	EXPECT_EQ(0, ASK(server, op_receive_and_release, NULL, .n = pair[1]));
	EXPECT_EQ(1, info_of(sem).value);
	actor_kill(server);

	/* A socket that is in its own queue is freed only by the kernel's garbage collector. */
	close(pass_fd(pair[0], take_ticket(sem, 0)));
	close(pass_fd(pair[0], pair[1]));
	EXPECT_EQ(0, info_of(sem).value);
	close(pair[0]);
	EXPECT_TRUE(EVENTUALLY(info_of(sem).value == 1 && info_of(sem).nr_handles == 1));
}

TEST(it_causes_no_deadlock_and_keeps_no_rank)
{
	struct ksync *low = NEW_OBJECT(KSYNC_MUTEX, .rank = 1), *other = NEW_OBJECT(KSYNC_MUTEX);
	struct ksync *high = NEW_OBJECT(KSYNC_MUTEX, .rank = 2);
	struct actor *crosser = actor_process();
	int ticket;

	ASSERT_EQ(0, ksync_acquire(high, 1, KSYNC_PROCESS, NULL));
	EXPECT_EQ(0, ksync_ticket_result(take_ticket(low, 0)));
	ASSERT_EQ(0, ASK(crosser, op_acquire, other));
	ticket = take_ticket(other, 0);
	EXPECT_TRUE(BLOCKS(crosser, op_acquire, high));
	EXPECT_EQ(KSYNC_PARTY_TICKET | KSYNC_PARTY_WAITING, party_at(other, 1).flags);
	EXPECT_EQ(-EAGAIN, ksync_ticket_result(ticket));
}

FIXTURE(maker) {};

FIXTURE_VARIANT(maker) {
	const struct disturbance *disturbance;
};

FOR_EACH_DISTURBANCE(ADD_VARIANT, maker);

FIXTURE_SETUP(maker) {}
FIXTURE_TEARDOWN(maker) {}

static long op_take_ticket_and_wait(const struct call *call)
{
	take_ticket(call->obj, 0);
	return op_acquire(call);
}

TEST_F(maker, is_listed_as_stopped_while_it_cannot_run)
{
	const struct disturbance *disturbance = variant->disturbance;
	const uint32_t stopped = disturbance == &by_handler ? 0 : KSYNC_PARTY_MAKER_STOPPED;
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *maker = actor_process();

	PREPARE_OR_SKIP(disturbance, maker);
	ASSERT_TRUE(BLOCKS(maker, op_take_ticket_and_wait, lock));
	EXPECT_EQ(KSYNC_PARTY_TICKET, party_at(lock, 0).flags);
	disturbance->begin(maker);
	EXPECT_TRUE(EVENTUALLY(party_at(lock, 0).flags == (KSYNC_PARTY_TICKET | stopped)));
	disturbance->end(maker);
	EXPECT_TRUE(EVENTUALLY(party_at(lock, 0).flags == KSYNC_PARTY_TICKET));
}

TEST(a_cycle_of_threads_is_found_behind_it)
{
	struct ksync *a = NEW_OBJECT(KSYNC_MUTEX), *b = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *crosser = actor_process();

	ASSERT_EQ(0, ksync_lock(a, NULL));
	ASSERT_EQ(0, ASK(crosser, op_acquire, b));
	take_ticket(a, 0);
	take_ticket(b, 0);
	ASSERT_TRUE(BLOCKS(crosser, op_acquire, a));
	EXPECT_EQ(-EDEADLK, ksync_lock(b, NULL));
}

TEST(an_operator_can_fail_it_or_revoke_it)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	const uint64_t id = info_of(lock).id;
	const int holder = take_ticket(lock, 0), heir = take_ticket(lock, 0);
	const int victim = take_ticket(lock, 0);

	EXPECT_EQ(-EOPNOTSUPP, ksync_break(id, party_at(lock, 0).id, KSYNC_BREAK_KILL));
	ASSERT_EQ(0, ksync_break(id, party_at(lock, 2).id, KSYNC_BREAK_FAIL));
	/* It leaves the queue even if nobody asks for its result. */
	EXPECT_TRUE(await_waiters(lock, 1));
	EXPECT_EQ(-EDEADLK, await_result(victim));
	ASSERT_EQ(0, ksync_break(id, party_at(lock, 0).id, KSYNC_BREAK_REVOKE));
	EXPECT_EQ(KSYNC_ABANDONED, ksync_ticket_result(heir));
	EXPECT_EQ(-ECANCELED, ksync_ticket_result(holder));
	EXPECT_EQ(-ECANCELED, ksync_ticket_release(holder));
	EXPECT_EQ(-EAGAIN, ksync_trylock(lock));
}

TEST(bad_input_gets_an_errno)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX), *pool;
	const struct ksync_kind kind = { "a", 1 };

	ASSERT_EQ(0, ksync_pool_open(&pool, NULL, 0, NULL, &kind, 1));
	EXPECT_EQ(-EOPNOTSUPP, ksync_ticket(pool, 1, 0, NULL));
	EXPECT_EQ(-EOPNOTSUPP, ksync_ticket(NEW_OBJECT(KSYNC_BUFFER), 1, 0, NULL));
	EXPECT_EQ(-EOPNOTSUPP, ksync_ticket(NEW_OBJECT(KSYNC_COND), 1, 0, NULL));
	EXPECT_EQ(-EOPNOTSUPP, ksync_ticket(lock, 1, KSYNC_SHARED, NULL));
	EXPECT_EQ(-EINVAL, ksync_ticket(lock, 0, 0, NULL));
	EXPECT_EQ(-EINVAL, ksync_ticket(lock, 2, 0, NULL));
	EXPECT_EQ(-EINVAL, ksync_ticket(lock, 1, KSYNC_PROCESS, NULL));
	EXPECT_EQ(-EINVAL, ksync_ticket(NEW_OBJECT(KSYNC_SEM, .max = 2), 3, 0, NULL));
	EXPECT_EQ(-EBADF, ksync_ticket_result(-1));
	EXPECT_EQ(-EBADF, ksync_ticket_result(ksync_fd(lock)));
	EXPECT_EQ(-EBADF, ksync_ticket_release(ksync_fd(lock)));
	EXPECT_EQ(1, info_of(lock).nr_handles);
}

KSYNC_TEST_MAIN
