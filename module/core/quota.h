/* SPDX-License-Identifier: GPL-2.0 */
/* Per-user limits. */
#ifndef _KSYNC_CORE_QUOTA_H
#define _KSYNC_CORE_QUOTA_H

#include <linux/types.h>

enum ksync_resource {
	KSYNC_OBJECTS,
	KSYNC_WAITERS,
	KSYNC_HOLDS,
	KSYNC_BYTES,
	KSYNC_NR_RESOURCES
};

struct ksync_quota;

struct ksync_quota *ksync_quota_get_current(void);
struct ksync_quota *ksync_quota_get(struct ksync_quota *quota);
void ksync_quota_put(struct ksync_quota *quota);
int ksync_quota_charge(struct ksync_quota *quota, enum ksync_resource resource, u64 amount);
void ksync_quota_force(struct ksync_quota *quota, enum ksync_resource resource, u64 amount);
void ksync_quota_refund(struct ksync_quota *quota, enum ksync_resource resource, u64 amount);

#endif /* _KSYNC_CORE_QUOTA_H */
