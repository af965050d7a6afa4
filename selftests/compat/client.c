// SPDX-License-Identifier: MIT
/*
 * The 32-bit half of compat_test.
 *
 * Usage: client ROUTE LOCK_FD REQUESTS_FD REPLIES_FD FILE_FD
 *
 * Echoes each request while it holds the lock. Once the requests end, it exits
 * holding the lock.
 *
 * First it meets the test at the file's barrier, and takes a ticket for the
 * mutex of the file's first byte.
 */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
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

	while ((len = get_bytes(CALL(NULL, requests), data, sizeof(data))) != -EPIPE) {
		const struct ksync_msg reply = { .data = ptr_to_u64(data), .size = MUST(len) };

		MUST(RUN(op_acquire, lock, .deadline_ns = now_ns() + WAIT_LIMIT_NS));
		if (len % 4 < 2)
			MUST(put_batch(CALL(NULL, replies), &reply, 1));
		else
			MUST(put_bytes(CALL(NULL, replies), data, len));
		MUST(RUN(op_release, lock));
	}
	MUST(RUN(op_acquire, lock));
	return is_holder(lock, getpid()) ? EXIT_SUCCESS : EXIT_FAILURE;
}
