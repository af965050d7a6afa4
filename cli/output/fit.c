// SPDX-License-Identifier: MIT
/* libsmartcols can fit a table too, but it cuts off the ends of cells and drops the last columns. */
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "base/text.h"
#include "output/fit.h"

#define ELLIPSIS	"..."

/* Moves past one character, and returns its width. */
static size_t take_character(const char **at)
{
	wchar_t wide;
	int length = mbtowc(&wide, *at, MB_CUR_MAX);

	*at += length > 0 ? length : 1;
	return length > 0 ? (size_t)abs(wcwidth(wide)) : 1;
}

size_t text_width(const char *string)
{
	size_t width = 0;

	while (*string)
		width += take_character(&string);
	return width;
}

const char *shortened(const char *string, size_t width)
{
	size_t whole = text_width(string), left = whole, head_width = 0, room;
	const char *head_end = string, *tail = string;

	if (left <= width)
		return string;
	room = width > strlen(ELLIPSIS) ? width - strlen(ELLIPSIS) : 0;
	while (*tail && head_width + left > room) {
		size_t taken = take_character(&tail);

		left -= taken;
		if (whole - left <= (room + 1) / 2) {
			head_end = tail;
			head_width += taken;
		}
	}
	return text("%.*s" ELLIPSIS "%s", (int)(head_end - string), string, tail);
}

struct fitted {
	struct libscols_column *column;
	const char *heading;
	const struct elastic_column *elastic;
	size_t width;
	bool hidden;
};

static struct libscols_cell *cell_at(struct libscols_table *table, size_t row, size_t column)
{
	return scols_line_get_cell(scols_table_get_line(table, row), column);
}

static struct fitted measure(struct libscols_table *table, size_t index,
			     const struct fit_rules *rules)
{
	struct fitted fitted = { .column = scols_table_get_column(table, index) };

	fitted.heading = scols_cell_get_data(scols_column_get_header(fitted.column));
	fitted.width = text_width(fitted.heading);
	for (size_t row = 0; row < scols_table_get_nlines(table); row++) {
		size_t width = text_width(scols_cell_get_data(cell_at(table, row, index)));

		if (width > fitted.width)
			fitted.width = width;
	}
	for (const char *const *heading = rules->optional; *heading; heading++)
		fitted.hidden |= !strcmp(*heading, fitted.heading);
	if (rules->needed && !strcmp(rules->needed, fitted.heading))
		fitted.hidden = false;
	for (const struct elastic_column *elastic = rules->elastic; elastic->heading; elastic++)
		if (!strcmp(elastic->heading, fitted.heading))
			fitted.elastic = elastic;
	return fitted;
}

static size_t total_width(const struct fitted *columns, size_t count)
{
	size_t total = 0;

	for_each(fitted, columns, count)
		if (!fitted->hidden)
			total += fitted->width + (total > 0);
	return total;
}

static void cut_to_fit(struct fitted *fitted, size_t used, size_t width)
{
	if (used > width && fitted->width > fitted->elastic->least)
		fitted->width -= smaller(used - width, fitted->width - fitted->elastic->least);
}

/* An elastic column may come in cut, and then takes all the room that is left. */
static void show_if_it_fits(struct fitted *fitted, size_t used, size_t width)
{
	size_t room = width > used ? width - used - 1 : 0;

	if (fitted->width > room && fitted->elastic && fitted->elastic->least <= room)
		fitted->width = room;
	fitted->hidden = fitted->width > room;
}

static void apply(struct libscols_table *table, size_t index, const struct fitted *fitted)
{
	if (fitted->hidden) {
		scols_column_set_flags(fitted->column, SCOLS_FL_HIDDEN);
		return;
	}
	for (size_t row = 0; fitted->elastic && row < scols_table_get_nlines(table); row++) {
		struct libscols_cell *cell = cell_at(table, row, index);
		const char *data = scols_cell_get_data(cell);

		if (text_width(data) > fitted->width &&
		    scols_cell_set_data(cell, fitted->elastic->cut(data, fitted->width)))
			allocated(NULL);
	}
}

void fit_table(struct libscols_table *table, size_t width, const struct fit_rules *rules)
{
	size_t count = scols_table_get_ncols(table);
	struct fitted *columns = allocated(calloc(count, sizeof(*columns)));

	for (size_t i = 0; i < count; i++)
		columns[i] = measure(table, i, rules);
	for (const struct elastic_column *elastic = rules->elastic; elastic->heading; elastic++)
		for (size_t i = 0; i < count; i++)
			if (!columns[i].hidden && columns[i].elastic == elastic)
				cut_to_fit(&columns[i], total_width(columns, count), width);
	for (const char *const *heading = rules->optional; *heading; heading++)
		for (size_t i = 0; i < count; i++)
			if (columns[i].hidden && !strcmp(columns[i].heading, *heading))
				show_if_it_fits(&columns[i], total_width(columns, count), width);
	for (size_t i = 0; i < count; i++)
		apply(table, i, &columns[i]);
	free(columns);
}
