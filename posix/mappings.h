/* SPDX-License-Identifier: MIT */
/* Notices when an address may have come to mean other memory, and so another object. */
#ifndef POSIX_MAPPINGS_H
#define POSIX_MAPPINGS_H

#include "glibc.h"

extern unsigned long mappings_changed;

/* What is remembered of an address holds while this stays the same. */
static __always_inline unsigned long generation(void)
{
	return __atomic_load_n(&mappings_changed, __ATOMIC_RELAXED);
}

/* To call before an address is looked up. Returns the generation to remember with the result. */
unsigned long watch_address(const void *address);

#endif /* POSIX_MAPPINGS_H */
