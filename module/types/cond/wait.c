// SPDX-License-Identifier: GPL-2.0
/*
 * Waiting on a condition. The condition's lock guards the wait for a signal, and
 * the mutex's guards the wait to get the mutex back.
 *
 * A waiter that gives up stays on the condition until it has the mutex again, so
 * no signal that is sent under the mutex can miss it. One that has to leave the
 * kernel without the mutex passes on any signal that it has had, since it may never
 * come back. If it does, its record in restart.c tells it what it has missed.
 */

#include <linux/file.h>

#include "core/locking.h"
#include "core/place.h"
#include "core/signals.h"
#include "types/cond/cond.h"

/* However the wait for a signal ends, the monitor is locked. */
static void signal_wait_complete(struct ksync_wait *wait, struct ksync_waiter *decider)
{
	struct ksync_cond_waiter *cw = ksync_cond_waiter(wait->waiters);
	struct ksync_cond *cond = ksync_cond(cw->on_cond.obj);

	ksync_assert_locked(&cond->obj);
	cw->restart.nr_unheard = cond->nr_unheard;
	cw->restart.nr_unheard_handoffs = cond->nr_unheard_handoffs;
	if (wait->result != -ERESTARTSYS)
		return;
	cond->waiter_away = true;
	/* A signaller has passed the waiter over, as about to stop or die. Get it moving. */
	if (decider)
		ksync_reacquire_unpark(&cw->reacquire, KSYNC_PRIO_NORMAL);
}

static const struct ksync_wait_ops signal_wait_ops = { .complete = signal_wait_complete };

/*
 * Gives up the wait for the mutex, unless that has just been granted. Both locks are
 * held for it, so that a signaller who hands the mutex over comes wholly before or after.
 */
static void give_up_mutex(struct ksync_cond_waiter *cw)
{
	struct ksync_object *cond = cw->on_cond.obj, *mutex = cw->reacquire.waiter.obj;

	ksync_monitor_lock(cond, mutex);
	ksync_reacquire_cancel(&cw->reacquire);
	ksync_monitor_unlock(cond, mutex);
}

/*
 * Sleeps until the wait for the mutex is decided. Returns why the thread stopped
 * expecting a signal: -ETIMEDOUT, -EINTR or -ERESTARTSYS; or 0 if it never did.
 */
static int sleep_until_decided(struct ksync_cond_waiter *cw)
{
	struct ksync_object *mutex = cw->reacquire.waiter.obj;
	int reason = ksync_blocking_sleep(&cw->reacquire.blocking);
	sigset_t handled;

	if (!reason)
		return 0;
	if (reason == -ERESTARTSYS) {
		sigemptyset(&handled);
		if (ksync_signal_outlook(current, &handled) & KSYNC_WILL_INTERRUPT)
			reason = -EINTR;
		if (cw->reacquire.handlers_first || sigisemptyset(&handled)) {
			give_up_mutex(cw);
			return reason;
		}
	}

	ksync_object_lock(mutex);
	ksync_reacquire_unpark(&cw->reacquire, KSYNC_PRIO_NORMAL);
	ksync_object_unlock(mutex);
	if (ksync_reacquire_sleep(&cw->reacquire))
		give_up_mutex(cw);
	return reason;
}

/* Ends the wait for a signal, with @reason unless one came. Returns whether one did. */
static bool end_signal_wait(struct ksync_cond_waiter *cw, int reason)
{
	struct ksync_object *cond = cw->on_cond.obj, *mutex = cw->reacquire.waiter.obj;
	/* -ERESTARTSYS keeps the thread's place, which it is also to have after -EINTR. */
	int err = reason == -EINTR ? -ERESTARTSYS : reason;

	if (ksync_wait_undecided(&cw->signal_wait)) {
		ksync_monitor_lock(cond, mutex);
		if (ksync_wait_cancel(&cw->signal_wait, err))
			ksync_waiter_dequeue(&cw->on_cond);
		ksync_monitor_unlock(cond, mutex);
	}
	return !ksync_blocking_end(&cw->signal_wait, 0);
}

/* A dying waiter gives back the mutex. Returns true if its signal, a hand-off, went with it. */
static bool give_back_mutex(struct ksync_cond_waiter *cw, bool signalled)
{
	struct ksync_object *cond = cw->on_cond.obj, *mutex = cw->reacquire.waiter.obj;
	struct ksync_hold *hold = cw->reacquire.waiter.hold;
	bool hands_over = !ksync_monitor_lock(cond, mutex) && signalled &&
			  ksync_signal_hands_over(cw->got.how);
	bool holds = ksync_mutex_taken_by(hold, cw->signal_wait.thread);

	if (holds && hands_over)
		ksync_signal_send(cond, cw->got);
	if (holds)
		ksync_hold_release(hold, 1);
	ksync_monitor_unlock(cond, mutex);
	return holds && hands_over;
}

/* Leaves the kernel without the mutex. The restarted call will go on from here. */
static int leave_without_mutex(struct ksync_cond_waiter *cw, bool signalled, int reason)
{
	struct ksync_restart *restart = &cw->restart;
	struct ksync_object *cond = cw->on_cond.obj;
	struct ksync_wait *for_mutex = &cw->reacquire.blocking.wait;
	bool passed_on = cw->reacquire.waiter.granted && give_back_mutex(cw, signalled);

	if (signalled) {
		/* The restart is to wait for another signal, in the place that it had. */
		ksync_place_keep(&cw->signal_wait);
		ksync_object_lock(cond);
		ksync_cond(cond)->waiter_away = true;
		ksync_object_unlock(cond);
		if (!passed_on && cw->got.how != KSYNC_SIGNAL_BROADCAST)
			ksync_signal_and_continue(cond, (struct ksync_signal){
				KSYNC_SIGNAL_CONTINUE, cw->got.last_arrival });
	}
	if (reason == -EINTR || reason == -ETIMEDOUT)
		restart->result = reason;
	if (for_mutex->serial)
		restart->arrival = for_mutex->arrival;
	restart->owed = true;
	ksync_restart_save(for_mutex->thread, restart);
	return ksync_restart_call(-ERESTARTNOINTR);
}

static int wait_for_signal(struct ksync_cond_waiter *cw)
{
	struct ksync_wait *for_mutex = &cw->reacquire.blocking.wait;
	int reason = sleep_until_decided(cw);
	int locked = ksync_wait_decide(for_mutex, 0);
	bool abandoned = locked >= 0 && ksync_reacquire_saw_abandon(&cw->reacquire);
	unsigned int outlook;
	bool signalled;

	ksync_wait_end(for_mutex);
	signalled = end_signal_wait(cw, abandoned ? -ECANCELED : reason ?: -ERESTARTSYS);
	outlook = ksync_signal_outlook(current, NULL);
	if (locked < 0 || (outlook & KSYNC_WILL_DIE))
		return leave_without_mutex(cw, signalled, reason);

	if (abandoned)
		return KSYNC_ABANDONED;
	if (signalled)
		return locked;
	if (reason == -EINTR || reason == -ETIMEDOUT)
		return reason;
	if (outlook & KSYNC_WILL_INTERRUPT)
		return -EINTR;
	/*
	 * Handlers will run with the mutex held, and then the call is made again. That must
	 * be so whatever signal comes now, or a later call would find the record.
	 */
	ksync_restart_save(for_mutex->thread, &cw->restart);
	return ksync_restart_call(-ERESTARTNOINTR);
}

/* Whether a restarted wait is over, by what came while it was away. If so, sets its ->result. */
static bool missed_its_end(struct ksync_cond *cond, struct ksync_mutex *mutex,
			   struct ksync_restart *restart)
{
	if (!restart->cond)
		return false;
	if (restart->nr_abandons != mutex->nr_abandons)
		restart->result = KSYNC_ABANDONED;
	/* A late signal cannot promise what a hand-off does: that nothing has changed. */
	if (!restart->result && restart->nr_unheard_handoffs != cond->nr_unheard_handoffs)
		restart->result = -EINTR;
	return restart->result || restart->nr_unheard != cond->nr_unheard;
}

/* Joins the condition's queue and lets go of the mutex. The monitor is locked. */
static int start_listening(struct ksync_cond_waiter *cw)
{
	struct ksync_restart *restart = &cw->restart;
	struct ksync_cond *cond = ksync_cond(cw->on_cond.obj);
	struct ksync_hold *hold = cw->reacquire.waiter.hold;
	int err;

	/* The wait will end by taking the mutex, so that has to be in rank. */
	if (!ksync_rank_allows(cw->reacquire.blocking.wait.thread, hold->obj, restart->cond))
		return -ERANGE;
	ksync_place_regain(&cw->signal_wait);
	err = ksync_wait_enqueue(&cw->signal_wait);
	if (err)
		return err;

	/* If the mutex is owed, a process's hold on it is another thread's, and not ours to end. */
	if (!restart->owed)
		ksync_hold_release(hold, 1);
	cw->reacquire.blocking.wait.deadline = cw->signal_wait.deadline;
	cw->reacquire.blocking.wait.flags |= cw->signal_wait.flags & KSYNC_WALL_CLOCK;
	ksync_reacquire_park(&cw->reacquire);
	*restart = (struct ksync_restart){
		.cond = cond->obj.id,
		.mutex = hold->obj->id,
		.process = ksync_is_process(hold->owner),
		.nr_abandons = cw->reacquire.nr_abandons,
	};
	return 0;
}

static int wait_on(struct ksync_object *cond, struct ksync_object *mutex,
		   struct ksync_cond_waiter *cw)
{
	int wrong_mutex = ksync_monitor_lock(cond, mutex);
	struct ksync_restart *restart = &cw->restart;
	struct ksync_hold *hold;
	int ret;

	hold = ksync_restart_take(cond, mutex, false, restart);
	ret = PTR_ERR_OR_ZERO(hold) ?: ksync_reacquire_prepare(&cw->reacquire, hold);
	if (ret) {
		ksync_monitor_unlock(cond, mutex);
		return ret;
	}
	cw->reacquire.handlers_first = cw->signal_wait.flags & KSYNC_HANDLE_UNLOCKED;

	if (!missed_its_end(ksync_cond(cond), ksync_mutex(mutex), restart)) {
		ret = wrong_mutex ?: start_listening(cw);
		if (!ret) {
			ksync_monitor_unlock(cond, mutex);
			return wait_for_signal(cw);
		}
		restart->result = ret;
	} else if (restart->result != -EINTR) {
		ksync_place_forget(cond, KSYNC_WHAT_SIGNAL);
	}

	/* The wait is over, or could not start. All that may be left is to get the mutex. */
	if (restart->owed)
		ksync_restart_requeue(&cw->reacquire, restart, KSYNC_PRIO_NORMAL);
	else
		ret = restart->result ?: mutex->abandoned ? KSYNC_ABANDONED : 0;
	ksync_monitor_unlock(cond, mutex);
	return restart->owed ? ksync_restart_reacquire(&cw->reacquire, restart) : ret;
}

int ksync_cond_wait(struct ksync_object *cond, struct ksync_args uargs)
{
	struct ksync_cond_wait_args args;
	struct ksync_cond_waiter cw;
	struct file *mutex;
	int ret;

	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (!ksync_wait_args_valid(args.flags,
				   KSYNC_WAIT_FLAGS | KSYNC_HANDLE_UNLOCKED | KSYNC_WALL_CLOCK,
				   args.deadline_ns))
		return -EINVAL;
	ksync_wait_init(&cw.signal_wait, &signal_wait_ops, args.flags | KSYNC_UNREFUSABLE,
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
