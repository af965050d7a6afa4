/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_OWNER_H
#define _KSYNC_OWNER_H

#include <linux/kref.h>
#include <linux/pid.h>
#include <linux/sched.h>
#include <linux/spinlock.h>
#include <linux/workqueue.h>

#include "inherit.h"

struct ksync_report;
struct ksync_wait;

/**
 * struct ksync_restart - a condition wait that left the kernel, and will be restarted
 * @cond: id of its condition, or 0 if there is none
 * @mutex: id of its mutex
 * @nr_unheard: the condition's count then
 * @nr_unheard_handoffs: likewise
 * @nr_alarms: the mutex's count then
 * @process: the mutex is a process hold
 * @owed: the thread left without the mutex
 */
struct ksync_restart {
	u32 cond;
	u32 mutex;
	u32 nr_unheard;
	u32 nr_unheard_handoffs;
	u32 nr_alarms;
	bool process;
	bool owed;
};

/**
 * struct ksync_owner - a thread or a process that has used ksync
 * @node: in the table of owners
 * @key: the thread's task_struct, or the process's signal_struct
 * @task: the thread, or one that the process had; pins @key
 * @pid: the thread's or the process's
 * @process: the thread's process, with a reference; a process points to itself
 * @quota: what its seats and waits are charged to
 * @id: its name in queries; never reused
 * @token: its name in shared pages; reused once its seats are gone
 * @refs: one until it is reaped, and one for each thread of a process
 * @dead: set once, when it exits or the thread execs
 * @holds: holds that the kernel knows of. That is all that anybody waits for.
 * @waiting: the thread has a wait that is not decided yet
 * @lock: guards @seats, @ranked, @threads, @wait and @report. A process's is
 *	taken before its threads'.
 * @seats: all of its seats
 * @ranked: those of them that hold a ranked object, highest first
 * @threads: a process's list of threads, or a thread's place in it
 * @wait: what the thread waits for
 * @report: the cycle behind the thread's last refusal
 * @restart: only the thread touches it
 * @nr_stuck: threads that the graph search finds stuck; under the graph lock
 * @stuck_wait: the thread's wait, while the search finds it stuck
 * @boost: inherited priority
 * @reap_work: ends its holds
 * @recheck_work: searches for a deadlock through its waits
 * @free_work: drops the first reference
 */
struct ksync_owner {
	struct hlist_node node;
	const void *key;
	struct task_struct *task;
	struct pid *pid;
	struct ksync_owner *process;
	struct ksync_quota *quota;
	u64 id;
	u32 token;
	struct kref refs;
	atomic_t dead;
	atomic_t holds;
	bool waiting;

	spinlock_t lock;
	struct list_head seats;
	struct list_head ranked;
	struct list_head threads;
	struct ksync_wait *wait;
	struct ksync_report *report;

	struct ksync_restart restart;
	unsigned int nr_stuck;
	struct ksync_wait *stuck_wait;
	struct ksync_boost boost;

	struct work_struct reap_work;
	struct work_struct recheck_work;
	struct rcu_work free_work;
};

/* Searches have a queue of their own, so that a slow one cannot hold up the reapers. */
extern struct workqueue_struct *ksync_wq, *ksync_search_wq;

static inline bool ksync_is_process(const struct ksync_owner *owner)
{
	return owner->process == owner;
}

struct ksync_owner *ksync_owner_find(const void *key);
struct ksync_owner *ksync_owner_boosted_before_exec(const struct ksync_owner *thread);
struct ksync_owner *ksync_current_thread(void);
bool ksync_owner_dying(const struct ksync_owner *owner);
bool ksync_owner_left_cleanly(const struct ksync_owner *owner);
void ksync_owner_retire(struct ksync_owner *owner);
void ksync_owner_recheck(struct ksync_owner *owner);
void ksync_owners_exit(void);

#endif /* _KSYNC_OWNER_H */
