// SPDX-License-Identifier: MIT
/* A step with a ticket as real calls, made by an actor. */
#include <errno.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include "parcel.h"
#include "perform.h"
#include "request.h"
#include "util.h"

/* No call gives this, so the model differs from it whatever it expects. */
#define POLL_DISAGREES	(-EPROTO)

/* This process's copies, by party. */
static int tickets[NR_PARTIES];

static bool is_readable(int ticket, int timeout_ms)
{
	struct pollfd pollfd = { .fd = ticket, .events = POLLIN };

	return MUST(poll(&pollfd, 1, timeout_ms)) && pollfd.revents & POLLIN;
}

/*
 * The model knows no time. A deadline that passes within the step is to it like one
 * that has passed already, and one that is an hour away is like none.
 */
static long take_ticket(const struct performance *performance, int *ticket)
{
	const struct step *step = &performance->step;
	const bool expires = step->flags & KSYNC_DEADLINE;
	struct ksync_ticket_args args = {
		.flags = step->flags | (step->items[0].shared ? KSYNC_SHARED : 0),
		.count = step->items[0].amounts[0],
		.deadline_ns = expires,
	};

	if (step->timed && !(step->flags & KSYNC_TRY)) {
		args.flags |= KSYNC_DEADLINE;
		args.deadline_ns = now_ns() + (expires ? NS_PER_MS : 3600 * NS_PER_S);
	}
	*ticket = make_call(performance, KSYNC_IOC_TICKET, &args);
	if (*ticket < 0)
		return *ticket;
	return !expires || is_readable(*ticket, step->timed ? -1 : 0) ? 0 : POLL_DISAGREES;
}

static long call_ticket(const struct performance *performance, int ticket, unsigned long request,
			int (*library_call)(int ticket))
{
	return performance->by_ioctl ? raw_ioctl(ticket, request, NULL) : library_call(ticket);
}

static long read_ticket(const struct performance *performance, int ticket)
{
	const bool readable = is_readable(ticket, 0);
	const long result = call_ticket(performance, ticket, KSYNC_IOC_TICKET_RESULT,
					ksync_ticket_result);

	return readable == (result != -EAGAIN) ? result : POLL_DISAGREES;
}

/* From then on, the locked file stands in for the ticket. */
static long pass_to_flock(int *ticket)
{
	const int file = MUST(memfd_create("flocked", MFD_CLOEXEC));
	long result;

	MUST(flock(file, LOCK_EX));
	result = ksync_ticket_to_flock(*ticket, file);
	if (result)
		close(file);
	else
		*ticket = file;
	return result;
}

long perform_with_ticket(const struct performance *performance)
{
	const struct step *step = &performance->step;
	const int *mailbox = performance->scene->mailboxes[step->ticket - NR_ACTORS];
	int *ticket = &tickets[step->ticket];
	long result = 0;

	switch (step->verb) {
	case TAKE_TICKET:
		return take_ticket(performance, ticket);
	case READ_TICKET:
		return read_ticket(performance, *ticket);
	case REPAIR_TICKET:
		return call_ticket(performance, *ticket, KSYNC_IOC_REPAIRED, ksync_ticket_repaired);
	case TO_FLOCK:
		return pass_to_flock(ticket);
	case UNFLOCK:
		return MUST(flock(*ticket, LOCK_UN));
	case SEND_TICKET:
		send_parcel(mailbox[0], *ticket, NULL, 0);
		break;
	case RECEIVE_TICKET:
		*ticket = MUST(receive_parcel(mailbox[1], NULL, 0));
		return 0;
	case RELEASE_TICKET:
		if (step->closes && !performance->by_ioctl)
			return ksync_ticket_release(*ticket);
		result = raw_ioctl(*ticket, KSYNC_IOC_TICKET_RELEASE, NULL);
		break;
	default:
		break;
	}
	if (step->closes)
		MUST(close(*ticket));
	return result;
}
