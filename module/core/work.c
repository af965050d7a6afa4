// SPDX-License-Identifier: GPL-2.0
/*
 * Hands work to kernel workers so that no user's work waits for another's.
 *
 * A workqueue runs only so many items at once, and one user's could all be stuck
 * behind that user's own slow objects. So each user has one item of each kind in the
 * workqueue, which runs the rest from a lock-free list.
 */

#include "core/work.h"

struct workqueue_struct *ksync_wq, *ksync_slow_wq;

/* Queues @item behind the other work of its kind for the owner's user. Safe with preemption off. */
void ksync_work_queue(struct ksync_owner *owner, enum ksync_work_kind kind, struct ksync_work *item)
{
	struct ksync_quota *quota = ksync_owner_get_quota(owner);
	struct ksync_worker *worker = &quota->workers[kind];

	/* Whoever finds the list empty queues the worker, which then owns the reference. */
	if (!llist_add(&item->node, &worker->items) ||
	    !queue_work(kind == KSYNC_REAPING ? ksync_wq : ksync_slow_wq, &worker->work))
		ksync_quota_put(quota);
}

struct proxy {
	struct work_struct work;
	int (*run)(void *arg);
	void *arg;
	int result;
};

static void run_proxy(struct work_struct *work)
{
	struct proxy *proxy = container_of(work, struct proxy, work);

	proxy->result = proxy->run(proxy->arg);
}

/*
 * Has a worker call @run, and returns its result. This is for locking objects that
 * the caller cannot hold. The caller may be niced or throttled, and if it were
 * preempted with such a lock, it would stall users who have nothing to do with it.
 */
int ksync_run_by_proxy(int (*run)(void *arg), void *arg)
{
	struct ksync_quota *quota = ksync_quota_get_current();
	struct proxy proxy = { .run = run, .arg = arg, .result = -EINTR };
	bool takes_turns;

	if (!quota)
		return -ENOMEM;
	/* Root looks at everybody's objects, and a slow one must not hold up the rest. */
	takes_turns = !uid_eq(quota->uid, GLOBAL_ROOT_UID);
	if (!takes_turns || !mutex_lock_killable(&quota->proxy_lock)) {
		INIT_WORK_ONSTACK(&proxy.work, run_proxy);
		queue_work(ksync_slow_wq, &proxy.work);
		flush_work(&proxy.work);
		destroy_work_on_stack(&proxy.work);
		if (takes_turns)
			mutex_unlock(&quota->proxy_lock);
	}
	ksync_quota_put(quota);
	return proxy.result;
}

int ksync_work_init(void)
{
	/* High priority, since others are waiting for what a dead holder had. */
	ksync_wq = alloc_workqueue(KBUILD_MODNAME, WQ_UNBOUND | WQ_HIGHPRI, WQ_MAX_ACTIVE);
	if (!ksync_wq)
		return -ENOMEM;
	ksync_slow_wq = alloc_workqueue("ksync_search", WQ_UNBOUND, WQ_MAX_ACTIVE);
	if (ksync_slow_wq)
		return 0;
	destroy_workqueue(ksync_wq);
	return -ENOMEM;
}

void ksync_work_exit(void)
{
	destroy_workqueue(ksync_wq);
	destroy_workqueue(ksync_slow_wq);
}
