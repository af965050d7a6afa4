/* SPDX-License-Identifier: GPL-2.0 */
/* The tracepoints. Each fires under the lock of its object. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM ksync

#if !defined(_KSYNC_CORE_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define _KSYNC_CORE_TRACE_H

#include <linux/tracepoint.h>

#include "compat.h"
#include "core/wait.h"

#ifndef ksync_trace_waiter
/* What an event says about its party, who need not be the running task. */
struct ksync_event {
	const struct ksync_object *obj;
	char comm[TASK_COMM_LEN];
	pid_t pid;
	pid_t tid;
	bool process;
	u64 ticket; /* its id as a party, if it is one */
	u32 what;
	u32 count;
	u32 held; /* what the party holds afterwards */
	int result;
	u64 waited_ns;
};

void ksync_event_of_waiter(struct ksync_event *event, const struct ksync_waiter *waiter);
void ksync_event_of_hold(struct ksync_event *event, const struct ksync_hold *hold, u32 count,
			 u32 held);
void ksync_event_of_caller(struct ksync_event *event, const struct ksync_object *obj, u32 what,
			   u32 count);

/* No argument is evaluated while the tracepoint is off. */
#define ksync_trace(name, res, ns, fill, ...)						\
	do {										\
		if (trace_ksync_##name##_enabled()) {					\
			struct ksync_event event = { .result = (res), .waited_ns = (ns) }; \
											\
			fill(&event, __VA_ARGS__);					\
			trace_ksync_##name(&event);					\
		}									\
	} while (0)

#define ksync_trace_waiter(name, waiter, result, waited_ns) \
	ksync_trace(name, result, waited_ns, ksync_event_of_waiter, waiter)
#define ksync_trace_hold(name, hold, count, held, result) \
	ksync_trace(name, result, 0, ksync_event_of_hold, hold, count, held)
#define ksync_trace_caller(name, obj, what, count) \
	ksync_trace(name, 0, 0, ksync_event_of_caller, obj, what, count)
#endif

DECLARE_EVENT_CLASS(ksync_class,
	TP_PROTO(const struct ksync_event *ev),
	TP_ARGS(ev),

	TP_STRUCT__entry(
		__field(u64, waited_ns)
		__field(u32, id)
		__field(u32, type)
		__field(pid_t, pid)
		__field(pid_t, tid)
		__field(int, process)
		__field(u32, what)
		__field(u32, count)
		__field(u32, held)
		__field(int, result)
		__array(char, comm, TASK_COMM_LEN)
		__string(name, ev->obj->name ?: "")
		__field(u64, ticket)
	),

	TP_fast_assign(
		__entry->waited_ns = ev->waited_ns;
		__entry->id = ev->obj->id;
		__entry->type = ev->obj->attr.type;
		__entry->pid = ev->pid;
		__entry->tid = ev->tid;
		__entry->process = ev->process;
		__entry->what = ev->what;
		__entry->count = ev->count;
		__entry->held = ev->held;
		__entry->result = ev->result;
		__entry->ticket = ev->ticket;
		memcpy(__entry->comm, ev->comm, TASK_COMM_LEN);
		ksync_assign_str(name, ev->obj->name ?: "");
	),

	TP_printk("id=%u type=%u pid=%d tid=%d process=%d what=%u count=%u held=%u result=%d waited_ns=%llu ticket=%llu comm=%s name=%s",
		  __entry->id, __entry->type, __entry->pid, __entry->tid, __entry->process,
		  __entry->what, __entry->count, __entry->held, __entry->result,
		  __entry->waited_ns, __entry->ticket, __entry->comm, __get_str(name))
);

#define KSYNC_EVENT(name) \
	DEFINE_EVENT(ksync_class, name, TP_PROTO(const struct ksync_event *ev), TP_ARGS(ev))

KSYNC_EVENT(ksync_wait);
KSYNC_EVENT(ksync_grant);
KSYNC_EVENT(ksync_release);
KSYNC_EVENT(ksync_timeout);
KSYNC_EVENT(ksync_death);
KSYNC_EVENT(ksync_deadlock);

#endif /* _KSYNC_CORE_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH core
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
