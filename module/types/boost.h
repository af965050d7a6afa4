/* SPDX-License-Identifier: GPL-2.0 */
/* Raising a thread's scheduling priority for as long as it is lent one. */
#ifndef _KSYNC_TYPES_BOOST_H
#define _KSYNC_TYPES_BOOST_H

#include <linux/sched.h>

/* A thread's scheduling parameters, as far as a boost changes them. */
struct ksync_sched {
	unsigned int policy;
	unsigned int priority;
	bool reset_on_fork;
	u64 slice_ns;
	u64 timer_slack_ns;
};

/**
 * struct ksync_boost - a thread's borrowed priority
 * @priority: the real-time priority that it has been given, or 0
 * @own: what it had before that
 * @marked: the boost has set reset-on-fork
 * @ever: the thread has been boosted at some time
 */
struct ksync_boost {
	unsigned int priority;
	struct ksync_sched own;
	bool marked;
	bool ever;
};

unsigned int ksync_rt_priority(const struct task_struct *task);
bool ksync_may_lend(struct task_struct *lender, struct task_struct *holder, unsigned int priority);
bool ksync_boost_set(struct ksync_boost *boost, struct task_struct *task, unsigned int priority);
void ksync_boost_execed(const struct ksync_boost *boost);
void ksync_boost_forked(const struct ksync_boost *boost, struct task_struct *child);

#endif /* _KSYNC_TYPES_BOOST_H */
