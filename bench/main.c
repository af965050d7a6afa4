// SPDX-License-Identifier: MIT
/* ksync-bench: options, the choice of rows, and the order of the rounds. */
#include <fnmatch.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include <json-c/json.h>

#include "machine.h"
#include "platform.h"
#include "report.h"

#define DEFAULT_DURATION_MS	150
#define MAX_DURATION_MS		600000

static const char usage[] =
	"Usage: %s [OPTION...] [ROW|TABLE...]\n"
	"\n"
	"%s\n"
	"Prints Markdown tables. Names can be shell patterns; the default is everything.\n"
	"\n"
	"  -r, --rounds N      samples of each contender; default 1 to 7, by table\n"
	"  -d, --duration MS   length of a sample; default 150\n"
	"      --no-waits      leave out the pass that times each call\n"
	"      --pin           keep each process on the CPU where it starts\n"
	"      --json FILE     write every sample to FILE\n"
	"  -l, --list          list the chosen rows instead\n"
	"\n"
	"A failed self-check gives exit status 1; a missed target does not.\n"
	"Example: %s\n";

struct request {
	struct options options;
	const char *json_path;
	bool list;
	char *const *patterns;
	int nr_patterns;
};

static unsigned int parse_count(const char *option, const char *text, unsigned int max)
{
	char *end;
	const long value = strtol(text, &end, 10);

	if (*end || value < 1 || value > (long)max)
		fail("%s takes a whole number from 1 to %u, not '%s'", option, max, text);
	return (unsigned int)value;
}

static struct request parse_request(int argc, char **argv)
{
	static const struct option known[] = {
		{ "rounds", required_argument, NULL, 'r' },
		{ "duration", required_argument, NULL, 'd' },
		{ "no-waits", no_argument, NULL, 'W' },
		{ "pin", no_argument, NULL, 'P' },
		{ "json", required_argument, NULL, 'J' },
		{ "list", no_argument, NULL, 'l' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 }
	};
	struct request request = {
		.options = { .duration_ms = DEFAULT_DURATION_MS, .pin = platform.stand_in },
	};
	struct options *options = &request.options;
	int option;

	while ((option = getopt_long(argc, argv, "r:d:lh", known, NULL)) != -1) {
		switch (option) {
		case 'r':
			options->rounds = parse_count("--rounds", optarg, MAX_ROUNDS);
			break;
		case 'd':
			options->duration_ms = parse_count("--duration", optarg, MAX_DURATION_MS);
			break;
		case 'W':
			options->no_waits = true;
			break;
		case 'P':
			options->pin = true;
			break;
		case 'J':
			request.json_path = optarg;
			break;
		case 'l':
			request.list = true;
			break;
		case 'h':
			printf(usage, program_invocation_short_name, platform.summary,
			       platform.example);
			exit(EXIT_SUCCESS);
		default:
			fail("see --help");
		}
	}
	request.patterns = argv + optind;
	request.nr_patterns = argc - optind;
	return request;
}

static bool matches(const char *pattern, const struct table *table, const struct row *row)
{
	return !fnmatch(pattern, row->name, 0) || !fnmatch(pattern, table->name, 0);
}

static void require_match(const char *pattern)
{
	for (const struct table *table = tables; table < tables + nr_tables; table++)
		for (unsigned int i = 0; i < table->nr_rows; i++)
			if (matches(pattern, table, &table->rows[i]))
				return;
	fail("no row or table is called '%s'; see --list", pattern);
}

static bool is_chosen(const struct request *request, const struct table *table,
		      const struct row *row)
{
	for (int i = 0; i < request->nr_patterns; i++)
		if (matches(request->patterns[i], table, row))
			return true;
	return !request->nr_patterns;
}

static void list_rows(const struct request *request)
{
	for (const struct table *table = tables; table < tables + nr_tables; table++)
		for (const struct row *row = table->rows; row < table->rows + table->nr_rows; row++)
			if (is_chosen(request, table, row))
				printf("%-11s %-21s %s\n", table->name, row->name, row->title);
}

/* Every other round runs backwards, so that no contender gains by its place. */
static void sample_row(const struct table *table, struct result *result,
		       const struct options *options)
{
	const unsigned int round = result->nr_rounds++;

	for (unsigned int turn = 0; turn < result->nr_contenders; turn++) {
		const unsigned int i = round % 2 ? result->nr_contenders - 1 - turn : turn;
		const struct contender *contender = &result->row->contenders[i];

		machine_begin(result->row, contender, options);
		result->samples[i][round] = table->measure(result->row, contender, options);
	}
}

static void time_calls(struct result *result, const struct options *options)
{
	for (unsigned int i = 0; i < result->nr_contenders; i++) {
		machine_begin(result->row, &result->row->contenders[i], options);
		result->waits[i] = measure_waits(result->row, &result->row->contenders[i], options);
	}
}

static void measure_table(const struct table *table, struct result *results,
			  unsigned int nr_results, const struct options *options)
{
	for (unsigned int round = 0; round < (options->rounds ?: table->rounds); round++)
		for (unsigned int i = 0; i < nr_results; i++)
			sample_row(table, &results[i], options);
	for (unsigned int i = 0; i < nr_results; i++)
		if (table->waits && !options->no_waits && results[i].row->processes > 1)
			time_calls(&results[i], options);
	machine_restore();
}

static void run_table(const struct table *table, const struct request *request, json_object *report)
{
	struct result *results = calloc(table->nr_rows, sizeof(*results));
	unsigned int nr_results = 0;

	if (!results)
		fail("out of memory");
	for (const struct row *row = table->rows; row < table->rows + table->nr_rows; row++) {
		struct result *result = &results[nr_results];

		if (!is_chosen(request, table, row))
			continue;
		result->row = row;
		while (result->nr_contenders < MAX_CONTENDERS &&
		       row->contenders[result->nr_contenders].label)
			result->nr_contenders++;
		nr_results++;
	}

	if (nr_results) {
		measure_table(table, results, nr_results, &request->options);
		print_table(table, results, nr_results);
	}
	for (unsigned int i = 0; i < nr_results; i++)
		report_add(report, table, &results[i]);
	free(results);
}

int main(int argc, char **argv)
{
	const struct request request = parse_request(argc, argv);
	json_object *report;

	for (int i = 0; i < request.nr_patterns; i++)
		require_match(request.patterns[i]);
	if (request.list) {
		list_rows(&request);
		return EXIT_SUCCESS;
	}

	machine_prepare();
	report = report_create(&request.options);
	/* Saving early finds a bad path at once, and saving often keeps what is done. */
	for (unsigned int i = 0; i <= nr_tables; i++) {
		if (request.json_path)
			report_save(report, request.json_path);
		if (i < nr_tables)
			run_table(&tables[i], &request, report);
	}
	json_object_put(report);
	return EXIT_SUCCESS;
}
