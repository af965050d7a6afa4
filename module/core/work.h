/* SPDX-License-Identifier: GPL-2.0 */
/* Work that kernel workers do for a user. */
#ifndef _KSYNC_CORE_WORK_H
#define _KSYNC_CORE_WORK_H

#include "core/owner.h"

/* For short clean-up work. It is flushed when the module is unloaded. */
extern struct workqueue_struct *ksync_wq;
/* For work that may take long, and that no recovery waits for. */
extern struct workqueue_struct *ksync_slow_wq;

int ksync_work_init(void);
void ksync_work_exit(void);

void ksync_work_queue(struct ksync_owner *owner, enum ksync_work_kind kind,
		      struct ksync_work *item);
int ksync_run_by_proxy(int (*run)(void *arg), void *arg);

#endif /* _KSYNC_CORE_WORK_H */
