/* SPDX-License-Identifier: GPL-2.0 */
/* Following exit, exec and fork. */
#ifndef _KSYNC_CORE_TASK_EVENTS_H
#define _KSYNC_CORE_TASK_EVENTS_H

int ksync_task_events_init(void);
void ksync_task_events_exit(void);

#endif /* _KSYNC_CORE_TASK_EVENTS_H */
