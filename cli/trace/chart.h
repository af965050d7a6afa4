/* SPDX-License-Identifier: MIT */
/*
 * The picture of a trace. Time runs to the right, and each thread has a lane, with a
 * row for each object that it used. A picture that is too wide wraps into bands.
 *
 *   chart.c     keeps the slices as marks, and sorts them into rows
 *   captions.c  the words above and below: deaths, deadlocks, the longest wait, warnings
 *   axis.c      gives each moment a column
 *   band.c      fills in one band's cells
 *   picture.c   calls these in turn
 *   draw_*.c    print the cells as characters, or as SVG
 */
#ifndef CLI_TRACE_CHART_H
#define CLI_TRACE_CHART_H

#include "trace/trace.h"

enum symbol {
	BLANK,
	/* Bars. */
	HOLDS, SHARES, BELONGS, WAITS, BRIEF, LOST,
	/* Signs. Where two fall into one cell, the later one here is shown. */
	EARLIER, LATER, TAKES, POSTS, PUTS, GETS, WAKES,
	LEAVES, TIMES_OUT, FAILS, REVOKED, DIES, DEADLOCK,
	/* Only in the legend. */
	HAND_OFF,
	NR_SYMBOLS
};

/* For the legend. */
extern const char *const symbol_meanings[NR_SYMBOLS];

/* chart.c */

struct lane {
	int pid, tid;
	char comm[COMM_SIZE];
};

/* An object that is made again under its old name stays the same subject. */
struct subject {
	uint64_t id;		/* the first that was seen */
	uint32_t type;
	char *name;
};

/* A slice, in less room. A loss has no lane and no subject. */
struct mark {
	struct moment begin, end, deadlock;
	const struct lane *lane;
	const struct subject *subject;
	uint32_t id;
	uint32_t layer;		/* which of the rows that its lane has for its subject */
	enum slice_kind kind : 8;
	enum ending ending : 8;
	uint8_t what;
	bool ticket;
	bool in_cycle;		/* of a deadlock that has a caption */
};

/* Or a revocation. */
static inline bool is_death(const struct mark *mark)
{
	return mark->kind == SLICE_DEATH || mark->ending == END_DIED || mark->ending == END_REVOKED;
}

/* Its marks are in order of time, and do not overlap. */
struct row {
	const struct lane *lane;
	const struct subject *subject;
	const struct mark *marks;
	size_t nr_marks;
};

struct chart {
	struct mark *marks;
	size_t nr_marks;
	struct row *rows;
	size_t nr_rows, nr_rows_left_out;
	size_t nr_processes, nr_subjects;
	const char *prefix;	/* "jobs/", if all names start with that; labels omit it */
	struct moment begin, end;
	bool cut_short;		/* there was no room for what came after end */
};

void add_to_chart(const struct slice *slice);
/* Afterwards the marks can be annotated, until arrange_rows(). */
struct chart *close_chart(void);
void arrange_rows(struct chart *chart);

/* axis.c */

struct step {
	struct moment moment;
	size_t column;
	size_t least_width;
};

struct axis {
	enum scale scale;	/* never SCALE_AUTO */
	size_t width;		/* of a band */
	size_t nr_bands;
	uint64_t begin_us;
	uint64_t column_us;	/* SCALE_TIME */
	struct step *steps;	/* SCALE_ORDER */
	size_t nr_steps;
};

struct tick {
	size_t column;		/* within its band */
	const char *label;
};

void lay_out_axis(struct axis *axis, const struct chart *chart, enum scale scale, size_t width);
size_t column_of(const struct axis *axis, struct moment moment);
/* Finds the band's first tick that is not to the left of tick->column. */
bool find_tick(const struct axis *axis, size_t band, struct tick *tick);

/* band.c */

struct layout {
	const struct chart *chart;
	struct axis axis;
	size_t subject_width;	/* for subject_label() */
};

/* A hand-off is a line down one column, from the giver's row to each receiver's. */
enum link { LINK_UP = 1, LINK_DOWN = 2, LINK_GIVES = 4, LINK_RECEIVES = 8 };

struct cell {
	enum symbol bar, sign;
	unsigned int links;
};

/* A row with nothing to show in a band is left out of it. */
struct band_row {
	const struct row *row;
	bool starts_lane;
	struct cell *cells;
};

struct band {
	const struct layout *layout;
	size_t index;
	struct band_row *rows;
	size_t nr_rows;
};

/* Calls draw for each band, and notes for the legend which symbols were used. */
void paint_bands(const struct layout *layout, bool used[NR_SYMBOLS],
		 void (*draw)(const struct band *band));

/* captions.c */

struct caption {
	enum symbol symbol;
	bool indented;
	char *text;
};

struct captions {
	struct caption *list;
	size_t count;
};

/* Also marks the waits of each deadlock's cycle, so it comes before arrange_rows(). */
void describe_incidents(struct captions *captions, struct chart *chart);
/* What the picture lacks. subject_width: as given to subject_label(). */
void describe_omissions(struct captions *captions, const struct chart *chart,
			const struct trace_output *output, size_t subject_width);
const char *heading(const struct chart *chart, const struct axis *axis);
const char *lane_label(const struct lane *lane);
/* "" if the chart has only this subject, which the heading then names. */
const char *subject_label(const struct chart *chart, const struct subject *subject, size_t width);
/* The widths of the widest labels. */
size_t lane_label_width(const struct chart *chart);
size_t subject_label_width(const struct chart *chart, size_t most);

/* picture.c */

struct painter {
	/* Fills in the rest of a layout that has its chart. */
	void (*lay_out)(struct layout *layout, enum scale scale);
	void (*caption)(enum symbol symbol, bool indented, const char *words);
	void (*band)(const struct band *band);
	void (*legend)(const bool used[NR_SYMBOLS]);
};

/* Of all that add_to_chart() was given. */
void draw_picture(const struct painter *painter, const struct trace_output *output);

#endif
