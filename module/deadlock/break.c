// SPDX-License-Identifier: GPL-2.0
/*
 * Recovery from a deadlock, by failing a wait, revoking a hold or killing. User
 * space chooses the victim. Its object stays locked from finding it to acting.
 */

#include <linux/sched/signal.h>

#include "core/locking.h"
#include "core/queue.h"
#include "deadlock/break.h"
#include "deadlock/report.h"
#include "deadlock/victims.h"

static struct ksync_waiter *find_waiter(struct ksync_object *obj, u64 id)
{
	struct ksync_waiter *waiter;

	list_for_each_entry(waiter, &obj->queue, link) {
		if (waiter->wait->thread->id == id)
			return waiter;
	}
	return NULL;
}

static struct ksync_hold *find_holder(struct ksync_object *obj, u64 id)
{
	struct ksync_hold *hold;

	list_for_each_entry(hold, &obj->holders, holder_link) {
		if (hold->owner->id == id)
			return hold;
		cond_resched();
	}
	return NULL;
}

static int fail_wait(struct ksync_waiter *waiter)
{
	if (waiter->wait->flags & KSYNC_UNREFUSABLE)
		return -EBUSY;
	if (!ksync_waiter_refuse(waiter, -EDEADLK))
		return -ESRCH;
	ksync_report_assign(waiter->wait->thread, NULL);
	return 0;
}

static int kill_process(struct ksync_owner *process)
{
	/* As with kill(2): only what the caller's pid namespace has, and with its rights. */
	pid_t pid = pid_vnr(process->pid);

	/* kill(2) would report success for that namespace's own process 1, and do nothing. */
	return pid > 1 ? kill_pid(process->pid, SIGKILL, 0) : -EPERM;
}

static int act(struct ksync_object *obj, const struct ksync_break_args *args)
{
	struct ksync_waiter *waiter = find_waiter(obj, args->party);
	struct ksync_hold *hold = find_holder(obj, args->party);
	struct ksync_owner *victim;
	int err = -ESRCH;
	u32 job;

	if (!waiter && !hold)
		return err;
	victim = waiter ? waiter->wait->thread : hold->owner;
	job = ksync_job_of(victim);

	if (args->action == KSYNC_BREAK_KILL) {
		/* A ticket's maker may have passed it on long ago. */
		err = victim->ticket ? -EOPNOTSUPP : kill_process(victim->process);
	} else if (args->action == KSYNC_BREAK_FAIL && waiter) {
		err = fail_wait(waiter);
	} else if (args->action == KSYNC_BREAK_REVOKE && hold) {
		err = obj->ops->irrevocable ? -EOPNOTSUPP : 0;
		if (!err)
			ksync_hold_revoke(hold);
	}
	if (!err)
		ksync_victim_add(job);
	return err;
}

int ksync_break(struct ksync_args uargs)
{
	struct ksync_break_args args;
	struct ksync_object *obj;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (!args.action || args.action > KSYNC_BREAK_KILL || args.pad)
		return -EINVAL;
	obj = ksync_object_managed(args.id);
	if (IS_ERR(obj))
		return PTR_ERR(obj);

	ksync_object_lock(obj);
	err = act(obj, &args);
	ksync_object_unlock(obj);
	ksync_object_put(obj);
	return err;
}
