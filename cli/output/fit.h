/* SPDX-License-Identifier: MIT */
/* Makes a table or a line fit a screen. Widths are in the terminal's cells, not in bytes. */
#ifndef CLI_OUTPUT_FIT_H
#define CLI_OUTPUT_FIT_H

#include <libsmartcols.h>

#include "base/base.h"

size_t text_width(const char *string);
/* The string, with "..." in place of as much of its middle as it takes. */
const char *shortened(const char *string, size_t width);

/* A column that can be cut, down to its least width. */
struct elastic_column {
	const char *heading;
	size_t least;
	const char *(*cut)(const char *cell, size_t width);
};

/* Both lists end with a NULL heading, and may name columns that the table lacks. */
struct fit_rules {
	const char *const *optional;	/* headings, the most wanted first */
	const struct elastic_column *elastic;	/* in the order in which they are cut */
	const char *needed;		/* if not NULL, an optional one that must stay */
};

/* Hides the optional columns that do not fit. If that is not enough, cuts the elastic ones. */
void fit_table(struct libscols_table *table, size_t width, const struct fit_rules *rules);

#endif
