// SPDX-License-Identifier: MIT
/* Allocation that exits on failure, and the clock. */
#include <err.h>
#include <stdlib.h>

#include "base/base.h"

void *allocated(void *memory)
{
	if (!memory)
		errx(EX_OSERR, "out of memory");
	return memory;
}

void *grown(void *array, size_t count, size_t element_size)
{
	/* The array doubles each time, so it is full exactly when count is a power of two. */
	if (count & (count - 1))
		return array;
	return allocated(reallocarray(array, count ? 2 * count : 1, element_size));
}

uint64_t monotonic_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}
