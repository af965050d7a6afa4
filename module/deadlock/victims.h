/* SPDX-License-Identifier: GPL-2.0 */
/* Who has been the victim of a KSYNC_IOC_BREAK lately. */
#ifndef _KSYNC_DEADLOCK_VICTIMS_H
#define _KSYNC_DEADLOCK_VICTIMS_H

#include "core/party.h"

u32 ksync_job_of(const struct ksync_owner *owner);
void ksync_victim_add(u32 job);

/*
 * ksync_party_of_holder() and ksync_party_of_waiter(), with what this folder knows
 * as well. @in_graph: a search has the object locked, and so knows who is stuck.
 */
void ksync_describe_holder(struct ksync_party *party, const struct ksync_hold *hold,
			   bool in_graph);
void ksync_describe_waiter(struct ksync_party *party, const struct ksync_waiter *waiter,
			   bool in_graph);

#endif /* _KSYNC_DEADLOCK_VICTIMS_H */
