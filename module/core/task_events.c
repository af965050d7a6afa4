// SPDX-License-Identifier: GPL-2.0
/*
 * Learns of exit, exec and fork from the scheduler's tracepoints.
 *
 * The handlers run for every task on the machine, on most kernels with preemption
 * off, even under PREEMPT_RT. So they take no sleeping lock: they look the task up
 * under RCU, and leave all that could sleep to a worker.
 */

#include <linux/binfmts.h>
#include <linux/sched/signal.h>
#include <trace/events/sched.h>
#include <trace/events/task.h>

#include "compat.h"
#include "core/hooks.h"
#include "core/probe.h"
#include "core/reaper.h"
#include "core/task_events.h"

static void on_exit(void *data, KSYNC_EXIT_PARAMS(task))
{
	struct ksync_owner *process, *thread;

	rcu_read_lock();
	process = ksync_owner_find(task->signal);
	if (process && ksync_owner_dying(process))
		ksync_owner_retire(process);
	else if (process && atomic_read(&process->nr_held))
		/* This may have been its last thread that was free to release them. */
		ksync_detector->recheck(process);
	thread = ksync_owner_find(task);
	if (thread)
		ksync_owner_retire(thread);
	rcu_read_unlock();
}

static void on_exec(void *data, struct task_struct *task, pid_t old_pid,
		    struct linux_binprm *bprm)
{
	struct ksync_owner *thread;

	rcu_read_lock();
	thread = ksync_owner_find(task);
	if (thread) {
		ksync_owner_retire(thread);
		ksync_call_extensions(execed, thread);
	}
	rcu_read_unlock();
}

/* Unlike sched_process_fork, this also sees the threads that io_uring makes. */
static void on_fork(void *data, KSYNC_NEWTASK_PARAMS(child))
{
	struct ksync_owner *thread;

	rcu_read_lock();
	thread = ksync_owner_find(current);
	if (thread)
		ksync_call_extensions(forked, thread, child);
	rcu_read_unlock();
}

static struct ksync_probe probes[] = {
	{ "sched_process_exit", on_exit },
	{ "sched_process_exec", on_exec },
	{ "task_newtask", on_fork },
	{}
};

int ksync_task_events_init(void)
{
	/* A kernel that changes a prototype must fail the build, not the call. */
	check_trace_callback_type_sched_process_exit(on_exit);
	check_trace_callback_type_sched_process_exec(on_exec);
	check_trace_callback_type_task_newtask(on_fork);
	return ksync_probes_attach(probes);
}

void ksync_task_events_exit(void)
{
	ksync_probes_detach(probes);
}
