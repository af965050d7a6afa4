/* SPDX-License-Identifier: GPL-2.0 */
/* A user's account: what it has, against the limits, and the work that is done for it. */
#ifndef _KSYNC_CORE_QUOTA_H
#define _KSYNC_CORE_QUOTA_H

#include <linux/llist.h>
#include <linux/mutex.h>
#include <linux/refcount.h>
#include <linux/uidgid.h>
#include <linux/workqueue.h>

enum ksync_resource {
	KSYNC_OBJECTS,
	KSYNC_WAITERS,
	KSYNC_HOLDS,
	KSYNC_BYTES,
	KSYNC_MARKS,
	KSYNC_NR_RESOURCES
};

/* Each kind has a worker of its own, so that a long search delays no recovery. */
enum ksync_work_kind {
	KSYNC_REAPING,
	KSYNC_SEARCHING,
	KSYNC_NR_WORK_KINDS
};

/* Runs one user's work of one kind, an item at a time. */
struct ksync_worker {
	struct work_struct work;
	struct llist_head items;
	struct ksync_quota *quota;
};

/**
 * struct ksync_quota - a user's account
 * @node: in the table of users
 * @refs: one for each thing that is charged to it, each owner, and each busy worker
 * @uid: whose it is
 * @used: how much of each resource
 * @marks: its abandoned marks that have no object, oldest first; see marks.c
 * @workers: see work.c
 * @proxy_lock: likewise
 * @rcu: an owner's pointer to it is read under RCU
 */
struct ksync_quota {
	struct hlist_node node;
	refcount_t refs;
	kuid_t uid;
	atomic64_t used[KSYNC_NR_RESOURCES];
	struct list_head marks;
	struct ksync_worker workers[KSYNC_NR_WORK_KINDS];
	struct mutex proxy_lock;
	struct rcu_head rcu;
};

kuid_t ksync_quota_uid(void);
struct ksync_quota *ksync_quota_get_current(void);
struct ksync_quota *ksync_quota_get(struct ksync_quota *quota);
void ksync_quota_put(struct ksync_quota *quota);
int ksync_quota_charge(struct ksync_quota *quota, enum ksync_resource resource, u64 amount);
void ksync_quota_force(struct ksync_quota *quota, enum ksync_resource resource, u64 amount);
void ksync_quota_refund(struct ksync_quota *quota, enum ksync_resource resource, u64 amount);

/* An item of work for a user. It must not be queued again before @run has been called. */
struct ksync_work {
	struct llist_node node;
	void (*run)(struct ksync_work *item);
};

#endif /* _KSYNC_CORE_QUOTA_H */
