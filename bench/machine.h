/* SPDX-License-Identifier: MIT */
/* The benchmark's dealings with the system, and how it gives up. */
#ifndef BENCH_MACHINE_H
#define BENCH_MACHINE_H

#include <errno.h>
#include <stdint.h>

#include "bench.h"
#include "util.h"

void machine_prepare(void);
void machine_restore(void);
/* Names the measurement in errors, sets its module parameters and arms the watchdog. */
void machine_begin(const struct row *row, const struct contender *contender,
		   const struct options *options);

/* Writes to standard error. Safe in a signal handler. */
bool complain(const char *text);
__attribute__((noreturn, format(printf, 1, 2))) void fail(const char *format, ...);
__attribute__((noreturn)) void fail_call(const char *call, long result);

/* Ends the run unless a call that returns -errno returned 0. */
static inline void must(long result, const char *call)
{
	if (result)
		fail_call(call, result);
}

/* Turns the -1 of a system call into -errno. */
static inline long or_errno(long result)
{
	return result < 0 ? -errno : result;
}

/* Returns the result of a system call, or ends the run if it failed. */
static inline long checked(long result, const char *call)
{
	if (result < 0)
		fail_call(call, -errno);
	return result;
}

void sleep_ns(uint64_t ns);
/* On the whole machine, since boot. */
uint64_t context_switches(void);
/* Waits for any child, which must succeed. */
void reap_child(void);

#endif
