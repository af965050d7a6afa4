// SPDX-License-Identifier: GPL-2.0
/*
 * Owners: the threads and processes that can hold or wait.
 *
 * An owner is made on first use and lasts until its thread exits or execs, or
 * its process exits. A worker then ends its holds. Nobody counts references to
 * an owner: a pointer is good while one of its seats or waits is.
 */

#include <linux/hashtable.h>
#include <linux/idr.h>
#include <linux/ksync_page.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "deadlock.h"
#include "owner.h"
#include "quota.h"
#include "report.h"
#include "seat.h"

/* Read under RCU, by every exit on the machine. */
static DEFINE_READ_MOSTLY_HASHTABLE(owners, 12);
static DEFINE_SPINLOCK(owners_lock);
static DEFINE_IDA(tokens);
static atomic64_t last_id;

/* The result is stable under RCU, or if @key is the caller's own. */
struct ksync_owner *ksync_owner_find(const void *key)
{
	struct ksync_owner *owner;

	rcu_read_lock();
	hash_for_each_possible_rcu(owners, owner, node, (unsigned long)key) {
		if (owner->key == key && !atomic_read(&owner->dead))
			break;
	}
	rcu_read_unlock();
	return owner;
}

/* The same task's earlier owner, which its boost and the inheritance lock keep; or NULL. */
struct ksync_owner *ksync_owner_boosted_before_exec(const struct ksync_owner *thread)
{
	struct ksync_owner *owner;

	rcu_read_lock();
	hash_for_each_possible_rcu(owners, owner, node, (unsigned long)thread->key) {
		if (owner->key == thread->key && owner != thread && owner->boost.priority)
			break;
	}
	rcu_read_unlock();
	return owner;
}

static void owner_release(struct kref *refs)
{
	struct ksync_owner *owner = container_of(refs, struct ksync_owner, refs);

	if (!ksync_is_process(owner))
		kref_put(&owner->process->refs, owner_release);
	ksync_report_put(owner->report);
	ida_free(&tokens, owner->token);
	ksync_quota_put(owner->quota);
	put_pid(owner->pid);
	put_task_struct(owner->task);
	kfree(owner);
}

static void owner_free(struct work_struct *work)
{
	struct ksync_owner *owner = container_of(to_rcu_work(work), struct ksync_owner, free_work);

	/* With no seat left and a grace period gone, nobody can queue it again. */
	cancel_work_sync(&owner->recheck_work);
	kref_put(&owner->refs, owner_release);
}

static void owner_reap(struct work_struct *work)
{
	struct ksync_owner *owner = container_of(work, struct ksync_owner, reap_work);

	ksync_seats_reap(owner);
	ksync_inherit_forget(owner);

	if (!ksync_is_process(owner)) {
		spin_lock(&owner->process->lock);
		list_del(&owner->threads);
		spin_unlock(&owner->process->lock);
	}
	spin_lock(&owners_lock);
	hash_del_rcu(&owner->node);
	spin_unlock(&owners_lock);
	queue_rcu_work(ksync_wq, &owner->free_work);
}

static void owner_recheck(struct work_struct *work)
{
	ksync_deadlock_recheck(container_of(work, struct ksync_owner, recheck_work));
}

/* Makes the current thread's owner, or with no @process the current process's. */
static struct ksync_owner *owner_alloc(struct ksync_owner *process)
{
	struct ksync_owner *owner;
	int token;

	owner = kzalloc(sizeof(*owner), GFP_KERNEL_ACCOUNT);
	if (!owner)
		return NULL;
	owner->quota = ksync_quota_get_current();
	if (!owner->quota)
		goto free;
	token = ida_alloc_range(&tokens, 1, KSYNC_TOKEN_MAX, GFP_KERNEL);
	if (token < 0)
		goto put_quota;

	owner->key = process ? (void *)current : current->signal;
	owner->task = get_task_struct(current);
	owner->pid = get_pid(process ? task_pid(current) : task_tgid(current));
	owner->process = process ?: owner;
	owner->id = atomic64_inc_return(&last_id);
	owner->token = token;
	kref_init(&owner->refs);
	spin_lock_init(&owner->lock);
	INIT_LIST_HEAD(&owner->seats);
	INIT_LIST_HEAD(&owner->ranked);
	INIT_LIST_HEAD(&owner->threads);
	ksync_boost_init(&owner->boost);
	INIT_WORK(&owner->reap_work, owner_reap);
	INIT_WORK(&owner->recheck_work, owner_recheck);
	INIT_RCU_WORK(&owner->free_work, owner_free);
	return owner;

put_quota:
	ksync_quota_put(owner->quota);
free:
	kfree(owner);
	return NULL;
}

/* Adds @fresh to the table, unless another thread of the process was first. */
static struct ksync_owner *owner_add(struct ksync_owner *fresh)
{
	struct ksync_owner *owner;

	if (!fresh)
		return NULL;

	spin_lock(&owners_lock);
	owner = ksync_owner_find(fresh->key);
	if (!owner)
		hash_add_rcu(owners, &fresh->node, (unsigned long)fresh->key);
	spin_unlock(&owners_lock);

	if (!owner)
		return fresh;
	kref_put(&fresh->refs, owner_release);
	return owner;
}

/* Returns NULL if memory is short. */
struct ksync_owner *ksync_current_thread(void)
{
	struct ksync_owner *thread = ksync_owner_find(current);
	struct ksync_owner *process;

	if (likely(thread))
		return thread;

	process = ksync_owner_find(current->signal) ?: owner_add(owner_alloc(NULL));
	if (!process)
		return NULL;
	thread = owner_alloc(process);
	if (!thread)
		return NULL;

	kref_get(&process->refs);
	spin_lock(&process->lock);
	list_add_tail(&thread->threads, &process->threads);
	spin_unlock(&process->lock);
	return owner_add(thread);
}

/*
 * Whether the owner has run its last instruction. pthread_join() can return
 * before the exit tracepoint fires, so the task has to be asked too.
 */
bool ksync_owner_dying(const struct ksync_owner *owner)
{
	if (ksync_is_process(owner))
		return !atomic_read(&owner->task->signal->live);
	return atomic_read(&owner->dead) || (READ_ONCE(owner->task->flags) & PF_EXITING);
}

/* Whether a dying owner is a process that exited, and was not killed. */
bool ksync_owner_left_cleanly(const struct ksync_owner *owner)
{
	if (!ksync_is_process(owner))
		return false;
	/* Pairs with the decrement of ->live in do_exit(), which follows the exit code. */
	smp_rmb();
	return !(READ_ONCE(owner->task->signal->group_exit_code) & 0x7f);
}

/* Safe with preemption off. */
void ksync_owner_retire(struct ksync_owner *owner)
{
	if (!atomic_xchg(&owner->dead, 1))
		queue_work(ksync_wq, &owner->reap_work);
}

/* @owner is the caller's own, or was found under RCU or through a seat of a locked object. */
void ksync_owner_recheck(struct ksync_owner *owner)
{
	queue_work(ksync_search_wq, &owner->recheck_work);
}

/* No object and no probe is left, but threads that once used ksync may be. */
void ksync_owners_exit(void)
{
	struct ksync_owner *owner;
	int bucket;

	for (bucket = 0; bucket < HASH_SIZE(owners); bucket++) {
		rcu_read_lock();
		hlist_for_each_entry_rcu(owner, &owners[bucket], node)
			ksync_owner_retire(owner);
		rcu_read_unlock();
		cond_resched();
	}
	flush_workqueue(ksync_wq);
	rcu_barrier();
	flush_workqueue(ksync_wq);
	ida_destroy(&tokens);
}
