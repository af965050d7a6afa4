// SPDX-License-Identifier: GPL-2.0
/*
 * Waiting on a condition. The condition's lock guards the wait for a signal, and
 * the mutex's guards the wait to get the mutex back.
 *
 * A waiter that gives up stays on the condition until it has the mutex again, so
 * no signal that is sent under the mutex can miss it.
 *
 * A waiter that is only to be stopped must not take the mutex, or it would stop
 * everybody. It leaves the kernel without it, the kernel restarts its call, and
 * that call finds out from a struct restart what it has missed.
 */

#include <linux/file.h>
#include <linux/sched/signal.h>

#include "core/locking.h"
#include "types/cond/cond.h"

/**
 * struct restart - a wait that has left the kernel; only its thread touches this
 * @cond: id of its condition, or 0 if there is no such wait
 * @mutex: id of its mutex
 * @nr_unheard: the condition's count when it left
 * @nr_unheard_handoffs: likewise
 * @nr_abandons: the mutex's count when it began
 * @process: the mutex is a process hold
 * @owed: the thread left without the mutex
 */
struct restart {
	u32 cond;
	u32 mutex;
	u32 nr_unheard;
	u32 nr_unheard_handoffs;
	u32 nr_abandons;
	bool process;
	bool owed;
};

struct ksync_owner_extension ksync_cond_restarts = { .size = sizeof(struct restart) };

static struct restart *restart_of(const struct ksync_owner *thread)
{
	return ksync_owner_data(thread, &ksync_cond_restarts);
}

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
static bool stopping(struct ksync_reacquire *reacquire, int reason)
{
	return reason == -ERESTARTSYS && pending_handler() == NO_HANDLER &&
	       ksync_wait_cancel(&reacquire->blocking.wait, -ERESTARTNOINTR);
}

/* Sleeps in the mutex's queue, until the mutex comes or a signal does. */
static bool stopping_in_queue(struct ksync_reacquire *reacquire)
{
	reacquire->blocking.wait.deadline = KTIME_MAX;
	return stopping(reacquire, ksync_blocking_sleep(&reacquire->blocking, TASK_INTERRUPTIBLE));
}

/* Records what the restarted call will need to know. The monitor is locked. */
static struct restart *plan_restart(struct ksync_cond_waiter *cw)
{
	struct restart *restart = restart_of(cw->signal_wait.thread);
	struct ksync_cond *cond = ksync_cond(cw->on_cond.obj);
	struct ksync_hold *hold = cw->reacquire.waiter.hold;

	cond->waiter_away = true;
	*restart = (struct restart){
		.cond = cond->obj.id,
		.mutex = hold->obj->id,
		.nr_unheard = cond->nr_unheard,
		.nr_unheard_handoffs = cond->nr_unheard_handoffs,
		.nr_abandons = cw->reacquire.nr_abandons,
		.process = ksync_is_process(hold->owner),
	};
	return restart;
}

/* Leaves the condition with @err, unless a signal came first. The monitor is locked. */
static bool stop_listening(struct ksync_cond_waiter *cw, int err)
{
	if (!ksync_wait_cancel(&cw->signal_wait, err))
		return false;
	ksync_waiter_dequeue(&cw->on_cond);
	return true;
}

/*
 * Leaves the kernel without the mutex. A signal that has just reached the waiter
 * goes to another, or else is recorded as one that it missed.
 */
static int leave_to_stop(struct ksync_cond_waiter *cw)
{
	struct ksync_object *cond = cw->on_cond.obj, *mutex = cw->reacquire.waiter.obj;
	struct restart *restart;
	bool signalled;

	ksync_monitor_lock(cond, mutex);
	list_del_init(&cw->reacquire.parked_link);
	restart = plan_restart(cw);
	restart->owed = true;
	stop_listening(cw, -EINTR);
	ksync_monitor_unlock(cond, mutex);

	ksync_wait_end(&cw->reacquire.blocking.wait, 0);
	signalled = !ksync_wait_end(&cw->signal_wait, 0);
	if (!signalled)
		return -ERESTARTNOINTR;

	if (cw->how == KSYNC_SIGNAL_BROADCAST) {
		restart->nr_unheard--;
	} else if (cw->how == KSYNC_SIGNAL_CONTINUE || fatal_signal_pending(current)) {
		ksync_signal_and_continue(cond, KSYNC_SIGNAL_CONTINUE);
	} else {
		restart->nr_unheard--;
		restart->nr_unheard_handoffs--;
	}
	return -ERESTARTNOINTR;
}

/* Ends the wait for a signal, and returns 0 if one came. */
static int end_signal_wait(struct ksync_cond_waiter *cw, int reason)
{
	struct ksync_object *cond = cw->on_cond.obj, *mutex = cw->reacquire.waiter.obj;

	if (ksync_wait_undecided(&cw->signal_wait)) {
		if (reason == -ERESTARTSYS && pending_handler() == INTERRUPTING_HANDLER)
			reason = -EINTR;
		ksync_monitor_lock(cond, mutex);
		if (stop_listening(cw, reason) && reason == -ERESTARTSYS)
			plan_restart(cw);
		ksync_monitor_unlock(cond, mutex);
	}
	return ksync_wait_end(&cw->signal_wait, 0);
}

/* A waiter that is being killed passes on the signal, and the mutex, that it was given. */
static void pass_on(struct ksync_cond_waiter *cw, bool signalled, bool holds)
{
	struct ksync_object *cond = cw->on_cond.obj, *mutex = cw->reacquire.waiter.obj;
	struct ksync_hold *hold = cw->reacquire.waiter.hold;

	if (signalled && holds && ksync_signal_hands_over(cw->how) &&
	    !ksync_signal_and_leave(cond, mutex))
		return;
	if (signalled && cw->how != KSYNC_SIGNAL_BROADCAST)
		ksync_signal_and_continue(cond, KSYNC_SIGNAL_CONTINUE);

	ksync_object_lock(mutex);
	if (holds && hold->count)
		ksync_hold_release(hold, 1);
	ksync_object_unlock(mutex);
}

static int sleep_until_signalled(struct ksync_cond_waiter *cw)
{
	int reason = ksync_blocking_sleep(&cw->reacquire.blocking, TASK_INTERRUPTIBLE);
	struct ksync_object *mutex = cw->reacquire.waiter.obj;
	int locked, unsignalled;
	bool abandoned;

	if (stopping(&cw->reacquire, reason))
		return leave_to_stop(cw);
	if (reason) {
		ksync_object_lock(mutex);
		ksync_reacquire_unpark(&cw->reacquire, KSYNC_PRIO_NORMAL);
		ksync_object_unlock(mutex);
		if (stopping_in_queue(&cw->reacquire))
			return leave_to_stop(cw);
	}

	locked = ksync_reacquire_finish(&cw->reacquire);
	abandoned = ksync_reacquire_saw_abandon(&cw->reacquire);
	if (locked < 0 || abandoned)
		reason = -ECANCELED;
	unsignalled = end_signal_wait(cw, reason ?: -ECANCELED);
	if (locked < 0 || fatal_signal_pending(current)) {
		pass_on(cw, !unsignalled, locked >= 0);
		return -EINTR;
	}
	return abandoned ? KSYNC_ABANDONED : unsignalled ?: locked;
}

/* Takes the thread's restart record, if this call is that restart. */
static struct restart take_restart(const struct ksync_object *cond,
				   const struct ksync_object *mutex)
{
	struct ksync_owner *thread = ksync_owner_find(current);
	struct restart restart = {};

	if (thread && restart_of(thread)->cond == cond->id && restart_of(thread)->mutex == mutex->id)
		swap(restart, *restart_of(thread));
	return restart;
}

/* The caller's hold on the mutex or, if it is owed the mutex, the hold for that. */
static struct ksync_hold *find_hold(struct ksync_object *mutex, const struct restart *restart)
{
	struct ksync_owner *thread;

	if (!restart->owed)
		return ksync_caller_hold(mutex);
	thread = ksync_owner_find(current);
	return ksync_hold_get(mutex, restart->process ? thread->process : thread);
}

/* Whether something came while a restarted wait was away. If so, *@result is set. */
static bool missed(struct ksync_object *obj, struct ksync_object *mutex,
		   const struct restart *restart, int *result)
{
	const struct ksync_cond *cond = ksync_cond(obj);

	if (!restart->cond)
		return false;
	/* A late signal cannot promise what a hand-off does: that nothing has changed. */
	*result = restart->nr_unheard_handoffs == cond->nr_unheard_handoffs ? 0 : -EINTR;
	if (restart->nr_abandons == ksync_mutex(mutex)->nr_abandons)
		return restart->nr_unheard != cond->nr_unheard;
	*result = KSYNC_ABANDONED;
	return true;
}

static int wait_on(struct ksync_object *cond, struct ksync_object *mutex,
		   struct ksync_cond_waiter *cw)
{
	struct restart restart = take_restart(cond, mutex);
	int ret = ksync_monitor_lock(cond, mutex);
	struct ksync_hold *hold = find_hold(mutex, &restart);
	bool listening = false, owed;
	int locked;

	locked = PTR_ERR_OR_ZERO(hold) ?: ksync_reacquire_prepare(&cw->reacquire, hold);
	if (locked) {
		ksync_monitor_unlock(cond, mutex);
		return locked;
	}
	locked = mutex->abandoned ? KSYNC_ABANDONED : 0;
	owed = restart.owed && !hold->count;

	if (!ret && !missed(cond, mutex, &restart, &ret)) {
		ret = ksync_wait_enqueue(&cw->signal_wait);
		listening = !ret;
	}
	if (listening && !owed)
		ksync_hold_release(hold, 1);
	if (listening || owed)
		ksync_reacquire_park(&cw->reacquire);
	if (listening)
		cw->reacquire.blocking.wait.deadline = cw->signal_wait.deadline;
	else if (owed)
		ksync_reacquire_unpark(&cw->reacquire, KSYNC_PRIO_NORMAL);
	ksync_monitor_unlock(cond, mutex);

	if (listening)
		return sleep_until_signalled(cw);
	if (!owed)
		return ret ?: locked;
	if (stopping_in_queue(&cw->reacquire))
		*restart_of(cw->reacquire.blocking.wait.thread) = restart;
	locked = ksync_reacquire_finish(&cw->reacquire);
	return locked < 0 ? locked : ret ?: locked;
}

int ksync_cond_wait(struct ksync_object *cond, struct ksync_args uargs)
{
	static const struct ksync_wait_ops no_callbacks;
	struct ksync_cond_wait_args args;
	struct ksync_cond_waiter cw;
	struct file *mutex;
	int ret;

	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (!ksync_wait_args_valid(args.flags, KSYNC_WAIT_FLAGS, args.deadline_ns))
		return -EINVAL;
	ksync_wait_init(&cw.signal_wait, &no_callbacks, args.flags | KSYNC_UNREFUSABLE,
			args.deadline_ns);
	ksync_wait_add(&cw.signal_wait, &cw.on_cond, cond);
	cw.on_cond.what = KSYNC_WHAT_SIGNAL;

	mutex = ksync_monitor_fget(args.mutex);
	if (IS_ERR(mutex))
		return PTR_ERR(mutex);
	ret = wait_on(cond, mutex->private_data, &cw);
	fput(mutex);
	return ret;
}
