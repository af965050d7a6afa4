// SPDX-License-Identifier: MIT
/* The benchmark with no module. It changes nothing on the machine, and needs no root. */
#include <sched.h>

#include "machine.h"
#include "platform.h"

const struct platform platform = {
	.summary = "Measures libksync's fast paths on this machine's CPUs, over a stand-in page.",
	.example = "ksync-bench-native -r 15 mutex 'buffer*'",
	.stand_in = true,
};

void platform_prepare(void)
{
}

/* Two processes that poll on one CPU would measure the scheduler's time slice. */
void platform_begin(const struct row *row, const struct contender *contender)
{
	const unsigned int processes = processes_of(row, contender);
	cpu_set_t allowed;

	checked(sched_getaffinity(0, sizeof(allowed), &allowed), "sched_getaffinity");
	if (processes > (unsigned int)CPU_COUNT(&allowed))
		fail("this row needs %u CPUs; name the others to run them alone", processes);
}

void platform_restore(void)
{
}
