/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_INHERIT_H
#define _KSYNC_INHERIT_H

#include <linux/list.h>

struct ksync_object;
struct ksync_owner;
struct task_struct;

/* A thread's own scheduling parameters. */
struct ksync_sched {
	unsigned int policy;
	unsigned int priority;
	bool reset_on_fork;
};

/**
 * struct ksync_boost - what a thread inherits; under the inheritance lock
 * @donations: from the mutexes that it holds
 * @work_link: among the threads whose priority is to be worked out again
 * @priority: the real-time priority that it has been given, or 0
 * @own: what it had before that
 */
struct ksync_boost {
	struct list_head donations;
	struct list_head work_link;
	unsigned int priority;
	struct ksync_sched own;
};

/**
 * struct ksync_donation - what a mutex's waiters lend
 * @link: in the holder's donations
 * @holder: NULL if nothing is lent. Changes under the mutex's lock as well.
 * @priority: the highest of theirs
 */
struct ksync_donation {
	struct list_head link;
	struct ksync_owner *holder;
	unsigned int priority;
};

static inline void ksync_boost_init(struct ksync_boost *boost)
{
	INIT_LIST_HEAD(&boost->donations);
	INIT_LIST_HEAD(&boost->work_link);
}

int ksync_inherit_queue_prio(const struct task_struct *task);
bool ksync_inherit_due(struct ksync_object *obj);
void ksync_inherit_update(struct ksync_object *obj);
void ksync_inherit_forget(struct ksync_owner *owner);
void ksync_inherit_forked(struct ksync_owner *parent, struct task_struct *child);

#endif /* _KSYNC_INHERIT_H */
