// SPDX-License-Identifier: MIT
/* A picture's words: its heading and labels, what went wrong, and what it leaves out. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/describe.h"
#include "base/text.h"
#include "output/fit.h"
#include "trace/chart.h"
#include "trace/label.h"

/* Further deaths and deadlocks have only their signs, and further steps of a cycle a count. */
#define MAX_INCIDENTS	8
#define MAX_CYCLE_STEPS	12

static void add_caption(struct captions *captions, enum symbol symbol, bool indented,
			const char *words)
{
	captions->list = grown(captions->list, captions->count, sizeof(*captions->list));
	captions->list[captions->count++] = (struct caption) {
		.symbol = symbol, .indented = indented, .text = allocated(strdup(words)),
	};
}

const char *lane_label(const struct lane *lane)
{
	const char *comm;

	if (!lane)
		return "(lost)";
	comm = shortened(displayable(lane->comm), COMM_SIZE - 1);
	if (lane->tid != lane->pid)
		return text("%s[%d/%d]", comm, lane->pid, lane->tid);
	return text("%s[%d]", comm, lane->pid);
}

static const char *subject_title(const struct subject *subject)
{
	return displayable(object_text(subject->type, subject->name, subject->id));
}

static const char *subject_name(const struct chart *chart, const struct subject *subject)
{
	const char *name = subject->name + strlen(chart->prefix);

	return *name ? displayable(name) : subject_title(subject);
}

/* A name that is cut gets its id, as two can differ only in what is cut. */
const char *subject_label(const struct chart *chart, const struct subject *subject, size_t width)
{
	const char *name, *id;

	if (!subject || chart->nr_subjects == 1)
		return "";
	name = subject_name(chart, subject);
	if (text_width(name) <= width)
		return name;
	id = text("#%" PRIu64, subject->id);
	return width < strlen(id) + strlen("x...") ? id :
	       joined(shortened(name, width - strlen(id)), "", id);
}

size_t lane_label_width(const struct chart *chart)
{
	size_t widest = 0;

	for_each(row, chart->rows, chart->nr_rows) {
		size_t width = text_width(lane_label(row->lane));

		widest = width > widest ? width : widest;
	}
	return widest;
}

size_t subject_label_width(const struct chart *chart, size_t most)
{
	size_t widest = 0;

	for_each(row, chart->rows, chart->nr_rows) {
		size_t width = text_width(subject_label(chart, row->subject, most));

		widest = width > widest ? width : widest;
	}
	return widest;
}

static const char *time_between(struct moment from, struct moment to)
{
	return duration_text(to.us > from.us ? (to.us - from.us) * NS_PER_US : 0);
}

const char *heading(const struct chart *chart, const struct axis *axis)
{
	const char *objects = counted(chart->nr_subjects, "object");

	if (chart->nr_subjects == 1)
		objects = subject_title(chart->rows->subject);
	else if (chart->nr_subjects && *chart->prefix)
		objects = text("%s in \"%s\"", objects, displayable(chart->prefix));
	return text("%zu process%s, %s, %s. %s", chart->nr_processes,
		    chart->nr_processes == 1 ? "" : "es", objects,
		    time_between(chart->begin, chart->end),
		    axis->scale == SCALE_ORDER ? "In order, not to scale." :
		    text("A column shows what filled most of %s.",
			 duration_text(axis->column_us * NS_PER_US)));
}

/* The waits and holds of locks at the moment of a deadlock, and a path through them. */
struct search {
	struct mark **marks;
	bool *visited;
	size_t count;
	struct mark **path;	/* a wait, the hold that blocks it, that holder's wait... */
	size_t length;
};

/*
 * Only for a lock does the trace tell which holder is in a waiter's way. A ticket
 * blocks no thread, and its maker may have passed it on.
 */
static bool can_be_in_cycle(const struct mark *mark, struct moment when)
{
	return (mark->what == KSYNC_WHAT_EXCLUSIVE || mark->what == KSYNC_WHAT_SHARED) &&
	       !mark->ticket && mark->begin.serial < when.serial && mark->end.serial >= when.serial;
}

static bool leads_to(const struct mark *from, const struct mark *to)
{
	if (from->kind == SLICE_HOLD)
		return to->kind == SLICE_WAIT && to->lane == from->lane;
	return to->kind == SLICE_HOLD && to->id == from->id && to->lane != from->lane &&
	       (from->what == KSYNC_WHAT_EXCLUSIVE || to->what == KSYNC_WHAT_EXCLUSIVE);
}

/* Depth first, until the path leads back to its start. Leaves it empty if none does. */
static void follow_path(struct search *search)
{
	while (search->length) {
		const struct mark *last = search->path[search->length - 1];
		size_t next = 0;

		if (leads_to(last, search->path[0]))
			return;
		while (next < search->count &&
		       (search->visited[next] || !leads_to(last, search->marks[next])))
			next++;
		if (next == search->count) {
			search->length--;
		} else {
			search->visited[next] = true;
			search->path[search->length++] = search->marks[next];
		}
	}
}

static void find_cycle(struct search *search, const struct chart *chart, struct mark *wait)
{
	*search = (struct search) { 0 };
	for (struct mark *mark = chart->marks; mark < chart->marks + chart->nr_marks; mark++) {
		if (mark == wait || !can_be_in_cycle(mark, wait->deadlock))
			continue;
		search->marks = grown(search->marks, search->count, sizeof(struct mark *));
		search->marks[search->count++] = mark;
	}
	search->visited = allocated(calloc(search->count + 1, sizeof(bool)));
	search->path = allocated(calloc(search->count + 1, sizeof(struct mark *)));
	search->path[search->length++] = wait;
	follow_path(search);
	free(search->visited);
	free(search->marks);
}

static void describe_deadlock(struct captions *captions, const struct chart *chart,
			      struct mark *wait)
{
	const char *who = lane_label(wait->lane), *what = subject_name(chart, wait->subject);
	struct search search;

	add_caption(captions, DEADLOCK, false, wait->deadlock.serial == AFTER_TRACE ?
		    text("At the end, %s is deadlocked in its wait for %s.", who, what) :
		    text("At %s, a deadlock: %s %s %s.", time_between(chart->begin, wait->deadlock), who,
			 wait->ending == END_DEADLOCK ? "is refused" : "waits for", what));
	find_cycle(&search, chart, wait);
	for (size_t i = 0; i < search.length; i += 2) {
		struct mark *waiter = search.path[i], *holder = search.path[i + 1];

		if (!waiter->deadlock.serial || waiter->deadlock.serial == AFTER_TRACE)
			waiter->deadlock = wait->deadlock;
		waiter->in_cycle = true;
		holder->in_cycle = true;
		if (i / 2 < MAX_CYCLE_STEPS)
			add_caption(captions, BLANK, true,
				    text("%s wants %s, held by %s", lane_label(waiter->lane),
					 subject_name(chart, waiter->subject), lane_label(holder->lane)));
	}
	if (search.length / 2 > MAX_CYCLE_STEPS)
		add_caption(captions, BLANK, true,
			    text("and %zu more, back to the first", search.length / 2 - MAX_CYCLE_STEPS));
	free(search.path);
}

static void describe_death(struct captions *captions, const struct chart *chart,
			   const struct mark *hold)
{
	bool revoked = hold->ending == END_REVOKED;

	add_caption(captions, revoked ? REVOKED : DIES, false,
		    text("At %s, %s %s %s.", time_between(chart->begin, hold->end),
			 lane_label(hold->lane), revoked ? "is made to give up" : "dies holding",
			 subject_name(chart, hold->subject)));
}

/* Whether somebody else got what the wait was for, in the course of it. */
static bool is_rival_grant(const struct mark *mark, const struct mark *wait)
{
	if (mark->id != wait->id || mark->lane == wait->lane ||
	    mark->begin.serial <= wait->begin.serial || mark->begin.serial >= wait->end.serial)
		return false;
	if (wait->subject->type == KSYNC_RWLOCK)
		return mark->kind == SLICE_HOLD;
	return (mark->kind == SLICE_HOLD || mark->kind == SLICE_TAKE) && mark->what == wait->what;
}

/* A count of the grants to others tells starvation from one slow holder. */
static void describe_longest_wait(struct captions *captions, const struct chart *chart)
{
	const struct mark *longest = NULL;
	size_t nr_grants = 0;

	for_each(mark, chart->marks, chart->nr_marks)
		if (mark->kind == SLICE_WAIT && mark->end.us > mark->begin.us &&
		    (!longest || mark->end.us - mark->begin.us > longest->end.us - longest->begin.us))
			longest = mark;
	if (!longest)
		return;
	for_each(mark, chart->marks, chart->nr_marks)
		nr_grants += is_rival_grant(mark, longest);
	add_caption(captions, BLANK, false,
		    text("Longest wait: %s, %s%s for %s%s.", lane_label(longest->lane),
			 longest->begin.serial == BEFORE_TRACE || longest->ending == END_UNFINISHED ?
			 "at least " : "",
			 time_between(longest->begin, longest->end), subject_name(chart, longest->subject),
			 nr_grants > 1 ? text(", while others got it %zu times", nr_grants) : ""));
}

void describe_incidents(struct captions *captions, struct chart *chart)
{
	size_t nr_deadlocks = 0, nr_deaths = 0;

	/* Those that were seen to form come first, as they can explain those found at the end. */
	for (int at_end = 0; at_end <= 1; at_end++)
		for (struct mark *mark = chart->marks; mark < chart->marks + chart->nr_marks; mark++)
			if (mark->deadlock.serial && (mark->deadlock.serial == AFTER_TRACE) == at_end &&
			    !mark->in_cycle && nr_deadlocks++ < MAX_INCIDENTS)
				describe_deadlock(captions, chart, mark);
	if (nr_deadlocks > MAX_INCIDENTS)
		add_caption(captions, DEADLOCK, false,
			    text("And %zu more.", nr_deadlocks - MAX_INCIDENTS));
	for_each(mark, chart->marks, chart->nr_marks)
		if (is_death(mark) && nr_deaths++ < MAX_INCIDENTS)
			describe_death(captions, chart, mark);
	if (nr_deaths > MAX_INCIDENTS)
		add_caption(captions, DIES, false, text("And %zu more.", nr_deaths - MAX_INCIDENTS));
	describe_longest_wait(captions, chart);
}

static void spell_out_names(struct captions *captions, const struct chart *chart, size_t width)
{
	for_each(row, chart->rows, chart->nr_subjects > 1 ? chart->nr_rows : 0) {
		const struct row *first = chart->rows;

		while (first->subject != row->subject)
			first++;
		if (first == row && row->subject && text_width(subject_name(chart, row->subject)) > width)
			add_caption(captions, BLANK, false, text("#%" PRIu64 " is %s.", row->subject->id,
								 subject_title(row->subject)));
	}
}

void describe_omissions(struct captions *captions, const struct chart *chart,
			const struct trace_output *output, size_t subject_width)
{
	spell_out_names(captions, chart, subject_width);
	if (chart->nr_rows_left_out)
		add_caption(captions, BLANK, false,
			    text("Left out: the %zu least busy of %zu rows. Trace fewer objects, or use JSON.",
				 chart->nr_rows_left_out, chart->nr_rows + chart->nr_rows_left_out));
	if (chart->cut_short)
		add_caption(captions, BLANK, false,
			    text("The picture is full at %s, and leaves out the rest. JSON has no limit.",
				 time_between(chart->begin, chart->end)));
	if (output->nr_lost)
		add_caption(captions, LOST, false,
			    text("%" PRIu64 " events were lost, so bars may be missing or too long.",
				 output->nr_lost));
	if (output->fast_path_kept)
		add_caption(captions, BLANK, false,
			    "The fast path stayed on, so holds may be missing or too long.");
}
