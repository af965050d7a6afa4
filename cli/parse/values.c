// SPDX-License-Identifier: MIT
/* Numbers, sizes, times, modes and keywords. What could mean two things is refused. */
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "parse/options.h"
#include "parse/values.h"

#define DIGITS		"0123456789"
#define LETTERS		"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
/* Fifty years: for ever in practice, and a deadline that fits a 32-bit time_t. */
#define LONGEST_NS	(NS_PER_SECOND * 86400 * 365 * 50)

static _Noreturn void refuse(const char *what, const char *input, const char *why)
{
	usage_error("%s: %s %s", what, quoted(input), why);
}

static const char *skip_blanks(const char *at)
{
	while (isspace((unsigned char)*at))
		at++;
	return at;
}

static void refuse_sign_and_comma(const char *what, const char *input)
{
	if (*skip_blanks(input) == '-')
		refuse(what, input, "is negative");
	if (strchr(input, ','))
		refuse(what, input,
		       "is ambiguous: a comma can mark decimals or thousands; write 1.5 or 1500");
}

/* Reads a decimal number at *at and moves past it and any blanks. */
static bool scan_number(const char **at, long double *number)
{
	const char *start = skip_blanks(*at);
	char *end;

	*number = strtold(start, &end);
	/* strtold() also takes "inf", "nan" and hexadecimal. */
	if (end == start || strspn(start, DIGITS ".eE+-") < (size_t)(end - start) || *number < 0)
		return false;
	*at = skip_blanks(end);
	return true;
}

static uint64_t in_range(const char *what, const char *input, long double value, uint64_t min,
			 uint64_t max)
{
	if (value < min || value > max)
		refuse(what, input, text("is out of range: use %" PRIu64 " to %" PRIu64, min, max));
	return (uint64_t)(value + 0.5L);
}

uint64_t parse_integer(const char *what, const char *input, uint64_t min, uint64_t max)
{
	long double number;
	const char *at = input;

	refuse_sign_and_comma(what, input);
	if (strpbrk(input, ".eE") || !scan_number(&at, &number) || *at)
		refuse(what, input, "is not a whole number");
	return in_range(what, input, number, min, max);
}

/* As in coreutils: K and KiB are 1024, KB is 1000. Returns 0 for anything else. */
static uint64_t size_factor(const char *unit, size_t length)
{
	static const char prefixes[] = "kmgtp";
	uint64_t base = 0, factor = 1;
	const char *prefix;

	if (!length || (length == 1 && tolower((unsigned char)*unit) == 'b'))
		return 1;
	prefix = strchr(prefixes, tolower((unsigned char)*unit));
	if (!prefix || length > 3)
		return 0;
	if (!strncasecmp(unit + 1, "ib", length - 1))
		base = 1024;
	else if (!strncasecmp(unit + 1, "b", length - 1))
		base = 1000;
	for (const char *step = prefixes; step <= prefix; step++)
		factor *= base;
	return factor;
}

uint64_t parse_amount(const char *what, const char *input, uint64_t min, uint64_t max)
{
	long double number;
	uint64_t factor = 0;
	const char *at = input;
	size_t length = 0;

	refuse_sign_and_comma(what, input);
	if (scan_number(&at, &number)) {
		length = strspn(at, LETTERS);
		factor = size_factor(at, length);
	}
	if (!factor || *skip_blanks(at + length))
		refuse(what, input, "is not a number such as 100, 64K or 1.5G");
	if (factor == 1 && strchr(input, '.'))
		refuse(what, input,
		       "is ambiguous: a point can mark decimals or thousands; write a whole number");
	return in_range(what, input, number * factor, min, max);
}

static uint64_t time_factor(const char *unit, size_t length)
{
	static const struct {
		const char *spellings;
		uint64_t ns;
	} units[] = {
		{ " ns ", 1 },
		{ " us usec ", NS_PER_US },
		{ " ms msec millisecond milliseconds ", NS_PER_MS },
		{ " s sec secs second seconds ", NS_PER_SECOND },
		{ " m min mins minute minutes ", NS_PER_SECOND * 60 },
		{ " h hr hrs hour hours ", NS_PER_SECOND * 3600 },
		{ " d day days ", NS_PER_SECOND * 86400 },
	};
	const char *word = text(" %.*s ", (int)length, unit);

	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (strcasestr(units[i].spellings, word))
			return units[i].ns;
	return 0;
}

uint64_t parse_duration(const char *what, const char *input)
{
	long double total = 0;
	const char *malformed = "is not a time such as 0.5, 500ms, 2m or 1h30m";
	const char *at = input;

	refuse_sign_and_comma(what, input);
	if (strchr(input, ':'))
		refuse(what, input,
		       "is ambiguous: it can start with hours or minutes; write 1h30m or 1m30s");
	do {
		long double number;
		bool first = at == input;
		uint64_t factor;
		size_t length;

		if (!scan_number(&at, &number))
			refuse(what, input, malformed);
		length = strspn(at, LETTERS);
		if (!length && !first && !*at)
			refuse(what, input, "is ambiguous: its last number has no unit");
		if (length == 1 && *at == 'M')
			refuse(what, input, "is ambiguous: M can be minutes or months; write m");
		factor = *at ? time_factor(at, length) : NS_PER_SECOND;
		if (!factor)
			refuse(what, input, malformed);
		total += number * factor;
		at = skip_blanks(at + length);
	} while (*at);
	return total < LONGEST_NS ? (uint64_t)(total + 0.5L) : LONGEST_NS;
}

uint64_t parse_id(const char *input)
{
	return parse_integer("--id", input, 1, INT64_MAX);
}

uint32_t parse_mode(const char *input)
{
	unsigned long mode = strtoul(input, NULL, 8);

	/* Zero would select the default. */
	if (input[strspn(input, "01234567")] || !mode || mode > 0777)
		refuse("--mode", input, "is not an octal mode from 1 to 777, such as 660");
	return (uint32_t)mode;
}

static int folded(char c)
{
	return c == '_' ? '-' : tolower((unsigned char)c);
}

static bool same_word(const char *a, const char *b)
{
	for (; *a && folded(*a) == folded(*b); b++)
		a++;
	return !*a && !*b;
}

uint32_t parse_keyword(const char *what, const char *input, const struct keyword *keywords)
{
	const char *choices = "";

	for (const struct keyword *keyword = keywords; keyword->word; keyword++) {
		if (same_word(input, keyword->word))
			return keyword->value;
		choices = joined(choices, ", ", keyword->word);
	}
	refuse(what, input, text("is not one of: %s", choices));
}

static void parse_kind(const char *item, uint64_t min, struct kind_list *list)
{
	size_t length = strcspn(item, "=");
	struct ksync_kind kind = { 0 };

	if (!length || !item[length])
		usage_error("%s is not KIND=AMOUNT, such as gpu=2 or mem=1.5G", quoted(item));
	if (length >= sizeof(kind.name))
		usage_error("%s: a kind's name has at most %zu bytes", quoted(item),
			    sizeof(kind.name) - 1);
	if (list->count == KSYNC_KINDS_MAX)
		usage_error("a pool has at most %d kinds", KSYNC_KINDS_MAX);
	memcpy(kind.name, item, length);
	for (unsigned int i = 0; i < list->count; i++)
		if (!strcmp(list->kinds[i].name, kind.name))
			usage_error("the kind %s comes twice", quoted(kind.name));
	kind.total = parse_amount(printable(kind.name), item + length + 1, min, INT64_MAX);
	list->kinds[list->count++] = kind;
}

void parse_kinds(const char *input, uint64_t min, struct kind_list *list)
{
	char *copy = allocated(strdup(input));
	char *rest = copy;

	while (rest)
		parse_kind(skip_blanks(strsep(&rest, ",")), min, list);
	free(copy);
}
