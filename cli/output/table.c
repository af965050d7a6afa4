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

static const char *role_text(const struct object *object, const struct ksync_party *party)
{
	if (is_waiter(party))
		return text("waiter %td", party - object->parties - object->nr_holders + 1);
	if (is_holder(party))
		return "holder";
	return has_role(party) ? "declared" : "claimant";
}

static const char *or_dash(const char *cell)
{
	return *cell ? cell : "-";
}

static void add_party(struct libscols_table *table, const struct object *object,
		      const struct ksync_party *party)
{
	const char *line = or_dash(command_line_text(party));
	const char *const cells[] = {
		role_text(object, party),
		id_text(party->pid),
		id_text(party->tid),
		command_text(party),
		share_text(party, object->kinds),
		duration_text(party->elapsed_ns),
		or_dash(notes_text(party)),
		object->attr.type == KSYNC_POOL ? amounts_text(object->kinds, party->claim) : line,
		line,
	};

	add_row(table, NULL, cells);
}

static void add_parties(struct libscols_table *table, const struct object *object,
			const struct ksync_party *parties, size_t count, size_t max_rows)
{
	size_t shown = count <= max_rows || !max_rows ? smaller(count, max_rows) : max_rows - 1;

	for_each(party, parties, shown)
		add_party(table, object, party);
	if (shown < count && max_rows) {
		const char *const cells[] = {
			text("+%s", counted(count - shown, is_waiter(parties) ? "waiter" : "holder")),
			"", "", "", "", "", "", "", "",
		};

		add_row(table, NULL, cells);
	}
}

struct libscols_table *party_table(const struct object *object, size_t max_rows)
{
	/* Each side has half of the rows, and those that the other does not need. */
	size_t holder_rows = smaller(object->nr_holders,
				     max_rows - smaller(object->nr_waiters, max_rows / 2));
	struct libscols_table *table = new_table();

	add_column(table, "ROLE", 0);
	add_column(table, "PID", SCOLS_FL_RIGHT);
	add_column(table, "TID", SCOLS_FL_RIGHT);
	add_column(table, "COMMAND", 0);
	add_column(table, "WHAT", 0);
	add_column(table, "FOR", SCOLS_FL_RIGHT);
	add_column(table, "NOTES", 0);
	if (object->attr.type == KSYNC_POOL)
		add_column(table, "CLAIM", 0);
	add_column(table, "COMMAND LINE", 0);

	add_parties(table, object, object->parties, object->nr_holders, holder_rows);
	add_parties(table, object, object->parties + object->nr_holders, object->nr_waiters,
		    max_rows - holder_rows);
	return table;
}
