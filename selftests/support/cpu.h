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

#endif /* SUPPORT_CPU_H */
