/* SPDX-License-Identifier: MIT */
/* Strings for people to read. Every string returned here lives until forget_texts(). */
#ifndef CLI_BASE_TEXT_H
#define CLI_BASE_TEXT_H

#include "base/base.h"

const char *text(const char *format, ...) PRINTF(1);
void forget_texts(void);
/* list, separator and item; just one of the two if the other is empty. */
const char *joined(const char *list, const char *separator, const char *item);
/* Valid UTF-8 that is safe on a terminal: other bytes become \xNN. */
const char *printable(const char *bytes);
const char *printable_bytes(const char *bytes, size_t size);
const char *quoted(const char *bytes);
/* printable_bytes() of at most that many, with "..." for any more. */
const char *excerpt(const char *bytes, size_t size, size_t most);
/* 1 loan, 2 loans */
const char *counted(size_t count, const char *noun);
const char *duration_text(uint64_t ns);
/* Exact: 16G, or 1000. */
const char *amount_text(uint64_t amount);
/* In the kind of unit that suits the whole, and rounded down: 49.0G of 64G, 1.5GB of 2GB. */
const char *part_text(uint64_t part, uint64_t whole);
/* Rounded: 12.3k. */
const char *count_text(double count);
/* For output that is laid out in columns. */
void use_utf8_locale(void);

#endif
