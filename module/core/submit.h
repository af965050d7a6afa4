/* SPDX-License-Identifier: GPL-2.0 */
/* How a wait's user starts it, and collects its result. */
#ifndef _KSYNC_CORE_SUBMIT_H
#define _KSYNC_CORE_SUBMIT_H

#include "core/queue.h"

int ksync_wait_begin(struct ksync_wait *wait);
void ksync_wait_announce(struct ksync_wait *wait);
struct ksync_object *ksync_owner_get_awaited(struct ksync_owner *thread, unsigned int index);
int ksync_wait_enqueue(struct ksync_wait *wait);
int ksync_wait_submit(struct ksync_waiter *waiter);
int ksync_wait_decide(struct ksync_wait *wait, int err);
void ksync_wait_end(struct ksync_wait *wait);

#endif /* _KSYNC_CORE_SUBMIT_H */
