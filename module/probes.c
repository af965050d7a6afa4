// SPDX-License-Identifier: GPL-2.0
/*
 * Learns of exit, exec and fork from the scheduler's tracepoints.
 *
 * The probes run for every task on the machine, on some kernels with preemption
 * off even under PREEMPT_RT, and on others preemptible and outside RCU. So they
 * look the task up under their own rcu_read_lock(), and at most queue work.
 */

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/binfmts.h>
#include <linux/sched/signal.h>
#include <linux/tracepoint.h>
#include <trace/events/sched.h>

#include "compat.h"
#include "owner.h"
#include "probes.h"

static void retire_thread(struct task_struct *task)
{
	struct ksync_owner *thread = ksync_owner_find(task);

	if (thread)
		ksync_owner_retire(thread);
}

static void probe_exit(void *data, KSYNC_EXIT_PARAMS(task))
{
	struct ksync_owner *process;

	rcu_read_lock();
	process = ksync_owner_find(task->signal);
	if (process && ksync_owner_dying(process))
		ksync_owner_retire(process);
	else if (process && atomic_read(&process->holds))
		ksync_owner_recheck(process); /* Its last free thread may have gone. */
	retire_thread(task);
	rcu_read_unlock();
}

static void probe_exec(void *data, struct task_struct *task, pid_t old_pid,
		       struct linux_binprm *bprm)
{
	rcu_read_lock();
	retire_thread(task);
	rcu_read_unlock();
}

static void probe_fork(void *data, struct task_struct *parent, struct task_struct *child)
{
	struct ksync_owner *thread;

	rcu_read_lock();
	thread = ksync_owner_find(parent);
	if (thread)
		ksync_inherit_forked(thread, child);
	rcu_read_unlock();
}

static struct probe {
	const char *name;
	void *func;
	struct tracepoint *tracepoint;
} probes[] = {
	{ "sched_process_exit", probe_exit },
	{ "sched_process_exec", probe_exec },
	{ "sched_process_fork", probe_fork },
};

/* These tracepoints are not exported, so they are found by name. */
static void match_tracepoint(struct tracepoint *tracepoint, void *data)
{
	struct probe *probe = data;

	if (!strcmp(tracepoint->name, probe->name))
		probe->tracepoint = tracepoint;
}

static void unregister_probes(int count)
{
	while (count--)
		tracepoint_probe_unregister(probes[count].tracepoint, probes[count].func, NULL);
	tracepoint_synchronize_unregister();
}

int ksync_probes_init(void)
{
	int i, err;

	/* A kernel that changes a prototype must fail the build, not the call. */
	check_trace_callback_type_sched_process_exit(probe_exit);
	check_trace_callback_type_sched_process_exec(probe_exec);
	check_trace_callback_type_sched_process_fork(probe_fork);

	for (i = 0; i < ARRAY_SIZE(probes); i++) {
		for_each_kernel_tracepoint(match_tracepoint, &probes[i]);
		err = -ENOENT;
		if (probes[i].tracepoint)
			err = tracepoint_probe_register(probes[i].tracepoint, probes[i].func, NULL);
		if (err) {
			pr_err("cannot attach to tracepoint %s: %d\n", probes[i].name, err);
			unregister_probes(i);
			return err;
		}
	}
	return 0;
}

void ksync_probes_exit(void)
{
	unregister_probes(ARRAY_SIZE(probes));
}
