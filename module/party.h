/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_PARTY_H
#define _KSYNC_PARTY_H

#include "waitq.h"

/* The object is locked. @in_graph: by a graph search, which knows who is stuck. */
void ksync_party_of_holder(struct ksync_party *party, const struct ksync_seat *seat,
			   bool in_graph);
void ksync_party_of_waiter(struct ksync_party *party, const struct ksync_waiter *waiter,
			   bool in_graph);

u32 ksync_party_job(const struct ksync_owner *owner);
void ksync_party_victimize(u32 job);

#endif /* _KSYNC_PARTY_H */
