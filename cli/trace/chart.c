// SPDX-License-Identifier: MIT
/* Keeps a trace's slices until it ends, and then sorts them into rows. */
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "trace/chart.h"

/* A trace can run for ever, and a mark takes 80 bytes. */
#define MAX_MARKS	(1 << 19)
#define MAX_ROWS	100

static struct chart collected;
static void *lanes, *subjects;

static int compare_lanes(const void *left, const void *right)
{
	const struct lane *a = left, *b = right;

	if (!a || !b)
		return COMPARE(!a, !b);
	return COMPARE(a->pid, b->pid) ?: COMPARE(a->tid != a->pid, b->tid != b->pid) ?:
	       COMPARE(a->tid, b->tid);
}

static int compare_subjects(const void *left, const void *right)
{
	const struct subject *a = left, *b = right;

	return COMPARE(a->type, b->type) ?: strcmp(a->name, b->name) ?:
	       *a->name ? 0 : COMPARE(a->id, b->id);
}

static const struct lane *find_lane(const struct slice *slice)
{
	struct lane key = { .pid = slice->pid, .tid = slice->tid ?: slice->pid };
	struct lane **found = allocated(tsearch(&key, &lanes, compare_lanes));

	if (*found == &key)
		*found = memcpy(allocated(malloc(sizeof(key))), &key, sizeof(key));
	snprintf((*found)->comm, sizeof((*found)->comm), "%s", slice->comm);
	return *found;
}

/* Shortens the chart's prefix to the folders that this name has too. */
static void share_prefix(const char *name)
{
	static char prefix[KSYNC_NAME_MAX + 1];
	size_t length = 0;

	if (!collected.prefix)
		snprintf(prefix, sizeof(prefix), "%s", name);
	for (size_t i = 0; name[i] && name[i] == prefix[i]; i++)
		if (i && name[i] == '/' && name[i + 1])
			length = i + 1;
	prefix[length] = '\0';
	collected.prefix = prefix;
}

static const struct subject *find_subject(const struct slice *slice)
{
	struct subject key = { .id = slice->id, .type = slice->type, .name = (char *)slice->name };
	struct subject **found = allocated(tsearch(&key, &subjects, compare_subjects));

	if (*found == &key) {
		key.name = allocated(strdup(key.name));
		*found = memcpy(allocated(malloc(sizeof(key))), &key, sizeof(key));
		share_prefix(key.name);
		collected.nr_subjects++;
	}
	return *found;
}

/* Most deaths and deadlocks are shown by the hold or the wait that they befall. */
static bool is_shown_already(const struct slice *slice)
{
	if (slice->kind == SLICE_DEATH && collected.nr_marks)
		return collected.marks[collected.nr_marks - 1].end.serial == slice->end.serial;
	return slice->kind == SLICE_DEADLOCK;
}

/* Of what ends after the cut, keeps the part before it. Returns false if there is none. */
static bool cut_short(struct mark *mark)
{
	collected.cut_short = true;
	if (mark->deadlock.serial > collected.end.serial)
		mark->deadlock = (struct moment) { 0 };
	mark->end = (struct moment) { collected.end.us, AFTER_TRACE };
	mark->ending = END_UNFINISHED;
	return mark->begin.serial < collected.end.serial;
}

void add_to_chart(const struct slice *slice)
{
	struct mark mark = {
		.begin = slice->begin, .end = slice->end, .deadlock = slice->deadlock,
		.id = (uint32_t)slice->id, .kind = slice->kind, .ending = slice->ending,
		.what = (uint8_t)slice->what, .ticket = slice->ticket,
	};

	if (is_shown_already(slice) || (collected.nr_marks >= MAX_MARKS && !cut_short(&mark)))
		return;
	if (slice->kind != SLICE_LOSS) {
		mark.lane = find_lane(slice);
		mark.subject = find_subject(slice);
	}
	if (!collected.nr_marks || mark.begin.us < collected.begin.us)
		collected.begin = mark.begin;
	if (!collected.cut_short && mark.end.us >= collected.end.us)
		collected.end = mark.end;
	collected.marks = grown(collected.marks, collected.nr_marks, sizeof(mark));
	collected.marks[collected.nr_marks++] = mark;
}

static void count_process(const void *node, VISIT visit, int depth)
{
	const struct lane *lane = *(const struct lane *const *)node;
	static int latest_pid = -1;

	if ((visit == postorder || visit == leaf) && lane->pid != latest_pid) {
		latest_pid = lane->pid;
		collected.nr_processes++;
	}
}

struct chart *close_chart(void)
{
	twalk(lanes, count_process);
	if (collected.nr_subjects < 2)
		collected.prefix = "";
	return &collected;
}

static int compare_marks(const void *left, const void *right)
{
	const struct mark *a = left, *b = right;

	return compare_lanes(a->lane, b->lane) ?:
	       (a->subject ? COMPARE(a->subject->id, b->subject->id) : 0) ?:
	       COMPARE(a->layer, b->layer) ?: COMPARE(a->begin.serial, b->begin.serial) ?:
	       COMPARE(a->end.serial, b->end.serial);
}

/* ends: where each layer's latest mark ends. A hold goes on in the layer of its wait. */
static size_t choose_layer(const uint64_t *ends, size_t nr_layers, uint64_t begin)
{
	size_t chosen = nr_layers;

	for (size_t layer = nr_layers; layer--;) {
		if (ends[layer] == begin)
			return layer;
		if (ends[layer] < begin)
			chosen = layer;
	}
	return chosen;
}

/* A thread can wait for more of what it holds, or have several tickets for one object. */
static void separate_overlaps(struct chart *chart)
{
	uint64_t *ends = allocated(calloc(chart->nr_marks, sizeof(*ends)));
	size_t nr_layers = 0;

	for (struct mark *mark = chart->marks; mark < chart->marks + chart->nr_marks; mark++) {
		if (nr_layers && (mark->lane != mark[-1].lane || mark->subject != mark[-1].subject))
			nr_layers = 0;
		mark->layer = (uint32_t)choose_layer(ends, nr_layers, mark->begin.serial);
		nr_layers += mark->layer == nr_layers;
		ends[mark->layer] = mark->end.serial;
	}
	free(ends);
}

/* Why a row deserves its place, with the best reason first. */
struct merit {
	bool has_incident;
	uint64_t busy_us;
	struct row row;
};

static struct merit merit_of(const struct row *row)
{
	struct merit merit = { .row = *row };

	for_each(mark, row->marks, row->nr_marks) {
		merit.has_incident |= mark->deadlock.serial || mark->in_cycle || is_death(mark);
		if (mark->end.us > mark->begin.us)
			merit.busy_us += mark->end.us - mark->begin.us;
	}
	return merit;
}

static int compare_rows(const void *left, const void *right)
{
	const struct row *a = left, *b = right;

	return COMPARE(a->marks, b->marks);
}

static int compare_merits(const void *left, const void *right)
{
	const struct merit *a = left, *b = right;

	return COMPARE(!b->row.lane, !a->row.lane) ?: COMPARE(b->has_incident, a->has_incident) ?:
	       COMPARE(b->busy_us, a->busy_us) ?: compare_rows(&a->row, &b->row);
}

static void keep_best_rows(struct chart *chart)
{
	struct merit *merits = allocated(calloc(chart->nr_rows, sizeof(*merits)));

	for (size_t i = 0; i < chart->nr_rows; i++)
		merits[i] = merit_of(&chart->rows[i]);
	qsort(merits, chart->nr_rows, sizeof(*merits), compare_merits);
	chart->nr_rows_left_out = chart->nr_rows - MAX_ROWS;
	chart->nr_rows = MAX_ROWS;
	for (size_t i = 0; i < chart->nr_rows; i++)
		chart->rows[i] = merits[i].row;
	qsort(chart->rows, chart->nr_rows, sizeof(*chart->rows), compare_rows);
	free(merits);
}

void arrange_rows(struct chart *chart)
{
	qsort(chart->marks, chart->nr_marks, sizeof(*chart->marks), compare_marks);
	separate_overlaps(chart);
	qsort(chart->marks, chart->nr_marks, sizeof(*chart->marks), compare_marks);

	for_each(mark, chart->marks, chart->nr_marks) {
		if (!chart->nr_rows || mark->lane != mark[-1].lane ||
		    mark->subject != mark[-1].subject || mark->layer != mark[-1].layer) {
			chart->rows = grown(chart->rows, chart->nr_rows, sizeof(*chart->rows));
			chart->rows[chart->nr_rows++] = (struct row) {
				.lane = mark->lane, .subject = mark->subject, .marks = mark,
			};
		}
		chart->rows[chart->nr_rows - 1].nr_marks++;
	}
	if (chart->nr_rows > MAX_ROWS)
		keep_best_rows(chart);
}
