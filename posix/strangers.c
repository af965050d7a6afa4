// SPDX-License-Identifier: MIT
/* Remembers that an unwrapped process uses the same objects as this one. */

#include "report.h"
#include "strangers.h"

#define ALONE_NS	NSEC_PER_SEC
#define IN_COMPANY_NS	(NSEC_PER_SEC / 500)
#define MEMORY_SECONDS	60

static time_t forget_at;

static time_t seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
	return now.tv_sec;
}

void note_stranger(struct site site)
{
	if (site.shared && !__atomic_exchange_n(&forget_at, seconds() + MEMORY_SECONDS, __ATOMIC_RELAXED))
		report(site, "an unwrapped process uses it too; it still works, but would not survive that one's death");
}

int64_t recheck_ns(void)
{
	time_t until = __atomic_load_n(&forget_at, __ATOMIC_RELAXED);

	return until && seconds() < until ? IN_COMPANY_NS : ALONE_NS;
}
