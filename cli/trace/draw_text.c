// SPDX-License-Identifier: MIT
/* Draws a chart with characters, in the width of the terminal. */
#include <langinfo.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/text.h"
#include "output/fit.h"
#include "trace/chart.h"
#include "trace/label.h"

#define DEFAULT_WIDTH	80
#define MIN_WIDTH	40
#define MAX_WIDTH	1000
#define MIN_BAND_WIDTH	8
#define TICK_SPACING	10

#define RED	"\033[1;31m"
#define YELLOW	"\033[33m"
#define PLAIN	"\033[m"

struct glyph {
	const char *ascii;
	const char *unicode;	/* NULL: the same */
	const char *colour;
};

static const struct glyph glyphs[NR_SYMBOLS] = {
	[BLANK] = { " " },
	[HOLDS] = { "#", "█" },
	[SHARES] = { "=", "▒" },
	[BELONGS] = { "_", "─" },
	[WAITS] = { ".", "·", YELLOW },
	[BRIEF] = { ":", "╎" },
	[LOST] = { "?", NULL, RED },
	[EARLIER] = { "<" },
	[LATER] = { ">" },
	[TAKES] = { "P" },
	[POSTS] = { "V" },
	[PUTS] = { "+" },
	[GETS] = { "-" },
	[WAKES] = { "*" },
	[LEAVES] = { "o", NULL, YELLOW },
	[TIMES_OUT] = { "T", NULL, YELLOW },
	[FAILS] = { "E", NULL, RED },
	[REVOKED] = { "R", NULL, RED },
	[DIES] = { "X", NULL, RED },
	[DEADLOCK] = { "!", NULL, RED },
	[HAND_OFF] = { "\\", "└" },
};

static const struct glyph link_glyphs[] = {
	[LINK_UP | LINK_DOWN] = { "|", "│" },
	[LINK_GIVES | LINK_DOWN] = { "\\", "┐" },
	[LINK_GIVES | LINK_UP] = { "/", "┘" },
	[LINK_GIVES | LINK_UP | LINK_DOWN] = { "|", "┤" },
	[LINK_RECEIVES | LINK_UP] = { "\\", "└" },
	[LINK_RECEIVES | LINK_DOWN] = { "/", "┌" },
	[LINK_RECEIVES | LINK_UP | LINK_DOWN] = { "|", "├" },
};

static const struct glyph tick_glyph = { "|", "╷", NULL };

static struct {
	FILE *file;
	bool unicode, coloured;
	size_t width;
	size_t subject_left, band_left;
} page;

/* A Latin-1 or EUC terminal would garble UTF-8, so all locales but UTF-8 get ASCII. */
static bool locale_is_utf8(void)
{
	if (setlocale(LC_CTYPE, "") && !strcmp(nl_langinfo(CODESET), "UTF-8"))
		return true;
	setlocale(LC_CTYPE, "C");
	return false;
}

static bool wants_colour(FILE *file)
{
	const char *term = getenv("TERM"), *refusal = getenv("NO_COLOR");

	return isatty(fileno(file)) && term && strcmp(term, "dumb") != 0 && !(refusal && *refusal);
}

static size_t page_width(FILE *file)
{
	const char *columns = getenv("COLUMNS");
	long width = columns ? strtol(columns, NULL, 10) : 0;
	struct winsize window;

	if (width <= 0 && !ioctl(fileno(file), TIOCGWINSZ, &window))
		width = window.ws_col;
	if (width <= 0)
		return DEFAULT_WIDTH;
	return width < MIN_WIDTH ? MIN_WIDTH : width > MAX_WIDTH ? MAX_WIDTH : (size_t)width;
}

static void put_glyph(const struct glyph *glyph)
{
	const char *character = page.unicode && glyph->unicode ? glyph->unicode : glyph->ascii;

	if (page.coloured && glyph->colour)
		fprintf(page.file, "%s%s" PLAIN, glyph->colour, character);
	else
		fputs(character, page.file);
}

static void put_padded(const char *label, size_t width)
{
	fprintf(page.file, "%s%*s", label, (int)(width - text_width(label)), "");
}

/* A hand-off passes behind the holds of others. */
static const struct glyph *glyph_of(const struct cell *cell)
{
	unsigned int end = cell->links & (LINK_GIVES | LINK_RECEIVES);

	if (cell->sign)
		return &glyphs[cell->sign];
	if (end == (LINK_GIVES | LINK_RECEIVES))
		return &link_glyphs[LINK_UP | LINK_DOWN];
	if (end || (cell->links && cell->bar != HOLDS && cell->bar != SHARES))
		return &link_glyphs[cell->links];
	return &glyphs[cell->bar];
}

static void draw_ticks(const struct band *band)
{
	const struct axis *axis = &band->layout->axis;
	struct tick tick = { 0 };
	size_t column = 0;

	for (; find_tick(axis, band->index, &tick); tick.column += TICK_SPACING) {
		if (tick.column + 1 + strlen(tick.label) > axis->width)
			break;
		put_padded("", page.band_left + tick.column - column);
		put_glyph(&tick_glyph);
		fputs(tick.label, page.file);
		column = page.band_left + tick.column + 1 + strlen(tick.label);
	}
	fputc('\n', page.file);
}

static void draw_band(const struct band *band)
{
	const struct layout *layout = band->layout;

	fputc('\n', page.file);
	draw_ticks(band);
	for_each(line, band->rows, band->nr_rows) {
		size_t length = layout->axis.width;

		put_padded(line->starts_lane ? lane_label(line->row->lane) : "", page.subject_left);
		put_padded(subject_label(layout->chart, line->row->subject, layout->subject_width),
			   page.band_left - page.subject_left);
		while (length && glyph_of(&line->cells[length - 1]) == &glyphs[BLANK])
			length--;
		for_each(cell, line->cells, length)
			put_glyph(glyph_of(cell));
		fputc('\n', page.file);
	}
}

static void draw_legend(const bool used[NR_SYMBOLS])
{
	size_t column = 0;

	fputc('\n', page.file);
	for (enum symbol symbol = HOLDS; symbol < NR_SYMBOLS; symbol++) {
		size_t width = strlen("  X ") + strlen(symbol_meanings[symbol]);

		if (!used[symbol])
			continue;
		if (column)
			fputs(column + width > page.width ? "\n" : "  ", page.file);
		column = column + width > page.width ? width : column + width;
		put_glyph(&glyphs[symbol]);
		fprintf(page.file, " %s", symbol_meanings[symbol]);
	}
	fputc('\n', page.file);
}

static void draw_caption(enum symbol symbol, bool indented, const char *words)
{
	size_t indent = indented ? 4 : symbol ? 2 : 0;

	if (symbol)
		put_glyph(&glyphs[symbol]);
	put_padded("", indent - (symbol != BLANK));
	fprintf(page.file, "%s\n", next_line(&words, page.width - indent));
	for (indent += 2; *words;)
		fprintf(page.file, "%*s%s\n", (int)indent, "", next_line(&words, page.width - indent));
}

static void lay_out(struct layout *layout, enum scale scale)
{
	layout->subject_width = subject_label_width(layout->chart, page.width / 5);
	page.subject_left = lane_label_width(layout->chart) + 1;
	page.band_left = page.subject_left + layout->subject_width + (layout->subject_width > 0);
	lay_out_axis(&layout->axis, layout->chart, scale,
		     page.width < page.band_left + MIN_BAND_WIDTH ? MIN_BAND_WIDTH :
		     page.width - page.band_left);
}

static void draw_text(const struct trace_output *output)
{
	static const struct painter painter = {
		.lay_out = lay_out, .caption = draw_caption, .band = draw_band, .legend = draw_legend,
	};

	page.file = output->file;
	page.unicode = locale_is_utf8();
	page.coloured = wants_colour(page.file);
	page.width = page_width(page.file);
	draw_picture(&painter, output);
}

const struct trace_format text_format = {
	.add = add_to_chart,
	.close = draw_text,
};
