// SPDX-License-Identifier: GPL-2.0
/*
 * Accounts for what each user has, against the limits in the module's parameters.
 * quotas_lock guards the table of users. The counts are atomic.
 */

#include <linux/cred.h>
#include <linux/hashtable.h>
#include <linux/moduleparam.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/user_namespace.h>

#include "core/quota.h"

static unsigned long limits[KSYNC_NR_RESOURCES] = {
	[KSYNC_OBJECTS] = SZ_256K,
	[KSYNC_WAITERS] = SZ_16K,
	[KSYNC_HOLDS] = SZ_1M,
	[KSYNC_BYTES] = SZ_256M,
	[KSYNC_MARKS] = SZ_1K,
};

module_param_named(max_objects, limits[KSYNC_OBJECTS], ulong, 0644);
MODULE_PARM_DESC(max_objects, "Objects that one user may own");
module_param_named(max_waiters, limits[KSYNC_WAITERS], ulong, 0644);
MODULE_PARM_DESC(max_waiters, "Places in queues that one user may take");
module_param_named(max_seats, limits[KSYNC_HOLDS], ulong, 0644);
MODULE_PARM_DESC(max_seats, "Pairs of a thread or process and an object it has used, per user");
module_param_named(max_buffer_bytes, limits[KSYNC_BYTES], ulong, 0644);
MODULE_PARM_DESC(max_buffer_bytes, "Bytes of buffers and of large messages in transit, per user");
module_param_named(max_marks, limits[KSYNC_MARKS], ulong, 0644);
MODULE_PARM_DESC(max_marks, "Abandoned marks kept for names that have no object, per user");

static DEFINE_HASHTABLE(quotas, 7);
/* Raw, since a tracepoint's handler can drop the last reference. */
static DEFINE_RAW_SPINLOCK(quotas_lock);

/*
 * Whose account the caller uses. A user who has subordinate uids can be any of them
 * inside a user namespace, so there it is whoever made the outermost one. A namespace
 * that root made does not count, or every container would draw on root's account.
 */
kuid_t ksync_quota_uid(void)
{
	const struct user_namespace *ns;
	kuid_t uid = current_euid();

	for (ns = current_user_ns(); ns->parent; ns = ns->parent) {
		if (!uid_eq(ns->owner, GLOBAL_ROOT_UID))
			uid = ns->owner;
	}
	return uid;
}

/* A worker that is queued owns a reference to its account. */
static void run_items(struct work_struct *work)
{
	struct ksync_worker *worker = container_of(work, struct ksync_worker, work);
	struct llist_node *items = llist_reverse_order(llist_del_all(&worker->items));
	struct ksync_work *item, *next;

	llist_for_each_entry_safe(item, next, items, node) {
		item->run(item);
		cond_resched();
	}
	ksync_quota_put(worker->quota);
}

static struct ksync_quota *quota_alloc(kuid_t uid)
{
	/* Not charged to the caller's cgroup, since the user's other cgroups share it. */
	struct ksync_quota *quota = kzalloc(sizeof(*quota), GFP_KERNEL);
	int kind;

	if (!quota)
		return NULL;
	quota->uid = uid;
	refcount_set(&quota->refs, 1);
	INIT_LIST_HEAD(&quota->marks);
	mutex_init(&quota->proxy_lock);
	for (kind = 0; kind < KSYNC_NR_WORK_KINDS; kind++) {
		INIT_WORK(&quota->workers[kind].work, run_items);
		quota->workers[kind].quota = quota;
	}
	return quota;
}

/* Gets the user's account or, if it has none, enters @fresh as that. @fresh may be NULL. */
static struct ksync_quota *find_or_add(kuid_t uid, struct ksync_quota *fresh)
{
	struct ksync_quota *quota;

	raw_spin_lock(&quotas_lock);
	hash_for_each_possible(quotas, quota, node, __kuid_val(uid)) {
		if (uid_eq(quota->uid, uid) && refcount_inc_not_zero(&quota->refs))
			break;
	}
	if (!quota && fresh)
		hash_add(quotas, &fresh->node, __kuid_val(uid));
	raw_spin_unlock(&quotas_lock);
	return quota ?: fresh;
}

/* Returns NULL if memory is short. */
struct ksync_quota *ksync_quota_get_current(void)
{
	kuid_t uid = ksync_quota_uid();
	struct ksync_quota *quota = find_or_add(uid, NULL), *fresh;

	if (quota)
		return quota;
	fresh = quota_alloc(uid);
	quota = find_or_add(uid, fresh);
	if (quota != fresh)
		kfree(fresh);
	return quota;
}

struct ksync_quota *ksync_quota_get(struct ksync_quota *quota)
{
	refcount_inc(&quota->refs);
	return quota;
}

void ksync_quota_put(struct ksync_quota *quota)
{
	if (!quota || !refcount_dec_and_test(&quota->refs))
		return;
	raw_spin_lock(&quotas_lock);
	hash_del(&quota->node);
	raw_spin_unlock(&quotas_lock);
	WARN_ON_ONCE(memchr_inv(quota->used, 0, sizeof(quota->used)));
	kfree_rcu(quota, rcu);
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
