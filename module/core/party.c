// SPDX-License-Identifier: GPL-2.0
/* Fills in struct ksync_party. The object's lock keeps the hold or the waiter still. */

#include <linux/cgroup.h>
#include <linux/cred.h>

#include "core/party.h"

/* Reads the owner's command name, padded with NULs, and returns its real user. */
kuid_t ksync_owner_identify(const struct ksync_owner *owner, char comm[TASK_COMM_LEN])
{
	char name[TASK_COMM_LEN] = "";
	kuid_t uid = GLOBAL_ROOT_UID;
	struct task_struct *task;

	rcu_read_lock();
	/* A ticket can outlive its maker, and still has to say who that was. */
	task = owner->ticket ? owner->task : pid_task(owner->pid, PIDTYPE_PID);
	if (task) {
		get_task_comm(name, task);
		uid = task_uid(task);
	}
	rcu_read_unlock();
	strscpy_pad(comm, name, TASK_COMM_LEN);
	return uid;
}

/* By a signal, a debugger, or the freezer of cgroup v2 or v1. */
static bool is_stopped(struct task_struct *task)
{
	return task_is_stopped_or_traced(task) || cgroup_task_frozen(task) ||
	       (READ_ONCE(task->__state) & TASK_FROZEN);
}

static u32 ticket_flags(const struct ksync_owner *ticket)
{
	if (ticket->key)
		return KSYNC_PARTY_TICKET | KSYNC_PARTY_FLOCK;
	return KSYNC_PARTY_TICKET | (is_stopped(ticket->task) ? KSYNC_PARTY_MAKER_STOPPED : 0);
}

static void describe_owner(struct ksync_party *party, const struct ksync_owner *owner,
			   const struct ksync_hold *hold, struct pid_namespace *viewer)
{
	BUILD_BUG_ON(sizeof(party->comm) != TASK_COMM_LEN);
	memset(party, 0, sizeof(*party));
	party->id = owner->id;
	party->process_id = owner->process->id;
	party->pid = pid_nr_ns(owner->process->pid, viewer);
	party->tid = ksync_is_process(owner) ? 0 : pid_nr_ns(owner->pid, viewer);
	ksync_owner_identify(owner, party->comm);
	if (hold && ksync_is_process(hold->owner))
		party->flags |= KSYNC_PARTY_PROCESS;
	if (owner->ticket)
		party->flags |= ticket_flags(owner);
}

void ksync_party_of_holder(struct ksync_party *party, const struct ksync_hold *hold,
			   struct pid_namespace *viewer)
{
	ksync_assert_locked(hold->obj);
	describe_owner(party, hold->owner, hold, viewer);
	party->what = hold->what;
	party->count = hold->count;
	if (hold->count)
		party->elapsed_ns = jiffies64_to_nsecs(jiffies - hold->since);
	if (hold->obj->ops->describe_holder)
		hold->obj->ops->describe_holder(hold, party);
}

void ksync_party_of_waiter(struct ksync_party *party, const struct ksync_waiter *waiter,
			   struct pid_namespace *viewer)
{
	const struct ksync_wait *wait = waiter->wait;

	ksync_assert_locked(waiter->obj);
	describe_owner(party, wait->thread, waiter->hold, viewer);
	party->flags |= KSYNC_PARTY_WAITING;
	party->what = waiter->what;
	party->count = waiter->count;
	party->elapsed_ns = ktime_get() - wait->since;
	if (wait->flags & KSYNC_DEADLINE)
		party->flags |= KSYNC_PARTY_TIMED;
	if (wait->mode != KSYNC_WAIT_ONE)
		party->flags |= wait->mode == KSYNC_WAIT_ALL ? KSYNC_PARTY_ALL : KSYNC_PARTY_ANY;
	if (waiter->obj->ops->describe_waiter)
		waiter->obj->ops->describe_waiter(waiter, party);
}
