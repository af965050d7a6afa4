// SPDX-License-Identifier: MIT
/*
 * Usage: peer MEMORY_FD
 *
 * Carries out release_test's orders, which come over the socket that is its standard
 * input. It is also built against the first release, so what that lacked is optional.
 */
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <ksync.h>

#include "peer.h"

static const uint64_t one_resource[] = { 1 };

static struct ksync *obj, *cond;
static struct peer_memory *memory;

/* Whatever its type, the object admits one holder at a time. */
static long create(const struct peer_order *order, struct ksync **created)
{
	static const struct ksync_kind kind = { .name = "only", .total = 1 };
	struct ksync_attr attr = { .type = order->n, .flags = order->flags };

	if (attr.type == KSYNC_POOL)
		return ksync_pool_open(created, order->name, O_CREAT | O_EXCL, &attr, &kind, 1);
	if (attr.type == KSYNC_SEM)
		attr.value = 1;
	if (attr.type == KSYNC_BUFFER) {
		attr.capacity = 3;
		attr.msg_size = PEER_MSG_SIZE;
	}
	return ksync_open(created, order->name, O_CREAT | O_EXCL, &attr);
}

static long acquire(unsigned int flags)
{
	int err;

	if (ksync_get_attr(obj)->type != KSYNC_POOL)
		return ksync_acquire(obj, 1, flags, NULL);
	err = ksync_pool_claim(obj, one_resource, 0);
	return err ? err : ksync_pool_request(obj, one_resource, flags, NULL);
}

static long release(void)
{
	switch (ksync_get_attr(obj)->type) {
	case KSYNC_POOL:
		return ksync_pool_release(obj, NULL);
	case KSYNC_SEM:
		return ksync_sem_post(obj, 1);
	default:
		return ksync_unlock(obj);
	}
}

static long count(unsigned int rounds)
{
	long err = 0;

	for (unsigned int i = 0; i < rounds && !err; i++) {
		uint64_t seen;

		err = acquire(0);
		if (err)
			break;
		seen = memory->counter;
		/* Let the other peer in, should the object fail to keep it out. */
		if (i % 16 == 0)
			sched_yield();
		memory->counter = seen + 1;
		err = release();
	}
	return err;
}

/* Returns its length. */
static size_t make_message(char *msg, unsigned int number)
{
	size_t len = number % (PEER_MSG_SIZE + 1);

	for (size_t i = 0; i < len; i++)
		msg[i] = (char)(number + i);
	return len;
}

#ifdef KSYNC_FEATURE_LOANS
static int put_by_loan(const void *msg, size_t len)
{
	struct ksync_loan loan;
	int err = ksync_reserve(obj, PEER_MSG_SIZE, &loan, NULL);

	if (err)
		return err;
	memcpy(loan.data, msg, len);
	loan.len = len;
	return ksync_commit(obj, &loan);
}

static ssize_t get_by_loan(void *msg)
{
	struct ksync_loan loan;
	int err = ksync_borrow(obj, &loan, NULL);
	ssize_t len;

	if (err)
		return err;
	len = (ssize_t)loan.len;
	memcpy(msg, loan.data, loan.len);
	return ksync_done(obj, &loan) ?: len;
}

static long borrow(void)
{
	static struct ksync_loan loan;

	return ksync_borrow(obj, &loan, NULL);
}
#else
static int put_by_loan(const void *msg, size_t len)
{
	return ksync_put(obj, msg, len, NULL);
}

static ssize_t get_by_loan(void *msg)
{
	return ksync_get(obj, msg, PEER_MSG_SIZE, NULL);
}

static long borrow(void)
{
	return -ENOSYS;
}
#endif

static long put(unsigned int nr_msgs, unsigned int flags)
{
	char msg[PEER_MSG_SIZE];
	int err = 0;

	for (unsigned int i = 0; i < nr_msgs && !err; i++) {
		size_t len = make_message(msg, i);

		err = flags && i % 3 ? put_by_loan(msg, len) : ksync_put(obj, msg, len, NULL);
	}
	return err;
}

static long get(unsigned int flags)
{
	char msg[PEER_MSG_SIZE], expected[PEER_MSG_SIZE];

	for (unsigned int i = 0;; i++) {
		ssize_t len = flags && i % 3 ? get_by_loan(msg) : ksync_get(obj, msg, sizeof(msg), NULL);

		if (len < 0)
			return len == -EPIPE ? i : len;
		if ((size_t)len != make_message(expected, i) || memcmp(msg, expected, len) != 0)
			return -EBADMSG;
	}
}

static long carry_out(const struct peer_order *order)
{
	switch (order->op) {
	case PEER_CREATE:
		return create(order, obj ? &cond : &obj);
	case PEER_OPEN:
		return ksync_open(obj ? &cond : &obj, order->name, 0, NULL);
	case PEER_ACQUIRE:
		return acquire(order->flags);
	case PEER_RELEASE:
		return release();
	case PEER_REPAIRED:
		return ksync_repaired(obj);
	case PEER_COUNT:
		return count(order->n);
	case PEER_PUT:
		return put(order->n, order->flags);
	case PEER_GET:
		return get(order->flags);
	case PEER_SHUTDOWN:
		return ksync_shutdown(obj);
	case PEER_COND_WAIT:
		return ksync_cond_wait(cond, obj, NULL);
	case PEER_COND_SIGNAL:
		return ksync_cond_signal(cond);
	case PEER_BORROW:
		return borrow();
	case PEER_SEVER:
		/* A mapping keeps the handle open, so fast paths go on working. */
		return dup2(STDIN_FILENO, ksync_fd(obj)) < 0 ? -errno : 0;
	}
	abort();
}

int main(int argc, char **argv)
{
	struct peer_order order;

	if (argc != 2)
		return EXIT_FAILURE;
	memory = mmap(NULL, sizeof(*memory), PROT_READ | PROT_WRITE, MAP_SHARED,
		      (int)strtol(argv[1], NULL, 10), 0);
	if (memory == MAP_FAILED)
		return EXIT_FAILURE;
	while (read(STDIN_FILENO, &order, sizeof(order)) == sizeof(order)) {
		long result = carry_out(&order);

		if (write(STDIN_FILENO, &result, sizeof(result)) != sizeof(result))
			return EXIT_FAILURE;
	}
	return EXIT_SUCCESS;
}
