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

/* Whether the kernel has the ring, and cannot give it back before some thread ends its step. */
static bool is_stalled(const struct attachment *att)
{
	const struct ksync_side *sides = ring_page(att)->sides;
	__u64 words = load_relaxed(&sides[KSYNC_SIDE_PRODUCERS].line.word) |
		      load_relaxed(&sides[KSYNC_SIDE_CONSUMERS].line.word);

	return (words & KSYNC_WORD_SLOW) && (words & KSYNC_WORD_TOKEN);
}

/*
 * Every call is a system call while the ring is stalled, so it pays to let that thread run.
 * But it may have been stopped, and then no yield helps: only the first few calls make one.
 */
static void make_way(struct ksync *buf, struct retries *retries)
{
	unsigned int yields = load_relaxed(&buf->stall_yields);

	if (yields >= MAX_YIELDS)
		return;
	store_relaxed(&buf->stall_yields, yields + 1);
	offer_cpu(retries);
}

/*
 * Pauses, and says whether to try again. If a thread in mid-step is in its way, a caller
 * with no deadline also yields its CPU: that thread may have been preempted.
 */
bool ksync_worth_retrying(struct ksync *buf, const struct attachment *att, long miss,
			  unsigned int flags, const struct timespec *deadline,
			  struct retries *retries)
{
	const bool may_yield = !flags && !deadline;

	if (miss == MISS_KERNEL && is_stalled(att)) {
		if (may_yield)
			make_way(buf, retries);
		return false;
	}
	/* Written only if need be, as every call reads the handle. */
	if (load_relaxed(&buf->stall_yields))
		store_relaxed(&buf->stall_yields, 0);

	if ((miss == MISS_WAIT || miss == MISS_SOON) && !flags && att->may_spin &&
	    poll_again(miss, retries))
		return true;
	if (miss == MISS_RACE && att->may_spin && retries->spins++ < SPIN_TRIES) {
		cpu_relax();
		return true;
	}
	return may_yield && (miss == MISS_RACE || miss == MISS_SOON) && offer_cpu(retries);
}
