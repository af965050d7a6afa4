// SPDX-License-Identifier: MIT
/* A ticket's hold that has been passed to a flock(2) lock. */
#include <sys/file.h>
#include <sys/mman.h>

#include "ticket.h"

FIXTURE(bound) {
	struct ksync *lock;
	int fd;
};

FIXTURE_SETUP(bound)
{
	int ticket;

	self->lock = NEW_OBJECT(KSYNC_RWLOCK);
	self->fd = MUST(memfd_create("lock", 0));
	ticket = take_ticket(self->lock, 0);
	ASSERT_EQ(0, ksync_ticket_result(ticket));
	ASSERT_EQ(-ENOLCK, ksync_ticket_to_flock(ticket, self->fd));
	ASSERT_EQ(0, flock(self->fd, LOCK_EX));
	ASSERT_EQ(0, ksync_ticket_to_flock(ticket, self->fd));
	ASSERT_EQ(-1, fcntl(ticket, F_GETFD));
	ASSERT_EQ(-EAGAIN, ksync_tryrdlock(self->lock));
}

FIXTURE_TEARDOWN(bound)
{
	EXPECT_EQ(0, info_of(self->lock).stats.deaths);
}

TEST_F(bound, ends_with_an_unlock)
{
	const int next = take_ticket(self->lock, 0);

	ASSERT_EQ(0, flock(self->fd, LOCK_UN));
	EXPECT_EQ(0, await_result(next));
}

TEST_F(bound, ends_with_a_change_of_mode_only)
{
	const int other = MUST(open(format("/proc/self/fd/%d", self->fd), O_RDONLY));

	ASSERT_EQ(0, flock(self->fd, LOCK_EX));
	ASSERT_EQ(-1, flock(other, LOCK_SH | LOCK_NB));
	ASSERT_EQ(0, flock(other, LOCK_UN));
	close(other);
	EXPECT_EQ(-EAGAIN, ksync_trylock(self->lock));
	ASSERT_EQ(0, flock(self->fd, LOCK_SH));
	EXPECT_EQ(0, ksync_trylock(self->lock));
}

TEST_F(bound, ends_with_the_last_process_that_has_the_file)
{
	struct actor *child = actor_process();

	close(self->fd);
	EXPECT_EQ(-EAGAIN, ksync_trylock(self->lock));
	actor_kill(child);
	EXPECT_EQ(0, ksync_trylock(self->lock));
}

TEST_F(bound, takes_one_granted_ticket)
{
	const int queued = take_ticket(self->lock, 0);
	const int second = take_ticket(NEW_OBJECT(KSYNC_MUTEX), 0);
	const int permit = take_ticket(NEW_OBJECT(KSYNC_SEM, .value = 1), 0);

	EXPECT_EQ(-EPERM, ksync_ticket_to_flock(queued, self->fd));
	EXPECT_EQ(-EBUSY, ksync_ticket_to_flock(second, self->fd));
	EXPECT_EQ(-EBADF, ksync_ticket_to_flock(second, -1));
	EXPECT_EQ(-EOPNOTSUPP, ksync_ticket_to_flock(permit, self->fd));
	EXPECT_EQ(0, ksync_ticket_release(second));
}

TEST(a_shared_hold_is_listed_as_a_flock_and_ends_with_it)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK);
	const int fd = MUST(memfd_create("lock", 0));

	ASSERT_EQ(0, flock(fd, LOCK_SH));
	ASSERT_EQ(0, ksync_ticket_to_flock(take_ticket(lock, KSYNC_SHARED), fd));
	ASSERT_EQ(0, flock(fd, LOCK_SH));
	EXPECT_EQ(KSYNC_PARTY_TICKET | KSYNC_PARTY_FLOCK, party_at(lock, 0).flags);
	EXPECT_EQ(-EAGAIN, ksync_trylock(lock));
	ASSERT_EQ(0, flock(fd, LOCK_UN));
	EXPECT_EQ(0, ksync_trylock(lock));
}

KSYNC_TEST_MAIN
