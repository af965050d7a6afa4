// SPDX-License-Identifier: MIT
#include <fnmatch.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "text.h"
#include "util.h"

static void log_lines(const char *title, const char *text)
{
	fprintf(stderr, "# %s:\n", title);
	while (*text) {
		const int len = strcspn(text, "\n");

		fprintf(stderr, "#   %.*s\n", len, text);
		text += len + !!text[len];
	}
}

bool matches(const char *text, const char *pattern_fmt, ...)
{
	char *pattern;
	va_list args;
	bool found;

	va_start(args, pattern_fmt);
	MUST(vasprintf(&pattern, pattern_fmt, args));
	va_end(args);
	found = !fnmatch(pattern, text, FNM_NOESCAPE);
	if (!found) {
		log_lines("expected", pattern);
		log_lines("found", text);
	}
	free(pattern);
	return found;
}
