// SPDX-License-Identifier: MIT
/* ksync ls and show. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/describe.h"
#include "base/text.h"
#include "commands/commands.h"
#include "objects/snapshot.h"
#include "objects/target.h"
#include "output/json.h"
#include "output/prometheus.h"
#include "output/table.h"
#include "parse/options.h"
#include "parse/values.h"

#define DEFAULT_COLUMNS	"id,type,owner,mode,state,holders,waiters,stuck,name"
#define DEFAULT_MAX_DELIVERIES	5

enum format { AS_TABLE, AS_JSON, AS_NAMES, AS_METRICS };

static const struct keyword format_words[] = {
	{ "table", AS_TABLE },
	{ "json", AS_JSON },
	{ "names", AS_NAMES },
	{ "prometheus", AS_METRICS },
	{ 0 }
};

struct listing {
	char *const *patterns;
	uint32_t types;		/* a bit for each; 0 is all */
	enum column columns[NR_COLUMNS];
	size_t nr_columns;
	enum column sort;
	bool reverse, no_headings;
	enum format format;
};

static void parse_columns(struct listing *listing, const char *input)
{
	char *copy = allocated(strdup(*input == '+' ? text(DEFAULT_COLUMNS ",%s", input + 1) : input));
	char *rest = copy;

	for (listing->nr_columns = 0; rest; listing->nr_columns++) {
		if (listing->nr_columns == NR_COLUMNS)
			usage_error("--output: too many columns");
		listing->columns[listing->nr_columns] =
			parse_column("--output", strsep(&rest, ","), FIRST_ACTIVITY_COLUMN);
	}
	free(copy);
}

static void parse_listing(struct listing *listing, int argc, char **argv)
{
	enum { OPT_NAMES = FIRST_LONG_OPTION, OPT_FORMAT };
	static const struct option options[] = {
		{ "format", required_argument, NULL, OPT_FORMAT },
		{ "json", no_argument, NULL, 'J' },
		{ "names", no_argument, NULL, OPT_NAMES },
		{ "noheadings", no_argument, NULL, 'n' },
		{ "output", required_argument, NULL, 'o' },
		{ "reverse", no_argument, NULL, 'r' },
		{ "sort", required_argument, NULL, 's' },
		{ "type", required_argument, NULL, 't' },
		{ 0 }
	};
	int option;

	parse_columns(listing, DEFAULT_COLUMNS);
	while ((option = next_option(argc, argv, "Jno:rs:t:", options)) != -1) {
		switch (option) {
		case OPT_FORMAT:
			listing->format = parse_keyword("--format", optarg, format_words);
			break;
		case 'J':
			listing->format = AS_JSON;
			break;
		case OPT_NAMES:
			listing->format = AS_NAMES;
			break;
		case 'n':
			listing->no_headings = true;
			break;
		case 'o':
			parse_columns(listing, optarg);
			break;
		case 'r':
			listing->reverse = true;
			break;
		case 's':
			listing->sort = parse_column("--sort", optarg, FIRST_ACTIVITY_COLUMN);
			break;
		case 't':
			listing->types |= 1U << parse_keyword("--type", optarg, type_words);
			break;
		}
	}
	listing->patterns = argv + optind;
}

static bool is_listed(const struct ksync_info *info, const void *arg)
{
	const struct listing *listing = arg;

	return (!listing->types || listing->types & 1U << info->attr.type) &&
	       matches_patterns(info, listing->patterns);
}

/* An object at a time: one tree for them all would take gigabytes. */
static void print_json_list(const struct object *const *objects, size_t count)
{
	fputs("{\"objects\":[", stdout);
	for (size_t i = 0; i < count; i++) {
		fputs(i ? ",\n" : "\n", stdout);
		print_object_json(objects[i], false);
		forget_texts();
	}
	puts("\n]}");
}

static void print_listing(const struct listing *listing, const struct object *const *objects,
			  size_t count)
{
	struct libscols_table *table = object_table(objects, count, listing->columns,
						    listing->nr_columns, PARTIES_IN_A_CELL);

	scols_table_enable_noheadings(table, listing->no_headings);
	print_table(table);
	/* Without headings the reader is a script, and cron would mail the note. */
	if (!listing->no_headings)
		note_partial_view();
}

static int ls_main(int argc, char **argv)
{
	struct listing listing = { .sort = COLUMN_NAME };
	const struct object **objects;
	struct snapshot snapshot;

	use_utf8_locale();
	parse_listing(&listing, argc, argv);
	take_snapshot(&snapshot, is_listed, &listing);
	objects = sorted_objects(&snapshot, listing.sort, listing.reverse);

	if (listing.format == AS_JSON) {
		print_json_list(objects, snapshot.count);
	} else if (listing.format == AS_NAMES) {
		for (size_t i = 0; i < snapshot.count; i++)
			if (name_opens(objects[i]->name, objects[i]->state))
				puts(objects[i]->name);
	} else if (listing.format == AS_METRICS) {
		print_metrics(&snapshot);
	} else {
		print_listing(&listing, objects, snapshot.count);
	}
	free(objects);
	free_snapshot(&snapshot);
	return EX_OK;
}

const struct command ls_command = {
	.name = "ls",
	.summary = "list the objects",
	.main = ls_main,
	.help =
	"Usage: ksync ls [OPTION...] [PATTERN...]\n\n"
	"Lists the objects that you may see, or those whose names match a shell PATTERN.\n"
	"An object that is found by a file or an address is listed with the file's path.\n\n"
	"  -t, --type TYPE      only this type; can be repeated\n"
	"  -s, --sort COLUMN    default name; counts and times come largest first\n"
	"  -r, --reverse        the other way round\n"
	"  -o, --output LIST    these columns; +LIST adds to the usual ones\n"
	"  -n, --noheadings     no heading line\n"
	"  -J, --json           everything, as JSON\n"
	"      --names          only the names, byte for byte, and no paths\n"
	"      --format FORMAT  table, json, names or prometheus\n\n"
	"Columns: ID TYPE OWNER GROUP MODE FLAGS STATE HOLDERS WAITERS QUEUE NAME,\n"
	"STUCK (the longest wait going on), and since creation ACQUIRED CONTENDED\n"
	"TIMEOUTS DEATHS DEADLOCKS, WAITED (in all) and LONGEST (finished wait).\n\n"
	"Examples:\n"
	"  ksync ls --sort stuck\n"
	"  ksync ls -o name,contended,waited 'db/*'\n"
	"  ksync ls --json | jq '.objects[] | select(.deadlocked).name'\n"
	"  ksync ls --format prometheus >ksync.tmp && mv ksync.tmp ksync.prom\n",
};

static void print_field(const char *label, const char *value)
{
	if (*value)
		printf("%-14s%s\n", text("%s:", label), value);
}

static void print_count(const char *label, unsigned long long count)
{
	print_field(label, text("%llu", count));
}

static const char *name_label(const struct object *object)
{
	if (object->state & KSYNC_STATE_ADDRESS)
		return "Address";
	return object->state & KSYNC_STATE_FILE ? "File" : "Name";
}

static void print_attributes(const struct object *object)
{
	const struct ksync_attr *attr = &object->attr;

	print_field(name_label(object), *object->name ? printable(object->name) : "(anonymous)");
	print_count("ID", object->id);
	print_field("Type", word_for(type_words, attr->type));
	print_field("Access", text("%04o %s:%s", attr->mode, user_name(object->uid),
				   group_name(attr->gid)));
	print_field("Flags", words_for(attr_flag_words, attr->flags));
	if (attr->type == KSYNC_SPINLOCK)
		print_field("Algorithm", word_for(algorithm_words, attr->algorithm));
	if (attr->type == KSYNC_RWLOCK)
		print_field("Policy", word_for(policy_words, attr->policy));
	if (attr->type == KSYNC_BUFFER)
		print_field("Message size", amount_text(attr->msg_size));
	if (attr->max_deliveries && attr->max_deliveries != DEFAULT_MAX_DELIVERIES)
		print_field("Deliveries", text("at most %u", attr->max_deliveries));
	if (attr->type == KSYNC_SEM && attr->max != KSYNC_VALUE_MAX)
		print_count("Max", attr->max);
	if (attr->type == KSYNC_BARRIER)
		print_count("Parties", attr->value);
	if (attr->max_bypass)
		print_count("Max bypass", attr->max_bypass);
	if (attr->rank)
		print_count("Rank", attr->rank);
	print_count("Handles", object->nr_handles);
	print_field("State", object_state(object));
}

static void print_stats(const struct ksync_stats *stats)
{
	print_field("Acquired", text("%llu, of which %llu waited", stats->acquisitions,
				     stats->contended));
	if (stats->contended)
		print_field("Waits", text("p50 %s, p99 %s, longest %s, total %s",
					  duration_text(percentile_ns(stats, 50)),
					  duration_text(percentile_ns(stats, 99)),
					  duration_text(stats->wait_max_ns),
					  duration_text(stats->wait_total_ns)));
	print_count("Time-outs", stats->timeouts);
	print_count("Deaths", stats->deaths);
	print_count("Deadlocks", stats->deadlocks);
	if (stats->searches_dropped)
		print_field("Unchecked", text("%llu searches for a deadlock were dropped",
					      stats->searches_dropped));
	if (stats->spins)
		print_count("Spins", stats->spins);
	if (stats->overtaken_max)
		print_field("Overtaken", text("at most %llu times", stats->overtaken_max));
}

static int show_main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "json", no_argument, NULL, 'J' },
		TARGET_OPTION,
		{ 0 }
	};
	struct target target = { 0 };
	const struct object *object;
	struct snapshot snapshot;
	bool json = false;
	int option;

	use_utf8_locale();
	while ((option = next_option(argc, argv, "Ji:", options)) != -1) {
		if (option == 'J')
			json = true;
		else
			target.id = parse_id(optarg);
	}
	parse_target(&target, argc, argv);
	object = snapshot_target(&snapshot, &target);

	if (json) {
		print_object_json(object, true);
		putchar('\n');
	} else {
		print_attributes(object);
		print_stats(&object->stats);
		if (object->parties)
			putchar('\n');
		print_table(party_table(object, SIZE_MAX));
	}
	free_snapshot(&snapshot);
	return EX_OK;
}

const struct command show_command = {
	.name = "show",
	.summary = "describe one object, with its holders and its queue",
	.main = show_main,
	.help =
	"Usage: ksync show [OPTION...] NAME|FILE\n\n"
	"Prints an object's attributes and counters, its holders, and its waiters in\n"
	"order, with their command lines. A pool's holders come in a safe sequence. If no\n"
	"object has that name, it shows the object of that file.\n\n"
	TARGET_HELP
	"  -J, --json           as JSON\n\n"
	"Examples:\n"
	"  ksync show backup\n"
	"  ksync show --json backup | jq '.holders[].pid'\n",
};
