// SPDX-License-Identifier: GPL-2.0
/* The tracepoints. */

#include <linux/ctype.h>

#include "waitq.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

/* As one word, so that it cannot pass for other fields or lines. */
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
	event->obj = waiter->obj;
	set_comm(event, waiter->wait->task);
	event->pid = task_tgid_nr(waiter->wait->task);
	event->tid = task_pid_nr(waiter->wait->task);
	event->process = waiter->seat && ksync_is_process(waiter->seat->owner);
	event->what = waiter->what;
	event->count = waiter->count;
	event->held = waiter->seat ? waiter->seat->count : 0;
}

void ksync_event_of_hold(struct ksync_event *event, const struct ksync_seat *seat, u32 count,
			 u32 held)
{
	event->obj = seat->obj;
	set_comm(event, seat->owner->task);
	event->process = ksync_is_process(seat->owner);
	event->pid = pid_nr(seat->owner->process->pid);
	event->tid = event->process ? 0 : pid_nr(seat->owner->pid);
	event->what = seat->what;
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
