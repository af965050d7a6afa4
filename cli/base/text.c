// SPDX-License-Identifier: MIT
/* Formats strings, and keeps them all for one forget_texts() to free. */
#include <inttypes.h>
#include <locale.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

static char **texts;
static size_t nr_texts;

static char *remembered(char *string)
{
	texts = grown(texts, nr_texts, sizeof(*texts));
	texts[nr_texts++] = allocated(string);
	return string;
}

void forget_texts(void)
{
	while (nr_texts)
		free(texts[--nr_texts]);
}

const char *text(const char *format, ...)
{
	char *string;
	va_list args;

	va_start(args, format);
	if (vasprintf(&string, format, args) < 0)
		string = NULL;
	va_end(args);
	return remembered(string);
}

const char *joined(const char *list, const char *separator, const char *item)
{
	if (*list && *item)
		return text("%s%s%s", list, separator, item);
	return *list ? list : item;
}

/*
 * The length of the printable character at s, or 0. Not mbrtowc(), because JSON
 * and DOT are UTF-8 in every locale.
 */
static size_t character_length(const unsigned char *s, size_t left)
{
	static const uint32_t smallest[] = { [2] = 0xa0, [3] = 0x800, [4] = 0x10000 };
	size_t length = *s >= 0xf0 ? 4 : *s >= 0xe0 ? 3 : 2;
	uint32_t code = *s & (0x7fU >> length);

	if (*s < 0xc0 || *s > 0xf4)
		return *s >= ' ' && *s <= '~';
	for (size_t i = 1; i < length; i++) {
		if (i == left || (s[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (s[i] & 0x3f);
	}
	if (code < smallest[length] || code > 0x10ffff)
		return 0;
	/* Surrogates, and the two values that XML, and so SVG, forbids. */
	return (code >= 0xd800 && code <= 0xdfff) || (code | 1) == 0xffff ? 0 : length;
}

const char *printable_bytes(const char *bytes, size_t size)
{
	char *result = remembered(malloc(size * strlen("\\xNN") + 1));
	const char *end = bytes + size;
	char *out = result;

	while (bytes < end) {
		size_t length = character_length((const unsigned char *)bytes, (size_t)(end - bytes));

		if (length)
			out = mempcpy(out, bytes, length);
		else
			out += sprintf(out, "\\x%02x", (unsigned char)*bytes);
		bytes += length ? length : 1;
	}
	*out = '\0';
	return result;
}

const char *printable(const char *bytes)
{
	return printable_bytes(bytes, strlen(bytes));
}

const char *quoted(const char *bytes)
{
	return text("\"%s\"", printable(bytes));
}

const char *excerpt(const char *bytes, size_t size, size_t most)
{
	if (size <= most)
		return printable_bytes(bytes, size);
	/* Half a character would look like binary data. */
	for (int i = 0; i < 3 && most && (bytes[most] & 0xc0) == 0x80; i++)
		most--;
	return text("%s...", printable_bytes(bytes, most));
}

const char *counted(size_t count, const char *noun)
{
	return text("%zu %s%s", count, noun, count == 1 ? "" : "s");
}

static const char *rounded(double value, const char *unit)
{
	return text("%.*f%s", value < 99.95 ? 1 : 0, value, unit);
}

const char *duration_text(uint64_t ns)
{
	uint64_t seconds = ns / NS_PER_SECOND;

	if (ns < NS_PER_MS)
		return text("%" PRIu64 "us", ns / NS_PER_US);
	if (!seconds)
		return rounded((double)ns / NS_PER_MS, "ms");
	if (seconds < 60)
		return rounded((double)ns / NS_PER_SECOND, "s");
	if (seconds < 3600)
		return text("%" PRIu64 "m%02" PRIu64 "s", seconds / 60, seconds % 60);
	if (seconds < 86400)
		return text("%" PRIu64 "h%02" PRIu64 "m", seconds / 3600, seconds / 60 % 60);
	return text("%" PRIu64 "d%02" PRIu64 "h", seconds / 86400, seconds / 3600 % 24);
}

const char *amount_text(uint64_t amount)
{
	static const char *const units[] = { "", "K", "M", "G", "T", "P" };
	size_t unit = 0;

	for (; amount && amount % 1024 == 0 && unit + 1 < ARRAY_SIZE(units); unit++)
		amount /= 1024;
	return text("%" PRIu64 "%s", amount, units[unit]);
}

/* What is left once every factor of base is taken out. */
static uint64_t mantissa(uint64_t amount, uint64_t base)
{
	while (amount && amount % base == 0)
		amount /= base;
	return amount;
}

const char *part_text(uint64_t part, uint64_t whole)
{
	static const char *const units[] = { "", "K", "M", "G", "T", "P" };
	uint64_t base = mantissa(whole, 1000) < mantissa(whole, 1024) ? 1000 : 1024, scale = 1;
	size_t unit = 0;

	/* Such a total is more likely a count of things than of bytes. */
	if (whole < 1000000 && mantissa(whole, 1024) >= mantissa(whole, 1000))
		return text("%" PRIu64, part);
	for (; part / scale >= base && unit + 1 < ARRAY_SIZE(units); unit++)
		scale *= base;
	return text("%" PRIu64 "%s%s%s", part / scale,
		    part % scale ? text(".%" PRIu64, part % scale * 10 / scale) : "", units[unit],
		    unit && base == 1000 ? "B" : "");
}

const char *count_text(double count)
{
	static const char *const units[] = { "", "k", "M", "G", "T" };
	size_t unit = 0;

	if (count < 9999.5)
		return text("%.*f", count > 0 && count < 1 ? 1 : 0, count);
	for (; count >= 999.5 && unit + 1 < ARRAY_SIZE(units); unit++)
		count /= 1000;
	return rounded(count, units[unit]);
}

void use_utf8_locale(void)
{
	/* Cron and containers often have no locale, and names should stay text there too. */
	if (!setlocale(LC_CTYPE, "") || MB_CUR_MAX == 1)
		setlocale(LC_CTYPE, "C.UTF-8");
}
