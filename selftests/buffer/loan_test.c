// SPDX-License-Identifier: MIT
/* Messages on loan: their order, their room, their return, and waiting for them all. */
#include <poll.h>
#include <sys/mman.h>

#include "cpu.h"
#include "harness.h"
#include "loan.h"

#define TRY .flags = KSYNC_TRY
#define NR_DECOYS 300

FIXTURE_BY_ROUTE(loan);

static struct ksync *buffer_with(unsigned int capacity, unsigned int nr_messages)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = capacity, .msg_size = 16,
				       .max_deliveries = 3);

	for (unsigned int i = 1; i <= nr_messages; i++)
		MUST(RUN(op_put, buf, .n = i, TRY));
	return buf;
}

static int readiness(struct ksync *buf)
{
	struct pollfd pollfd = { .fd = ksync_fd(buf), .events = POLLIN | POLLOUT };

	MUST(poll(&pollfd, 1, 0));
	return pollfd.revents;
}

TEST_F(loan, messages_take_their_order_from_the_commit)
{
	struct ksync *buf = buffer_with(3, 0);
	struct ksync_loan first, second;

	ASSERT_EQ(0, RUN(op_reserve, buf, .n = 1, .arg = &first));
	ASSERT_EQ(0, RUN(op_reserve, buf, .n = 2, .arg = &second));
	EXPECT_EQ(-EAGAIN, RUN(op_get, buf, TRY));
	ASSERT_EQ(0, RUN(op_put, buf, .n = 3));
	EXPECT_EQ(-EAGAIN, RUN(op_reserve, buf, TRY));
	EXPECT_EQ(2, info_of(buf).nr_reserved);

	ASSERT_EQ(0, RUN(op_commit, buf, .arg = &second));
	ASSERT_EQ(0, RUN(op_commit, buf, .arg = &first));
	EXPECT_EQ(3, RUN(op_borrow, buf, .arg = &first));
	EXPECT_EQ(1, first.deliveries);
	EXPECT_EQ(2, RUN(op_get, buf));
	EXPECT_EQ(1, RUN(op_get, buf));
	EXPECT_EQ(0, RUN(op_done, buf, .arg = &first));
	EXPECT_EQ(6, info_of(buf).stats.acquisitions);
	EXPECT_EQ(0, info_of(buf).nr_holders);
}

TEST_F(loan, one_held_throughout_takes_one_place_and_stalls_nothing)
{
	struct ksync *buf = buffer_with(5, 1);
	struct ksync_loan borrowed, reserved;

	ASSERT_EQ(1, RUN(op_borrow, buf, .arg = &borrowed));
	ASSERT_EQ(0, RUN(op_reserve, buf, .n = 2, .arg = &reserved));
	for (unsigned int n = 10; n < 100; n += 3) {
		ASSERT_EQ(0, RUN(op_put, buf, .n = n, TRY));
		ASSERT_EQ(0, RUN(op_reserve, buf, .n = n + 1, TRY));
		ASSERT_EQ(0, RUN(op_commit, buf));
		ASSERT_EQ(0, RUN(op_put, buf, .n = n + 2, TRY));
		ASSERT_EQ(-EAGAIN, RUN(op_put, buf, TRY));
		ASSERT_EQ(n, RUN(op_borrow, buf, TRY));
		ASSERT_EQ(n + 1, RUN(op_get, buf, TRY));
		ASSERT_EQ(0, RUN(op_done, buf));
		ASSERT_EQ(n + 2, RUN(op_get, buf, TRY));
	}
	EXPECT_EQ(1, *(unsigned int *)borrowed.data);
	ASSERT_EQ(0, RUN(op_commit, buf, .arg = &reserved));
	ASSERT_EQ(0, RUN(op_undo_loan, buf, .arg = &borrowed));
	EXPECT_EQ(1, RUN(op_get, buf, TRY));
	EXPECT_EQ(2, RUN(op_get, buf, TRY));
}

TEST_F(loan, more_than_there_are_slots)
{
	enum { COUNT = KSYNC_LOAN_SLOTS + 6 };
	struct ksync *buf = buffer_with(COUNT, 0);
	struct ksync_loan loans[COUNT];

	for (unsigned int i = 0; i < COUNT; i++)
		ASSERT_EQ(0, RUN(op_reserve, buf, .n = COUNT - i, .arg = &loans[i], TRY));
	EXPECT_EQ(-EAGAIN, RUN(op_put, buf, TRY));
	for (unsigned int i = COUNT; i--;)
		ASSERT_EQ(0, RUN(op_commit, buf, .arg = &loans[i]));
	for (unsigned int i = 0; i < COUNT; i++)
		ASSERT_EQ(i + 1, RUN(op_borrow, buf, .arg = &loans[i], TRY));
	EXPECT_EQ(-EAGAIN, RUN(op_put, buf, TRY));
	for (unsigned int i = 0; i < COUNT; i++) {
		EXPECT_EQ(-EAGAIN, RUN(op_join, buf, TRY));
		ASSERT_EQ(0, RUN(op_done, buf, .arg = &loans[i]));
	}
	EXPECT_EQ(0, RUN(op_join, buf, TRY));
}

TEST_F(loan, dead_borrowers_messages_go_to_the_front_in_order)
{
	struct ksync *buf = buffer_with(4, 3);
	struct ksync_loan loan, *loans = shared_alloc(3 * sizeof(*loans));
	struct actor *worker = actor_process();
	struct ksync_party party;

	ASSERT_EQ(1, ASK(worker, op_borrow, buf, .arg = &loans[0]));
	ASSERT_EQ(2, ASK(worker, op_borrow, buf, .arg = &loans[1]));
	ASSERT_EQ(0, ASK(worker, op_reserve, buf, .n = 9, .arg = &loans[2]));
	ASSERT_TRUE(find_holder(buf, worker->tid, &party));
	EXPECT_EQ(KSYNC_WHAT_LOANS, party.what);
	EXPECT_EQ(3, party.count);
	EXPECT_EQ(-EOPNOTSUPP, ksync_break(info_of(buf).id, party.id, KSYNC_BREAK_REVOKE));
	actor_kill(worker);

	EXPECT_EQ(1, info_of(buf).stats.deaths);
	for (unsigned int n = 1; n <= 3; n++) {
		ASSERT_EQ(n, RUN(op_borrow, buf, .arg = &loan, TRY));
		EXPECT_EQ(n < 3 ? 2 : 1, loan.deliveries);
		ASSERT_EQ(0, RUN(op_done, buf, .arg = &loan));
	}
	EXPECT_EQ(0, RUN(op_join, buf, TRY));
}

TEST_F(loan, copies_and_cells_come_back_in_one_order)
{
	enum { COUNT = KSYNC_LOAN_SLOTS + 6 };
	struct ksync_loan *loans = shared_alloc(COUNT * sizeof(*loans));
	struct ksync *buf = buffer_with(COUNT, COUNT);
	struct actor *worker = actor_process();

	for (unsigned int i = 0; i < COUNT; i++)
		ASSERT_EQ(i + 1, ASK(worker, op_borrow, buf, .arg = &loans[i]));
	actor_kill(worker);
	EXPECT_EQ(POLLIN, readiness(buf));
	for (unsigned int i = 0; i < COUNT; i++)
		ASSERT_EQ(i + 1, RUN(op_get, buf, TRY));
}

TEST_F(loan, try_after_a_death_does_not_wait_for_the_reaper)
{
	struct ksync *buf = buffer_with(1, 1);

	for (int deaths = 1; deaths <= 2; deaths++) {
		struct actor *worker = actor_process();

		ASSERT_EQ(1, ASK(worker, op_borrow, buf, TRY));
		actor_kill(worker);
	}
	EXPECT_EQ(1, RUN(op_get, buf, TRY));
}

static long op_acquire_each(const struct call *call)
{
	struct ksync **locks = call->arg;

	for (unsigned int i = 0; i < call->n; i++)
		MUST(RUN(op_acquire, locks[i]));
	return 0;
}

/* The reaper comes to a thread's oldest holds last, and the locks keep it busy until then. */
TEST_F(loan, no_later_message_passes_a_dead_borrowers)
{
	struct ksync *buf = buffer_with(2, 2), *locks[NR_DECOYS];
	struct actor *worker;

	for (size_t i = 0; i < NR_DECOYS; i++)
		locks[i] = NEW_OBJECT(KSYNC_MUTEX, .flags = KSYNC_ISOLATED);
	pin_to_one_cpu();
	worker = actor_process();
	ASSERT_EQ(1, ASK(worker, op_borrow, buf));
	ASSERT_EQ(0, ASK(worker, op_acquire_each, NULL, .n = NR_DECOYS, .arg = locks));
	become_real_time(0, 1);
	become_real_time(worker->tid, 1);
	actor_kill(worker);
	EXPECT_EQ(1, RUN(op_get, buf, TRY));
}

TEST_F(loan, producers_consumers_and_joiners_wait_at_once)
{
	struct ksync *buf = buffer_with(1, 1);
	struct actor *joiner = actor_thread(), *producer = actor_thread();
	struct actor *consumer = actor_thread(), *worker = actor_process();

	ASSERT_EQ(1, ASK(worker, op_borrow, buf));
	ASSERT_TRUE(BLOCKS(joiner, op_join, buf));
	ASSERT_TRUE(BLOCKS(producer, op_reserve, buf, .n = 2));
	ASSERT_TRUE(BLOCKS(consumer, op_borrow, buf));
	actor_kill(worker);
	ASSERT_EQ(1, actor_result(consumer));
	EXPECT_EQ(2, info_of(buf).nr_waiters);

	ASSERT_EQ(0, ASK(consumer, op_done, buf));
	ASSERT_EQ(0, actor_result(producer));
	ASSERT_TRUE(BLOCKS(consumer, op_get, buf));
	ASSERT_EQ(0, ASK(producer, op_commit, buf));
	EXPECT_EQ(2, actor_result(consumer));
	EXPECT_EQ(0, actor_result(joiner));
}

TEST_F(loan, borrows_and_gets_share_one_order_which_survives_a_signal)
{
	struct ksync *buf = buffer_with(4, 0);
	struct actor *consumers[3];

	for (int i = 0; i < 3; i++) {
		consumers[i] = actor_thread();
		ASSERT_TRUE(BLOCKS(consumers[i], i % 2 ? op_get : op_borrow, buf));
	}
	actor_signal(consumers[0], SIG_RESTART);
	ASSERT_TRUE(EVENTUALLY(consumers[0]->signals && queue_position(buf, consumers[0]->tid) >= 0));
	for (int i = 0; i < 3; i++) {
		ASSERT_EQ(0, RUN(op_put, buf, .n = i + 1));
		EXPECT_EQ(i + 1, actor_result(consumers[i]));
	}
}

TEST_F(loan, message_is_set_aside_and_can_be_retried)
{
	struct ksync *buf = buffer_with(1, 0);
	struct ksync_loan loan;
	unsigned int message;
	uint64_t id = 0;

	for (unsigned int n = 1; n <= 2; n++) {
		ASSERT_EQ(0, RUN(op_put, buf, .n = n, TRY));
		for (unsigned int deliveries = 1; deliveries <= 3; deliveries++) {
			ASSERT_EQ(n, RUN(op_borrow, buf, .arg = &loan, TRY));
			EXPECT_EQ(deliveries, loan.deliveries);
			ASSERT_EQ(0, RUN(op_undo_loan, buf, .arg = &loan));
		}
		EXPECT_EQ(n, info_of(buf).nr_set_aside);
		EXPECT_EQ(0, RUN(op_join, buf, TRY));
	}
	EXPECT_EQ(8, info_of(buf).stats.acquisitions);

	EXPECT_EQ(-EMSGSIZE, ksync_aside_peek(buf, &id, &message, 1));
	for (unsigned int n = 1; n <= 2; n++, id++) {
		ASSERT_EQ(sizeof(message), ksync_aside_peek(buf, &id, &message, sizeof(message)));
		EXPECT_EQ(n, message);
		EXPECT_EQ(n, id);
	}
	EXPECT_EQ(-ENOENT, ksync_aside_peek(buf, &id, &message, sizeof(message)));

	ASSERT_EQ(0, RUN(op_shutdown, buf));
	ASSERT_EQ(0, ksync_aside_retry(buf, 2));
	EXPECT_EQ(-ENOENT, ksync_aside_retry(buf, 2));
	EXPECT_EQ(-EAGAIN, ksync_aside_retry(buf, 1));
	ASSERT_EQ(2, RUN(op_borrow, buf, .arg = &loan, TRY));
	EXPECT_EQ(1, loan.deliveries);
	EXPECT_EQ(0, ksync_aside_discard(buf, 1));
	EXPECT_EQ(0, info_of(buf).nr_set_aside);
}

TEST_F(loan, untried_message_keeps_its_place_and_its_deliveries)
{
	struct ksync *buf = buffer_with(2, 2);
	struct ksync_loan loan;

	for (unsigned int deliveries = 1; deliveries <= 3; deliveries++) {
		EXPECT_EQ(0, info_of(buf).nr_set_aside);
		ASSERT_EQ(1, RUN(op_borrow, buf, .arg = &loan, TRY));
		ASSERT_EQ(0, RUN(op_undo_loan, buf, .arg = &loan, .flags = KSYNC_UNTRIED));
		EXPECT_GT(0, RUN(op_undo_loan, buf, .arg = &loan, .flags = KSYNC_UNTRIED));
		ASSERT_EQ(1, RUN(op_borrow, buf, .arg = &loan, TRY));
		EXPECT_EQ(deliveries, loan.deliveries);
		ASSERT_EQ(0, RUN(op_undo_loan, buf, .arg = &loan));
	}
	EXPECT_EQ(1, info_of(buf).nr_set_aside);
}

TEST_F(loan, message_that_kills_its_borrowers_is_set_aside)
{
	struct ksync *buf = buffer_with(1, 1);
	struct actor *joiner = actor_thread();

	ASSERT_TRUE(BLOCKS(joiner, op_join, buf));
	for (int deaths = 0; deaths < 3; deaths++) {
		struct actor *worker = actor_process();

		ASSERT_EQ(1, ASK(worker, op_borrow, buf));
		actor_kill(worker);
	}
	EXPECT_EQ(0, actor_result(joiner));
	EXPECT_EQ(1, info_of(buf).nr_set_aside);
}

TEST_F(loan, after_shutdown_consumers_wait_for_what_can_come_back)
{
	struct ksync *buf = buffer_with(2, 1);
	struct actor *worker = actor_thread(), *idle = actor_thread();

	ASSERT_EQ(1, ASK(worker, op_borrow, buf));
	ASSERT_EQ(0, RUN(op_reserve, buf, .n = 2));
	ASSERT_EQ(0, RUN(op_shutdown, buf));
	EXPECT_EQ(-EPIPE, ASK(idle, op_reserve, buf));
	EXPECT_EQ(POLLOUT, readiness(buf));

	ASSERT_TRUE(BLOCKS(idle, op_get, buf));
	ASSERT_EQ(0, RUN(op_commit, buf));
	EXPECT_EQ(2, actor_result(idle));
	ASSERT_TRUE(BLOCKS(idle, op_borrow, buf));
	actor_exit(worker);
	EXPECT_EQ(1, actor_result(idle));

	worker = actor_thread();
	ASSERT_TRUE(BLOCKS(worker, op_borrow, buf));
	ASSERT_EQ(0, ASK(idle, op_done, buf));
	EXPECT_EQ(-EPIPE, actor_result(worker));
	EXPECT_EQ(POLLOUT | POLLHUP, readiness(buf));
}

TEST_F(loan, waiting_for_ones_own_loan_is_refused)
{
	struct ksync *buf = buffer_with(2, 1);
	struct actor *worker = actor_thread(), *idle = actor_thread();

	ASSERT_EQ(1, ASK(worker, op_borrow, buf));
	EXPECT_EQ(-EDEADLK, ASK(worker, op_join, buf));
	EXPECT_EQ(-ETIMEDOUT, ASK(worker, op_join, buf, .deadline_ns = after_ms(1)));
	ASSERT_TRUE(BLOCKS(idle, op_get, buf));
	ASSERT_TRUE(BLOCKS(worker, op_get, buf));
	ASSERT_EQ(0, RUN(op_shutdown, buf));
	EXPECT_EQ(-EDEADLK, actor_result(worker));
	EXPECT_EQ(-EDEADLK, ASK(worker, op_get, buf));
	ASSERT_EQ(0, ASK(worker, op_done, buf));
	EXPECT_EQ(-EPIPE, actor_result(idle));
}

TEST_F(loan, so_is_waiting_with_the_whole_capacity_or_for_producers_that_are_gone)
{
	struct ksync *buf = buffer_with(2, 2);
	struct actor *worker = actor_thread();
	struct ksync_loan second;

	ASSERT_EQ(0, RUN(op_declare, buf, .n = KSYNC_PRODUCER));
	ASSERT_EQ(1, ASK(worker, op_borrow, buf));
	ASSERT_EQ(2, ASK(worker, op_borrow, buf, .arg = &second));
	EXPECT_EQ(-EDEADLK, ASK(worker, op_put, buf));
	EXPECT_EQ(-EDEADLK, ASK(worker, op_get, buf));
	ASSERT_EQ(0, ASK(worker, op_done, buf, .arg = &second));
	ASSERT_TRUE(BLOCKS(worker, op_get, buf));
	ASSERT_EQ(0, RUN(op_withdraw, buf));
	EXPECT_EQ(-EDEADLK, actor_result(worker));
}

static long op_poll(const struct call *call)
{
	struct pollfd pollfd = { .fd = ksync_fd(call->obj), .events = (short)call->n };

	MUST(poll(&pollfd, 1, -1));
	return pollfd.revents;
}

TEST_F(loan, pollers_hear_when_a_loan_ends)
{
	static const struct {
		long (*end)(const struct call *call);
		short event;
	} ends[] = { { op_undo_loan, POLLIN }, { op_done, POLLOUT } };
	struct ksync *buf = buffer_with(1, 1);
	struct actor *poller = actor_thread();

	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(1, RUN(op_borrow, buf));
		EXPECT_EQ(0, readiness(buf));
		START(poller, op_poll, buf, .n = ends[i].event);
		ASSERT_TRUE(EVENTUALLY(strstr(read_text("/proc/%d/wchan", poller->tid), "poll")));
		ASSERT_EQ(0, RUN(ends[i].end, buf));
		EXPECT_EQ(ends[i].event, actor_result(poller));
	}
}

static long op_get_into(const struct call *call)
{
	return get_bytes(call, call->arg, sizeof(unsigned int));
}

/* A get whose memory goes bad returns its message, even if a put has taken the room since. */
TEST_F(loan, from_an_overfull_buffer_costs_no_message)
{
	struct actor *consumer = actor_thread(), *producer = actor_thread();
	void *page = shared_alloc(getpagesize());
	struct ksync *buf = buffer_with(1, 0);

	ASSERT_EQ(0, RUN(op_reserve, buf, .n = 1));
	ASSERT_TRUE(BLOCKS(consumer, op_get_into, buf, .arg = page));
	ASSERT_TRUE(BLOCKS(producer, op_put, buf, .n = 2));
	MUST(mprotect(page, getpagesize(), PROT_READ));
	ASSERT_EQ(0, RUN(op_commit, buf));
	ASSERT_EQ(-EFAULT, actor_result(consumer));
	ASSERT_EQ(0, actor_result(producer));

	ASSERT_EQ(1, RUN(op_borrow, buf, TRY));
	EXPECT_EQ(-EAGAIN, RUN(op_put, buf, .n = 3, TRY));
	EXPECT_EQ(2, RUN(op_get, buf, TRY));
}

TEST_F(loan, misuse_changes_nothing)
{
	struct ksync *buf = buffer_with(2, 1);
	struct ksync_loan borrowed, reserved, stale;
	struct actor *other = actor_thread();

	ASSERT_EQ(1, RUN(op_borrow, buf, .arg = &borrowed));
	ASSERT_EQ(0, RUN(op_reserve, buf, .n = 2, .arg = &reserved));
	ASSERT_EQ(-EAGAIN, ASK(other, op_get, buf, TRY));
	EXPECT_EQ(-EPERM, ASK(other, op_done, buf, .arg = &borrowed));
	EXPECT_EQ(-EPERM, ASK(other, op_commit, buf, .arg = &reserved));
	EXPECT_EQ(-EINVAL, RUN(op_commit, buf, .arg = &borrowed));
	EXPECT_EQ(-EINVAL, RUN(op_done, buf, .arg = &reserved));
	reserved.len++;
	EXPECT_EQ(-EMSGSIZE, RUN(op_commit, buf, .arg = &reserved));
	EXPECT_EQ(0, RUN(op_undo_loan, buf, .arg = &reserved));

	/* The same thread has the same message again, but by another loan. */
	stale = borrowed;
	ASSERT_EQ(0, RUN(op_undo_loan, buf, .arg = &borrowed));
	ASSERT_EQ(1, RUN(op_borrow, buf, .arg = &borrowed));
	EXPECT_EQ(-EPERM, RUN(op_done, buf, .arg = &stale));
	EXPECT_EQ(0, RUN(op_done, buf, .arg = &borrowed));
	EXPECT_GT(0, RUN(op_done, buf, .arg = &borrowed));
	EXPECT_EQ(0, RUN(op_join, buf, TRY));
}

TEST(library_refuses_what_cannot_be_a_loan)
{
	struct ksync *buf = buffer_with(2, 0), *twin = buffer_with(2, 0);
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct ksync_loan loan = { 0 }, twins;

	EXPECT_EQ(5, ksync_get_attr(NEW_OBJECT(KSYNC_BUFFER))->max_deliveries);
	EXPECT_EQ(-EINVAL, ksync_give_back(buf, &loan));
	EXPECT_EQ(-EMSGSIZE, ksync_reserve(buf, 17, &loan, NULL));
	EXPECT_EQ(-EFAULT, ksync_reserve(buf, 1, NULL, NULL));
	EXPECT_EQ(-EOPNOTSUPP, ksync_borrow(mutex, &loan, NULL));
	EXPECT_EQ(-EOPNOTSUPP, ksync_join(mutex, NULL));

	ASSERT_EQ(0, ksync_reserve(buf, 16, &loan, NULL));
	ASSERT_EQ(0, ksync_reserve(twin, 16, &twins, NULL));
	EXPECT_EQ(-EINVAL, ksync_commit(twin, &loan));
	loan.len = 0;
	ASSERT_EQ(0, ksync_commit(buf, &loan));
	ASSERT_EQ(0, ksync_borrow(buf, &loan, NULL));
	EXPECT_EQ(0, loan.len);
}

TEST(borrower_that_had_to_wait_still_gets_the_cell_itself)
{
	struct ksync *buf = buffer_with(1, 0);
	struct ksync_loan borrowed, reserved;
	struct actor *worker = actor_thread();
	void *cell;

	ASSERT_TRUE(BLOCKS(worker, op_borrow, buf, .arg = &borrowed));
	ASSERT_EQ(0, RUN(op_reserve, buf, .n = 7, .arg = &reserved));
	cell = reserved.data;
	ASSERT_EQ(0, RUN(op_commit, buf, .arg = &reserved));
	ASSERT_EQ(7, actor_result(worker));
	EXPECT_EQ(cell, borrowed.data);
}

TEST(borrow_into_bad_memory_is_no_delivery)
{
	struct ksync *buf = buffer_with(1, 1);
	struct ksync_loan_args args = { .size = 16, .data = 1 };
	struct ksync_loan loan;

	EXPECT_EQ(-EFAULT, raw_ioctl(ksync_fd(buf), KSYNC_IOC_BORROW, &args));
	args.size = 1;
	EXPECT_EQ(-EMSGSIZE, raw_ioctl(ksync_fd(buf), KSYNC_IOC_BORROW, &args));
	ASSERT_EQ(1, RUN(op_borrow, buf, .arg = &loan, TRY));
	EXPECT_EQ(1, loan.deliveries);
}

KSYNC_TEST_MAIN
