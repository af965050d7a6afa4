// SPDX-License-Identifier: MIT
/*
 * Gives each moment a column. Events crowd into microseconds with long gaps between,
 * so a picture that is to scale hides their order. SCALE_ORDER therefore gives each
 * event a column of its own, and shares out only the spare columns by time.
 */
#include <stdlib.h>

#include "base/text.h"
#include "trace/chart.h"

/* SCALE_AUTO keeps the order if that takes no more columns than this. */
#define SHORT_TRACE_COLUMNS	400

static void add_step(struct axis *axis, struct moment moment, size_t least_width)
{
	axis->steps = grown(axis->steps, axis->nr_steps, sizeof(*axis->steps));
	axis->steps[axis->nr_steps++] = (struct step) { .moment = moment, .least_width = least_width };
}

static int compare_steps(const void *left, const void *right)
{
	const struct step *a = left, *b = right;

	return COMPARE(a->moment.serial, b->moment.serial);
}

static void merge_equal_steps(struct axis *axis)
{
	struct step *last = axis->steps;

	qsort(axis->steps, axis->nr_steps, sizeof(*axis->steps), compare_steps);
	for_each(step, axis->steps + 1, axis->nr_steps - 1) {
		if (compare_steps(last, step))
			*++last = *step;
		else if (step->least_width > last->least_width)
			last->least_width = step->least_width;
	}
	axis->nr_steps = (size_t)(last - axis->steps) + 1;
}

static void find_steps(struct axis *axis, const struct chart *chart)
{
	for_each(row, chart->rows, chart->nr_rows) {
		for_each(mark, row->marks, row->nr_marks) {
			/* A sign or a hand-off covers the first column, so leave one to be seen. */
			bool granted = mark->kind == SLICE_WAIT && mark->ending == END_GRANTED;

			add_step(axis, mark->begin, mark->begin.serial == BEFORE_TRACE ? 2 : 1);
			add_step(axis, mark->end, granted ? 2 : 1);
			if (mark->deadlock.serial)
				add_step(axis, mark->deadlock, 1);
		}
	}
	merge_equal_steps(axis);

	/* A loss is known only once it is over, so its start can be out of order. */
	for (size_t i = 1; i < axis->nr_steps; i++)
		if (axis->steps[i].moment.us < axis->steps[i - 1].moment.us)
			axis->steps[i].moment.us = axis->steps[i - 1].moment.us;
}

/* Returns the number of columns that they take. */
static size_t place_steps(struct axis *axis, uint64_t column_us)
{
	const struct step *last = &axis->steps[axis->nr_steps - 1];
	size_t column = 0;

	for (struct step *step = axis->steps; step <= last; step++) {
		uint64_t width = step < last ? (step[1].moment.us - step->moment.us) / column_us : 0;

		step->column = column;
		column += width > step->least_width ? width : step->least_width;
	}
	return column;
}

/* Takes as few bands as it can, and the finest scale that fits them. */
static void spread_steps(struct axis *axis, size_t least_columns)
{
	uint64_t too_fine = 0, fits = UINT64_MAX / 2;

	axis->nr_bands = (least_columns + axis->width - 1) / axis->width;
	/* With room to spare, let what is brief be more than a speck. */
	for (size_t i = 0; 2 * least_columns <= axis->width && i + 1 < axis->nr_steps; i++)
		axis->steps[i].least_width++;
	while (fits - too_fine > 1) {
		uint64_t middle = too_fine + (fits - too_fine) / 2;

		if (place_steps(axis, middle) <= axis->nr_bands * axis->width)
			fits = middle;
		else
			too_fine = middle;
	}
	place_steps(axis, fits);
}

void lay_out_axis(struct axis *axis, const struct chart *chart, enum scale scale, size_t width)
{
	size_t least_columns;

	*axis = (struct axis) {
		.scale = SCALE_TIME, .width = width, .nr_bands = 1, .begin_us = chart->begin.us,
		.column_us = (chart->end.us - chart->begin.us) / width + 1,
	};
	if (scale == SCALE_TIME)
		return;
	find_steps(axis, chart);
	least_columns = place_steps(axis, UINT64_MAX);
	if (scale == SCALE_ORDER || least_columns <= SHORT_TRACE_COLUMNS) {
		axis->scale = SCALE_ORDER;
		spread_steps(axis, least_columns);
	}
}

size_t column_of(const struct axis *axis, struct moment moment)
{
	const struct step key = { .moment = moment }, *step;

	if (axis->scale == SCALE_TIME) {
		uint64_t since = moment.us > axis->begin_us ? moment.us - axis->begin_us : 0;

		return since / axis->column_us < axis->width ? since / axis->column_us : axis->width - 1;
	}
	step = bsearch(&key, axis->steps, axis->nr_steps, sizeof(key), compare_steps);
	return step->column;
}

static const struct step *first_step_from(const struct axis *axis, size_t column)
{
	size_t low = 0, high = axis->nr_steps;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (axis->steps[middle].column < column)
			low = middle + 1;
		else
			high = middle;
	}
	return low < axis->nr_steps ? &axis->steps[low] : NULL;
}

bool find_tick(const struct axis *axis, size_t band, struct tick *tick)
{
	uint64_t since = tick->column * axis->column_us;

	if (axis->scale == SCALE_ORDER) {
		const struct step *step = first_step_from(axis, band * axis->width + tick->column);

		if (!step)
			return false;
		tick->column = step->column - band * axis->width;
		since = step->moment.us - axis->begin_us;
	}
	tick->label = since ? duration_text(since * NS_PER_US) : "0";
	return tick->column < axis->width;
}
