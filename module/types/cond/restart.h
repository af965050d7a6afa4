/* SPDX-License-Identifier: GPL-2.0 */
/* Monitor calls that have left the kernel, and that it will restart. */
#ifndef _KSYNC_TYPES_COND_RESTART_H
#define _KSYNC_TYPES_COND_RESTART_H

#include "types/mutex.h"

/**
 * struct ksync_restart - what a restarted call needs to know of its first attempt
 * @cond: id of its condition, or 0 if the record is not in use
 * @mutex: id of its mutex
 * @user_sp: the caller's stack pointer, which tells its restart from a handler's call
 * @signaller: it is a signal-and-wait, which has sent its signal
 * @owed: the thread left without the mutex
 * @process: the mutex is a process hold
 * @result: what to return once it has the mutex; or 0, to go on as before
 * @nr_unheard: the condition's count when the thread left its queue
 * @nr_unheard_handoffs: likewise
 * @nr_abandons: the mutex's count when the thread let go of it
 * @arrival: its place in the mutex's queue, or 0
 */
struct ksync_restart {
	u32 cond;
	u32 mutex;
	unsigned long user_sp;
	bool signaller;
	bool owed;
	bool process;
	int result;
	u32 nr_unheard;
	u32 nr_unheard_handoffs;
	u32 nr_abandons;
	u64 arrival;
};

extern struct ksync_owner_extension ksync_restarts;

void ksync_restart_save(struct ksync_owner *thread, const struct ksync_restart *restart);
struct ksync_hold *ksync_restart_take(struct ksync_object *cond, struct ksync_object *mutex,
				      bool signaller, struct ksync_restart *restart);
void ksync_restart_requeue(struct ksync_reacquire *reacquire, const struct ksync_restart *restart,
			   int prio);
int ksync_restart_reacquire(struct ksync_reacquire *reacquire, struct ksync_restart *restart);

#endif /* _KSYNC_TYPES_COND_RESTART_H */
