// SPDX-License-Identifier: GPL-2.0
/* Describes holders and waiters to user space. */

#include <linux/cred.h>
#include <linux/jhash.h>

#include "graph.h"
#include "party.h"
#include "pool.h"

#define NR_VICTIMS 64

/* A job that is killed comes back as a new process: a user and command name stand for it. */
static u32 victims[NR_VICTIMS];
static atomic_t nr_victims;

/* Reads the command name, and returns what stands for the job; never 0. */
static u32 identify(const struct ksync_owner *owner, char *name)
{
	char comm[TASK_COMM_LEN] = "";
	struct task_struct *task;
	uid_t uid = 0;

	rcu_read_lock();
	task = pid_task(owner->pid, PIDTYPE_PID);
	if (task) {
		get_task_comm(comm, task);
		uid = __kuid_val(task_uid(task));
	}
	rcu_read_unlock();
	strscpy_pad(name, comm, TASK_COMM_LEN);
	return jhash(name, TASK_COMM_LEN, uid) | 1;
}

u32 ksync_party_job(const struct ksync_owner *owner)
{
	char comm[TASK_COMM_LEN];

	return identify(owner, comm);
}

void ksync_party_victimize(u32 job)
{
	unsigned int index = atomic_inc_return(&nr_victims);

	WRITE_ONCE(victims[index % NR_VICTIMS], job);
}

static void describe_owner(struct ksync_party *party, const struct ksync_owner *owner)
{
	unsigned int i;
	u32 job;

	BUILD_BUG_ON(sizeof(party->comm) != TASK_COMM_LEN);
	memset(party, 0, sizeof(*party));
	party->id = owner->id;
	party->process_id = owner->process->id;
	party->pid = pid_vnr(owner->process->pid);
	party->tid = ksync_is_process(owner) ? 0 : pid_vnr(owner->pid);

	job = identify(owner, party->comm);
	for (i = 0; i < NR_VICTIMS; i++)
		party->victimized += READ_ONCE(victims[i]) == job;
}

static void describe_seat(struct ksync_party *party, const struct ksync_seat *seat)
{
	if (ksync_is_process(seat->owner))
		party->flags |= KSYNC_PARTY_PROCESS;
	if (seat->share)
		memcpy(party->claim, seat->share->claim, sizeof(party->claim));
}

void ksync_party_of_holder(struct ksync_party *party, const struct ksync_seat *seat,
			   bool in_graph)
{
	describe_owner(party, seat->owner);
	describe_seat(party, seat);
	party->what = seat->share ? KSYNC_WHAT_RESOURCES : seat->what;
	party->count = seat->count;
	if (seat->count)
		party->elapsed_ns = jiffies64_to_nsecs(jiffies - seat->since);
	if (seat->share)
		memcpy(party->amounts, seat->share->held, sizeof(party->amounts));
	if (in_graph && ksync_owner_stuck(seat->owner))
		party->flags |= KSYNC_PARTY_DEADLOCKED;
}

void ksync_party_of_waiter(struct ksync_party *party, const struct ksync_waiter *waiter,
			   bool in_graph)
{
	const struct ksync_wait *wait = waiter->wait;

	describe_owner(party, wait->thread);
	if (waiter->seat)
		describe_seat(party, waiter->seat);
	party->flags |= KSYNC_PARTY_WAITING;
	party->what = waiter->what;
	party->count = waiter->count;
	party->elapsed_ns = ktime_get() - wait->since;

	if (wait->mode != KSYNC_WAIT_ONE)
		party->flags |= wait->mode == KSYNC_WAIT_ALL ? KSYNC_PARTY_ALL : KSYNC_PARTY_ANY;
	if (in_graph && ksync_wait_stuck(wait))
		party->flags |= KSYNC_PARTY_DEADLOCKED;
	if (waiter->amounts) {
		memcpy(party->amounts, waiter->amounts, waiter->obj->attr.nr_kinds * sizeof(u64));
		if (ksync_pool_unsafe(waiter))
			party->flags |= KSYNC_PARTY_UNSAFE;
	}
}
