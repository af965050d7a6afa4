/* SPDX-License-Identifier: MIT */
/*
 * What every file of the command uses. Each folder calls only those before it here:
 *
 *   base/      memory, text, the words for ksync's constants, errors, signals, /proc
 *   parse/     options and the values that people type
 *   objects/   finding and opening objects, snapshots of them, the graph of who waits
 *   output/    tables, JSON and metrics
 *   trace/     reading tracefs, and writing a timeline
 *   flock/     locking a file in turn, and finding deadlocks among flock(2) locks
 *   commands/  the subcommands, which main.c picks among
 */
#ifndef CLI_BASE_BASE_H
#define CLI_BASE_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sysexits.h>

#include <ksync.h>

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#define COMPARE(a, b)		(((a) > (b)) - ((a) < (b)))
#define PRINTF(format_at)	__attribute__((format(printf, format_at, (format_at) + 1)))

#define for_each(it, array, count) \
	for (const typeof(*(array)) *(it) = (array); (it) < (array) + (count); (it)++)

#define NS_PER_US	UINT64_C(1000)
#define NS_PER_MS	UINT64_C(1000000)
#define NS_PER_SECOND	UINT64_C(1000000000)

/* The other exit statuses are those of <sysexits.h>, as in flock(1). */
enum {
	EXIT_GAVE_UP = 1,
	EXIT_SHUT_DOWN = 2,
	EXIT_PEER_DIED = 3,
	EXIT_DEADLOCK = EX_TEMPFAIL,
};

/* Returns the result of an allocation, or exits if there is none. */
void *allocated(void *memory);
/* Makes room for element number count of an array that only this function allocates. */
void *grown(void *array, size_t count, size_t element_size);

uint64_t monotonic_ns(void);

static inline size_t smaller(size_t a, size_t b)
{
	return a < b ? a : b;
}

static inline struct timespec timespec_of(uint64_t ns)
{
	return (struct timespec) { (time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND) };
}

#endif
