// SPDX-License-Identifier: GPL-2.0
/*
 * Condition waits.
 *
 * A sleeper that gives up stays on the condition until it has the mutex back, so
 * no signal sent under the mutex can miss it. One that is only to be stopped
 * must not take the mutex, or it would stop everybody; it leaves without it, and
 * its restarted call catches up.
 */

#include <linux/file.h>
#include <linux/sched/signal.h>

#include "acquire.h"
#include "cond.h"
#include "handle.h"
#include "mutex.h"

enum handler { NO_HANDLER, RESTARTING_HANDLER, INTERRUPTING_HANDLER };

/* What the pending signals will do to this call. */
static enum handler pending_handler(void)
{
	/* Only a task itself changes its sighand. */
	struct sighand_struct *sighand = rcu_dereference_protected(current->sighand, true);
	enum handler found = NO_HANDLER;
	sigset_t pending;
	int sig;

	spin_lock_irq(&sighand->siglock);
	sigorsets(&pending, &current->pending.signal, &current->signal->shared_pending.signal);
	sigandnsets(&pending, &pending, &current->blocked);
	for (sig = 1; sig <= _NSIG && found != INTERRUPTING_HANDLER; sig++) {
		const struct sigaction *action = &sighand->action[sig - 1].sa;

		if (sigismember(&pending, sig) && action->sa_handler != SIG_DFL &&
		    action->sa_handler != SIG_IGN)
			found = action->sa_flags & SA_RESTART ? RESTARTING_HANDLER :
								INTERRUPTING_HANDLER;
	}
	spin_unlock_irq(&sighand->siglock);
	return found;
}

/* Gives up the wait for the mutex, and returns true, if a signal will run no handler. */
static bool stopping(struct ksync_wait *mutex_wait, int reason)
{
	return reason == -ERESTARTSYS && pending_handler() == NO_HANDLER &&
	       ksync_wait_fail(mutex_wait, -ERESTARTNOINTR);
}

/* Sleeps in the mutex's queue, until the mutex comes or a signal does. */
static bool stopping_in_queue(struct ksync_wait *mutex_wait)
{
	mutex_wait->deadline = KTIME_MAX;
	return stopping(mutex_wait, ksync_wait_sleep(mutex_wait, TASK_INTERRUPTIBLE));
}

/* The monitor is locked. */
static struct ksync_restart *plan_restart(struct ksync_sleeper *sleeper)
{
	struct ksync_restart *restart = &sleeper->signal_wait.thread->restart;
	struct ksync_cond *cond = ksync_cond(sleeper->on_cond.obj);
	struct ksync_seat *seat = sleeper->on_mutex.seat;

	cond->watched = true;
	*restart = (struct ksync_restart){
		.cond = cond->obj.id,
		.mutex = seat->obj->id,
		.nr_unheard = cond->nr_unheard,
		.nr_unheard_handoffs = cond->nr_unheard_handoffs,
		.nr_alarms = ksync_mutex(seat->obj)->nr_alarms - sleeper->on_mutex.alarmed,
		.process = ksync_is_process(seat->owner),
	};
	return restart;
}

/* Leaves the condition with @err, unless a signal came first. The monitor is locked. */
static bool stop_listening(struct ksync_sleeper *sleeper, int err)
{
	if (!ksync_wait_fail(&sleeper->signal_wait, err))
		return false;
	ksync_waiter_dequeue(&sleeper->on_cond);
	return true;
}

/* Leaves without the mutex. A signal that it has had counts as if it had left first. */
static int step_out(struct ksync_sleeper *sleeper)
{
	struct ksync_object *cond = sleeper->on_cond.obj, *mutex = sleeper->on_mutex.obj;
	struct ksync_restart *restart;
	bool signalled;

	ksync_monitor_lock(cond, mutex);
	if (ksync_mutex_parked(&sleeper->on_mutex))
		list_del_init(&sleeper->on_mutex.link);
	restart = plan_restart(sleeper);
	restart->owed = true;
	stop_listening(sleeper, -EINTR);
	ksync_monitor_unlock(cond, mutex);

	ksync_wait_end(&sleeper->mutex_wait, 0);
	signalled = !ksync_wait_end(&sleeper->signal_wait, 0);
	if (!signalled)
		return -ERESTARTNOINTR;

	if (sleeper->how == KSYNC_SIGNAL_BROADCAST) {
		restart->nr_unheard--;
	} else if (sleeper->how == KSYNC_SIGNAL_CONTINUE || fatal_signal_pending(current)) {
		ksync_signal_and_continue(cond, KSYNC_SIGNAL_CONTINUE);
	} else {
		restart->nr_unheard--;
		restart->nr_unheard_handoffs--;
	}
	return -ERESTARTNOINTR;
}

/* Ends the wait for a signal, and returns 0 if one came. */
static int hear_out(struct ksync_sleeper *sleeper, int reason)
{
	struct ksync_object *cond = sleeper->on_cond.obj, *mutex = sleeper->on_mutex.obj;

	if (ksync_wait_pending(&sleeper->signal_wait)) {
		if (reason == -ERESTARTSYS && pending_handler() == INTERRUPTING_HANDLER)
			reason = -EINTR;
		ksync_monitor_lock(cond, mutex);
		if (stop_listening(sleeper, reason) && reason == -ERESTARTSYS)
			plan_restart(sleeper);
		ksync_monitor_unlock(cond, mutex);
	}
	return ksync_wait_end(&sleeper->signal_wait, 0);
}

/* A sleeper that is being killed passes on what it was given. */
static void pass_on(struct ksync_sleeper *sleeper, bool signalled, bool holds)
{
	struct ksync_object *cond = sleeper->on_cond.obj, *mutex = sleeper->on_mutex.obj;
	struct ksync_seat *seat = sleeper->on_mutex.seat;

	if (signalled && holds && ksync_signal_hands_over(sleeper->how) &&
	    !ksync_signal_and_leave(cond, mutex))
		return;
	if (signalled && sleeper->how != KSYNC_SIGNAL_BROADCAST)
		ksync_signal_and_continue(cond, KSYNC_SIGNAL_CONTINUE);

	ksync_object_lock(mutex);
	if (holds && seat->count)
		ksync_seat_release(seat, 1);
	ksync_object_unlock(mutex);
}

static int sleep_until_signalled(struct ksync_sleeper *sleeper)
{
	int reason = ksync_wait_sleep(&sleeper->mutex_wait, TASK_INTERRUPTIBLE);
	struct ksync_object *mutex = sleeper->on_mutex.obj;
	int locked, unsignalled;

	if (stopping(&sleeper->mutex_wait, reason))
		return step_out(sleeper);
	if (reason) {
		ksync_object_lock(mutex);
		ksync_mutex_unpark(&sleeper->on_mutex, KSYNC_PRIO_NORMAL);
		ksync_object_unlock(mutex);
		if (stopping_in_queue(&sleeper->mutex_wait))
			return step_out(sleeper);
	}

	locked = ksync_mutex_return(&sleeper->mutex_wait);
	if (locked < 0 || sleeper->on_mutex.alarmed)
		reason = -ECANCELED;
	unsignalled = hear_out(sleeper, reason ?: -ECANCELED);
	if (locked < 0 || fatal_signal_pending(current)) {
		pass_on(sleeper, !unsignalled, locked >= 0);
		return -EINTR;
	}
	return sleeper->on_mutex.alarmed ? KSYNC_ABANDONED : unsignalled ?: locked;
}

/* Takes the thread's restart record, if this call is that restart. */
static struct ksync_restart take_restart(const struct ksync_object *cond,
					 const struct ksync_object *mutex)
{
	struct ksync_owner *thread = ksync_owner_find(current);
	struct ksync_restart restart = {};

	if (thread && thread->restart.cond == cond->id && thread->restart.mutex == mutex->id)
		swap(restart, thread->restart);
	return restart;
}

/* The caller's hold on the mutex or, if it is owed the mutex, the seat for that. */
static struct ksync_seat *find_seat(struct ksync_object *mutex, const struct ksync_restart *restart)
{
	struct ksync_owner *thread;

	if (!restart->owed)
		return ksync_seat_held(mutex);
	thread = ksync_owner_find(current);
	return ksync_seat_get(mutex, restart->process ? thread->process : thread);
}

/* Whether something came while a restarted wait was away. If so, *@result is set. */
static bool missed(struct ksync_object *obj, struct ksync_object *mutex,
		   const struct ksync_restart *restart, int *result)
{
	const struct ksync_cond *cond = ksync_cond(obj);

	if (!restart->cond)
		return false;
	/* A late signal cannot promise what a hand-off does: that nothing has changed. */
	*result = restart->nr_unheard_handoffs == cond->nr_unheard_handoffs ? 0 : -EINTR;
	if (restart->nr_alarms == ksync_mutex(mutex)->nr_alarms)
		return restart->nr_unheard != cond->nr_unheard;
	*result = KSYNC_ABANDONED;
	return true;
}

static int wait_on(struct ksync_object *cond, struct ksync_object *mutex,
		   struct ksync_sleeper *sleeper)
{
	struct ksync_restart restart = take_restart(cond, mutex);
	int ret = ksync_monitor_lock(cond, mutex);
	struct ksync_seat *seat = find_seat(mutex, &restart);
	bool listening = false, owed;
	int locked;

	locked = PTR_ERR_OR_ZERO(seat) ?:
		 ksync_mutex_plan_return(&sleeper->mutex_wait, &sleeper->on_mutex, seat);
	if (locked) {
		ksync_monitor_unlock(cond, mutex);
		return locked;
	}
	locked = mutex->abandoned ? KSYNC_ABANDONED : 0;
	owed = restart.owed && !seat->count;

	if (!ret && !missed(cond, mutex, &restart, &ret)) {
		ret = ksync_wait_enqueue(&sleeper->signal_wait);
		listening = !ret;
	}
	if (listening || owed)
		ksync_mutex_park(&sleeper->on_mutex, !owed);
	if (listening)
		sleeper->mutex_wait.deadline = sleeper->signal_wait.deadline;
	else if (owed)
		ksync_mutex_unpark(&sleeper->on_mutex, KSYNC_PRIO_NORMAL);
	ksync_monitor_unlock(cond, mutex);

	if (listening)
		return sleep_until_signalled(sleeper);
	if (!owed)
		return ret ?: locked;
	if (stopping_in_queue(&sleeper->mutex_wait))
		sleeper->mutex_wait.thread->restart = restart;
	locked = ksync_mutex_return(&sleeper->mutex_wait);
	return locked < 0 ? locked : ret ?: locked;
}

int ksync_cond_wait(struct ksync_object *cond, struct ksync_args uargs)
{
	struct ksync_cond_wait_args args;
	struct ksync_sleeper sleeper;
	struct file *mutex;
	int ret;

	if (cond->ops != &ksync_cond_ops)
		return -EOPNOTSUPP;
	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (!ksync_wait_args_valid(args.flags, KSYNC_WAIT_FLAGS, args.deadline_ns))
		return -EINVAL;
	ksync_wait_init(&sleeper.signal_wait, args.flags, args.deadline_ns);
	ksync_wait_add(&sleeper.signal_wait, &sleeper.on_cond, cond);
	sleeper.signal_wait.silent = true;
	sleeper.signal_wait.committed = true;
	sleeper.on_cond.what = KSYNC_WHAT_SIGNAL;

	mutex = ksync_monitor_fget(args.mutex);
	if (IS_ERR(mutex))
		return PTR_ERR(mutex);
	ret = wait_on(cond, mutex->private_data, &sleeper);
	fput(mutex);
	return ret;
}
