/* SPDX-License-Identifier: MIT */
/*
 * What the library runs on. The files of this folder are linked once with module/,
 * into ksync-bench, and once with native/, into ksync-bench-native. Each of those
 * folders defines what is declared here, and its own tables.
 */
#ifndef BENCH_PLATFORM_H
#define BENCH_PLATFORM_H

#include "bench.h"

struct platform {
	const char *summary;		/* for --help */
	const char *example;
	bool stand_in;			/* no module: nothing can sleep, so processes are pinned */
};

extern const struct platform platform;

/* Ends the run if the machine lacks something. */
void platform_prepare(void);
void platform_begin(const struct row *row, const struct contender *contender);
/* Safe in a signal handler. */
void platform_restore(void);

#endif
