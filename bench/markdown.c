// SPDX-License-Identifier: MIT
/* The tables of docs/performance.md. */
#include <math.h>
#include <stdio.h>

#include "report.h"

static void print_cell(const char *text)
{
	printf(" %s |", text);
}

static void print_number(double value, int decimals)
{
	if (isnan(value))
		printf(" |");
	else
		printf(" %.*f |", decimals, value);
}

static void print_spread(struct spread spread, int decimals)
{
	if (spread.min == spread.max)
		print_number(spread.median, decimals);
	else
		printf(" %.*f (%.*f-%.*f) |", decimals, spread.median, decimals, spread.min,
		       decimals, spread.max);
}

static void print_cost(const struct result *result, unsigned int contender)
{
	const struct spread cost = spread_of(result, contender, METRIC_COST);

	print_spread(cost, cost.median < 20 ? 1 : 0);
}

static void print_verdict(const struct verdict *verdict, int decimals)
{
	print_spread(verdict->value, decimals);
	if (verdict->target) {
		print_number(verdict->target, decimals);
		print_cell(verdict->met ? "yes" : "**no**");
	} else {
		printf(" | |");
	}
	putchar('\n');
}

static void print_ratios(const struct table *table, const struct result *results,
			 unsigned int nr_results)
{
	puts("| Row | Work | Time, ns | Against | Its time, ns | Ratio | At most | Met |");
	puts("|---|---|--:|---|--:|--:|--:|---|");
	for (const struct result *result = results; result < results + nr_results; result++) {
		const struct verdict verdict = verdict_of(table, result);

		printf("| `%s` | %s |", result->row->name, result->row->title);
		print_cost(result, 0);
		print_cell(result->row->contenders[verdict.peer].label);
		print_cost(result, verdict.peer);
		print_verdict(&verdict, 2);
	}
	putchar('\n');
}

static void print_bytes(const struct table *table, const struct result *results,
			unsigned int nr_results)
{
	puts("| Row | Idle lock, used once | Bytes | At most | Met |");
	puts("|---|---|--:|--:|---|");
	for (const struct result *result = results; result < results + nr_results; result++) {
		const struct verdict verdict = verdict_of(table, result);

		printf("| `%s` | %s |", result->row->name, result->row->title);
		print_verdict(&verdict, 0);
	}
	putchar('\n');
}

static void print_wait(const struct waits *waits, uint64_t ns)
{
	print_number(waits->count ? (double)ns / 1000 : NAN, ns < 100000 ? 1 : 0);
}

static void print_contender(const struct result *result, unsigned int contender)
{
	const struct waits *waits = &result->waits[contender];

	printf("| `%s` | %s |", result->row->name, result->row->contenders[contender].label);
	print_cost(result, contender);
	printf(" %.2f-%.2f |", spread_of(result, contender, METRIC_LEAST_TURNS).median,
	       spread_of(result, contender, METRIC_MOST_TURNS).median);
	print_wait(waits, waits->p50_ns);
	print_wait(waits, waits->p99_ns);
	print_wait(waits, waits->worst_ns);
	print_number(spread_of(result, contender, METRIC_SWITCHES).median, 3);
	print_number(spread_of(result, contender, METRIC_QUEUED).median, 0);
	print_number(spread_of(result, contender, METRIC_OVERTAKEN).max, 0);
	putchar('\n');
}

/* Beside a table of ratios, only contended rows have more to tell. */
static void print_details(const struct table *table, const struct result *results,
			  unsigned int nr_results)
{
	bool started = false;

	for (const struct result *result = results; result < results + nr_results; result++) {
		if (table->kind != TABLE_SURVEY && result->row->processes == 1)
			continue;
		if (!started) {
			printf("| Row | Contender | Time, ns | Turns | p50, us | p99, us |");
			puts(" Worst, us | Switches | Queued | Overtaken |");
			puts("|---|---|--:|--:|--:|--:|--:|--:|--:|--:|");
			started = true;
		}
		for (unsigned int i = 0; i < result->nr_contenders; i++)
			print_contender(result, i);
	}
	if (started)
		putchar('\n');
}

void print_table(const struct table *table, const struct result *results, unsigned int nr_results)
{
	printf("### %s\n\n", table->title);
	if (table->kind == TABLE_RATIOS)
		print_ratios(table, results, nr_results);
	if (table->kind == TABLE_BYTES)
		print_bytes(table, results, nr_results);
	print_details(table, results, nr_results);
	fflush(stdout);
}
