/* SPDX-License-Identifier: GPL-2.0 */
/* What a thread's pending signals are about to do to it. */
#ifndef _KSYNC_CORE_SIGNALS_H
#define _KSYNC_CORE_SIGNALS_H

#include <linux/sched/signal.h>

#define KSYNC_WILL_INTERRUPT	BIT(0) /* a handler without SA_RESTART will run */
#define KSYNC_WILL_STOP		BIT(1) /* it will be stopped or frozen */
#define KSYNC_WILL_DIE		BIT(2)

unsigned int ksync_signal_outlook(struct task_struct *task, sigset_t *handled);

/* Whether the thread is in no position to use what it might be granted. */
static inline bool ksync_task_leaving(struct task_struct *task)
{
	return ksync_signal_outlook(task, NULL) & (KSYNC_WILL_STOP | KSYNC_WILL_DIE);
}

/*
 * Returns a restart code. The kernel acts on one only if a signal is pending for
 * this very thread, and the signal that was foreseen may have gone to another.
 */
static inline int ksync_restart_call(int code)
{
	set_tsk_thread_flag(current, TIF_SIGPENDING);
	return code;
}

#endif /* _KSYNC_CORE_SIGNALS_H */
