// SPDX-License-Identifier: GPL-2.0
/*
 * Counts what each user has, against the limits in the module's parameters.
 * quotas_lock guards the table of users. The counts are atomic.
 */

#include <linux/cred.h>
#include <linux/hashtable.h>
#include <linux/moduleparam.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "core/quota.h"

struct ksync_quota {
	struct hlist_node node;
	refcount_t refs;
	kuid_t uid;
	atomic64_t used[KSYNC_NR_RESOURCES];
};

static unsigned long limits[KSYNC_NR_RESOURCES] = {
	[KSYNC_OBJECTS] = SZ_256K,
	[KSYNC_WAITERS] = SZ_16K,
	[KSYNC_HOLDS] = SZ_1M,
	[KSYNC_BYTES] = SZ_256M,
};

module_param_named(max_objects, limits[KSYNC_OBJECTS], ulong, 0644);
MODULE_PARM_DESC(max_objects, "Objects that one user may own");
module_param_named(max_waiters, limits[KSYNC_WAITERS], ulong, 0644);
MODULE_PARM_DESC(max_waiters, "Places in queues that one user may take");
module_param_named(max_seats, limits[KSYNC_HOLDS], ulong, 0644);
MODULE_PARM_DESC(max_seats, "Pairs of a thread or process and an object it has used, per user");
module_param_named(max_buffer_bytes, limits[KSYNC_BYTES], ulong, 0644);
MODULE_PARM_DESC(max_buffer_bytes, "Bytes of buffers and of large messages in transit, per user");

static DEFINE_HASHTABLE(quotas, 7);
static DEFINE_MUTEX(quotas_lock);

/* Returns NULL if memory is short. */
struct ksync_quota *ksync_quota_get_current(void)
{
	struct ksync_quota *quota, *fresh;
	kuid_t uid = current_euid();

	/* Not charged to the caller's cgroup, since the user's other cgroups share it. */
	fresh = kzalloc(sizeof(*fresh), GFP_KERNEL);
	if (!fresh)
		return NULL;

	mutex_lock(&quotas_lock);
	hash_for_each_possible(quotas, quota, node, __kuid_val(uid)) {
		if (uid_eq(quota->uid, uid)) {
			refcount_inc(&quota->refs);
			mutex_unlock(&quotas_lock);
			kfree(fresh);
			return quota;
		}
	}
	fresh->uid = uid;
	refcount_set(&fresh->refs, 1);
	hash_add(quotas, &fresh->node, __kuid_val(uid));
	mutex_unlock(&quotas_lock);
	return fresh;
}

struct ksync_quota *ksync_quota_get(struct ksync_quota *quota)
{
	refcount_inc(&quota->refs);
	return quota;
}

void ksync_quota_put(struct ksync_quota *quota)
{
	if (!quota || !refcount_dec_and_mutex_lock(&quota->refs, &quotas_lock))
		return;
	hash_del(&quota->node);
	mutex_unlock(&quotas_lock);
	WARN_ON_ONCE(memchr_inv(quota->used, 0, sizeof(quota->used)));
	kfree(quota);
}

int ksync_quota_charge(struct ksync_quota *quota, enum ksync_resource resource, u64 amount)
{
	s64 used = atomic64_read(&quota->used[resource]);

	do {
		if (used + amount > READ_ONCE(limits[resource]))
			return -EDQUOT;
	} while (amount && !atomic64_try_cmpxchg(&quota->used[resource], &used, used + amount));
	return 0;
}

/* For what cannot be refused. While the user is over the limit, even a charge of 0 fails. */
void ksync_quota_force(struct ksync_quota *quota, enum ksync_resource resource, u64 amount)
{
	atomic64_add(amount, &quota->used[resource]);
}

void ksync_quota_refund(struct ksync_quota *quota, enum ksync_resource resource, u64 amount)
{
	atomic64_sub(amount, &quota->used[resource]);
}
