// SPDX-License-Identifier: MIT
/* Pairs the events that begin and end a wait or a hold, and finds the hand-offs. */
#include <errno.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "base/describe.h"
#include "base/text.h"
#include "objects/snapshot.h"
#include "trace/trace.h"

enum role {
	WAIT,		/* one party's latest wait for one object */
	HOLD,		/* likewise its latest hold */
	PROCESS_NAME,
	THREAD_WAITS,	/* how many objects a thread is waiting for */
	OFFER,		/* the event that last made room in an object, while its queue is served */
};

/* What is remembered between events. */
struct span {
	enum role role;
	bool open;
	bool compound;		/* THREAD_WAITS: for several objects at once */
	char *name, *comm;	/* the slice's; NULL until it first begins */
	struct slice slice;
};

static const struct trace_format *format;
static struct moment trace_start, trace_end, now;
static uint64_t latest_offer, latest_loss;	/* serial numbers */
static void *spans;

static int compare_spans(const void *left, const void *right)
{
	const struct span *first = left, *second = right;
	const struct slice *a = &first->slice, *b = &second->slice;

	return COMPARE(first->role, second->role) ?: COMPARE(a->id, b->id) ?:
	       COMPARE(a->pid, b->pid) ?: COMPARE(a->tid, b->tid) ?: COMPARE(a->ticket, b->ticket);
}

/* The key has only those of id, pid, tid and ticket that matter to the role. */
static struct span *find_span(enum role role, struct slice key)
{
	struct span wanted = { .role = role, .slice = key };
	struct span **found = allocated(tsearch(&wanted, &spans, compare_spans));

	if (*found == &wanted)
		*found = memcpy(allocated(malloc(sizeof(wanted))), &wanted, sizeof(wanted));
	return *found;
}

static struct span *span_of(const struct event *event, enum role role)
{
	return find_span(role, (struct slice) {
		.kind = role == WAIT ? SLICE_WAIT : SLICE_HOLD,
		.id = event->id, .pid = event->pid, .ticket = event->ticket,
		.tid = role == HOLD && event->process ? 0 : event->tid,
	});
}

static struct span *waits_of(const struct event *event)
{
	return find_span(THREAD_WAITS, (struct slice) { .tid = event->tid, .ticket = event->ticket });
}

static struct span *offer_of(const struct event *event)
{
	return find_span(OFFER, (struct slice) { .id = event->id });
}

static void replace(char **string, const char *value)
{
	if (*string && !strcmp(*string, value))
		return;
	free(*string);
	*string = allocated(strdup(value));
}

static void name_process(int pid, const char *comm)
{
	if (*comm)
		replace(&find_span(PROCESS_NAME, (struct slice) { .pid = pid })->comm, comm);
}

static void begin_span(struct span *span, const struct event *event, struct moment when)
{
	replace(&span->name, event->name);
	replace(&span->comm, event->comm);
	span->open = true;
	span->slice.begin = when;
	span->slice.type = event->type;
	span->slice.what = event->what;
	span->slice.count = event->count;
}

static void end_span(struct span *span, struct moment when, enum ending ending)
{
	span->slice.end = when;
	span->slice.ending = ending;
	span->slice.name = span->name;
	span->slice.comm = span->comm;
	format->add(&span->slice);
	span->slice.deadlock = (struct moment) { 0 };
	span->open = false;
}

static void add_instant(const struct event *event, enum slice_kind kind, struct moment when)
{
	format->add(&(struct slice) {
		.kind = kind, .begin = when, .end = when,
		.id = event->id, .type = event->type, .name = event->name,
		.pid = event->pid, .tid = event->tid, .ticket = event->ticket, .comm = event->comm,
		.what = event->what, .count = event->count,
	});
}

static enum ending wait_ending(const struct event *event)
{
	if (event->result == -ECANCELED && event->type == KSYNC_BARRIER)
		return END_RESET;
	if (event->result == -ECANCELED && event->ticket)
		return END_WITHDRAWN;
	switch (event->result) {
	case -ETIMEDOUT:
		return END_TIMEOUT;
	case -EDEADLK:
		return END_DEADLOCK;
	case -EPIPE:
		return END_SHUTDOWN;
	case -EOWNERDEAD:
		return event->type == KSYNC_BUFFER ? END_PEER_DIED : END_BROKEN;
	default:
		return event->result < 0 ? END_INTERRUPTED : END_GRANTED;
	}
}

static void begin_wait(const struct event *event)
{
	struct span *wait = span_of(event, WAIT), *waits = waits_of(event);

	if (!wait->open)
		waits->compound = waits->slice.count++;
	begin_span(wait, event, now);
}

static void end_wait(const struct event *event, struct moment when)
{
	struct span *wait = span_of(event, WAIT);

	if (wait->open)
		waits_of(event)->slice.count--;
	if (!wait->name && event->waited)
		begin_span(wait, event, trace_start);
	if (wait->open)
		end_span(wait, when, wait_ending(event));
}

static void make_offer(const struct event *event)
{
	offer_of(event)->slice.begin = now;
	latest_offer = now.serial;
}

static void cancel_offer(const struct event *event)
{
	offer_of(event)->slice.begin.serial = 0;
}

/* The serial number of the event that handed the object to this waiter, or 0. */
static uint64_t find_hand_off(const struct event *event)
{
	uint64_t offer = offer_of(event)->slice.begin.serial;
	const struct span *wait = span_of(event, WAIT);

	if (!(wait->open || event->waited) || offer < latest_loss || offer < wait->slice.begin.serial)
		return 0;
	/* A wait for several objects ends only when the last of them comes free. */
	return waits_of(event)->compound && offer != latest_offer ? 0 : offer;
}

static void add_grant(const struct event *event)
{
	uint64_t hand_off = find_hand_off(event);
	struct moment when = { now.us, hand_off ?: now.serial };
	struct span *hold = span_of(event, HOLD);

	end_wait(event, when);
	if (!event->held)
		add_instant(event, SLICE_TAKE, when);
	else if (!hold->open)
		begin_span(hold, event, when);

	if (!hand_off && (event->what == KSYNC_WHAT_PUT || event->what == KSYNC_WHAT_GET))
		make_offer(event);
	else if (!hand_off)
		cancel_offer(event);
}

static void add_release(const struct event *event, enum ending ending)
{
	struct span *hold = span_of(event, HOLD);

	make_offer(event);
	/* With no grant seen, a semaphore's release is taken for a post to a plain one. */
	if (!hold->name && event->type == KSYNC_SEM && event->kind == EVENT_RELEASE &&
	    !event->process && !event->ticket && !event->held) {
		add_instant(event, SLICE_POST, now);
		return;
	}
	if (!hold->name)
		begin_span(hold, event, trace_start);
	/* The holder may have become another program since the grant. */
	replace(&hold->comm, event->comm);
	if (hold->open && !event->held)
		end_span(hold, now, ending);
}

static void add_loss(const struct event *event)
{
	struct moment since = { event->lost_since_us, ++now.serial };

	latest_loss = ++now.serial;
	format->add(&(struct slice) {
		.kind = SLICE_LOSS, .begin = since, .end = { event->time_us, latest_loss },
	});
}

void add_event(const struct event *event)
{
	if (event->lost_since_us)
		add_loss(event);
	now = (struct moment) { event->time_us, now.serial + 1 };
	name_process(event->pid, !event->tid || event->tid == event->pid ? event->comm : "");
	switch (event->kind) {
	case EVENT_WAIT:
		begin_wait(event);
		break;
	case EVENT_GRANT:
		add_grant(event);
		break;
	case EVENT_TIMEOUT:
		end_wait(event, now);
		cancel_offer(event);
		break;
	case EVENT_RELEASE:
		add_release(event, END_RELEASED);
		break;
	case EVENT_DEATH:
		add_release(event, event->result == -ECANCELED ? END_REVOKED : END_DIED);
		add_instant(event, SLICE_DEATH, now);
		break;
	case EVENT_DEADLOCK:
		span_of(event, WAIT)->slice.deadlock = now;
		add_instant(event, SLICE_DEADLOCK, now);
		break;
	}
	forget_texts();
}

void start_slices(const struct trace_format *to, uint64_t start_us)
{
	format = to;
	trace_start = (struct moment) { start_us, BEFORE_TRACE };
}

static void add_silent_party(const struct object *object, const struct ksync_party *party)
{
	struct event event = {
		.id = object->id, .type = object->attr.type, .pid = party->pid, .tid = party->tid,
		.what = party->what, .count = party->count,
		.ticket = is_ticket(party) ? party->id : 0,
	};
	struct span *span = span_of(&event, is_waiter(party) ? WAIT : HOLD);

	snprintf(event.name, sizeof(event.name), "%s", object->name);
	/* As the tracepoints spell it. */
	for (size_t i = 0; i < sizeof(event.comm) - 1 && party->comm[i]; i++)
		event.comm[i] = (char)(party->comm[i] > ' ' && party->comm[i] <= '~' ? party->comm[i] : '_');
	if (!span->name)
		begin_span(span, &event, trace_start);
	if (span->open)
		replace(&span->comm, event.comm);
	if (is_waiter(party) && is_deadlocked(party) && !span->slice.deadlock.serial)
		span->slice.deadlock = trace_end;
	if (!party->tid || party->tid == party->pid)
		name_process(party->pid, comm_text(party));
}

static void finish_span(const void *node, VISIT visit, int depth)
{
	struct span *span = *(struct span *const *)node;

	if (visit != postorder && visit != leaf)
		return;
	if (span->role == PROCESS_NAME && format->name_process)
		format->name_process(span->slice.pid, span->comm);
	else if (span->open)
		end_span(span, trace_end, END_UNFINISHED);
}

void finish_slices(const struct snapshot *at_end, uint64_t end_us)
{
	trace_end = (struct moment) { end_us, AFTER_TRACE };
	for_each_object(object, at_end)
		for_each_party(party, object)
			if (party->pid && (is_waiter(party) || is_holder(party) || has_role(party)))
				add_silent_party(object, party);
	twalk(spans, finish_span);
}
