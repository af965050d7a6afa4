// SPDX-License-Identifier: MIT
/* Plain semaphores and buffers: what goes in comes out, once, whole and in order. */
#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "message.h"
#include "torture.h"

#define BATCH_MAX	4

uint32_t pick_length(uint32_t most)
{
	return MESSAGE_MIN + roll(most - MESSAGE_MIN + 1);
}

/* Widens the bounds for a call that may add up to n, or take them if n is negative. */
void announce(unsigned int object, long n, const struct terms *terms)
{
	struct shadow *shadow = &arena->shadows[object];

	atomic_fetch_add(n > 0 ? &shadow->at_most : &shadow->at_least, n);
	if (!terms->flags)
		self->needs[object] = n > 0 ? NEED_ROOM : NEED_SUPPLY;
}

void account(unsigned int object, long n, long moved)
{
	struct shadow *shadow = &arena->shadows[object];

	self->needs[object] = NEED_NOTHING;
	if (n > 0) {
		shadow->at_most -= n - moved;
		shadow->at_least += moved;
	} else {
		shadow->at_least -= n + moved;
		shadow->at_most -= moved;
	}
	require(shadow->at_most >= 0, "%s: more came out than went in", specs[object].name);
}

static void post(unsigned int sem, uint32_t n)
{
	struct ksync_release_args args = { .count = n };
	long result;

	announce(sem, n, &at_once);
	result = operate(sem, KSYNC_IOC_RELEASE, &args);
	account(sem, n, result ? 0 : n);
	require(!result || result == -EOVERFLOW, "%s: posting gave %ld", specs[sem].name, result);
}

static void take(unsigned int sem, uint32_t n, const struct terms *terms)
{
	struct ksync_acquire_args args = {
		.flags = terms->flags,
		.count = n,
		.deadline_ns = terms->deadline_ns,
	};
	long result;

	announce(sem, -(long)n, terms);
	result = operate(sem, KSYNC_IOC_ACQUIRE, &args);
	account(sem, -(long)n, result ? 0 : n);
	if (result)
		check_refusal(sem, terms, result);
}

/* Once the grant has been read, closing the ticket keeps the permits and releasing it posts them. */
static void take_by_ticket(unsigned int sem, uint32_t n, const struct terms *terms)
{
	int ticket, result;

	announce(sem, -(long)n, terms);
	ticket = take_ticket(sem, n, terms);
	result = ticket < 0 ? ticket : await_ticket(sem, ticket, terms);
	account(sem, -(long)n, result ? 0 : n);
	if (ticket < 0)
		return;
	self->counts[COUNT_TICKET_PERMITS] += !result;
	if (result || one_in(2)) {
		close(ticket);
		return;
	}
	announce(sem, n, &at_once);
	result = ksync_ticket_release(ticket);
	account(sem, n, result ? 0 : n);
	require(!result || result == -EOVERFLOW, "%s: releasing a ticket gave %d", specs[sem].name,
		result);
}

/* Returns how many messages moved, or -errno. A batch of one is mostly a plain call. */
static long transfer(unsigned int buffer, bool put, struct ksync_msg *msgs, uint32_t n,
		     const struct terms *terms)
{
	bool batch = n > 1 || one_in(10);
	struct ksync_io_args args = {
		.flags = terms->flags,
		.size = batch ? n : msgs->size,
		.deadline_ns = terms->deadline_ns,
		.data = batch ? (uintptr_t)msgs : msgs->data,
	};
	long change = put ? n : -(long)n, result;

	announce(buffer, change, terms);
	if (batch) {
		result = operate(buffer, put ? KSYNC_IOC_PUT_BATCH : KSYNC_IOC_GET_BATCH, &args);
	} else {
		result = operate(buffer, put ? KSYNC_IOC_PUT : KSYNC_IOC_GET, &args);
		msgs->len = result;
		result = result < 0 ? result : 1;
	}
	require(result && result <= n, "%s: moved %ld of %u", specs[buffer].name, result, n);
	account(buffer, change, result < 0 ? 0 : result);
	return result;
}

static void produce(unsigned int buffer, uint32_t n, const struct terms *terms)
{
	struct message messages[BATCH_MAX];
	struct ksync_msg msgs[BATCH_MAX];
	long result;

	for (uint32_t i = 0; i < n; i++) {
		msgs[i] = (struct ksync_msg){
			.data = (uintptr_t)&messages[i],
			.size = pick_length(specs[buffer].attr.msg_size),
		};
		compose(&messages[i], msgs[i].size);
	}
	result = transfer(buffer, true, msgs, n, terms);
	if (result < 0)
		check_refusal(buffer, terms, result);
}

static void consume(unsigned int buffer, uint32_t n, const struct terms *terms)
{
	uint32_t msg_size = specs[buffer].attr.msg_size;
	uint32_t room = one_in(10) ? msg_size / 2 : msg_size;
	struct message messages[BATCH_MAX];
	struct ksync_msg msgs[BATCH_MAX];
	long result;

	for (uint32_t i = 0; i < n; i++)
		msgs[i] = (struct ksync_msg){ .data = (uintptr_t)&messages[i], .size = room };
	result = transfer(buffer, false, msgs, n, terms);
	if (result < 0 && (result != -EMSGSIZE || room == msg_size))
		check_refusal(buffer, terms, result);
	for (long i = 0; i < result; i++)
		note_got(buffer, message_id(&messages[i], msgs[i].len));
}

/* Without a time-out, so that a lost wake-up stalls the next audit. */
static void poll_for(unsigned int buffer, bool room)
{
	struct pollfd pollfd = {
		.fd = ksync_fd(handles[buffer]),
		.events = room ? POLLOUT : POLLIN,
	};

	self->needs[buffer] = room ? NEED_ROOM : NEED_SUPPLY;
	if (poll(&pollfd, 1, -1) < 0)
		require(errno == EINTR, "%s: poll: %m", specs[buffer].name);
	else
		require(pollfd.revents == pollfd.events, "%s: poll gave %#x", specs[buffer].name,
			pollfd.revents);
	self->needs[buffer] = NEED_NOTHING;
	tally(COUNT_POLLS);
}

void use_flow(unsigned int object)
{
	struct terms terms = pick_terms(one_in(8));
	bool add = one_in(2);

	if (specs[object].role == ROLE_PERMITS) {
		if (add)
			post(object, 1 + roll(PERMITS_AT_ONCE));
		else if (off_fast_path(3))
			take_by_ticket(object, 1 + roll(PERMITS_AT_ONCE), &terms);
		else
			take(object, 1 + roll(PERMITS_AT_ONCE), &terms);
		return;
	}
	if (off_fast_path(30))
		poll_for(object, add);
	if (one_in(2))
		use_loans(object);
	else if (one_in(10))
		join_buffer(object, &terms);
	else
		(add ? produce : consume)(object, one_in(4) ? 1 + roll(BATCH_MAX) : 1, &terms);
}

/* Helps only where a waiter cannot go on, so as not to hide a lost wake-up. */
void feed_flow(unsigned int object, enum need need)
{
	struct snapshot snapshot;
	uint32_t value;

	take_snapshot(object, 0, &snapshot);
	value = snapshot.info.value;
	if (specs[object].role == ROLE_PERMITS) {
		if (snapshot.info.nr_waiters && value < snapshot.parties[0].count)
			post(object, snapshot.parties[0].count - value);
	} else if (need == NEED_SUPPLY && !value) {
		produce(object, 1, &at_once);
	} else if (need == NEED_ROOM && value == specs[object].attr.capacity) {
		consume(object, 1, &at_once);
	} else if (need == NEED_DRAINING && value) {
		consume(object, BATCH_MAX, &at_once);
	}
}

/* A death then excuses nothing in later rounds, as no message outlasts its own. */
static void empty_buffer(unsigned int buffer)
{
	struct shadow *shadow = &arena->shadows[buffer];
	struct ksync_join_args join = { .flags = KSYNC_TRY };
	struct snapshot snapshot;

	while (sort_out_aside(buffer, false))
		;
	for (take_snapshot(buffer, 0, &snapshot); snapshot.info.value;
	     take_snapshot(buffer, 0, &snapshot))
		consume(buffer, BATCH_MAX, &at_once);
	require(!shadow->at_most, "%s: %ld messages were counted, and did not come out",
		specs[buffer].name, (long)shadow->at_most);
	require(!operate(buffer, KSYNC_IOC_JOIN, &join), "%s: it is empty, yet a join must wait",
		specs[buffer].name);
	shadow->missed_loans = false;
}

/* With everyone at rest. After a calm round the bounds are equal. */
void audit_flow(unsigned int object, const struct ksync_info *info)
{
	struct pollfd pollfd = { .fd = descriptor(object), .events = POLLIN | POLLOUT };
	const unsigned int value = info->value, total = value + info->nr_set_aside;
	struct shadow *shadow = &arena->shadows[object];
	const char *name = specs[object].name;

	require(shadow->at_least <= total && total <= shadow->at_most,
		"%s: has %u, but should have from %ld to %ld", name, total,
		(long)shadow->at_least, (long)shadow->at_most);
	shadow->at_least = total;
	shadow->at_most = total;
	if (specs[object].role != ROLE_BUFFER)
		return;
	poll(&pollfd, 1, 0);
	require(pollfd.revents ==
		((value ? POLLIN : 0) | (value < specs[object].attr.capacity ? POLLOUT : 0)),
		"%s: poll gave %#x with %u messages", name, pollfd.revents, value);
	empty_buffer(object);
}
