/* SPDX-License-Identifier: MIT */
/* Values as people type them. Each parser exits on a bad one, naming it by "what". */
#ifndef CLI_PARSE_VALUES_H
#define CLI_PARSE_VALUES_H

#include "base/describe.h"

/* Plain decimal digits. */
uint64_t parse_integer(const char *what, const char *input, uint64_t min, uint64_t max);
/* 100, 64K, 1.5GiB, 2MB */
uint64_t parse_amount(const char *what, const char *input, uint64_t min, uint64_t max);
/* 0.5, 500ms, 1h30m; returns nanoseconds. */
uint64_t parse_duration(const char *what, const char *input);
uint64_t parse_id(const char *input);
uint32_t parse_mode(const char *input);
/* Letter case and the choice between '-' and '_' do not matter. */
uint32_t parse_keyword(const char *what, const char *input, const struct keyword *keywords);

struct kind_list {
	struct ksync_kind kinds[KSYNC_KINDS_MAX];
	unsigned int count;
};

/* Appends KIND=AMOUNT[,KIND=AMOUNT...] to the list. */
void parse_kinds(const char *input, uint64_t min, struct kind_list *list);

#endif
