// SPDX-License-Identifier: MIT
/* Plain semaphores and buffers: what goes in comes out, once, whole and in order. */
#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "message.h"
#include "torture.h"

#define BATCH_MAX	4
#define MSG_SIZE_MAX	6000

/* A message's id is its number among its sender's, and then the sender. */
struct message {
	uint8_t bytes[MSG_SIZE_MAX];
};

static __thread uint32_t last_received[OBJECTS_MAX][NR_RECORDS];

static uint32_t compose(struct message *message, unsigned int buffer)
{
	uint32_t len = MESSAGE_MIN + roll(specs[buffer].attr.msg_size - MESSAGE_MIN + 1);

	make_message(message, len, ++self->last_sent * NR_RECORDS + (self - arena->records));
	return len;
}

static void check_message(unsigned int buffer, const struct message *message, uint32_t len)
{
	uint32_t id = message_id(message, len), sender = id % NR_RECORDS, number = id / NR_RECORDS;
	const char *name = specs[buffer].name;

	require(atomic_exchange(&arena->shadows[buffer].seen[sender][number % SEEN_WINDOW],
				number) != number,
		"%s: message %u from %u came twice", name, number, sender);
	require(number > last_received[buffer][sender], "%s: message %u from %u came after %u",
		name, number, sender, last_received[buffer][sender]);
	last_received[buffer][sender] = number;
	tally(COUNT_MESSAGES);
}

/* Widens the bounds for a call that may add up to n, or take them if n is negative. */
static void announce(unsigned int object, long n, const struct terms *terms)
{
	struct shadow *shadow = &arena->shadows[object];

	atomic_fetch_add(n > 0 ? &shadow->at_most : &shadow->at_least, n);
	if (!terms->flags)
		self->needs[object] = n > 0 ? NEED_ROOM : NEED_SUPPLY;
}

static void settle(unsigned int object, long n, long moved)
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

	announce(sem, n, &(struct terms){ .flags = KSYNC_TRY });
	result = operate(sem, KSYNC_IOC_RELEASE, &args);
	settle(sem, n, result ? 0 : n);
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
	settle(sem, -(long)n, result ? 0 : n);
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
	settle(sem, -(long)n, result ? 0 : n);
	if (ticket < 0)
		return;
	self->counts[COUNT_TICKET_PERMITS] += !result;
	if (result || one_in(2)) {
		close(ticket);
		return;
	}
	announce(sem, n, &(struct terms){ .flags = KSYNC_TRY });
	result = ksync_ticket_release(ticket);
	settle(sem, n, result ? 0 : n);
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
	settle(buffer, change, result < 0 ? 0 : result);
	return result;
}

static void produce(unsigned int buffer, uint32_t n, const struct terms *terms)
{
	struct message messages[BATCH_MAX];
	struct ksync_msg msgs[BATCH_MAX];
	long result;

	for (uint32_t i = 0; i < n; i++)
		msgs[i] = (struct ksync_msg){
			.data = (uintptr_t)&messages[i],
			.size = compose(&messages[i], buffer),
		};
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
		check_message(buffer, &messages[i], msgs[i].len);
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
	(add ? produce : consume)(object, one_in(4) ? 1 + roll(BATCH_MAX) : 1, &terms);
}

/* Helps only where a waiter cannot go on, so as not to hide a lost wake-up. */
void feed_flow(unsigned int object, enum need need)
{
	const struct terms terms = { .flags = KSYNC_TRY };
	struct snapshot snapshot;
	uint32_t value;

	take_snapshot(object, 0, &snapshot);
	value = snapshot.info.value;
	if (specs[object].role == ROLE_PERMITS) {
		if (snapshot.info.nr_waiters && value < snapshot.parties[0].count)
			post(object, snapshot.parties[0].count - value);
	} else if (need == NEED_SUPPLY && !value) {
		produce(object, 1, &terms);
	} else if (need == NEED_ROOM && value == specs[object].attr.capacity) {
		consume(object, 1, &terms);
	}
}

/* With everyone at rest. After a calm round the bounds are equal. */
void audit_flow(unsigned int object, unsigned int value)
{
	struct pollfd pollfd = { .fd = descriptor(object), .events = POLLIN | POLLOUT };
	struct shadow *shadow = &arena->shadows[object];
	const char *name = specs[object].name;

	require(shadow->at_least <= value && value <= shadow->at_most,
		"%s: has %u, but should have from %ld to %ld", name, value,
		(long)shadow->at_least, (long)shadow->at_most);
	shadow->at_least = value;
	shadow->at_most = value;
	if (specs[object].role != ROLE_BUFFER)
		return;
	poll(&pollfd, 1, 0);
	require(pollfd.revents ==
		((value ? POLLIN : 0) | (value < specs[object].attr.capacity ? POLLOUT : 0)),
		"%s: poll gave %#x with %u messages", name, pollfd.revents, value);
}
