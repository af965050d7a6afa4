/* SPDX-License-Identifier: GPL-2.0 */
/* Describing a holder or a waiter to user space, which calls either a party. */
#ifndef _KSYNC_CORE_PARTY_H
#define _KSYNC_CORE_PARTY_H

#include "core/wait.h"

kuid_t ksync_owner_identify(const struct ksync_owner *owner, char comm[TASK_COMM_LEN]);

/* The object is locked. Process ids are those of the namespace @viewer. */
void ksync_party_of_holder(struct ksync_party *party, const struct ksync_hold *hold,
			   struct pid_namespace *viewer);
void ksync_party_of_waiter(struct ksync_party *party, const struct ksync_waiter *waiter,
			   struct pid_namespace *viewer);

#endif /* _KSYNC_CORE_PARTY_H */
