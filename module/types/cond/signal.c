// SPDX-License-Identifier: GPL-2.0
/*
 * Signalling a condition, with both it and its waiters' mutex locked.
 *
 * A signal moves a waiter to the mutex's queue and wakes nobody, so a broadcast
 * causes no stampede. The three disciplines differ only in where in that queue
 * the waiter goes, and in what the signaller does next.
 */

#include <linux/file.h>

#include "core/hooks.h"
#include "core/locking.h"
#include "types/cond/cond.h"

/* The mutex that the waiters use, or NULL if there are none. */
static struct ksync_object *waiters_mutex(struct ksync_object *cond)
{
	struct ksync_waiter *head = ksync_queue_head(cond);

	return head ? ksync_cond_waiter(head)->reacquire.waiter.obj : NULL;
}

struct file *ksync_monitor_fget(int mutex_fd)
{
	struct file *file = ksync_handle_fget(mutex_fd);
	struct ksync_object *obj;

	if (!file)
		return ERR_PTR(-EBADF);
	obj = file->private_data;
	if (obj->attr.type == KSYNC_MUTEX)
		return file;
	fput(file);
	return ERR_PTR(-EINVAL);
}

/* Locks both, even when it returns -EINVAL: the condition's waiters use another mutex. */
int ksync_monitor_lock(struct ksync_object *cond, struct ksync_object *mutex)
{
	ksync_object_lock(cond);
	ksync_object_lock(mutex);
	return cond->nr_waiters && waiters_mutex(cond) != mutex ? -EINVAL : 0;
}

void ksync_monitor_unlock(struct ksync_object *cond, struct ksync_object *mutex)
{
	ksync_object_unlock_nested(mutex);
	ksync_object_unlock(cond);
	ksync_object_follow_up(mutex);
}

void ksync_cond_grant(struct ksync_waiter *waiter)
{
	struct ksync_reacquire *reacquire = &ksync_cond_waiter(waiter)->reacquire;
	struct ksync_signal signal = ksync_cond(waiter->obj)->sending;
	int prio = ksync_signal_hands_over(signal.how) ? KSYNC_PRIO_HANDOFF : KSYNC_PRIO_NORMAL;

	ksync_cond_waiter(waiter)->got = signal;
	/* A waiter whose deadline has passed is in the mutex's queue already. */
	if (!ksync_reacquire_unpark(reacquire, prio) && ksync_waiter_queued(&reacquire->waiter) &&
	    prio < 0)
		ksync_waiter_requeue(&reacquire->waiter, prio);
}

/* Needs the condition locked, and its waiters' mutex. */
void ksync_signal_send(struct ksync_object *obj, struct ksync_signal signal)
{
	struct ksync_cond *cond = ksync_cond(obj);

	signal.last_arrival = min(signal.last_arrival, ksync_last_serial());
	cond->sending = signal;
	while (obj->nr_waiters) {
		struct ksync_waiter *head = ksync_queue_head(obj);
		struct ksync_wait *for_mutex = &ksync_cond_waiter(head)->reacquire.blocking.wait;

		if (head->wait->arrival > signal.last_arrival)
			break;
		/* One whose wait for the mutex has failed is on its way out of the kernel. */
		if (!ksync_wait_undecided(for_mutex) && for_mutex->result < 0)
			ksync_waiter_refuse(head, -ERESTARTSYS);
		if (ksync_waiter_serve(head) && signal.how != KSYNC_SIGNAL_BROADCAST)
			return;
		cond_resched();
	}
	cond->nr_unheard++;
	cond->nr_unheard_handoffs += ksync_signal_hands_over(signal.how);
	cond->waiter_away = false;
}

void ksync_signal_and_continue(struct ksync_object *cond, struct ksync_signal signal)
{
	struct ksync_object *mutex;

	ksync_object_lock(cond);
	mutex = waiters_mutex(cond);
	if (!mutex) {
		ksync_signal_send(cond, signal);
		ksync_object_unlock(cond);
		return;
	}
	ksync_object_lock(ksync_object_get(mutex));
	ksync_signal_send(cond, signal);
	ksync_monitor_unlock(cond, mutex);
	ksync_object_put(mutex);
}

static struct ksync_signal new_signal(unsigned int how)
{
	return (struct ksync_signal){ .how = how, .last_arrival = U64_MAX };
}

static int signal_and_leave(struct ksync_object *cond, struct ksync_object *mutex)
{
	int err = ksync_monitor_lock(cond, mutex);
	struct ksync_hold *hold = err ? ERR_PTR(err) : ksync_caller_hold(mutex);

	if (!IS_ERR(hold)) {
		ksync_signal_send(cond, new_signal(KSYNC_SIGNAL_LEAVE));
		ksync_hold_release(hold, 1);
	}
	ksync_monitor_unlock(cond, mutex);
	return PTR_ERR_OR_ZERO(hold);
}

/* Signals, and lends the mutex if anybody waits: then it returns -EINPROGRESS. Both are locked. */
static int signal_and_lend(struct ksync_object *cond, struct ksync_reacquire *reacquire,
			   struct ksync_restart *restart)
{
	struct ksync_hold *hold = reacquire->waiter.hold;
	bool lends = cond->nr_waiters;

	/* The call may end by taking the mutex, so that has to be in rank. */
	if (!ksync_rank_allows(reacquire->blocking.wait.thread, hold->obj, false))
		return -ERANGE;
	ksync_signal_send(cond, new_signal(KSYNC_SIGNAL_WAIT));
	if (!lends)
		return hold->obj->abandoned ? KSYNC_ABANDONED : 0;
	ksync_hold_release(hold, 1);
	*restart = (struct ksync_restart){
		.cond = cond->id,
		.mutex = hold->obj->id,
		.signaller = true,
		.process = ksync_is_process(hold->owner),
	};
	return -EINPROGRESS;
}

static int signal_and_wait(struct ksync_object *cond, struct ksync_object *mutex)
{
	int wrong_mutex = ksync_monitor_lock(cond, mutex);
	struct ksync_reacquire reacquire;
	struct ksync_restart restart;
	struct ksync_hold *hold;
	int ret;

	hold = ksync_restart_take(cond, mutex, true, &restart);
	ret = restart.owed ? 0 : wrong_mutex;
	ret = ret ?: PTR_ERR_OR_ZERO(hold) ?: ksync_reacquire_prepare(&reacquire, hold);
	if (!ret)
		ret = restart.owed ? -EINPROGRESS : signal_and_lend(cond, &reacquire, &restart);
	if (ret == -EINPROGRESS)
		ksync_restart_requeue(&reacquire, &restart, KSYNC_PRIO_URGENT);
	ksync_monitor_unlock(cond, mutex);
	return ret == -EINPROGRESS ? ksync_restart_reacquire(&reacquire, &restart) : ret;
}

int ksync_cond_signal(struct ksync_object *cond, struct ksync_args uargs)
{
	struct ksync_signal_args args;
	struct file *mutex;
	int ret;

	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (!ksync_signal_hands_over(args.how)) {
		if (args.how > KSYNC_SIGNAL_BROADCAST || args.mutex)
			return -EINVAL;
		ksync_signal_and_continue(cond, new_signal(args.how));
		return 0;
	}

	mutex = ksync_monitor_fget(args.mutex);
	if (IS_ERR(mutex))
		return PTR_ERR(mutex);
	if (args.how == KSYNC_SIGNAL_WAIT)
		ret = signal_and_wait(cond, mutex->private_data);
	else
		ret = signal_and_leave(cond, mutex->private_data);
	fput(mutex);
	return ret;
}
