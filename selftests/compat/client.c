// SPDX-License-Identifier: MIT
/*
 * The 32-bit half of compat_test.
 *
 * Usage: client ROUTE LOCK_FD REQUESTS_FD REPLIES_FD FILE_FD
 *
 * Echoes each request while it holds the lock, and some of them by loans. Once
 * the requests end, it exits holding the lock.
 *
 * First it meets the test at the file's barrier, and takes a ticket for the
 * mutex of the file's first byte.
 */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "call.h"
#include "layout.h"
#include "observe.h"
#include "spot.h"
#include "util.h"

static struct ksync *from_argument(const char *fd)
{
	struct ksync *obj;

	MUST(ksync_from_fd(&obj, strtol(fd, NULL, 10)));
	return obj;
}

/* The ticket stays open, with its grant read, so the exit abandons the mutex. */
static void meet_by_file(int file)
{
	const struct timespec limit = to_timespec(now_ns() + WAIT_LIMIT_NS);
	struct pollfd ticket = { .events = POLLIN };
	struct ksync *barrier, *mutex;

	MUST(open_by_file(&barrier, file, NULL));
	MUST(open_by_address(&mutex, file, 0, NULL));
	ticket.fd = MUST(ksync_ticket(mutex, 1, 0, &limit));
	MUST(ksync_barrier_wait(barrier, &limit));
	MUST(poll(&ticket, 1, -1));
	MUST(ksync_ticket_result(ticket.fd));
}

/* The loan is taken twice, to see the first delivery counted. */
static ssize_t get_by_loan(struct ksync *buffer, void *data)
{
	struct ksync_loan loan;
	ssize_t len = ksync_borrow(buffer, &loan, NULL);

	if (len)
		return len;
	MUST(ksync_give_back(buffer, &loan));
	MUST(ksync_tryborrow(buffer, &loan));
	if (loan.deliveries != 2)
		die("a second delivery has the number %u", loan.deliveries);
	len = loan.len;
	memcpy(data, loan.data, len);
	MUST(ksync_done(buffer, &loan));
	return len;
}

static void put_by_loan(struct ksync *buffer, const void *data, size_t len)
{
	struct ksync_loan_args reserve = { .size = len };
	struct ksync_settle_args commit = { .data = ptr_to_u64(data), .size = len };
	struct ksync_loan loan;

	if (current_route() == ROUTE_IOCTL) {
		MUST(raw_ioctl(ksync_fd(buffer), KSYNC_IOC_RESERVE, &reserve));
		commit.id = reserve.id;
		MUST(raw_ioctl(ksync_fd(buffer), KSYNC_IOC_COMMIT, &commit));
		return;
	}
	MUST(ksync_reserve(buffer, len, &loan, NULL));
	memcpy(loan.data, data, len);
	MUST(ksync_commit(buffer, &loan));
}

static ssize_t receive(struct ksync *buffer, void *data, size_t size)
{
	static unsigned int nr_calls;

	return ++nr_calls % 3 ? get_bytes(CALL(NULL, buffer), data, size) : get_by_loan(buffer, data);
}

int main(int argc, char **argv)
{
	struct ksync *lock, *requests, *replies;
	char data[256];
	ssize_t len;

	if (argc != 6 || sizeof(void *) != 4)
		die("usage, in 32 bits: client ROUTE LOCK_FD REQUESTS_FD REPLIES_FD FILE_FD");
	use_route(strtol(argv[1], NULL, 10));
	lock = from_argument(argv[2]);
	requests = from_argument(argv[3]);
	replies = from_argument(argv[4]);
	MUST(try_open(unique_name("32-bit"), O_CREAT, NULL));
	meet_by_file(strtol(argv[5], NULL, 10));

	while ((len = receive(requests, data, sizeof(data))) != -EPIPE) {
		const struct ksync_msg reply = { .data = ptr_to_u64(data), .size = MUST(len) };

		MUST(RUN(op_acquire, lock, .deadline_ns = now_ns() + WAIT_LIMIT_NS));
		if (len % 5 == 0)
			put_by_loan(replies, data, len);
		else if (len % 4 < 2)
			MUST(put_batch(CALL(NULL, replies), &reply, 1));
		else
			MUST(put_bytes(CALL(NULL, replies), data, len));
		MUST(RUN(op_release, lock));
	}
	MUST(RUN(op_acquire, lock));
	return is_holder(lock, getpid()) ? EXIT_SUCCESS : EXIT_FAILURE;
}
