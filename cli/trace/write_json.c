// SPDX-License-Identifier: MIT
/*
 * Writes Trace Event JSON. Waits and holds become the format's asynchronous
 * slices, because a thread's holds overlap without nesting.
 */
#include <inttypes.h>

#include "base/describe.h"
#include "base/text.h"
#include "output/json.h"
#include "trace/trace.h"

static const char *const ending_words[] = {
	[END_GRANTED] = "granted",
	[END_TIMEOUT] = "timeout",
	[END_INTERRUPTED] = "interrupted",
	[END_WITHDRAWN] = "withdrawn",
	[END_DEADLOCK] = "deadlock",
	[END_SHUTDOWN] = "shutdown",
	[END_PEER_DIED] = "peer-died",
	[END_BROKEN] = "broken",
	[END_RESET] = "reset",
	[END_RELEASED] = "released",
	[END_DIED] = "died",
	[END_REVOKED] = "revoked",
	[END_UNFINISHED] = "unfinished",
};

static FILE *file;
static uint64_t nr_records, nr_slices;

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
	fputs(nr_records++ ? ",\n" : "\n", file);
	print_record(file, record, false);
}

static const char *title_of(const struct slice *slice)
{
	return object_text(slice->type, slice->name, slice->id);
}

/* One process can have both a role and loans, and a viewer makes a track of each name. */
static const char *slice_name(const struct slice *slice, const char *role)
{
	if (slice->what == KSYNC_WHAT_LOANS || slice->what == KSYNC_WHAT_PRODUCER ||
	    slice->what == KSYNC_WHAT_CONSUMER)
		return text("%s of %s", word_for(what_words, slice->what), title_of(slice));
	return text("%s %s", role, title_of(slice));
}

static struct json_object *slice_record(const struct slice *slice, const char *phase,
					uint64_t time_us)
{
	const char *role = slice->kind == SLICE_WAIT ? "wait" : "hold";
	struct json_object *record = new_trace_record(phase, slice_name(slice, role),
						      slice->pid, slice->tid, time_us);

	set_string(record, "cat", role);
	set_string(set_member(record, "id2", new_record()), "local", text("0x%" PRIx64, nr_slices));
	return record;
}

static void write_span(const struct slice *slice)
{
	struct json_object *begin, *args;

	nr_slices++;
	begin = slice_record(slice, "b", slice->begin.us);
	args = set_member(begin, "args", new_record());
	set_number(args, "object", slice->id);
	set_string(args, "what", word_for(what_words, slice->what));
	set_number(args, "count", slice->count);
	if (slice->ticket)
		set_number(args, "ticket", slice->ticket);
	set_string(args, "end", ending_words[slice->ending]);
	emit(begin);
	emit(slice_record(slice, "e", slice->end.us));
}

static void write_instant(const struct slice *slice, const char *what)
{
	struct json_object *record = new_trace_record("i", text("%s %s", what, title_of(slice)),
						      slice->pid, slice->tid, slice->begin.us);

	set_string(record, "cat", what);
	set_string(record, "s", "t");
	emit(record);
}

static void write_slice(const struct slice *slice)
{
	switch (slice->kind) {
	case SLICE_WAIT:
	case SLICE_HOLD:
		write_span(slice);
		break;
	case SLICE_LOSS:
		break;
	case SLICE_TAKE:
		write_instant(slice, slice->what == KSYNC_WHAT_PERMITS ? "take" :
			      word_for(what_words, slice->what));
		break;
	case SLICE_POST:
		write_instant(slice, "post");
		break;
	case SLICE_DEATH:
		write_instant(slice, "death");
		break;
	case SLICE_DEADLOCK:
		write_instant(slice, "deadlock");
		break;
	}
}

static void write_process_name(int pid, const char *comm)
{
	struct json_object *record = new_trace_record("M", "process_name", pid, 0, 0);

	set_string(set_member(record, "args", new_record()), "name", comm);
	emit(record);
}

static void open_json(const struct trace_output *output)
{
	file = output->file;
	fputs("{\"traceEvents\":[", file);
}

static void close_json(const struct trace_output *output)
{
	fprintf(file, "\n],\"otherData\":{\"lost_events\":%" PRIu64 "}}\n", output->nr_lost);
}

const struct trace_format json_format = {
	.open = open_json,
	.add = write_slice,
	.name_process = write_process_name,
	.close = close_json,
};
