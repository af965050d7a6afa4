/* SPDX-License-Identifier: GPL-2.0 */
/* Who has been the victim of a KSYNC_IOC_BREAK lately. */
#ifndef _KSYNC_DEADLOCK_VICTIMS_H
#define _KSYNC_DEADLOCK_VICTIMS_H

#include "core/party.h"

u32 ksync_job_of(const struct ksync_owner *owner);
void ksync_victim_add(u32 job);

void ksync_victim_annotate(struct ksync_party *party, const struct ksync_owner *owner, bool stuck);

#endif /* _KSYNC_DEADLOCK_VICTIMS_H */
