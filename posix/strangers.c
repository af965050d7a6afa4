// SPDX-License-Identifier: MIT
/* Remembers that an unwrapped process uses the same objects as this one. */

#include "report.h"
#include "strangers.h"

/* In private memory, the only strangers are calls that were left to glibc. */
#define PRIVATE_NS	(10LL * NSEC_PER_SEC)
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

void suspect_stranger(struct site site)
{
	if (site.shared)
		__atomic_store_n(&forget_at, seconds() + MEMORY_SECONDS, __ATOMIC_RELAXED);
}

void note_stranger(struct site site)
{
	static bool reported;

	suspect_stranger(site);
	if (site.shared && !__atomic_exchange_n(&reported, true, __ATOMIC_RELAXED))
		report(site, "an unwrapped process uses it too; it still works, but would not survive that one's death");
}

int64_t recheck_ns(struct site site)
{
	time_t until = __atomic_load_n(&forget_at, __ATOMIC_RELAXED);

	if (!site.shared)
		return PRIVATE_NS;
	return until && seconds() < until ? IN_COMPANY_NS : ALONE_NS;
}
