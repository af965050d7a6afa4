/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_DEADLOCK_H
#define _KSYNC_DEADLOCK_H

#include "waitq.h"

bool ksync_deadlock_suspect(const struct ksync_wait *wait);
void ksync_deadlock_vet(struct ksync_wait *wait);
void ksync_deadlock_recheck(struct ksync_owner *owner);

#endif /* _KSYNC_DEADLOCK_H */
