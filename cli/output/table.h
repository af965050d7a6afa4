/* SPDX-License-Identifier: MIT */
/* The tables of ls, show and top. */
#ifndef CLI_OUTPUT_TABLE_H
#define CLI_OUTPUT_TABLE_H

#include <libsmartcols.h>

#include "objects/snapshot.h"

#define PARTIES_IN_A_CELL	2

enum column {
	COLUMN_ID, COLUMN_TYPE, COLUMN_OWNER, COLUMN_GROUP, COLUMN_MODE, COLUMN_FLAGS, COLUMN_STATE,
	COLUMN_HOLDERS, COLUMN_WAITERS, COLUMN_QUEUE, COLUMN_STUCK, COLUMN_ACQUIRED,
	COLUMN_CONTENDED, COLUMN_TIMEOUTS, COLUMN_DEATHS, COLUMN_DEADLOCKS, COLUMN_WAITED,
	COLUMN_LONGEST, COLUMN_NAME,
	/* The rest need struct activity. */
	FIRST_ACTIVITY_COLUMN,
	COLUMN_RATE = FIRST_ACTIVITY_COLUMN, COLUMN_WAITS, COLUMN_P50, COLUMN_P99, COLUMN_HEAT,
	NR_COLUMNS
};

/* table.c */

/* Cells must be printable() already. */
struct libscols_table *new_table(void);
void add_column(struct libscols_table *table, const char *heading, int flags);
/* cells has one string for each column. parent is for trees, and can be NULL. */
struct libscols_line *add_row(struct libscols_table *table, struct libscols_line *parent,
			      const char *const *cells);
/* Also frees the table. */
void print_table(struct libscols_table *table);
/* The holders, then the queue. If they need more rows than that, a row counts the rest of each. */
struct libscols_table *party_table(const struct object *object, size_t max_rows);

/* columns.c */

/* Accepts the columns before limit. */
enum column parse_column(const char *what, const char *input, enum column limit);
const char *column_name(enum column column);
/* Returns an array to free(). Counts and times come largest first, the rest smallest first. */
const struct object **sorted_objects(const struct snapshot *snapshot, enum column column,
				     bool reverse);
/* nr_parties: how many holders, and how many waiters, a cell names. */
struct libscols_table *object_table(const struct object *const *objects, size_t nr_objects,
				    const enum column *columns, size_t nr_columns, size_t nr_parties);
const char *user_name(uint32_t uid);
const char *group_name(uint32_t gid);

#endif
