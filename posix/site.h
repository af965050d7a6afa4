/* SPDX-License-Identifier: MIT */
/* A site is one pthread object, as far as it decides which ksync object stands for it. */
#ifndef POSIX_SITE_H
#define POSIX_SITE_H

#include "glibc.h"

struct site {
	void *address;
	union {
		struct {
			uint8_t type; /* KSYNC_MUTEX and so on */
			bool shared; /* initialized as process-shared */
			bool inherits; /* a mutex with priority inheritance */
			bool must_exist; /* open its object, but create none */
			uint32_t parties; /* of a barrier; 0 matches any */
		};
		uint64_t kind; /* all of these */
	};
};

static __always_inline bool same_site(struct site a, struct site b)
{
	return a.address == b.address && a.kind == b.kind;
}

static __always_inline size_t hash_bits(uintptr_t value, unsigned int bits)
{
	return value * 0x9e3779b97f4a7c15ULL >> (64 - bits);
}

#endif /* POSIX_SITE_H */
