// SPDX-License-Identifier: MIT
/* Decides what each cell of a picture shows. */
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "trace/chart.h"

const char *const symbol_meanings[NR_SYMBOLS] = {
	[HOLDS] = "holds",
	[SHARES] = "holds shared",
	[BELONGS] = "is a member or has a role",
	[WAITS] = "waits",
	[BRIEF] = "uses it briefly",
	[LOST] = "events were lost",
	[EARLIER] = "began earlier",
	[LATER] = "goes on",
	[TAKES] = "takes a permit",
	[POSTS] = "posts",
	[PUTS] = "puts",
	[GETS] = "gets",
	[WAKES] = "is let through",
	[LEAVES] = "stops waiting",
	[TIMES_OUT] = "times out",
	[FAILS] = "is refused",
	[REVOKED] = "is revoked",
	[DIES] = "dies holding it",
	[DEADLOCK] = "deadlock",
	[HAND_OFF] = "hand-off",
};

static enum symbol bar_of(const struct mark *mark)
{
	if (mark->kind != SLICE_HOLD)
		return mark->kind == SLICE_WAIT ? WAITS : mark->kind == SLICE_LOSS ? LOST : BLANK;
	switch (mark->what) {
	case KSYNC_WHAT_SHARED:
		return SHARES;
	case KSYNC_WHAT_MEMBER:
	case KSYNC_WHAT_PRODUCER:
	case KSYNC_WHAT_CONSUMER:
		return BELONGS;
	default:
		return HOLDS;
	}
}

static enum symbol sign_of_take(const struct mark *mark)
{
	switch (mark->what) {
	case KSYNC_WHAT_PERMITS:
		return TAKES;
	case KSYNC_WHAT_PUT:
	case KSYNC_WHAT_RESERVE:
		return PUTS;
	case KSYNC_WHAT_GET:
	case KSYNC_WHAT_BORROW:
		return GETS;
	default:
		return WAKES;
	}
}

/* The sign at the mark's end. */
static enum symbol sign_of(const struct mark *mark)
{
	static const enum symbol endings[] = {
		[END_TIMEOUT] = TIMES_OUT, [END_INTERRUPTED] = LEAVES, [END_WITHDRAWN] = LEAVES,
		[END_DEADLOCK] = FAILS, [END_SHUTDOWN] = FAILS, [END_PEER_DIED] = FAILS,
		[END_BROKEN] = FAILS, [END_RESET] = FAILS, [END_DIED] = DIES,
		[END_REVOKED] = REVOKED, [END_UNFINISHED] = LATER,
	};

	switch (mark->kind) {
	case SLICE_TAKE:
		return sign_of_take(mark);
	case SLICE_POST:
		return POSTS;
	case SLICE_DEATH:
		return DIES;
	default:
		return endings[mark->ending];
	}
}

/* One row of one band. Columns count from the start of the picture. */
struct canvas {
	const struct axis *axis;
	size_t first_column;
	struct cell *cells;
};

/* NULL if the column is in another band. */
static struct cell *cell_at(const struct canvas *canvas, size_t column)
{
	if (column < canvas->first_column || column >= canvas->first_column + canvas->axis->width)
		return NULL;
	return &canvas->cells[column - canvas->first_column];
}

static void put_sign(const struct canvas *canvas, size_t column, enum symbol sign)
{
	struct cell *cell = cell_at(canvas, column);

	if (cell && sign > cell->sign)
		cell->sign = sign;
}

/* shift: how many columns after the mark's end its sign goes. */
static void put_signs(const struct canvas *canvas, const struct mark *mark, size_t shift)
{
	if (mark->begin.serial == BEFORE_TRACE)
		put_sign(canvas, column_of(canvas->axis, mark->begin), EARLIER);
	if (mark->deadlock.serial)
		put_sign(canvas, column_of(canvas->axis, mark->deadlock), DEADLOCK);
	put_sign(canvas, column_of(canvas->axis, mark->end) + shift, sign_of(mark));
}

static void paint_in_order(const struct canvas *canvas, const struct mark *mark, bool after_wait)
{
	size_t begin = column_of(canvas->axis, mark->begin), end = column_of(canvas->axis, mark->end);
	size_t column = begin > canvas->first_column ? begin : canvas->first_column;
	struct cell *cell;

	for (; column < end && (cell = cell_at(canvas, column)); column++)
		cell->bar = bar_of(mark);
	/* The hand-off that ended the wait needs the column itself. */
	put_signs(canvas, mark, mark->kind == SLICE_TAKE && after_wait);

	/* Marks of several rows end in one column only in a hand-off, or with the trace. */
	cell = cell_at(canvas, end);
	if (!cell || mark->end.serial == AFTER_TRACE || (mark->kind == SLICE_TAKE && after_wait))
		return;
	if (mark->kind != SLICE_WAIT)
		cell->links |= LINK_GIVES;
	else if (mark->ending == END_GRANTED)
		cell->links |= LINK_RECEIVES;
}

/* *done: how many of the row's marks lie wholly in earlier bands. */
static void paint_row_in_order(const struct canvas *canvas, const struct row *row, size_t *done)
{
	size_t end_column = canvas->first_column + canvas->axis->width;

	for (size_t i = *done; i < row->nr_marks; i++) {
		const struct mark *mark = &row->marks[i];

		if (column_of(canvas->axis, mark->begin) >= end_column)
			break;
		paint_in_order(canvas, mark, i && mark[-1].end.serial == mark->begin.serial);
		if (column_of(canvas->axis, mark->end) + 1 < end_column)
			*done = i + 1;
	}
}

/* How long a row showed each bar within one column. */
struct coverage {
	uint64_t us[LOST + 1];
	bool has_brief_mark;
};

static void cover(struct coverage *columns, const struct axis *axis, const struct mark *mark)
{
	size_t first = column_of(axis, mark->begin), last = column_of(axis, mark->end);

	columns[first].has_brief_mark |= mark->end.us < mark->begin.us + axis->column_us;
	for (size_t column = first; column <= last; column++) {
		uint64_t left = axis->begin_us + column * axis->column_us;
		uint64_t from = column == first ? mark->begin.us : left;
		uint64_t to = column == last ? mark->end.us : left + axis->column_us;

		columns[column].us[bar_of(mark)] += to > from ? to - from : 0;
	}
}

static enum symbol main_bar(const struct coverage *coverage, uint64_t column_us)
{
	enum symbol longest = HOLDS;
	uint64_t total = 0;

	for (enum symbol bar = HOLDS; bar <= LOST; bar++) {
		total += coverage->us[bar];
		if (coverage->us[bar] > coverage->us[longest])
			longest = bar;
	}
	if (total * 2 >= column_us || coverage->us[LOST])
		return longest;
	return coverage->has_brief_mark ? BRIEF : BLANK;
}

static void paint_row_to_scale(const struct canvas *canvas, const struct row *row)
{
	const struct axis *axis = canvas->axis;
	struct coverage *columns = allocated(calloc(axis->width, sizeof(*columns)));

	for_each(mark, row->marks, row->nr_marks) {
		cover(columns, axis, mark);
		/* A busy object's takes and posts would hide its waits. */
		if (mark->kind != SLICE_TAKE && mark->kind != SLICE_POST)
			put_signs(canvas, mark, 0);
	}
	for (size_t column = 0; column < axis->width; column++)
		canvas->cells[column].bar = main_bar(&columns[column], axis->column_us);
	free(columns);
}

/* Draws the column's hand-off if it has both ends, and otherwise clears the lone end. */
static void link_column(struct band *band, size_t column)
{
	size_t top = band->nr_rows, bottom = 0;
	unsigned int ends = 0;

	for (size_t i = 0; i < band->nr_rows; i++) {
		if (!band->rows[i].cells[column].links)
			continue;
		ends |= band->rows[i].cells[column].links;
		top = top < i ? top : i;
		bottom = i;
	}
	for (size_t i = top; ends && i <= bottom; i++) {
		struct cell *cell = &band->rows[i].cells[column];

		if (ends == (LINK_GIVES | LINK_RECEIVES) && top < bottom)
			cell->links |= (i > top ? LINK_UP : 0) | (i < bottom ? LINK_DOWN : 0);
		else
			cell->links = 0;
	}
}

static bool shows_anything(const struct cell *cells, size_t count)
{
	for_each(cell, cells, count)
		if (cell->bar || cell->sign || (cell->links & (LINK_GIVES | LINK_RECEIVES)))
			return true;
	return false;
}

static void drop_blank_rows(struct band *band)
{
	size_t nr_kept = 0;

	for (size_t i = 0; i < band->nr_rows; i++) {
		struct band_row line = band->rows[i];

		if (!shows_anything(line.cells, band->layout->axis.width))
			continue;
		line.starts_lane = !nr_kept || band->rows[nr_kept - 1].row->lane != line.row->lane;
		/* A swap, as each row owns its cells. */
		band->rows[i] = band->rows[nr_kept];
		band->rows[nr_kept++] = line;
	}
	band->nr_rows = nr_kept;
}

/* done: for each row, as paint_row_in_order() wants it. */
static void paint_band(struct band *band, size_t *done)
{
	const struct chart *chart = band->layout->chart;
	const struct axis *axis = &band->layout->axis;
	struct canvas canvas = { .axis = axis, .first_column = band->index * axis->width };

	band->nr_rows = chart->nr_rows;
	for (size_t i = 0; i < chart->nr_rows; i++) {
		canvas.cells = memset(band->rows[i].cells, 0, axis->width * sizeof(struct cell));
		band->rows[i].row = &chart->rows[i];
		if (axis->scale == SCALE_ORDER)
			paint_row_in_order(&canvas, &chart->rows[i], &done[i]);
		else
			paint_row_to_scale(&canvas, &chart->rows[i]);
	}
	for (size_t column = 0; column < axis->width; column++)
		link_column(band, column);
	drop_blank_rows(band);
}

void paint_bands(const struct layout *layout, bool used[NR_SYMBOLS],
		 void (*draw)(const struct band *band))
{
	size_t nr_rows = layout->chart->nr_rows, width = layout->axis.width;
	struct band band = { .layout = layout, .rows = allocated(calloc(nr_rows, sizeof(*band.rows))) };
	struct cell *cells = allocated(calloc(nr_rows * width, sizeof(*cells)));
	size_t *done = allocated(calloc(nr_rows, sizeof(*done)));

	for (size_t i = 0; i < nr_rows; i++)
		band.rows[i].cells = cells + i * width;
	for (; band.index < layout->axis.nr_bands; band.index++) {
		paint_band(&band, done);
		for_each(cell, cells, nr_rows * width) {
			used[cell->bar] = true;
			used[cell->sign] = true;
			used[HAND_OFF] |= cell->links != 0;
		}
		if (band.nr_rows)
			draw(&band);
		forget_texts();
	}
	free(band.rows);
	free(done);
	free(cells);
}
