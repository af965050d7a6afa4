// SPDX-License-Identifier: MIT
/* How long a call on a buffer keeps trying its fast path before it enters the kernel. */

#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "ring.h"

#define MAX_YIELDS 16
/*
 * Each look at a full or empty ring takes the other side's word out of that side's cache,
 * and so slows the very thread that the caller waits for. With pauses between looks, that
 * thread gets several steps ahead, and both sides then work in batches.
 */
#define PAUSES_BETWEEN_POLLS 16

/*
 * The copy of a large message outlasts a few polls. To queue during it would make the
 * kernel seize the ring, and the other side would have to copy again, under a lock.
 */
static unsigned int max_polls(long miss)
{
	return miss == MISS_SOON ? SPIN_TRIES : SPIN_TRIES / PAUSES_BETWEEN_POLLS;
}

static bool poll_again(long miss, struct retries *retries)
{
	if (retries->polls++ >= max_polls(miss))
		return false;
	for (unsigned int i = 0; i < PAUSES_BETWEEN_POLLS; i++)
		cpu_relax();
	return true;
}

static bool offer_cpu(struct retries *retries)
{
	/* A SCHED_DEADLINE thread that yields gives up the rest of its period. */
	if (!retries->yields && syscall(SYS_sched_getscheduler, 0) == SCHED_DEADLINE)
		return false;
	return retries->yields++ < MAX_YIELDS && !sched_yield();
}

/*
 * Pauses, and says whether to try again. After a race, a caller with no deadline also
 * yields its CPU: the thread that has the token may have been preempted.
 */
bool ksync_worth_retrying(const struct attachment *att, long miss,
			  unsigned int flags, const struct timespec *deadline,
			  struct retries *retries)
{
	if (miss == MISS_WAIT || miss == MISS_SOON)
		return !flags && att->may_spin && poll_again(miss, retries);
	if (miss != MISS_RACE)
		return false;
	if (att->may_spin && retries->spins++ < SPIN_TRIES) {
		cpu_relax();
		return true;
	}
	return !flags && !deadline && offer_cpu(retries);
}
