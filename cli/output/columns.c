// SPDX-License-Identifier: MIT
/* The columns of ls and top: how each is printed and sorted. */
#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

#include "base/describe.h"
#include "base/text.h"
#include "objects/snapshot.h"
#include "output/table.h"
#include "parse/values.h"

enum style { WORDS, SERIAL, COUNT, TIME };

static const struct {
	const char *name;
	enum style style;
} column_specs[NR_COLUMNS] = {
	[COLUMN_ID] = { "ID", SERIAL },
	[COLUMN_TYPE] = { "TYPE", WORDS },
	[COLUMN_OWNER] = { "OWNER", WORDS },
	[COLUMN_GROUP] = { "GROUP", WORDS },
	[COLUMN_MODE] = { "MODE", WORDS },
	[COLUMN_FLAGS] = { "FLAGS", WORDS },
	[COLUMN_STATE] = { "STATE", WORDS },
	[COLUMN_HOLDERS] = { "HOLDERS", WORDS },
	[COLUMN_WAITERS] = { "WAITERS", COUNT },
	[COLUMN_QUEUE] = { "QUEUE", WORDS },
	[COLUMN_STUCK] = { "STUCK", TIME },
	[COLUMN_ACQUIRED] = { "ACQUIRED", COUNT },
	[COLUMN_CONTENDED] = { "CONTENDED", COUNT },
	[COLUMN_TIMEOUTS] = { "TIMEOUTS", COUNT },
	[COLUMN_DEATHS] = { "DEATHS", COUNT },
	[COLUMN_DEADLOCKS] = { "DEADLOCKS", COUNT },
	[COLUMN_WAITED] = { "WAITED", TIME },
	[COLUMN_LONGEST] = { "LONGEST", TIME },
	[COLUMN_NAME] = { "NAME", WORDS },
	[COLUMN_RATE] = { "RATE", COUNT },
	[COLUMN_WAITS] = { "WAITS", COUNT },
	[COLUMN_P50] = { "P50", TIME },
	[COLUMN_P99] = { "P99", TIME },
	[COLUMN_HEAT] = { "HEAT", COUNT },
};

const char *column_name(enum column column)
{
	return column_specs[column].name;
}

enum column parse_column(const char *what, const char *input, enum column limit)
{
	struct keyword keywords[NR_COLUMNS + 1] = { 0 };

	for (enum column column = 0; column < limit; column++)
		keywords[column] = (struct keyword) { column_name(column), column };
	return parse_keyword(what, input, keywords);
}

/* Names are cached: a look-up reads a file or asks a server, and objects have few owners. */
static const char *account_name(uint32_t id, bool is_group)
{
	static struct account {
		uint32_t id;
		char *name;
	} cache[2][251];
	struct account *account = &cache[is_group][id % ARRAY_SIZE(cache[0])];

	if (!account->name || account->id != id) {
		const struct passwd *user = is_group ? NULL : getpwuid(id);
		const struct group *group = is_group ? getgrgid(id) : NULL;
		const char *name = user ? user->pw_name : group ? group->gr_name : text("%u", id);

		free(account->name);
		account->name = allocated(strdup(name));
		account->id = id;
	}
	return printable(account->name);
}

const char *user_name(uint32_t uid)
{
	return account_name(uid, false);
}

const char *group_name(uint32_t gid)
{
	return account_name(gid, true);
}

static const char *party_list(const struct object *object, party_filter *wanted, size_t most)
{
	const char *list = "";
	size_t count = 0;

	for_each_party(party, object)
		if (wanted(party) && ++count <= most)
			list = joined(list, ",", party_text(party));
	return count > most ? text("%s,+%zu", list, count - most) : list;
}

/* top's default order: deadlocks first; then one wait counts as 1,000 uncontended acquisitions. */
static double heat(const struct object *object)
{
	return (has_deadlocked_waiter(object) ? 1e12 : 0) + object->nr_waiters +
	       object->activity.contended + (object->activity.acquisitions + object->nr_holders) / 1000;
}

static double cell_number(const struct object *object, enum column column)
{
	const double numbers[NR_COLUMNS] = {
		[COLUMN_ID] = (double)object->id,
		[COLUMN_WAITERS] = object->nr_waiters,
		[COLUMN_ACQUIRED] = (double)object->stats.acquisitions,
		[COLUMN_CONTENDED] = (double)object->stats.contended,
		[COLUMN_TIMEOUTS] = (double)object->stats.timeouts,
		[COLUMN_DEATHS] = (double)object->stats.deaths,
		[COLUMN_DEADLOCKS] = (double)object->stats.deadlocks,
		[COLUMN_WAITED] = (double)object->stats.wait_total_ns,
		[COLUMN_LONGEST] = (double)object->stats.wait_max_ns,
		[COLUMN_RATE] = object->activity.acquisitions,
		[COLUMN_WAITS] = object->activity.contended,
		[COLUMN_P50] = (double)object->activity.p50_ns,
		[COLUMN_P99] = (double)object->activity.p99_ns,
		/* Lists of parties sort by their length. */
		[COLUMN_HOLDERS] = object->nr_holders,
		[COLUMN_QUEUE] = object->nr_waiters,
	};

	if (column == COLUMN_STUCK)
		return (double)longest_elapsed_ns(object, is_waiter);
	return column == COLUMN_HEAT ? heat(object) : numbers[column];
}

static const char *cell_text(const struct object *object, enum column column, size_t nr_parties)
{
	double number;

	switch (column) {
	case COLUMN_ID:
		return text("%" PRIu64, object->id);
	case COLUMN_TYPE:
		return word_for(type_words, object->attr.type);
	case COLUMN_OWNER:
		return user_name(object->uid);
	case COLUMN_GROUP:
		return group_name(object->attr.gid);
	case COLUMN_MODE:
		return text("%04o", object->attr.mode);
	case COLUMN_FLAGS:
		return words_for(attr_flag_words, object->attr.flags);
	case COLUMN_STATE:
		return object_state(object);
	case COLUMN_HOLDERS:
		return party_list(object, is_holder, nr_parties);
	case COLUMN_QUEUE:
		return party_list(object, is_waiter, nr_parties);
	case COLUMN_NAME:
		return printable(object->name);
	default:
		number = cell_number(object, column);
		if (column_specs[column].style == COUNT)
			return count_text(number);
		return number > 0 ? duration_text((uint64_t)number) : "";
	}
}

struct sort_key {
	const struct object *object;
	const char *words;
	double number;
};

static int compare_keys(const void *left, const void *right)
{
	const struct sort_key *a = left, *b = right;
	int order = a->words ? strverscmp(a->words, b->words) : COMPARE(a->number, b->number);

	return order ? order : COMPARE(a->object->id, b->object->id);
}

const struct object **sorted_objects(const struct snapshot *snapshot, enum column column,
				     bool reverse)
{
	size_t count = snapshot->count;
	struct sort_key *keys = allocated(calloc(count + 1, sizeof(*keys)));
	const struct object **objects = allocated(calloc(count + 1, sizeof(const struct object *)));
	enum style style = column_specs[column].style;

	for (size_t i = 0; i < count; i++) {
		const struct object *object = &snapshot->objects[i];

		keys[i].object = object;
		if (style == WORDS && column != COLUMN_HOLDERS && column != COLUMN_QUEUE)
			keys[i].words = cell_text(object, column, 0);
		else
			keys[i].number = cell_number(object, column) * (style == SERIAL ? 1 : -1);
	}
	qsort(keys, count, sizeof(*keys), compare_keys);
	for (size_t i = 0; i < count; i++)
		objects[reverse ? count - 1 - i : i] = keys[i].object;
	free(keys);
	return objects;
}

struct libscols_table *object_table(const struct object *const *objects, size_t nr_objects,
				    const enum column *columns, size_t nr_columns, size_t nr_parties)
{
	struct libscols_table *table = new_table();
	const char *cells[NR_COLUMNS];

	for (size_t i = 0; i < nr_columns; i++)
		add_column(table, column_name(columns[i]),
			   column_specs[columns[i]].style == WORDS ? 0 : SCOLS_FL_RIGHT);
	for (size_t row = 0; row < nr_objects; row++) {
		for (size_t i = 0; i < nr_columns; i++) {
			cells[i] = cell_text(objects[row], columns[i], nr_parties);
			if (!*cells[i])
				cells[i] = "-";
		}
		add_row(table, NULL, cells);
		forget_texts();
	}
	return table;
}
