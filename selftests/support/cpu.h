/* SPDX-License-Identifier: MIT */
#ifndef SUPPORT_CPU_H
#define SUPPORT_CPU_H

#include <sched.h>

#include "util.h"

/* Keeps the calling thread, and the actors that it makes from now on, on its present CPU. */
static inline void pin_to_one_cpu(void)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(MUST(sched_getcpu()), &cpus);
	MUST(sched_setaffinity(0, sizeof(cpus), &cpus));
}

/* Makes a thread, or with 0 the caller, SCHED_FIFO. Its children do not inherit that. */
static inline bool become_real_time(pid_t tid, int priority)
{
	const struct sched_param param = { .sched_priority = priority };

	return !sched_setscheduler(tid, SCHED_FIFO | SCHED_RESET_ON_FORK, &param);
}

#endif /* SUPPORT_CPU_H */
