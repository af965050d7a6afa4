// SPDX-License-Identifier: GPL-2.0
/* Defines the tracepoints, and gathers their fields under the object's lock. */

#include <linux/ctype.h>

#include "core/wait.h"

#define CREATE_TRACE_POINTS
#include "core/trace.h"

/* A task chooses its name. Make it one word, so that it cannot forge fields or lines. */
static void set_comm(struct ksync_event *event, struct task_struct *task)
{
	char *c;

	get_task_comm(event->comm, task);
	for (c = event->comm; *c; c++) {
		if (!isascii(*c) || !isgraph(*c))
			*c = '_';
	}
}

void ksync_event_of_waiter(struct ksync_event *event, const struct ksync_waiter *waiter)
{
	/* A request that is granted at once may never have looked up its thread. */
	const struct ksync_owner *thread = waiter->wait->thread;
	struct task_struct *task = thread ? thread->task : current;

	event->obj = waiter->obj;
	set_comm(event, task);
	event->pid = thread ? pid_nr(thread->process->pid) : task_tgid_nr(task);
	event->tid = thread ? pid_nr(thread->pid) : task_pid_nr(task);
	event->ticket = thread && thread->ticket ? thread->id : 0;
	event->process = waiter->hold && ksync_is_process(waiter->hold->owner);
	event->what = waiter->what;
	event->count = waiter->count;
	event->held = waiter->hold ? waiter->hold->count : 0;
}

void ksync_event_of_hold(struct ksync_event *event, const struct ksync_hold *hold, u32 count,
			 u32 held)
{
	event->obj = hold->obj;
	set_comm(event, hold->owner->task);
	event->process = ksync_is_process(hold->owner);
	event->pid = pid_nr(hold->owner->process->pid);
	event->tid = event->process ? 0 : pid_nr(hold->owner->pid);
	event->ticket = hold->owner->ticket ? hold->owner->id : 0;
	event->what = hold->what;
	event->count = count;
	event->held = held;
}

void ksync_event_of_caller(struct ksync_event *event, const struct ksync_object *obj, u32 what,
			   u32 count)
{
	event->obj = obj;
	set_comm(event, current);
	event->pid = task_tgid_nr(current);
	event->tid = task_pid_nr(current);
	event->what = what;
	event->count = count;
}
