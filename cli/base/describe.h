/* SPDX-License-Identifier: MIT */
/* The words for ksync's constants, objects and parties. They live until forget_texts(). */
#ifndef CLI_BASE_DESCRIBE_H
#define CLI_BASE_DESCRIBE_H

#include "base/base.h"

/* A word and what it stands for. Arrays of these end with a NULL word. */
struct keyword {
	const char *word;
	uint32_t value;
};

extern const struct keyword type_words[], policy_words[], algorithm_words[], what_words[],
	attr_flag_words[], state_words[], party_flag_words[];

const char *word_for(const struct keyword *keywords, uint32_t value);
/* The words of the bits that are set. */
const char *words_for(const struct keyword *keywords, uint32_t bits);
/* mutex "name", or mutex #7 if it has no name. */
const char *object_text(uint32_t type, const char *name, uint64_t id);
const char *comm_text(const struct ksync_party *party);
/* What a ksync command holds or waits on behalf of. Empty for any other party, or if unknown. */
const char *job_text(const struct ksync_party *party);
/* The command's name and any job: make, or ksync:make. */
const char *command_text(const struct ksync_party *party);
/* Empty if the caller may not read it. */
const char *command_line_text(const struct ksync_party *party);
/* make[12], or make[12/14] for a further thread; "ticket of make[12]" for one that it made. */
const char *party_text(const struct ksync_party *party);
/* Its position if it has no name, or if kinds is NULL. */
const char *kind_name(const struct ksync_kind *kinds, unsigned int index);
/* gpu=2,mem=16G */
const char *amounts_text(const struct ksync_kind *kinds, const __u64 *amounts);
/* What a party holds or asks for: exclusive, 2 permits, gpu=2. */
const char *share_text(const struct ksync_party *party, const struct ksync_kind *kinds);

#endif
