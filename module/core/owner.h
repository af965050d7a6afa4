/* SPDX-License-Identifier: GPL-2.0 */
/* Owners: the threads, processes and tickets that hold and wait. */
#ifndef _KSYNC_CORE_OWNER_H
#define _KSYNC_CORE_OWNER_H

#include <linux/kref.h>
#include <linux/pid.h>
#include <linux/sched.h>
#include <linux/spinlock.h>
#include <linux/workqueue.h>

#include "core/quota.h"

struct ksync_wait;

/**
 * struct ksync_owner - a thread or a process that has used ksync, or a ticket
 * @node: in the table of owners
 * @key: the thread's task_struct, or the process's signal_struct. A ticket has none,
 *	and is not in the table, unless ksync_owner_bind() gives it one.
 * @task: the thread, or one that the process had. Its reference pins @key.
 * @pid: the thread's or the process's
 * @process: the thread's process, with a reference; a process points to itself
 * @quota: the account of the user that it last called as, with a reference. A
 *	thread may read its own; others use ksync_owner_get_quota().
 * @id: its name in queries; never reused
 * @token: its name in shared pages; reused once its last reference has gone
 * @refs: one until it has been reaped, one for each thread of a process, and one
 *	for each ksync_owner_get()
 * @dead: set once, when it exits or the thread execs
 * @ticket: it is a ticket. @task, @pid and @process then only say who made it.
 * @nr_held: the objects that the kernel knows it to hold. That includes every
 *	one that somebody waits for, since waiting seizes the object's page.
 * @waiting: the thread's @wait is not decided yet
 * @lock: guards @holds, @ranked, @threads and @wait. A process's is taken
 *	before its threads'.
 * @holds: all of its holds, idle ones too
 * @ranked: its holds on ranked objects, highest rank first
 * @threads: a process's list of threads, or a thread's place in that list
 * @wait: the thread's wait, if that is for something that can be held
 * @reap_work: ends its holds after its death
 * @free_work: drops the first reference, a grace period after that
 *
 * The data of each struct ksync_owner_extension follows.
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
	atomic_t nr_held;
	bool waiting;
	bool ticket;

	spinlock_t lock;
	struct list_head holds;
	struct list_head ranked;
	struct list_head threads;
	struct ksync_wait *wait;

	struct ksync_work reap_work;
	struct rcu_work free_work;
};

/**
 * struct ksync_owner_extension - data that a higher layer keeps in every owner
 * @size: of the data, which starts out as zeros
 * @init: sets up a new owner's data. The owner may be discarded unused.
 * @forked: the calling thread has made a child, which has not run yet. Must not sleep.
 * @execed: the calling thread has run a new program, so this owner is dead. Must not sleep.
 * @reaped: the owner is dead, and its holds are gone
 * @destroy: the last reference has gone
 * @offset: where the data is; set by ksync_owner_extend()
 * @link: among the extensions
 *
 * Each function is optional.
 */
struct ksync_owner_extension {
	size_t size;
	void (*init)(struct ksync_owner *owner);
	void (*forked)(struct ksync_owner *thread, struct task_struct *child);
	void (*execed)(struct ksync_owner *thread);
	void (*reaped)(struct ksync_owner *owner);
	void (*destroy)(struct ksync_owner *owner);
	size_t offset;
	struct list_head link;
};

extern struct list_head ksync_owner_extensions;

#define ksync_call_extensions(event, ...)					\
	do {									\
		struct ksync_owner_extension *ext;				\
										\
		list_for_each_entry(ext, &ksync_owner_extensions, link) {	\
			if (ext->event)						\
				ext->event(__VA_ARGS__);			\
		}								\
	} while (0)

static inline void *ksync_owner_data(const struct ksync_owner *owner,
				     const struct ksync_owner_extension *extension)
{
	return (void *)owner + extension->offset;
}

static inline struct ksync_owner *ksync_owner_of(const void *data,
						 const struct ksync_owner_extension *extension)
{
	return (void *)data - extension->offset;
}

static inline bool ksync_is_process(const struct ksync_owner *owner)
{
	return owner->process == owner;
}

void ksync_owner_extend(struct ksync_owner_extension *extension);

struct ksync_owner *ksync_owner_find(const void *key);
struct ksync_owner *ksync_owner_before_exec(const struct ksync_owner *thread,
					    bool (*match)(const struct ksync_owner *earlier));
struct ksync_owner *ksync_current_thread(void);
struct ksync_owner *ksync_ticket_owner_alloc(void);
bool ksync_owner_bind(struct ksync_owner *ticket, const void *key);
bool ksync_owner_dying(const struct ksync_owner *owner);
bool ksync_deaths_since(u32 *seen);
bool ksync_owner_left_cleanly(const struct ksync_owner *owner);
struct ksync_quota *ksync_owner_get_quota(const struct ksync_owner *owner);

/* Keeps the owner's memory, and its token, even past its death. */
static inline struct ksync_owner *ksync_owner_get(struct ksync_owner *owner)
{
	kref_get(&owner->refs);
	return owner;
}

void ksync_owner_put(struct ksync_owner *owner);

/* For the reaper, which counts the dead, and those of them whose holds it has yet to end. */
extern atomic_t ksync_nr_deaths, ksync_nr_unreaped;
void ksync_owner_remove(struct ksync_owner *owner);
void ksync_owners_visit(void (*visit)(struct ksync_owner *owner));
void ksync_owners_exit(void);

#endif /* _KSYNC_CORE_OWNER_H */
