/* SPDX-License-Identifier: GPL-2.0 */
/* A wait whose user is a thread that stays in its system call. */
#ifndef _KSYNC_CORE_BLOCKING_H
#define _KSYNC_CORE_BLOCKING_H

#include "core/submit.h"

/* See the table in blocking.c. */
enum ksync_activity {
	KSYNC_SLEEPING,
	KSYNC_ROUSED,
	KSYNC_SPINNING,
};

/**
 * struct ksync_blocking_wait - a wait on its thread's stack
 * @wait: the wait
 * @activity: what the thread does meanwhile
 * @overtaken_at_retry: its only waiter's count, when the thread last answered an invitation
 * @retry: what the thread does when it is invited
 */
struct ksync_blocking_wait {
	struct ksync_wait wait;
	enum ksync_activity activity;
	u32 overtaken_at_retry;
	void (*retry)(struct ksync_blocking_wait *blocking);
};

static inline struct ksync_blocking_wait *ksync_blocking_wait(struct ksync_wait *wait)
{
	return container_of(wait, struct ksync_blocking_wait, wait);
}

void ksync_blocking_init(struct ksync_blocking_wait *blocking, u32 flags, u64 deadline_ns);
int ksync_blocking_sleep(struct ksync_blocking_wait *blocking);
int ksync_blocking_end(struct ksync_wait *wait, int err);
int ksync_blocking_finish(struct ksync_blocking_wait *blocking);
int ksync_wait_for(struct ksync_waiter *waiter);

/* For a blocking wait that has its own struct ksync_wait_ops. */
void ksync_blocking_invite(struct ksync_waiter *waiter);
void ksync_blocking_rouse(struct ksync_waiter *waiter);
void ksync_blocking_complete(struct ksync_wait *wait, struct ksync_waiter *decider);

#endif /* _KSYNC_CORE_BLOCKING_H */
