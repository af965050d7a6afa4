// SPDX-License-Identifier: MIT
/* Escapes and wraps text, in the locale's character set. */
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "base/text.h"
#include "trace/label.h"

struct character {
	size_t length;
	int width;		/* negative if it must be escaped */
};

/* These would turn the rest of a row, and so the flow of time, from right to left. */
static bool sets_direction(wchar_t wide)
{
	return (wide >= 0x202a && wide <= 0x202e) || (wide >= 0x2066 && wide <= 0x2069);
}

static struct character first_character(const char *string)
{
	wchar_t wide;
	int length = mbtowc(&wide, string, MB_CUR_MAX);

	if (length <= 0)
		return (struct character) { 1, -1 };
	return (struct character) { (size_t)length, sets_direction(wide) ? -1 : wcwidth(wide) };
}

const char *displayable(const char *bytes)
{
	const char *rest = printable(bytes), *done = "";

	for (const char *at = rest; *at;) {
		struct character character = first_character(at);

		if (character.width >= 0) {
			at += character.length;
			continue;
		}
		done = text("%s%.*s\\x%02x", done, (int)(at - rest), rest, (unsigned char)*at);
		rest = ++at;
	}
	return joined(done, "", rest);
}

static int bytes_that_fit(const char *string, size_t width)
{
	const char *end = string;

	while (*end) {
		struct character character = first_character(end);

		if ((size_t)abs(character.width) > width)
			break;
		width -= (size_t)abs(character.width);
		end += character.length;
	}
	return (int)(end - string);
}

const char *next_line(const char **rest, size_t width)
{
	const char *start = *rest, *end = start + bytes_that_fit(start, width);
	const char *blank = *end ? memrchr(start + 1, ' ', (size_t)(end - start)) : NULL;

	if (blank)
		end = blank;
	*rest = blank ? blank + 1 : end;
	return text("%.*s", (int)(end - start), start);
}
