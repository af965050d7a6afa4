// SPDX-License-Identifier: GPL-2.0
/*
 * A condition wait or a signal-and-wait has to return with its mutex. But a thread
 * that is about to stop must not take the mutex, or it would stop everybody. So it
 * leaves the kernel without it, has its call restarted whatever handlers run, and
 * leaves itself a record of how far it had got. Only the thread touches its records.
 */

#include <linux/ptrace.h>
#include <linux/sched/task_stack.h>

#include "core/signals.h"
#include "types/cond/restart.h"

/* A handler that runs before the restart can make monitor calls of its own. */
#define MAX_NESTING 4

struct ksync_owner_extension ksync_restarts = {
	.size = MAX_NESTING * sizeof(struct ksync_restart),
};

/* The newest is first. */
static struct ksync_restart *records_of(const struct ksync_owner *thread)
{
	return ksync_owner_data(thread, &ksync_restarts);
}

/* If all are in use the oldest goes: its handler has most likely jumped out of the call. */
void ksync_restart_save(struct ksync_owner *thread, const struct ksync_restart *restart)
{
	struct ksync_restart *records = records_of(thread);
	unsigned int used = 0;

	while (used < MAX_NESTING - 1 && records[used].cond)
		used++;
	memmove(&records[1], &records[0], used * sizeof(*records));
	records[0] = *restart;
	records[0].user_sp = current_user_stack_pointer();
}

/*
 * Starts a monitor call, with both objects locked. If the call is a restart, fills
 * in @restart from its record, and otherwise with zeros. Returns the hold by which
 * the caller has the mutex or, if it is owed the mutex, will have it again.
 */
struct ksync_hold *ksync_restart_take(struct ksync_object *cond, struct ksync_object *mutex,
				      bool signaller, struct ksync_restart *restart)
{
	struct ksync_owner *thread = ksync_current_thread();
	struct ksync_restart *record;
	struct ksync_hold *hold;

	*restart = (struct ksync_restart){};
	if (!thread)
		return ERR_PTR(-ENOMEM);
	for (record = records_of(thread); record < records_of(thread) + MAX_NESTING; record++) {
		if (record->cond == cond->id && record->mutex == mutex->id &&
		    record->signaller == signaller &&
		    record->user_sp == current_user_stack_pointer()) {
			swap(*restart, *record);
			break;
		}
	}
	if (!restart->owed)
		return ksync_caller_hold(mutex);

	/* If the thread has since taken the mutex by itself, it never restarted that call. */
	hold = mutex->usage.writer;
	if (hold && ksync_mutex_taken_by(hold, thread)) {
		*restart = (struct ksync_restart){};
		return hold;
	}
	return ksync_hold_get(mutex, thread, restart->process);
}

/* Queues for the mutex, in the place that the first attempt had there if any. It is locked. */
void ksync_restart_requeue(struct ksync_reacquire *reacquire, const struct ksync_restart *restart,
			   int prio)
{
	if (restart->arrival) {
		reacquire->blocking.wait.arrival = restart->arrival;
		reacquire->blocking.wait.flags |= KSYNC_RETURNING;
	}
	ksync_reacquire_park(reacquire);
	ksync_reacquire_unpark(reacquire, prio);
}

/* Finishes a call that is queued for its mutex, and has nothing else left to do. */
int ksync_restart_reacquire(struct ksync_reacquire *reacquire, struct ksync_restart *restart)
{
	struct ksync_wait *wait = &reacquire->blocking.wait;
	int locked = ksync_wait_decide(wait, ksync_reacquire_sleep(reacquire));

	ksync_wait_end(wait);
	if (locked >= 0)
		return restart->result ?: locked;
	restart->owed = true;
	restart->arrival = wait->arrival;
	ksync_restart_save(wait->thread, restart);
	return ksync_restart_call(-ERESTARTNOINTR);
}
