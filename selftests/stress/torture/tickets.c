// SPDX-License-Identifier: MIT
/*
 * Tickets, in the same queues and the same ledger as threads.
 *
 * The deadlock search takes no ticket for stuck, so nothing would refuse a cycle through
 * one. A thread therefore takes nothing more while it holds by ticket, and a ticket has a
 * deadline wherever waiting for it could close a cycle.
 */
#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include "parcel.h"
#include "torture.h"

/* What the ledger needs to know of a ticket. It goes along when the ticket is sent. */
struct stub {
	unsigned int object;
	unsigned int epoch;
	share_t share;
};

bool takes_tickets(unsigned int object)
{
	return specs[object].attr.type <= KSYNC_RWLOCK && !specs[object].attr.algorithm;
}

/* Returns a ticket, or -EAGAIN after a try. */
int take_ticket(unsigned int object, uint32_t count, const struct terms *terms)
{
	struct ksync_ticket_args args = { terms->flags, count, terms->deadline_ns };
	long ticket = operate(object, KSYNC_IOC_TICKET, &args);

	require(ticket >= 0 || (ticket == -EAGAIN && terms->flags & KSYNC_TRY),
		"%s: asking for a ticket gave %ld", specs[object].name, ticket);
	return ticket;
}

/* Without a time-out, so that a lost wake-up stalls the next audit. */
static void await_decision(unsigned int object, int ticket)
{
	struct pollfd pollfd = { .fd = ticket, .events = POLLIN };

	while (poll(&pollfd, 1, -1) < 0)
		require(errno == EINTR, "%s: poll: %m", specs[object].name);
	require(pollfd.revents == POLLIN, "%s: polling a ticket gave %#x", specs[object].name,
		pollfd.revents);
}

/* Waits for the result, and checks a refusal. -ECANCELED is left to the caller. */
int await_ticket(unsigned int object, int ticket, const struct terms *terms)
{
	const char *name = specs[object].name;
	int result;

	await_decision(object, ticket);
	result = ksync_ticket_result(ticket);
	if (result == -ETIMEDOUT && terms->flags & KSYNC_DEADLINE) {
		require(now_ns() >= terms->deadline_ns, "%s: a ticket timed out early", name);
		tally(COUNT_TICKET_TIMEOUTS);
	} else if (result == -EDEADLK) {
		require(terms->breaks % 2 || terms->breaks != arena->breaks,
			"%s: a ticket got EDEADLK without a break", name);
	} else {
		require(!result || (has_holders(object) &&
				    (result == KSYNC_ABANDONED || result == -ECANCELED)),
			"%s: a ticket with flags %#x gave %d", name, terms->flags, result);
	}
	return result;
}

/* Fails if the result is an error, unless a revocation explains it. */
static void check_unless_revoked(const struct stub *stub, const char *action, int result)
{
	bool revoked = stub->epoch % 2 || stub->epoch != arena->shadows[stub->object].epoch;

	require(result >= 0 || (result == -ECANCELED && revoked), "%s: %s a ticket gave %d",
		specs[stub->object].name, action, result);
}

static void release_ticket(const struct stub *stub, int ticket)
{
	leave(stub->object, stub->share);
	check_unless_revoked(stub, "releasing", ksync_ticket_release(ticket));
}

/* The object stays in use by the ledger, so its next holder has to be warned. */
static void abandon_ticket(const struct stub *stub, int ticket)
{
	strike_hold(stub->object, stub->share);
	close(ticket);
	tally(COUNT_TICKETS_ABANDONED);
}

/* Likewise, so that a hold which ended on the way would be noticed. */
static void send_ticket(const struct stub *stub, int ticket)
{
	strike_hold(stub->object, stub->share);
	send_parcel(arena->mailbox[0], ticket, stub, sizeof(*stub));
	close(ticket);
}

/* For the supervisor, as every worker may be waiting for what is in the mailbox. */
void receive_tickets(void)
{
	struct stub stub;
	int ticket;

	while ((ticket = receive_parcel(arena->mailbox[1], &stub, sizeof(stub))) >= 0) {
		check_unless_revoked(&stub, "reading", ksync_ticket_result(ticket));
		record_hold(stub.object, stub.share, stub.epoch);
		(one_in(4) ? abandon_ticket : release_ticket)(&stub, ticket);
		tally(COUNT_TICKETS_PASSED);
	}
}

static void pass_to_flock(const struct stub *stub, int ticket)
{
	int file = MUST(memfd_create("flocked", MFD_CLOEXEC)), result;

	MUST(flock(file, LOCK_EX));
	/* A flock's hold is released when its process dies, and nobody is warned. */
	waive_warning(stub->object, stub->share);
	result = ksync_ticket_to_flock(ticket, file);
	check_unless_revoked(stub, "passing on", result);
	if (result)
		close(ticket);
	else
		tally(COUNT_TICKETS_FLOCKED);
	usleep(roll(500));
	strike_hold(stub->object, stub->share);
	if (one_in(2))
		MUST(flock(file, LOCK_UN));
	close(file);
}

void withdraw_volunteer(const struct record *record)
{
	int number = record - arena->records;

	atomic_compare_exchange_strong(&arena->volunteer, &number, NO_VOLUNTEER);
}

/* Keeps the hold, with a second ticket queued behind it, until the supervisor has struck. */
static void volunteer(const struct stub *stub)
{
	const unsigned int object = stub->object;
	const uint32_t count = specs[object].attr.type == KSYNC_SEM ? whole(object) : 0;
	const int number = self - arena->records;
	int second = take_ticket(object, count, &(struct terms){ 0 }), wanted = VOLUNTEER_WANTED;

	self->ticketed_object = object;
	if (atomic_compare_exchange_strong(&arena->volunteer, &wanted, number)) {
		while (arena->volunteer == number && arena->audit % 2 == 0)
			usleep(1000);
		if (arena->volunteer != number)
			await_decision(object, second);
		withdraw_volunteer(self);
	}
	check_unless_revoked(stub, "withdrawing", ksync_ticket_release(second));
}

static void use_grant(const struct stub *stub, int ticket, int result)
{
	enter_by_ticket(stub->object, stub->share, stub->epoch, result, ticket);
	tally(COUNT_TICKET_HOLDS);
	if (arena->volunteer == VOLUNTEER_WANTED)
		volunteer(stub);
	else if (one_in(2))
		usleep(roll(1000));

	if (one_in(8))
		abandon_ticket(stub, ticket);
	else if (one_in(8))
		send_ticket(stub, ticket);
	else if (arena->has_flocks && one_in(6))
		pass_to_flock(stub, ticket);
	else
		release_ticket(stub, ticket);
}

/* Races the grant and the deadline. Whichever wins, the ticket must leave nothing behind. */
static void give_up(const struct stub *stub, int ticket)
{
	if (one_in(2))
		usleep(roll(500));
	else if (one_in(2))
		await_decision(stub->object, ticket);
	if (one_in(2))
		close(ticket);
	else
		check_unless_revoked(stub, "giving up", ksync_ticket_release(ticket));
	tally(COUNT_TICKETS_UNREAD);
}

/* The caller holds nothing of the object. flags: KSYNC_SHARED or zero. */
void hold_by_ticket(unsigned int object, share_t share, uint32_t flags, bool holds_others)
{
	const struct stub stub = { object, arena->shadows[object].epoch, share };
	const uint32_t type = specs[object].attr.type;
	/* Where holders can share, one of them may be queued behind the ticket that waits for it. */
	struct terms terms = pick_terms(!holds_others && type != KSYNC_SEM && type != KSYNC_RWLOCK);
	bool watch_order = keeps_strict_order(object);
	struct snapshot before;
	int ticket, result;

	if (watch_order)
		take_snapshot(object, 0, &before);
	terms.flags |= flags;
	ticket = take_ticket(object, type == KSYNC_SEM ? share : 0, &terms);
	if (ticket < 0)
		return;
	if (one_in(5)) {
		give_up(&stub, ticket);
		return;
	}
	result = await_ticket(object, ticket, &terms);
	if (result == -ECANCELED)
		check_unless_revoked(&stub, "reading", result);
	if (result < 0) {
		close(ticket);
		return;
	}
	if (watch_order && before.info.nr_waiters)
		self->counts[COUNT_TICKET_GRANTS] += check_grant(object, &before);
	use_grant(&stub, ticket, result);
}
