// SPDX-License-Identifier: MIT
/* ksync top: the hottest objects, on a screen or as a batch of tables. */
#define NCURSES_WIDECHAR 1
#include <curses.h>
#include <err.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

#include "base/text.h"
#include "commands/commands.h"
#include "objects/snapshot.h"
#include "output/fit.h"
#include "output/table.h"
#include "parse/options.h"
#include "parse/values.h"

#define SHORTEST_DELAY_NS	(10 * NS_PER_MS)
#define LONGEST_POLL_MS		60000
#define HEADER_ROWS		2
#define ROWS_FOR_A_PANE		12
#define DEADLOCK_PAIR		1

static const enum column shown_columns[] = {
	COLUMN_NAME, COLUMN_TYPE, COLUMN_RATE, COLUMN_WAITS, COLUMN_P50, COLUMN_P99,
	COLUMN_WAITERS, COLUMN_STUCK, COLUMN_STATE, COLUMN_HOLDERS, COLUMN_QUEUE,
};

static const enum column sort_cycle[] = {
	COLUMN_HEAT, COLUMN_RATE, COLUMN_WAITS, COLUMN_P99, COLUMN_WAITERS, COLUMN_STUCK, COLUMN_NAME,
};

struct monitor {
	char *const *patterns;
	uint64_t delay_ns;
	uint64_t iterations;	/* 0: no end */
	enum column sort;
	struct snapshot snapshot;
	uint64_t sampled_ns;
	const struct object **order;
	uint64_t selected;	/* an object's id; 0 follows the top row */
};

static void measure(struct object *object, const struct object *before, double seconds)
{
	struct ksync_stats recent = object->stats;

	/* Counters that went down were reset, so all that they show is recent. */
	if (before && before->stats.acquisitions <= recent.acquisitions &&
	    before->stats.contended <= recent.contended) {
		object->activity = before->activity;
		recent.acquisitions -= before->stats.acquisitions;
		recent.contended -= before->stats.contended;
		for (unsigned int i = 0; i < KSYNC_HISTOGRAM_BUCKETS; i++)
			if (recent.histogram[i] >= before->stats.histogram[i])
				recent.histogram[i] -= before->stats.histogram[i];
	}
	if (seconds > 0) {
		object->activity.acquisitions = (double)recent.acquisitions / seconds;
		object->activity.contended = (double)recent.contended / seconds;
	}
	if (recent.contended) {
		object->activity.p50_ns = percentile_ns(&recent, 50);
		object->activity.p99_ns = percentile_ns(&recent, 99);
	}
}

static void sort_monitor(struct monitor *monitor)
{
	free(monitor->order);
	monitor->order = sorted_objects(&monitor->snapshot, monitor->sort, false);
}

static void sample(struct monitor *monitor)
{
	struct snapshot before = monitor->snapshot;
	uint64_t now = monotonic_ns();
	double seconds = monitor->sampled_ns ? (double)(now - monitor->sampled_ns) / NS_PER_SECOND : 0;

	take_snapshot(&monitor->snapshot, matches_patterns, monitor->patterns);
	for (size_t i = 0; i < monitor->snapshot.count; i++) {
		struct object *object = &monitor->snapshot.objects[i];

		measure(object, find_by_id(&before, object->id), seconds);
	}
	free_snapshot(&before);
	monitor->sampled_ns = now;
	sort_monitor(monitor);
}

/* 0 once the next sample is due. */
static int ms_to_sample(const struct monitor *monitor)
{
	uint64_t due = monitor->sampled_ns + monitor->delay_ns, now = monotonic_ns();
	uint64_t ms = now < due ? (due - now) / NS_PER_MS + 1 : 0;

	return ms < LONGEST_POLL_MS ? (int)ms : LONGEST_POLL_MS;
}

static const char *summary(const struct monitor *monitor)
{
	size_t waiters = 0, deadlocked = 0;
	double rate = 0, waits = 0;
	time_t now = time(NULL);
	char time_of_day[16];

	for_each_object(object, &monitor->snapshot) {
		waiters += object->nr_waiters;
		rate += object->activity.acquisitions;
		waits += object->activity.contended;
		for_each_party(party, object)
			deadlocked += is_waiter(party) && is_deadlocked(party);
	}
	strftime(time_of_day, sizeof(time_of_day), "%T", localtime(&now));
	return text("%s  %zu objects, %zu waiting, %zu deadlocked; %s acquires/s, %s waits/s",
		    time_of_day, monitor->snapshot.count, waiters, deadlocked, count_text(rate),
		    count_text(waits));
}

static struct libscols_table *top_table(const struct monitor *monitor, size_t first, size_t count,
					size_t nr_parties)
{
	return object_table(monitor->order + first, count, shown_columns, ARRAY_SIZE(shown_columns),
			    nr_parties);
}

static void run_batch(struct monitor *monitor)
{
	note_partial_view();
	for (uint64_t done = 0; !monitor->iterations || done < monitor->iterations; done++) {
		while (ms_to_sample(monitor))
			poll(NULL, 0, ms_to_sample(monitor));
		sample(monitor);
		printf("%s%s\n", done ? "\n" : "", summary(monitor));
		print_table(top_table(monitor, 0, monitor->snapshot.count, PARTIES_IN_A_CELL));
		forget_texts();
		if (fflush(stdout))
			return;
	}
}

/* Cuts or pads the line to the screen's width, which is not its length in bytes. */
static void draw_line(int row, const char *line, attr_t style)
{
	int column = 0, length;
	wchar_t wide;

	if (move(row, 0) == ERR)
		return;
	attrset(style);
	for (; (length = mbtowc(&wide, line, MB_CUR_MAX)) > 0; line += length) {
		int width = wcwidth(wide);

		if (width < 0)
			continue;
		if (column + width > COLS)
			break;
		addnwstr(&wide, 1);
		column += width;
	}
	for (; column < COLS; column++)
		addch(' ');
}

/* Draws the heading and as many rows as fit above end. styles can be NULL. Frees the table. */
static void draw_table(struct libscols_table *table, int row, int end, const attr_t *styles)
{
	char *lines = NULL, *rest;

	if (!scols_table_is_empty(table) && scols_print_table_to_string(table, &lines))
		allocated(NULL);
	rest = lines;
	for (int i = -1; rest && row < end; i++)
		draw_line(row++, strsep(&rest, "\n"), i < 0 ? A_BOLD | A_UNDERLINE :
			  styles ? styles[i] : A_NORMAL);
	free(lines);
	scols_unref_table(table);
}

static attr_t style_of(const struct object *object)
{
	return has_deadlocked_waiter(object) ? A_BOLD | COLOR_PAIR(DEADLOCK_PAIR) : A_NORMAL;
}

/* Cuts what comes before tail, which is the string's end or NULL, and keeps the tail whole. */
static const char *shortened_before(const char *string, const char *tail, size_t width)
{
	if (!tail || text_width(tail) >= width)
		return shortened(string, width);
	return text("%s%s", shortened(text("%.*s", (int)(tail - string), string),
				      width - text_width(tail)), tail);
}

/* Leaves out whole words, as half of a number would be a wrong one. The last goes last. */
static const char *shortened_state(const char *state, size_t width)
{
	const char *mark = strstr(state, "," DEADLOCK_MARK), *last = NULL;

	if (text_width(state) <= width)
		return state;
	for (const char *end = state + strlen(state) - 1; end > state; end--) {
		const char *cut;

		if (*end != ' ' && *end != ',')
			continue;
		last = last ? last : end;
		cut = text("%.*s...%s", (int)(end - state), state, last);
		if (text_width(cut) <= width)
			return cut;
	}
	if (mark)
		return shortened_before(state, mark, width);
	return shortened(text("%.*s...", (int)strcspn(state, " ,"), state), width);
}

/* Keeps the pid and the count of the others. What stands before a job's name goes first. */
static const char *shortened_party(const char *party, size_t width)
{
	const char *colon = strchr(party, ':');

	if (colon)
		party = colon + 1;
	return shortened_before(party, strrchr(party, '['), width);
}

static size_t selected_row(const struct monitor *monitor)
{
	for (size_t row = 0; row < monitor->snapshot.count; row++)
		if (monitor->order[row]->id == monitor->selected)
			return row;
	return 0;
}

static void draw_objects(const struct monitor *monitor, int end)
{
	static const char *const optional[] = { "WAITS", "P99", "TYPE", "P50", "QUEUE", NULL };
	static const struct elastic_column elastic[] = {
		{ "QUEUE", 20, shortened_party },
		{ "STATE", 16, shortened_state },
		{ "HOLDERS", 20, shortened_party },
		{ "NAME", 12, shortened },
		{ 0 }
	};
	size_t room = end > HEADER_ROWS + 1 ? (size_t)(end - HEADER_ROWS - 1) : 1;
	size_t selected = selected_row(monitor), first = selected - selected % room;
	size_t count = smaller(monitor->snapshot.count - first, room);
	attr_t *styles = allocated(calloc(count + 1, sizeof(*styles)));
	struct libscols_table *table = top_table(monitor, first, count, 1);
	const struct fit_rules rules = { optional, elastic, column_name(monitor->sort) };

	for (size_t i = 0; i < count; i++)
		styles[i] = style_of(monitor->order[first + i]) | (first + i == selected ? A_REVERSE : 0);
	fit_table(table, (size_t)COLS, &rules);
	draw_table(table, HEADER_ROWS, end, styles);
	free(styles);
}

static void draw_pane(const struct object *object, int row)
{
	static const char *const optional[] = { "NOTES", "CLAIM", "TID", "COMMAND LINE", NULL };
	static const struct elastic_column elastic[] = {
		{ "WHAT", 16, shortened },
		{ "COMMAND", 16, shortened },
		{ "COMMAND LINE", 20, shortened },
		{ 0 }
	};
	static const struct fit_rules rules = { optional, elastic, NULL };
	struct libscols_table *table = party_table(object, (size_t)(LINES - row - 2));
	const char *state = text(": %s", shortened_state(object_state(object), (size_t)COLS / 2));
	const char *title = text("%s: %s", object_title(object), object_state(object));

	if (text_width(title) > (size_t)COLS)
		title = joined(shortened(object_title(object), (size_t)COLS - text_width(state)), "",
			       state);
	draw_line(row, title, style_of(object) | A_REVERSE);
	fit_table(table, (size_t)COLS, &rules);
	draw_table(table, row + 1, LINES, NULL);
}

/* The lower pane has a third of the screen, and what the objects leave of the rest. */
static int pane_row(const struct monitor *monitor)
{
	if (LINES < ROWS_FOR_A_PANE)
		return LINES;
	return (int)smaller((size_t)(LINES - LINES / 3), HEADER_ROWS + monitor->snapshot.count + 2);
}

static void draw(const struct monitor *monitor)
{
	int pane = pane_row(monitor);

	erase();
	draw_line(0, summary(monitor), A_BOLD);
	draw_line(1, text("Sorted by %s.  s: sort  Up, Down: select  q: quit%s",
			  column_name(monitor->sort),
			  view_is_partial() ? "  (only what you may read)" : ""), A_NORMAL);
	if (monitor->snapshot.count) {
		draw_objects(monitor, pane);
		if (pane < LINES)
			draw_pane(monitor->order[selected_row(monitor)], pane);
	}
	refresh();
	forget_texts();
}

static void move_selection(struct monitor *monitor, long rows)
{
	long row = (long)selected_row(monitor) + rows, last = (long)monitor->snapshot.count - 1;

	if (row > last)
		row = last;
	monitor->selected = row > 0 ? monitor->order[row]->id : 0;
}

static void next_sort(struct monitor *monitor)
{
	size_t i = 0;

	while (i < ARRAY_SIZE(sort_cycle) && sort_cycle[i] != monitor->sort)
		i++;
	monitor->sort = sort_cycle[i + 1 < ARRAY_SIZE(sort_cycle) ? i + 1 : 0];
	sort_monitor(monitor);
}

/* Returns false to quit. */
static bool handle_key(struct monitor *monitor)
{
	struct pollfd input = { .fd = STDIN_FILENO };
	int key;

	timeout(ms_to_sample(monitor));
	key = getch();
	if (key == KEY_UP || key == 'k')
		move_selection(monitor, -1);
	else if (key == KEY_DOWN || key == 'j')
		move_selection(monitor, 1);
	else if (key == KEY_PPAGE || key == KEY_NPAGE)
		move_selection(monitor, key == KEY_PPAGE ? -LINES / 2 : LINES / 2);
	else if (key == 's')
		next_sort(monitor);
	/* After a hang-up getch() fails at once, for ever. */
	return key != 'q' && key != 'Q' && poll(&input, 1, 0) <= 0;
}

static void leave_screen(void)
{
	endwin();
}

static void run_screen(struct monitor *monitor)
{
	uint64_t done = 0;

	if (!newterm(NULL, stdout, stdin))
		errx(EX_UNAVAILABLE, "the terminal's type is unknown; set TERM, or use --batch");
	atexit(leave_screen);
	cbreak();
	noecho();
	keypad(stdscr, TRUE);
	curs_set(0);
	if (start_color() == OK)
		init_pair(DEADLOCK_PAIR, COLOR_RED, use_default_colors() == OK ? -1 : COLOR_BLACK);
	do {
		if (!ms_to_sample(monitor)) {
			if (++done == monitor->iterations)
				return;
			sample(monitor);
		}
		draw(monitor);
	} while (handle_key(monitor));
}

static int top_main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "batch", no_argument, NULL, 'b' },
		{ "delay", required_argument, NULL, 'd' },
		{ "iterations", required_argument, NULL, 'n' },
		{ "sort", required_argument, NULL, 's' },
		{ 0 }
	};
	struct monitor monitor = { .delay_ns = NS_PER_SECOND, .sort = COLUMN_HEAT };
	bool batch = !isatty(STDOUT_FILENO) || !isatty(STDIN_FILENO);
	int option;

	use_utf8_locale();
	while ((option = next_option(argc, argv, "bd:n:s:", options)) != -1) {
		if (option == 'b')
			batch = true;
		else if (option == 'd')
			monitor.delay_ns = parse_duration("-d", optarg);
		else if (option == 'n')
			monitor.iterations = parse_integer("-n", optarg, 1, INT64_MAX);
		else
			monitor.sort = parse_column("--sort", optarg, NR_COLUMNS);
	}
	if (monitor.delay_ns < SHORTEST_DELAY_NS)
		usage_error("-d: the shortest delay is %s", duration_text(SHORTEST_DELAY_NS));
	monitor.patterns = argv + optind;

	sample(&monitor);
	if (batch)
		run_batch(&monitor);
	else
		run_screen(&monitor);
	free(monitor.order);
	free_snapshot(&monitor.snapshot);
	return EX_OK;
}

const struct command top_command = {
	.name = "top",
	.summary = "watch the hottest objects",
	.main = top_main,
	.help =
	"Usage: ksync top [OPTION...] [PATTERN...]\n\n"
	"Shows the objects live: deadlocks first, then by contention. RATE is acquires a\n"
	"second and WAITS those that had to wait. P50 and P99 bound the recent waits;\n"
	"STUCK is the longest wait going on. A narrow screen has fewer columns.\n\n"
	"  -b, --batch          print tables; the default without a terminal\n"
	"  -d, --delay TIME     between updates; default 1s\n"
	"  -n, --iterations N   stop after N updates\n"
	"  -s, --sort COLUMN    heat (default), rate, waits, p50, p99, or a column of ls\n\n"
	"Keys: s changes the order, Up and Down select an object, q quits.\n\n"
	"Examples:\n"
	"  ksync top -d 500ms\n"
	"  ksync top --batch -n 60 'db/*' >contention.log\n",
};
