/* SPDX-License-Identifier: MIT */
/* What a forked child must not inherit. */
#ifndef POSIX_PROCESS_H
#define POSIX_PROCESS_H

#include "glibc.h"

/* A child finds this zeroed, however it was forked and whatever its parent's threads were doing. */
struct process {
	pthread_mutex_t handles_lock; /* guards handles.c's table; taken through glibc */
	bool handles_are_own; /* else the table is still the parent's */
	unsigned int nr_pages; /* objects' pages that the threads have mapped */
	uint32_t incarnation;
};

/* Zeroed memory that a forked child finds zeroed again, or NULL. */
void *map_unforked(size_t size);
/* NULL if there is no memory. */
struct process *this_process(void);
/* Tells this process from others of the same pid: earlier ones, and those in other namespaces. */
uint32_t incarnation(struct process *process);

#endif /* POSIX_PROCESS_H */
