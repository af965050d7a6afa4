/* SPDX-License-Identifier: MIT */
/* Words for people. Every string returned here lives until forget_texts(). */
#ifndef TEXT_H
#define TEXT_H

#include "cli.h"
#include "parse.h"

/* text.c */

const char *text(const char *format, ...) PRINTF(1);
void forget_texts(void);
/* list, separator and item; just one of the two if the other is empty. */
const char *joined(const char *list, const char *separator, const char *item);
/* Valid UTF-8 that is safe on a terminal: other bytes become \xNN. */
const char *printable(const char *bytes);
const char *quoted(const char *bytes);
const char *duration_text(uint64_t ns);
/* Exact: 16G, or 1000. */
const char *amount_text(uint64_t amount);
/* Rounded: 12.3k. */
const char *count_text(double count);
/* For output that is laid out in columns. */
void use_utf8_locale(void);

/* describe.c */

extern const struct keyword type_words[], policy_words[], algorithm_words[], what_words[],
	attr_flag_words[], state_words[];

const char *word_for(const struct keyword *keywords, uint32_t value);
/* The words of the bits that are set. */
const char *words_for(const struct keyword *keywords, uint32_t bits);
/* mutex "name", or mutex #7 if it has no name. */
const char *object_text(uint32_t type, const char *name, uint64_t id);
const char *comm_text(const struct ksync_party *party);
/* make[12], or make[12/14] for a further thread. */
const char *party_text(const struct ksync_party *party);
/* Its position if it has no name, or if kinds is NULL. */
const char *kind_name(const struct ksync_kind *kinds, unsigned int index);
/* gpu=2,mem=16G */
const char *amounts_text(const struct ksync_kind *kinds, const __u64 *amounts);
/* What a party holds or asks for: exclusive, 2 permits, gpu=2. */
const char *share_text(const struct ksync_party *party, const struct ksync_kind *kinds);

#endif
