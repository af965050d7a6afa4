// SPDX-License-Identifier: MIT
/*
 * The timeline's drawing, on invented events, so that each picture is known exactly.
 * cli_timeline_test.sh has real traces.
 */
#include <errno.h>

#include "trace/trace.h"

#include <kselftest_harness.h>

#define START_US 1000000

/* By default the party wants or has mutex "m". Times are in milliseconds. */
#define AT(ms, event_kind, party, ...)							\
	feed(ms, EVENT_##event_kind, party, (struct event) { .count = 1, __VA_ARGS__ })
#define WAIT(ms, party, ...)	AT(ms, WAIT, party, __VA_ARGS__)
#define GRANT(ms, party, ...)	AT(ms, GRANT, party, .held = true, __VA_ARGS__)
#define RELEASE(ms, party, ...)	AT(ms, RELEASE, party, __VA_ARGS__)
#define OBJECT(number, label)	.id = (number), .name = label

static const struct trace_format *format;
static struct trace_output output;
static uint64_t latest_us;
static char *picture;

static void start(const struct trace_format *to, const char *columns)
{
	setenv("LC_ALL", "C", 1);
	setenv("COLUMNS", columns, 1);
	format = to;
	start_slices(format, START_US);
}

static void feed(unsigned int ms, enum event_kind kind, int party, struct event event)
{
	event.kind = kind;
	event.time_us = START_US + ms * 1000;
	event.pid = party;
	event.tid = event.tid ?: party;
	event.type = event.type ?: KSYNC_MUTEX;
	event.what = event.what ?: KSYNC_WHAT_EXCLUSIVE;
	if (!event.id)
		strcpy(event.name, "m");
	if (!*event.comm)
		strcpy(event.comm, "p");
	latest_us = event.time_us;
	add_event(&event);
}

static void draw(void)
{
	size_t size;

	output.file = allocated(open_memstream(&picture, &size));
	finish_slices(&(struct snapshot) { 0 }, latest_us + 1000);
	format->close(&output);
	fclose(output.file);
}

static int occurrences(const char *part)
{
	int count = 0;

	for (const char *at = picture; (at = strstr(at, part)); at++)
		count++;
	return count;
}

#define EXPECT_TIMES(count, part) EXPECT_EQ(count, occurrences(part)) TH_LOG("\n%s", picture)
#define EXPECT_SHOWN(part) EXPECT_TIMES(1, part)

static void play_crash(void)
{
	GRANT(0, 1);
	WAIT(1, 2);
	WAIT(2, 3);
	WAIT(3, 4);
	AT(6, TIMEOUT, 3, .result = -ETIMEDOUT);
	RELEASE(10, 1);
	GRANT(10, 2);
	WAIT(11, 1);
	AT(15, DEATH, 2);
	GRANT(15, 4);
	RELEASE(20, 4);
	GRANT(20, 1);
}

TEST(hand_offs_time_out_and_death)
{
	start(&text_format, "60");
	play_crash();
	draw();
	EXPECT_SHOWN("4 processes, mutex \"m\", 21.0ms. In order, not to scale.\n"
		     "\n"
		     "     |0            |6.0ms    |10.0ms      |15.0ms\n"
		     "p[1] ########################\\  ......................./##>\n"
		     "p[2]   ......................\\############X            |\n"
		     "p[3]     ..........T                      |            |\n"
		     "p[4]       ...............................\\############/\n"
		     "\n"
		     "# holds  . waits  > goes on  T times out\n"
		     "X dies holding it  \\ hand-off\n"
		     "X At 15.0ms, p[2] dies holding m.\n"
		     "Longest wait: p[4], 12.0ms for m.\n");
}

TEST(svg_has_the_same_and_escapes_names)
{
	start(&svg_format, "60");
	play_crash();
	GRANT(21, 5, OBJECT(1, "</svg>&\xc3\xa9\xff\x1b"), .comm = "<b>");
	draw();
	/* One of each is the legend's. */
	EXPECT_TIMES(3 + 1, "<path");
	EXPECT_TIMES(1 + 1, ">T</text>");
	EXPECT_SHOWN(">&#60;/svg&#62;&#38;\xc3\xa9\\xff\\x1b</text>");
	EXPECT_SHOWN(">&#60;b&#62;[5]</text>");
}

/* 3 waits behind the cycle, and is no part of it. */
TEST(deadlock_marks_only_its_cycle)
{
	start(&text_format, "60");
	GRANT(0, 1, OBJECT(1, "dir/a"));
	GRANT(1, 2, OBJECT(2, "dir/b"));
	WAIT(2, 3, OBJECT(1, "dir/a"));
	WAIT(3, 1, OBJECT(2, "dir/b"));
	WAIT(4, 2, OBJECT(1, "dir/a"));
	AT(5, DEADLOCK, 2, OBJECT(1, "dir/a"));
	AT(6, TIMEOUT, 2, OBJECT(1, "dir/a"), .result = -EDEADLK);
	draw();
	EXPECT_SHOWN("p[1] a #################################################>\n"
		     "     b                      ..............!.............>\n"
		     "p[2] a                             .......!......E\n"
		     "     b        ##########################################>\n"
		     "p[3] a               ...................................>\n"
		     "\n"
		     "# holds  . waits  > goes on  E is refused  ! deadlock\n"
		     "! At 5.0ms, a deadlock: p[2] is refused a.\n"
		     "    p[2] wants a, held by p[1]\n"
		     "    p[1] wants b, held by p[2]\n"
		     "Longest wait: p[3], at least 5.0ms for a.\n");
}

TEST(wait_for_two_objects_ends_with_the_later_release)
{
	start(&text_format, "40");
	GRANT(0, 1, OBJECT(1, "a"));
	GRANT(0, 2, OBJECT(2, "b"));
	WAIT(1, 3, OBJECT(1, "a"));
	WAIT(1, 3, OBJECT(2, "b"));
	RELEASE(2, 1, OBJECT(1, "a"));
	RELEASE(4, 2, OBJECT(2, "b"));
	GRANT(4, 3, OBJECT(1, "a"));
	GRANT(4, 3, OBJECT(2, "b"));
	draw();
	EXPECT_SHOWN("p[1] a ##############\n"
		     "p[2] b   ######################\\\n"
		     "p[3] a        .................|..#####>\n"
		     "     b          ...............\\#######>\n");
}

TEST(wait_for_more_and_a_second_thread_have_rows_of_their_own)
{
	start(&text_format, "40");
	GRANT(0, 1, .type = KSYNC_POOL, .what = KSYNC_WHAT_RESOURCES);
	WAIT(1, 1, .type = KSYNC_POOL, .what = KSYNC_WHAT_RESOURCES);
	GRANT(2, 1, .type = KSYNC_POOL, .what = KSYNC_WHAT_RESOURCES, .tid = 2);
	draw();
	EXPECT_SHOWN("p[1]   ##############################>\n"
		     "                 ....................>\n"
		     "p[1/2]                     ##########>\n");
}

static void play_odd_names(void)
{
	GRANT(0, 1, OBJECT(1, "\xe6\x97\xa5\x9b"));
	GRANT(1, 1, OBJECT(2, "\xe2\x80\xae"));
	GRANT(2, 1, OBJECT(3, "a name that is too long"));
}

TEST(names_are_ascii_in_other_locales)
{
	start(&text_format, "80");
	play_odd_names();
	draw();
	EXPECT_SHOWN("\np[1] \\xe6\\x97\\xa5\\x9b #");
	EXPECT_SHOWN("\n     a name... long#3  ");
	EXPECT_SHOWN("\n#3 is mutex \"a name that is too long\".\n");
	for (const char *at = picture; *at; at++)
		ASSERT_TRUE(*at == '\n' || (*at >= ' ' && *at <= '~'));
}

TEST(wide_characters_keep_rows_aligned)
{
	start(&text_format, "80");
	setenv("LC_ALL", "C.UTF-8", 1);
	play_odd_names();
	draw();
	EXPECT_SHOWN("\np[1] \xe6\x97\xa5\\x9b           █");
	EXPECT_SHOWN("\n     \\xe2\\x80\\xae  ");
}

/* 1 holds for most of the first half, and 2 takes it briefly throughout the second. */
static void play_long_trace(void)
{
	for (unsigned int ms = 0; ms < 3000; ms += 10) {
		GRANT(ms, ms < 1500 ? 1 : 2);
		RELEASE(ms + (ms < 1500 ? 9 : 1), ms < 1500 ? 1 : 2);
	}
}

TEST(long_trace_is_to_scale)
{
	start(&text_format, "45");
	play_long_trace();
	draw();
	EXPECT_SHOWN("     |0        |748ms    |1.5s     |2.2s\n"
		     "p[1] ####################\n"
		     "p[2]                     ::::::::::::::::::::\n");
}

TEST(order_wraps_and_drops_nothing)
{
	start(&text_format, "45");
	output.scale = SCALE_ORDER;
	play_long_trace();
	draw();
	/* With one in the legend. */
	EXPECT_TIMES(300 + 1, "#");
	EXPECT_TIMES(600 / 40, "\n\n     |");
}

TEST(crowd_keeps_the_busiest_rows_and_the_deaths)
{
	start(&text_format, "80");
	for (int party = 1; party <= 150; party++) {
		GRANT(party * 200, party);
		feed(party * 200 + party, party == 7 ? EVENT_DEATH : EVENT_RELEASE, party,
		     (struct event) { 0 });
	}
	draw();
	EXPECT_TIMES(100, "\np[");
	EXPECT_SHOWN("\np[7] ");
	EXPECT_SHOWN("\np[52] ");
	EXPECT_SHOWN("\nLeft out: the 50 least busy of 150 rows.");
}

TEST(loss_is_marked_and_invents_no_hand_off)
{
	start(&text_format, "40");
	GRANT(0, 1);
	WAIT(1, 2);
	RELEASE(2, 1);
	GRANT(9, 2, .lost_since_us = START_US + 2000);
	output.nr_lost = 5;
	draw();
	EXPECT_SHOWN("p[1]   ####\n"
		     "p[2]     ..........................###>\n"
		     "(lost)       ????????????????????\n");
	EXPECT_SHOWN("? 5 events were lost");
	EXPECT_TIMES(0, "hand-off");
}

TEST(empty_trace_says_so)
{
	start(&text_format, "80");
	output.fast_path_kept = true;
	draw();
	EXPECT_STREQ("Nothing was held or waited for.\n"
		     "The fast path stayed on, so holds may be missing or too long.\n", picture);
}

TEST_HARNESS_MAIN
