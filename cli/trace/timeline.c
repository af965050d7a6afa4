// SPDX-License-Identifier: MIT
/*
 * Writes Trace Event JSON. Waits and holds become the format's asynchronous
 * slices, because a thread's holds overlap without nesting.
 */
#include <errno.h>
#include <inttypes.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "base/describe.h"
#include "base/text.h"
#include "objects/snapshot.h"
#include "output/json.h"
#include "trace/trace.h"

enum role { WAIT, HOLD, PROCESS_NAME };

/* The latest wait or hold of one party on one object, or what a process is called. */
struct span {
	enum role role;
	uint64_t id;
	int pid, tid;
	uint64_t ticket;
	bool open;
	uint64_t start_us;
	uint32_t what, count;
	char *title;
};

static FILE *output;
static uint64_t trace_start_us, trace_end_us, nr_records, nr_slices;
static void *spans;

static int compare_spans(const void *left, const void *right)
{
	const struct span *a = left, *b = right;

	return COMPARE(a->role, b->role) ?: COMPARE(a->id, b->id) ?: COMPARE(a->pid, b->pid) ?:
	       COMPARE(a->tid, b->tid) ?: COMPARE(a->ticket, b->ticket);
}

/* A new span has no title yet. */
static struct span *find_span(struct span key)
{
	struct span **found = allocated(tsearch(&key, &spans, compare_spans));

	if (*found == &key)
		*found = memcpy(allocated(malloc(sizeof(key))), &key, sizeof(key));
	return *found;
}

static void set_title(struct span *span, const char *title)
{
	free(span->title);
	span->title = allocated(strdup(title));
}

static struct json_object *new_trace_record(const char *phase, const char *name, int pid, int tid,
					    uint64_t time_us)
{
	struct json_object *record = new_record();

	set_string(record, "ph", phase);
	set_string(record, "name", name);
	set_number(record, "pid", (uint64_t)pid);
	set_number(record, "tid", (uint64_t)(tid ? tid : pid));
	set_number(record, "ts", time_us);
	return record;
}

static void emit(struct json_object *record)
{
	fputs(nr_records++ ? ",\n" : "\n", output);
	print_record(output, record, false);
}

static void name_process(int pid, const char *comm)
{
	struct span *known = find_span((struct span) { .role = PROCESS_NAME, .pid = pid });

	if (*comm)
		set_title(known, comm);
}

/* One process can have both a role and loans, and a viewer makes a track of each name. */
static const char *slice_name(const struct span *span, const char *role)
{
	if (span->what == KSYNC_WHAT_LOANS || span->what == KSYNC_WHAT_PRODUCER ||
	    span->what == KSYNC_WHAT_CONSUMER)
		return text("%s of %s", word_for(what_words, span->what), span->title);
	return text("%s %s", role, span->title);
}

static struct json_object *slice_record(const struct span *span, const char *phase, uint64_t time_us)
{
	const char *role = span->role == WAIT ? "wait" : "hold";
	struct json_object *record = new_trace_record(phase, slice_name(span, role),
						      span->pid, span->tid, time_us);

	set_string(record, "cat", role);
	set_string(set_member(record, "id2", new_record()), "local", text("0x%" PRIx64, nr_slices));
	return record;
}

static void end_span(struct span *span, uint64_t time_us, const char *how)
{
	struct json_object *begin, *args;

	nr_slices++;
	begin = slice_record(span, "b", span->start_us);
	args = set_member(begin, "args", new_record());
	set_number(args, "object", span->id);
	set_string(args, "what", word_for(what_words, span->what));
	set_number(args, "count", span->count);
	if (span->ticket)
		set_number(args, "ticket", span->ticket);
	set_string(args, "end", how);
	emit(begin);
	emit(slice_record(span, "e", time_us));
	span->open = false;
}

static void begin_span(struct span *span, const struct event *event, uint64_t time_us)
{
	set_title(span, object_text(event->type, event->name, event->id));
	span->open = true;
	span->start_us = time_us;
	span->what = event->what;
	span->count = event->count;
}

static struct span *span_of(const struct event *event, enum role role)
{
	return find_span((struct span) {
		.role = role, .id = event->id, .pid = event->pid, .ticket = event->ticket,
		.tid = role == HOLD && event->process ? 0 : event->tid,
	});
}

static void add_instant(const struct event *event, const char *what)
{
	const char *name = text("%s %s", what, object_text(event->type, event->name, event->id));
	struct json_object *record = new_trace_record("i", name, event->pid, event->tid,
						      event->time_us);

	set_string(record, "cat", what);
	set_string(record, "s", "t");
	emit(record);
}

static const char *wait_outcome(const struct event *event)
{
	if (event->result == -ECANCELED && event->type == KSYNC_BARRIER)
		return "reset";
	if (event->result == -ECANCELED && event->ticket)
		return "withdrawn";
	switch (event->result) {
	case -ETIMEDOUT:
		return "timeout";
	case -EDEADLK:
		return "deadlock";
	case -EPIPE:
		return "shutdown";
	case -EOWNERDEAD:
		return event->type == KSYNC_BUFFER ? "peer-died" : "broken";
	default:
		return event->result < 0 ? "interrupted" : "granted";
	}
}

static void end_wait(const struct event *event)
{
	struct span *wait = span_of(event, WAIT);

	if (!wait->title && event->waited)
		begin_span(wait, event, trace_start_us);
	if (wait->open)
		end_span(wait, event->time_us, wait_outcome(event));
}

static void add_grant(const struct event *event)
{
	struct span *hold = span_of(event, HOLD);

	end_wait(event);
	if (!event->held)
		add_instant(event, event->what == KSYNC_WHAT_PERMITS ? "take" :
			    word_for(what_words, event->what));
	else if (!hold->open)
		begin_span(hold, event, event->time_us);
}

static void add_release(const struct event *event, const char *how)
{
	struct span *hold = span_of(event, HOLD);

	/* With no grant seen, a semaphore's release is taken for a post to a plain one. */
	if (!hold->title && event->type == KSYNC_SEM && event->kind == EVENT_RELEASE &&
	    !event->process && !event->ticket && !event->held) {
		add_instant(event, "post");
		return;
	}
	if (!hold->title)
		begin_span(hold, event, trace_start_us);
	if (hold->open && !event->held)
		end_span(hold, event->time_us, how);
}

void add_event(const struct event *event)
{
	name_process(event->pid, !event->tid || event->tid == event->pid ? event->comm : "");
	switch (event->kind) {
	case EVENT_WAIT:
		begin_span(span_of(event, WAIT), event, event->time_us);
		break;
	case EVENT_GRANT:
		add_grant(event);
		break;
	case EVENT_TIMEOUT:
		end_wait(event);
		break;
	case EVENT_RELEASE:
		add_release(event, "released");
		break;
	case EVENT_DEATH:
		add_release(event, event->result == -ECANCELED ? "revoked" : "died");
		add_instant(event, "death");
		break;
	case EVENT_DEADLOCK:
		add_instant(event, "deadlock");
		break;
	}
	forget_texts();
}

void open_timeline(FILE *out, uint64_t start_us)
{
	output = out;
	trace_start_us = start_us;
	fputs("{\"traceEvents\":[", output);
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
	if (!span->title)
		begin_span(span, &event, trace_start_us);
	if (!party->tid || party->tid == party->pid)
		name_process(party->pid, comm_text(party));
}

static void finish_span(const void *node, VISIT visit, int depth)
{
	struct span *span = *(struct span *const *)node;

	if (visit != postorder && visit != leaf)
		return;
	if (span->role == PROCESS_NAME && span->title) {
		struct json_object *record = new_trace_record("M", "process_name", span->pid, 0, 0);

		set_string(set_member(record, "args", new_record()), "name", span->title);
		emit(record);
	} else if (span->open) {
		end_span(span, trace_end_us, "unfinished");
	}
}

void close_timeline(const struct snapshot *at_end, uint64_t end_us, uint64_t lost)
{
	for_each_object(object, at_end)
		for_each_party(party, object)
			if (party->pid && (is_waiter(party) || is_holder(party) || has_role(party)))
				add_silent_party(object, party);
	trace_end_us = end_us;
	twalk(spans, finish_span);
	fprintf(output, "\n],\"otherData\":{\"lost_events\":%" PRIu64 "}}\n", lost);
}
