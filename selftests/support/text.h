/* SPDX-License-Identifier: MIT */
#ifndef SUPPORT_TEXT_H
#define SUPPORT_TEXT_H

#include <stdbool.h>

/* Whether text matches a shell pattern, in which \ is ordinary. Logs both if not. */
__attribute__((format(printf, 2, 3))) bool matches(const char *text, const char *pattern_fmt, ...);

#endif /* SUPPORT_TEXT_H */
