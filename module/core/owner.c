// SPDX-License-Identifier: GPL-2.0
/*
 * The table of owners. It is read under RCU, and changed under owners_lock.
 *
 * An owner is made on first use, and lasts until its thread exits or execs, or
 * its process exits; reaper.c takes over from there. A pointer to an owner is
 * good under RCU, while one of its holds or waits is, or with a reference.
 */

#include <linux/hashtable.h>
#include <linux/idr.h>
#include <linux/ksync_page.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "core/owner.h"

/* Every exit on the machine looks here, whether or not the task has used ksync. */
static DEFINE_READ_MOSTLY_HASHTABLE(owners, 12);
static DEFINE_SPINLOCK(owners_lock);
static DEFINE_IDA(tokens);
static atomic64_t last_id;

atomic_t ksync_nr_deaths, ksync_nr_unreaped;

LIST_HEAD(ksync_owner_extensions);
static size_t owner_size __ro_after_init = sizeof(struct ksync_owner);

/* Only while the module loads, before there is any owner. */
void __init ksync_owner_extend(struct ksync_owner_extension *extension)
{
	extension->offset = ALIGN(owner_size, sizeof(u64));
	owner_size = extension->offset + extension->size;
	list_add_tail(&extension->link, &ksync_owner_extensions);
}

/*
 * The living owner of a task_struct or a signal_struct, or NULL. Unless @key is
 * the caller's own, the result is good only while the caller stays under RCU.
 */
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

/*
 * An exec gives a thread a new owner, and the old one may not have been reaped
 * yet. Returns such an owner that @match accepts, with a reference; or NULL.
 */
struct ksync_owner *ksync_owner_before_exec(const struct ksync_owner *thread,
					    bool (*match)(const struct ksync_owner *earlier))
{
	struct ksync_owner *owner;

	rcu_read_lock();
	hash_for_each_possible_rcu(owners, owner, node, (unsigned long)thread->key) {
		if (owner->key == thread->key && owner != thread && match(owner))
			break;
	}
	if (owner)
		ksync_owner_get(owner);
	rcu_read_unlock();
	return owner;
}

static void owner_release(struct kref *refs)
{
	struct ksync_owner *owner = container_of(refs, struct ksync_owner, refs);

	if (!ksync_is_process(owner))
		kref_put(&owner->process->refs, owner_release);
	ksync_call_extensions(destroy, owner);
	ida_free(&tokens, owner->token);
	ksync_quota_put(owner->quota);
	put_pid(owner->pid);
	put_task_struct(owner->task);
	kfree(owner);
}

void ksync_owner_put(struct ksync_owner *owner)
{
	kref_put(&owner->refs, owner_release);
}

/* Makes the current thread's owner, or with no @process the current process's. */
static struct ksync_owner *owner_alloc(struct ksync_owner *process)
{
	struct ksync_owner *owner;
	int token;

	owner = kzalloc(owner_size, GFP_KERNEL_ACCOUNT);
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
	INIT_LIST_HEAD(&owner->holds);
	INIT_LIST_HEAD(&owner->ranked);
	INIT_LIST_HEAD(&owner->threads);
	ksync_call_extensions(init, owner);
	return owner;

put_quota:
	ksync_quota_put(owner->quota);
free:
	kfree(owner);
	return NULL;
}

/* Enters @fresh under @key and returns NULL; or returns the owner that has that key. */
static struct ksync_owner *table_add(struct ksync_owner *fresh, const void *key)
{
	struct ksync_owner *owner;

	spin_lock(&owners_lock);
	owner = ksync_owner_find(key);
	if (!owner) {
		fresh->key = key;
		hash_add_rcu(owners, &fresh->node, (unsigned long)key);
	}
	spin_unlock(&owners_lock);
	return owner;
}

/* Adds @fresh to the table, unless another thread of the process was first. */
static struct ksync_owner *owner_add(struct ksync_owner *fresh)
{
	struct ksync_owner *owner;

	if (!fresh)
		return NULL;
	owner = table_add(fresh, fresh->key);
	if (!owner)
		return fresh;
	ksync_owner_put(fresh);
	return owner;
}

/* The owner's account, with a reference. */
struct ksync_quota *ksync_owner_get_quota(const struct ksync_owner *owner)
{
	struct ksync_quota *quota;

	rcu_read_lock();
	/* This fails only if follow_user() has just replaced it. */
	do {
		quota = READ_ONCE(owner->quota);
	} while (!refcount_inc_not_zero(&quota->refs));
	rcu_read_unlock();
	return quota;
}

/* The thread has become another user, who is charged from now on. */
static struct ksync_owner *follow_user(struct ksync_owner *thread)
{
	struct ksync_quota *quota = ksync_quota_get_current();

	if (!quota)
		return NULL;
	ksync_quota_put(xchg(&thread->process->quota, ksync_quota_get(quota)));
	ksync_quota_put(xchg(&thread->quota, quota));
	return thread;
}

/* The calling thread's owner, made on first use. NULL if memory is short. */
struct ksync_owner *ksync_current_thread(void)
{
	struct ksync_owner *thread = ksync_owner_find(current);
	struct ksync_owner *process;

	if (likely(thread))
		return uid_eq(thread->quota->uid, ksync_quota_uid()) ? thread : follow_user(thread);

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
	/* The process may have been another user when its owner was made. */
	ksync_quota_put(xchg(&process->quota, ksync_quota_get(thread->quota)));
	return owner_add(thread);
}

/* The owner of a ticket that the calling thread is making, to put. NULL if memory is short. */
struct ksync_owner *ksync_ticket_owner_alloc(void)
{
	struct ksync_owner *maker = ksync_current_thread();
	struct ksync_owner *ticket = maker ? owner_alloc(maker->process) : NULL;

	if (ticket) {
		ksync_owner_get(maker->process);
		ticket->key = NULL;
		ticket->ticket = true;
	}
	return ticket;
}

/*
 * Lets a ticket's hold outlive its descriptor: it now ends, cleanly, when somebody finds
 * the owner by @key and retires it. Returns false if the key is taken.
 */
bool ksync_owner_bind(struct ksync_owner *ticket, const void *key)
{
	/* This is the reference that the reaper drops. */
	if (!table_add(ksync_owner_get(ticket), key))
		return true;
	ksync_owner_put(ticket);
	return false;
}

/*
 * Whether the owner has run its last instruction. pthread_join() can return
 * before the exit tracepoint fires, so the task has to be asked too.
 */
bool ksync_owner_dying(const struct ksync_owner *owner)
{
	if (owner->ticket)
		return atomic_read(&owner->dead);
	if (ksync_is_process(owner))
		return !atomic_read(&owner->task->signal->live);
	return atomic_read(&owner->dead) || (READ_ONCE(owner->task->flags) & PF_EXITING);
}

/* Whether a thread of the caller's process may be past pthread_join(), but not yet retired. */
static bool sibling_exiting(void)
{
	struct sighand_struct *sighand = rcu_dereference_protected(current->sighand, true);
	bool exiting;

	/* A main thread that has exited stays counted as a thread until the process ends. */
	spin_lock_irq(&sighand->siglock);
	exiting = current->signal->nr_threads - !!READ_ONCE(current->group_leader->exit_state) !=
		  atomic_read(&current->signal->live);
	spin_unlock_irq(&sighand->siglock);
	return exiting;
}

/*
 * Whether the caller could know of a death that the reaper has not dealt with, and that
 * is new since *@seen; which is then updated. The exit tracepoint has fired by the time
 * that waitpid() returns, but not always by the time that pthread_join() does.
 */
bool ksync_deaths_since(u32 *seen)
{
	u32 nr_deaths, before = *seen;

	if (sibling_exiting())
		return true;
	/* Pairs with ksync_owner_retire(): each owner that is counted is seen to be dead. */
	nr_deaths = atomic_read_acquire(&ksync_nr_deaths);
	*seen = nr_deaths;
	return nr_deaths != before && atomic_read(&ksync_nr_unreaped);
}

/* Whether a dying owner is a process that exited and was not killed, or a bound ticket. */
bool ksync_owner_left_cleanly(const struct ksync_owner *owner)
{
	if (!ksync_is_process(owner))
		return owner->ticket && owner->key;
	/*
	 * The caller has seen ->live at zero. do_exit() decrements that, with a full
	 * barrier, after the exit code has been set; this pairs with it.
	 */
	smp_rmb();
	return !(READ_ONCE(owner->task->signal->group_exit_code) & 0x7f);
}

/* Takes a dead owner out of its process and the table. Readers under RCU may still have it. */
void ksync_owner_remove(struct ksync_owner *owner)
{
	if (!ksync_is_process(owner)) {
		spin_lock(&owner->process->lock);
		list_del(&owner->threads);
		spin_unlock(&owner->process->lock);
	}
	spin_lock(&owners_lock);
	hash_del_rcu(&owner->node);
	spin_unlock(&owners_lock);
}

/* @visit runs under RCU. */
void ksync_owners_visit(void (*visit)(struct ksync_owner *owner))
{
	struct ksync_owner *owner;
	int bucket;

	for (bucket = 0; bucket < HASH_SIZE(owners); bucket++) {
		rcu_read_lock();
		hlist_for_each_entry_rcu(owner, &owners[bucket], node)
			visit(owner);
		rcu_read_unlock();
		cond_resched();
	}
}

void ksync_owners_exit(void)
{
	ida_destroy(&tokens);
}
