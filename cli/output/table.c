// SPDX-License-Identifier: MIT
/* Tables through libsmartcols, and the table of one object's holders and waiters. */
#include <err.h>
#include <errno.h>
#include <signal.h>

#include "base/describe.h"
#include "base/text.h"
#include "objects/snapshot.h"
#include "output/table.h"

struct libscols_table *new_table(void)
{
	struct libscols_table *table = allocated(scols_new_table());

	/* The library's own escaping would mangle backslashes. */
	scols_table_enable_noencoding(table, 1);
	/* Never drop or cut a column to fit the terminal: names must survive copying. */
	scols_table_set_termforce(table, SCOLS_TERMFORCE_NEVER);
	return table;
}

void add_column(struct libscols_table *table, const char *heading, int flags)
{
	allocated(scols_table_new_column(table, heading, 0, flags));
}

struct libscols_line *add_row(struct libscols_table *table, struct libscols_line *parent,
			      const char *const *cells)
{
	struct libscols_line *row = allocated(scols_table_new_line(table, parent));

	for (size_t i = 0; i < scols_table_get_ncols(table); i++)
		if (scols_line_set_data(row, i, cells[i]))
			allocated(NULL);
	return row;
}

void print_table(struct libscols_table *table)
{
	if (!scols_table_is_empty(table) && scols_print_table(table))
		errx(EX_OSERR, "cannot lay out the table");
	scols_unref_table(table);
}

static const char *id_text(int id)
{
	return id ? text("%d", id) : "-";
}

/* A ticket can outlive its maker, and whoever looks for that process would look in vain. */
static const char *notes_text(const struct ksync_party *party)
{
	bool orphaned = is_ticket(party) && party->pid && kill(party->pid, 0) && errno == ESRCH;

	return joined(words_for(party_flag_words, party->flags), ",", orphaned ? "maker-gone" : "");
}

struct libscols_table *party_table(const struct object *object)
{
	struct libscols_table *table = new_table();
	unsigned int place = 0;

	add_column(table, "ROLE", 0);
	add_column(table, "PID", SCOLS_FL_RIGHT);
	add_column(table, "TID", SCOLS_FL_RIGHT);
	add_column(table, "COMMAND", 0);
	add_column(table, "WHAT", 0);
	add_column(table, "FOR", SCOLS_FL_RIGHT);
	add_column(table, "NOTES", 0);
	if (object->attr.type == KSYNC_POOL)
		add_column(table, "CLAIM", 0);

	for_each_party(party, object) {
		const char *role = is_holder(party) ? "holder" :
				   has_role(party) ? "declared" : "claimant";
		const char *notes = notes_text(party);
		const char *const cells[] = {
			is_waiter(party) ? text("waiter %u", ++place) : role,
			id_text(party->pid),
			id_text(party->tid),
			comm_text(party),
			share_text(party, object->kinds),
			duration_text(party->elapsed_ns),
			*notes ? notes : "-",
			amounts_text(object->kinds, party->claim),
		};

		add_row(table, NULL, cells);
	}
	return table;
}
