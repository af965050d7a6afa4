// SPDX-License-Identifier: MIT
/* Draws a chart as SVG. Lengths are in pixels, and all text is of one width. */
#include <locale.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "trace/chart.h"
#include "trace/label.h"

#define PAGE_WIDTH	1000
#define BORDER		12
#define FONT_SIZE	13
#define CHARACTER_WIDTH	8
#define ROW_HEIGHT	22
#define LINE_HEIGHT	19
#define TICK_SPACING	80
#define ORDER_COLUMN	8
#define TIME_COLUMN	4
#define MAX_LABEL	28	/* characters */

#define INK		"#212121"
#define GREY		"#757575"
#define BLUE		"#1565c0"
#define ORANGE		"#e67e00"
#define RED		"#c62828"

static const struct {
	const char *colour;
	int height;		/* of a bar */
	const char *letter;	/* of a sign */
	bool badge;		/* the letter is white, on a disc of the colour */
} styles[NR_SYMBOLS] = {
	[HOLDS] = { BLUE, 14 },
	[SHARES] = { "#80bfa0", 14 },
	[BELONGS] = { GREY, 2 },
	[WAITS] = { ORANGE, 4 },
	[BRIEF] = { "#b0bec5", 8 },
	[LOST] = { "#ef9a9a", 14 },
	[EARLIER] = { INK, .letter = "&lt;" },
	[LATER] = { INK, .letter = "&gt;" },
	[TAKES] = { BLUE, .letter = "P" },
	[POSTS] = { BLUE, .letter = "V" },
	[PUTS] = { BLUE, .letter = "+" },
	[GETS] = { BLUE, .letter = "-" },
	[WAKES] = { BLUE, .letter = "*" },
	[LEAVES] = { ORANGE, .letter = "o" },
	[TIMES_OUT] = { ORANGE, .letter = "T", .badge = true },
	[FAILS] = { RED, .letter = "E" },
	[REVOKED] = { INK, .letter = "R", .badge = true },
	[DIES] = { INK, .letter = "X", .badge = true },
	[DEADLOCK] = { RED, .letter = "!", .badge = true },
};

static struct {
	FILE *body;		/* in memory, as the picture's height must be written first */
	int top;		/* of what is drawn next */
	int subject_left, band_left, column_width;
	size_t nr_columns;
} page;

/* y: the middle of the line. */
static void put_text(int x, int y, const char *attributes, const char *words)
{
	if (!*words)
		return;
	fprintf(page.body, "<text x=\"%d\" y=\"%d\"%s>", x, y + FONT_SIZE / 3, attributes);
	for (; *words; words++) {
		if (strchr("<>&", *words))
			fprintf(page.body, "&#%d;", *words);
		else
			fputc(*words, page.body);
	}
	fputs("</text>\n", page.body);
}

static void put_rectangle(int x, int y, int width, int height, const char *colour)
{
	fprintf(page.body, "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" fill=\"%s\"/>\n",
		x, y, width, height, colour);
}

static void put_bar(enum symbol bar, int x, int y, int width)
{
	put_rectangle(x, y - styles[bar].height / 2, width, styles[bar].height, styles[bar].colour);
}

static void put_sign(enum symbol sign, int x, int y)
{
	if (styles[sign].badge)
		fprintf(page.body, "<circle cx=\"%d\" cy=\"%d\" r=\"8\" fill=\"%s\"/>\n", x, y,
			styles[sign].colour);
	fprintf(page.body,
		"<text x=\"%d\" y=\"%d\" fill=\"%s\" font-weight=\"bold\" text-anchor=\"middle\">%s</text>\n",
		x, y + FONT_SIZE / 3, styles[sign].badge ? "white" : styles[sign].colour,
		styles[sign].letter);
}

/* Between the middles of two rows, stopping short of the bars. */
static void put_arrow(int x, int from, int to)
{
	int way = to > from ? 1 : -1, tip = to - 3 * way;

	fprintf(page.body, "<path d=\"M%d %dV%dm-3 %dl3 %dl3 %dz\" stroke=\"" INK "\"/>\n",
		x, from, tip, -6 * way, 6 * way, -6 * way);
}

static int x_of(size_t column)
{
	return page.band_left + (int)column * page.column_width;
}

static int y_of(size_t row)
{
	return page.top + (int)row * ROW_HEIGHT + ROW_HEIGHT / 2;
}

static void draw_lanes(const struct band *band)
{
	const struct layout *layout = band->layout;
	bool shaded = false;

	for (size_t i = 0; i < band->nr_rows; i++) {
		const struct band_row *line = &band->rows[i];

		shaded ^= line->starts_lane;
		if (shaded)
			put_rectangle(BORDER / 2, y_of(i) - ROW_HEIGHT / 2, PAGE_WIDTH - BORDER,
				      ROW_HEIGHT, "#f1f3f5");
		if (line->starts_lane)
			put_text(BORDER, y_of(i), "", lane_label(line->row->lane));
		put_text(page.subject_left, y_of(i), " fill=\"" GREY "\"",
			 subject_label(layout->chart, line->row->subject, layout->subject_width));
	}
}

static void draw_ticks(const struct band *band)
{
	struct tick tick = { 0 };

	while (find_tick(&band->layout->axis, band->index, &tick)) {
		int x = x_of(tick.column);

		if (x + (int)strlen(tick.label) * CHARACTER_WIDTH > PAGE_WIDTH - BORDER)
			break;
		put_rectangle(x, page.top - LINE_HEIGHT, 1,
			      LINE_HEIGHT + (int)band->nr_rows * ROW_HEIGHT, "#d5d9dd");
		put_text(x + 4, page.top - LINE_HEIGHT / 2, " fill=\"" GREY "\"", tick.label);
		tick.column += (size_t)(TICK_SPACING / page.column_width);
	}
}

static void draw_bars(const struct cell *cells, int y)
{
	size_t end;

	for (size_t start = 0; start < page.nr_columns; start = end) {
		for (end = start; end < page.nr_columns && cells[end].bar == cells[start].bar;)
			end++;
		if (cells[start].bar)
			put_bar(cells[start].bar, x_of(start), y, x_of(end) - x_of(start));
	}
}

static void draw_hand_off(const struct band *band, size_t column)
{
	size_t giver = 0;

	while (giver < band->nr_rows && !(band->rows[giver].cells[column].links & LINK_GIVES))
		giver++;
	for (size_t i = 0; i < band->nr_rows; i++)
		if (i != giver && (band->rows[i].cells[column].links & LINK_RECEIVES))
			put_arrow(x_of(column), y_of(giver), y_of(i));
}

/* A bar covers whole columns, and the signs of its start and end must stand clear of it. */
static void draw_signs(const struct cell *cells, int y)
{
	for (size_t column = 0; column < page.nr_columns; column++) {
		enum symbol sign = cells[column].sign;
		int shift = styles[sign].badge ? 0 : sign == EARLIER ? -5 : 5;

		if (sign)
			put_sign(sign, x_of(column) + shift, y);
	}
}

static void draw_band(const struct band *band)
{
	page.top += LINE_HEIGHT + BORDER / 2;
	draw_lanes(band);
	draw_ticks(band);
	for (size_t i = 0; i < band->nr_rows; i++)
		draw_bars(band->rows[i].cells, y_of(i));
	for (size_t column = 0; column < page.nr_columns; column++)
		draw_hand_off(band, column);
	for (size_t i = 0; i < band->nr_rows; i++)
		draw_signs(band->rows[i].cells, y_of(i));
	page.top += (int)band->nr_rows * ROW_HEIGHT + BORDER / 2;
}

/* In the room of two characters. */
static void put_sample(enum symbol symbol, int x, int y)
{
	if (symbol == HAND_OFF)
		put_arrow(x + CHARACTER_WIDTH, y - 7, y + 10);
	else if (styles[symbol].letter)
		put_sign(symbol, x + CHARACTER_WIDTH, y);
	else
		put_bar(symbol, x, y, 2 * CHARACTER_WIDTH);
}

static void draw_legend(const bool used[NR_SYMBOLS])
{
	int x = BORDER;

	for (enum symbol symbol = HOLDS; symbol < NR_SYMBOLS; symbol++) {
		int width = (int)(strlen("XX ") + strlen(symbol_meanings[symbol])) * CHARACTER_WIDTH;

		if (!used[symbol])
			continue;
		if (x + width > PAGE_WIDTH - BORDER) {
			x = BORDER;
			page.top += ROW_HEIGHT;
		}
		put_sample(symbol, x, y_of(0));
		put_text(x + 3 * CHARACTER_WIDTH, y_of(0), "", symbol_meanings[symbol]);
		x += width + 3 * CHARACTER_WIDTH;
	}
	page.top += ROW_HEIGHT + BORDER / 2;
}

static void draw_caption(enum symbol symbol, bool indented, const char *words)
{
	int x = BORDER + (indented ? 5 : symbol ? 3 : 0) * CHARACTER_WIDTH;

	if (symbol)
		put_sample(symbol, BORDER, page.top + LINE_HEIGHT / 2);
	for (; *words; page.top += LINE_HEIGHT)
		put_text(x, page.top + LINE_HEIGHT / 2, "",
			 next_line(&words, (size_t)(PAGE_WIDTH - BORDER - x) / CHARACTER_WIDTH));
}

static void lay_out_columns(struct layout *layout, enum scale scale, int column_width)
{
	page.column_width = column_width;
	page.nr_columns = (size_t)((PAGE_WIDTH - BORDER - page.band_left) / column_width);
	free(layout->axis.steps);
	lay_out_axis(&layout->axis, layout->chart, scale, page.nr_columns);
}

static void lay_out(struct layout *layout, enum scale scale)
{
	layout->subject_width = subject_label_width(layout->chart, MAX_LABEL);
	page.subject_left = BORDER + (int)(lane_label_width(layout->chart) + 1) * CHARACTER_WIDTH;
	page.band_left = page.subject_left + (int)(layout->subject_width + 2) * CHARACTER_WIDTH;
	lay_out_columns(layout, scale, ORDER_COLUMN);
	if (layout->axis.scale == SCALE_TIME)
		lay_out_columns(layout, SCALE_TIME, TIME_COLUMN);
}

static void write_document(FILE *file, const char *body, int height)
{
	fprintf(file,
		"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
		"<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" viewBox=\"0 0 %d %d\"\n"
		" font-family=\"DejaVu Sans Mono, Menlo, Consolas, monospace\" font-size=\"%d\"\n"
		" fill=\"" INK "\" xml:space=\"preserve\">\n"
		"<title>ksync timeline</title>\n"
		"<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n"
		"%s</svg>\n", PAGE_WIDTH, height, PAGE_WIDTH, height, FONT_SIZE, body);
}

static void draw_svg(const struct trace_output *output)
{
	static const struct painter painter = {
		.lay_out = lay_out, .caption = draw_caption, .band = draw_band, .legend = draw_legend,
	};
	char *body = NULL;
	size_t size;

	/* The file is UTF-8 whatever the user's locale. */
	setlocale(LC_CTYPE, "C.UTF-8");
	page.body = allocated(open_memstream(&body, &size));
	page.top = BORDER;
	draw_picture(&painter, output);
	if (ferror(page.body) | fclose(page.body))
		allocated(NULL);
	write_document(output->file, body, page.top + BORDER);
	free(body);
}

const struct trace_format svg_format = {
	.add = add_to_chart,
	.close = draw_svg,
};
