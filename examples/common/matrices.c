// SPDX-License-Identifier: MIT
/* A pool as the textbook's matrices, with a row for each process and a column for each kind. */
#include <stdio.h>

#include "example.h"

#define NAME_WIDTH	12
#define MATRIX_WIDTH	13

enum matrix { ALLOCATION, NEED, REQUEST, AVAILABLE, NR_MATRICES };

static const char *const titles[] = { "Allocation", "Need", "Request", "Available" };

/* An empty cell is left blank. */
static void print_row(const struct ksync_info *pool, const char *name,
		      const char *const cells[NR_MATRICES])
{
	char line[128];
	int length = snprintf(line, sizeof(line), "%-*.*s", NAME_WIDTH, NAME_WIDTH, name);

	/* Without avoidance nobody claims, so there is no Need. */
	for (enum matrix matrix = 0; matrix < NR_MATRICES; matrix++)
		if (matrix != NEED || !(pool->attr.flags & KSYNC_NO_AVOIDANCE))
			length += snprintf(line + length, sizeof(line) - length, "%-*.*s",
					   MATRIX_WIDTH, MATRIX_WIDTH, cells[matrix]);
	while (length && line[length - 1] == ' ')
		length--;
	say("  %.*s", length, line);
}

/* Writes the amounts, or with NULL the names of the kinds. */
static const char *format_cell(char cell[MATRIX_WIDTH], const struct ksync_info *pool,
			       const __u64 *amounts)
{
	int length = 0;

	for (unsigned int kind = 0; kind < pool->attr.nr_kinds; kind++) {
		const char *name = pool->kinds[kind].name;
		size_t room = MATRIX_WIDTH - length;

		length += amounts ? snprintf(cell + length, room, "%*llu ", (int)strlen(name),
					     amounts[kind]) :
				    snprintf(cell + length, room, "%s ", name);
		check(length < MATRIX_WIDTH);
	}
	return cell;
}

static void print_holder(const struct ksync_info *pool, const struct ksync_party *holder,
			 const struct ksync_party *waiters, bool first)
{
	char room[NR_MATRICES][MATRIX_WIDTH];
	const char *cells[NR_MATRICES] = { "", "", "", "" };
	__u64 need[KSYNC_KINDS_MAX];

	cells[ALLOCATION] = format_cell(room[ALLOCATION], pool, holder->amounts);
	if (!(pool->attr.flags & KSYNC_NO_AVOIDANCE)) {
		for (unsigned int kind = 0; kind < pool->attr.nr_kinds; kind++)
			need[kind] = holder->claim[kind] - holder->amounts[kind];
		cells[NEED] = format_cell(room[NEED], pool, need);
	}
	for (unsigned int i = 0; i < pool->nr_waiters; i++)
		if (waiters[i].pid == holder->pid)
			cells[REQUEST] = format_cell(room[REQUEST], pool, waiters[i].amounts);
	if (first)
		cells[AVAILABLE] = format_cell(room[AVAILABLE], pool, pool->available);
	print_row(pool, holder->comm, cells);
}

static int compare_names(const void *left, const void *right)
{
	const struct ksync_party *a = left, *b = right;

	return strcmp(a->comm, b->comm);
}

void print_pool(struct ksync *pool)
{
	struct ksync_party *parties;
	struct ksync_info info;
	char kinds[MATRIX_WIDTH];

	must(ksync_query(pool, 0, &info, &parties));
	qsort(parties, info.nr_holders, sizeof(*parties), compare_names);
	format_cell(kinds, &info, NULL);
	print_row(&info, "", titles);
	print_row(&info, "", (const char *[]){ kinds, kinds, kinds, kinds });
	for (unsigned int i = 0; i < info.nr_holders; i++)
		print_holder(&info, &parties[i], parties + info.nr_holders, i == 0);
	free(parties);
}
