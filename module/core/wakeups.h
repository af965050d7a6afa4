/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Wake-ups that are put off until an object is unlocked, so that a woken task
 * does not preempt the waker only to find the lock taken. The scheduler's wake_q
 * does this, but is not exported. The object's lock guards its batch.
 */
#ifndef _KSYNC_CORE_WAKEUPS_H
#define _KSYNC_CORE_WAKEUPS_H

#include <linux/sched.h>
#include <linux/sched/task.h>

/* Each task has a reference. The unused entries, at the end, are NULL. */
struct ksync_wakeups {
	struct task_struct *tasks[3];
};

static inline bool ksync_wakeups_due(const struct ksync_wakeups *wakeups)
{
	return wakeups->tasks[0];
}

static inline void ksync_wakeups_flush(struct ksync_wakeups *wakeups)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(wakeups->tasks) && wakeups->tasks[i]; i++) {
		wake_up_process(wakeups->tasks[i]);
		put_task_struct(wakeups->tasks[i]);
		wakeups->tasks[i] = NULL;
	}
}

/* If the batch is full, the tasks that are already in it are woken now. */
static inline void ksync_wakeups_add(struct ksync_wakeups *wakeups, struct task_struct *task)
{
	unsigned int i = 0;

	if (wakeups->tasks[ARRAY_SIZE(wakeups->tasks) - 1])
		ksync_wakeups_flush(wakeups);
	while (wakeups->tasks[i])
		i++;
	wakeups->tasks[i] = get_task_struct(task);
}

#endif /* _KSYNC_CORE_WAKEUPS_H */
