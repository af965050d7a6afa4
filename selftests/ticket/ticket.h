/* SPDX-License-Identifier: MIT */
/* What the tests of tickets share. */
#ifndef TICKET_TICKET_H
#define TICKET_TICKET_H

#include <poll.h>

#include "harness.h"

static inline int take_ticket(struct ksync *obj, unsigned int flags)
{
	return MUST(ksync_ticket(obj, 1, flags, NULL));
}

static inline bool readable_within(int fd, int timeout_ms)
{
	struct pollfd pollfd = { .fd = fd, .events = POLLIN };

	return MUST(poll(&pollfd, 1, timeout_ms)) && pollfd.revents == POLLIN;
}

static inline bool is_decided(int ticket)
{
	return readable_within(ticket, 0);
}

/* Sleeps in poll(), so a wake-up that is lost shows as -ETIME. */
static inline int await_result(int ticket)
{
	const uint64_t limit = now_ns() + WAIT_LIMIT_NS;

	if (!readable_within(ticket, WAIT_LIMIT_NS / NS_PER_MS) || now_ns() >= limit)
		return -ETIME;
	return ksync_ticket_result(ticket);
}

/* Holder number @index, or after the holders a waiter. */
static inline struct ksync_party party_at(struct ksync *obj, unsigned int index)
{
	struct ksync_party *parties, party;
	struct ksync_info info;

	MUST(ksync_query(obj, KSYNC_QUERY_DEADLOCKS, &info, &parties));
	if (index >= info.nr_holders + info.nr_waiters)
		die("there is no party number %u", index);
	party = parties[index];
	free(parties);
	return party;
}

#endif /* TICKET_TICKET_H */
