// SPDX-License-Identifier: GPL-2.0
/*
 * Conditions.
 *
 * A sleeper has two waits: one for a signal, queued on the condition, and one
 * for its mutex, parked there. It sleeps on the second. A signal moves that to
 * the mutex's queue and wakes nobody, so a broadcast is no stampede; the three
 * disciplines differ only in where in the queue it goes.
 *
 * A sleeper that gives up stays on the condition until it has the mutex back,
 * so no signal sent under the mutex can miss it.
 */

#include <linux/file.h>
#include <linux/sched/signal.h>

#include "acquire.h"
#include "cond.h"
#include "handle.h"
#include "mutex.h"
#include "page.h"

/**
 * struct restart - a wait that left for a signal handler, and may be restarted
 * @thread: its thread's id, or 0 if there is none
 * @mutex: id of its mutex
 * @turns: the mutex's at that time; the same for as long as the thread holds it
 * @signalled: a signal came meanwhile, and found nobody else
 *
 * A restart does not look at the caller's predicate again. Since the thread
 * holds the mutex, there is at most one, and only a signal sent after an unlock
 * can fall in the gap.
 */
struct restart {
	u64 thread;
	u32 mutex;
	u32 turns;
	bool signalled;
};

struct cond {
	struct ksync_object obj;
	struct restart restart;
	unsigned int how; /* the signal being sent, for cond_grant() */
};

struct sleeper {
	struct ksync_wait signal_wait, mutex_wait;
	struct ksync_waiter on_cond, on_mutex;
	unsigned int how; /* the signal that it got */
};

static struct cond *cond_of(struct ksync_object *obj)
{
	return container_of(obj, struct cond, obj);
}

static bool hands_over(unsigned int how)
{
	return how == KSYNC_SIGNAL_WAIT || how == KSYNC_SIGNAL_LEAVE;
}

/* The mutex that the sleepers use, or NULL if there are none. */
static struct ksync_object *sleepers_mutex(struct ksync_object *cond)
{
	struct ksync_waiter *head = ksync_waitq_head(cond);

	return head ? container_of(head, struct sleeper, on_cond)->on_mutex.obj : NULL;
}

static void cond_grant(struct ksync_waiter *waiter)
{
	struct sleeper *sleeper = container_of(waiter, struct sleeper, on_cond);
	struct ksync_waiter *on_mutex = &sleeper->on_mutex;
	int prio;

	sleeper->how = cond_of(waiter->obj)->how;
	prio = hands_over(sleeper->how) ? KSYNC_PRIO_HANDOFF : KSYNC_PRIO_NORMAL;
	if (!ksync_mutex_unpark(on_mutex, prio) && on_mutex->queued && prio < 0)
		ksync_waiter_requeue(on_mutex, prio);
}

/* Needs the condition locked, and its sleepers' mutex. */
static void send(struct ksync_object *obj, unsigned int how)
{
	struct ksync_owner *self = ksync_owner_find(current);
	struct restart *restart = &cond_of(obj)->restart;
	bool heard = false;

	cond_of(obj)->how = how;
	while (obj->nr_waiters && (!heard || how == KSYNC_SIGNAL_BROADCAST)) {
		heard |= ksync_waiter_serve(ksync_waitq_head(obj));
		cond_resched();
	}

	if (self && self->id == restart->thread)
		restart->thread = 0;
	else if (!heard || how == KSYNC_SIGNAL_BROADCAST)
		restart->signalled = true;
}

static void unlock_both(struct ksync_object *cond, struct ksync_object *mutex)
{
	ksync_object_unlock_nested(mutex);
	ksync_object_unlock(cond);
	ksync_inherit_update(mutex);
}

/* Locks both objects, also on failure, and returns the caller's hold on the mutex. */
static struct ksync_seat *lock_both(struct ksync_object *cond, struct ksync_object *mutex)
{
	ksync_object_lock(cond);
	ksync_object_lock(mutex);
	if (cond->nr_waiters && sleepers_mutex(cond) != mutex)
		return ERR_PTR(-EINVAL);
	return ksync_seat_held(mutex);
}

static void signal_and_continue(struct ksync_object *cond, unsigned int how)
{
	struct ksync_object *mutex;

	ksync_object_lock(cond);
	mutex = sleepers_mutex(cond);
	if (!mutex) {
		send(cond, how);
		ksync_object_unlock(cond);
		return;
	}
	ksync_object_lock(ksync_object_get(mutex));
	send(cond, how);
	unlock_both(cond, mutex);
	ksync_object_put(mutex);
}

static int signal_and_leave(struct ksync_object *cond, struct ksync_object *mutex)
{
	struct ksync_seat *seat = lock_both(cond, mutex);

	if (!IS_ERR(seat)) {
		send(cond, KSYNC_SIGNAL_LEAVE);
		ksync_seat_release(seat, 1);
	}
	unlock_both(cond, mutex);
	return PTR_ERR_OR_ZERO(seat);
}

/* Sets up the wait by which a holder that lets go of its mutex gets it back. */
static int begin_return(struct ksync_wait *wait, struct ksync_waiter *waiter,
			struct ksync_seat *seat)
{
	ksync_wait_init(wait, 0, 0);
	ksync_wait_add(wait, waiter, seat->obj);
	wait->committed = true;
	waiter->seat = seat;
	waiter->what = KSYNC_WHAT_EXCLUSIVE;
	return ksync_wait_begin(wait);
}

static void step_aside(struct ksync_waiter *waiter)
{
	ksync_seat_release(waiter->seat, 1);
	ksync_wait_announce(waiter->wait);
	ksync_mutex_park(waiter);
	waiter->wait->next_up = waiter->obj->brisk;
}

static int finish_return(struct ksync_wait *wait)
{
	return ksync_wait_end(wait, ksync_wait_sleep(wait, TASK_KILLABLE));
}

static int signal_and_wait(struct ksync_object *cond, struct ksync_object *mutex)
{
	struct ksync_seat *seat = lock_both(cond, mutex);
	struct ksync_waiter waiter;
	struct ksync_wait wait;
	int ret;

	ret = PTR_ERR_OR_ZERO(seat) ?: begin_return(&wait, &waiter, seat);
	if (ret) {
		unlock_both(cond, mutex);
		return ret;
	}

	/* If nobody hears, the caller is at the head and has the mutex back at once. */
	send(cond, KSYNC_SIGNAL_WAIT);
	step_aside(&waiter);
	ksync_mutex_unpark(&waiter, KSYNC_PRIO_URGENT);
	unlock_both(cond, mutex);
	return finish_return(&wait);
}

/* Whether this is a restarted wait whose signal has come already. */
static bool take_missed_signal(struct ksync_object *cond, struct ksync_object *mutex)
{
	struct ksync_owner *self = ksync_owner_find(current);
	struct restart *restart = &cond_of(cond)->restart;

	if (!self || self->id != restart->thread)
		return false;
	restart->thread = 0;
	return restart->signalled && restart->mutex == mutex->id && restart->turns == mutex->turns;
}

static int fall_asleep(struct sleeper *sleeper, struct ksync_seat *seat)
{
	int err = begin_return(&sleeper->mutex_wait, &sleeper->on_mutex, seat);

	if (err)
		return err;
	err = ksync_wait_enqueue(&sleeper->signal_wait);
	if (err) {
		ksync_wait_abort(&sleeper->mutex_wait);
		return err;
	}
	sleeper->mutex_wait.deadline = sleeper->signal_wait.deadline;
	step_aside(&sleeper->on_mutex);
	return 0;
}

/* Sleeps until the mutex is back. @reason gets why the sleep ended early, or 0. */
static int sleep_for_mutex(struct sleeper *sleeper, int *reason)
{
	struct ksync_object *mutex = sleeper->on_mutex.obj;
	struct ksync_wait *wait = &sleeper->mutex_wait;

	*reason = ksync_wait_sleep(wait, TASK_INTERRUPTIBLE);
	if (*reason) {
		ksync_object_lock(mutex);
		ksync_mutex_unpark(&sleeper->on_mutex, KSYNC_PRIO_NORMAL);
		ksync_object_unlock(mutex);
		wait->deadline = KTIME_MAX;
	}
	return finish_return(wait);
}

/* Leaves the condition, and returns 0 if a signal came first. */
static int stop_listening(struct sleeper *sleeper, int reason)
{
	struct ksync_object *cond = sleeper->on_cond.obj, *mutex = sleeper->on_mutex.obj;
	struct ksync_wait *wait = &sleeper->signal_wait;

	if (ksync_wait_pending(wait)) {
		ksync_object_lock(cond);
		ksync_object_lock(mutex);
		if (ksync_wait_fail(wait, reason ?: -ECANCELED)) {
			ksync_waiter_dequeue(&sleeper->on_cond);
			if (reason == -ERESTARTSYS && mutex->load.writer == sleeper->on_mutex.seat)
				cond_of(cond)->restart =
					(struct restart){ wait->thread->id, mutex->id, mutex->turns };
		}
		unlock_both(cond, mutex);
	}
	return ksync_wait_end(wait, 0);
}

/* A sleeper that is being killed passes on what it was given. */
static void pass_on(struct sleeper *sleeper, bool signalled, bool holds)
{
	struct ksync_object *cond = sleeper->on_cond.obj, *mutex = sleeper->on_mutex.obj;
	struct ksync_seat *seat = sleeper->on_mutex.seat;

	if (signalled && holds && hands_over(sleeper->how) && !signal_and_leave(cond, mutex))
		return;
	if (signalled && sleeper->how != KSYNC_SIGNAL_BROADCAST)
		signal_and_continue(cond, KSYNC_SIGNAL_CONTINUE);

	ksync_object_lock(mutex);
	if (holds && seat->count)
		ksync_seat_release(seat, 1);
	ksync_object_unlock(mutex);
}

static int sleep_until_signalled(struct sleeper *sleeper)
{
	int reason, locked, unsignalled;

	locked = sleep_for_mutex(sleeper, &reason);
	unsignalled = stop_listening(sleeper, locked < 0 ? -EINTR : reason);
	if (locked < 0 || fatal_signal_pending(current)) {
		pass_on(sleeper, !unsignalled, locked >= 0);
		return -EINTR;
	}

	return sleeper->on_mutex.alarmed ? KSYNC_ABANDONED : unsignalled ?: locked;
}

static int wait_on(struct ksync_object *cond, struct ksync_object *mutex,
		   const struct ksync_cond_wait_args *args)
{
	struct sleeper sleeper;
	struct ksync_seat *seat;
	bool asleep = false;
	int ret;

	ret = ksync_wait_init(&sleeper.signal_wait, args->flags, args->deadline_ns);
	if (ret)
		return ret;
	ksync_wait_add(&sleeper.signal_wait, &sleeper.on_cond, cond);
	sleeper.signal_wait.silent = true;
	sleeper.signal_wait.committed = true;
	sleeper.on_cond.what = KSYNC_WHAT_SIGNAL;

	seat = lock_both(cond, mutex);
	if (IS_ERR(seat)) {
		ret = PTR_ERR(seat);
	} else if (take_missed_signal(cond, mutex)) {
		ret = mutex->abandoned ? KSYNC_ABANDONED : 0;
	} else {
		ret = fall_asleep(&sleeper, seat);
		asleep = !ret;
	}
	unlock_both(cond, mutex);
	return asleep ? sleep_until_signalled(&sleeper) : ret;
}

static struct file *get_mutex(int fd)
{
	struct file *file = ksync_handle_fget(fd);
	struct ksync_object *obj;

	if (!file)
		return ERR_PTR(-EBADF);
	obj = file->private_data;
	if (obj->ops == &ksync_mutex_ops)
		return file;
	fput(file);
	return ERR_PTR(-EINVAL);
}

int ksync_cond_wait(struct ksync_object *cond, struct ksync_args uargs)
{
	struct ksync_cond_wait_args args;
	struct file *mutex;
	int ret;

	if (cond->ops != &ksync_cond_ops)
		return -EOPNOTSUPP;
	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (args.flags & ~KSYNC_WAIT_FLAGS)
		return -EINVAL;

	mutex = get_mutex(args.mutex);
	if (IS_ERR(mutex))
		return PTR_ERR(mutex);
	ret = wait_on(cond, mutex->private_data, &args);
	fput(mutex);
	return ret;
}

int ksync_cond_signal(struct ksync_object *cond, struct ksync_args uargs)
{
	struct ksync_signal_args args;
	struct file *mutex;
	int ret;

	if (cond->ops != &ksync_cond_ops)
		return -EOPNOTSUPP;
	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (!hands_over(args.how)) {
		if (args.how > KSYNC_SIGNAL_BROADCAST || args.mutex)
			return -EINVAL;
		signal_and_continue(cond, args.how);
		return 0;
	}

	mutex = get_mutex(args.mutex);
	if (IS_ERR(mutex))
		return PTR_ERR(mutex);
	if (args.how == KSYNC_SIGNAL_WAIT)
		ret = signal_and_wait(cond, mutex->private_data);
	else
		ret = signal_and_leave(cond, mutex->private_data);
	fput(mutex);
	return ret;
}

/* Only a signal grants. */
static int cond_admits(const struct ksync_waiter *waiter, const struct ksync_load *load)
{
	return -EAGAIN;
}

static void cond_seize(struct ksync_object *obj)
{
	ksync_line_seize(&obj->shared->page->state);
}

static bool cond_publish(struct ksync_object *obj)
{
	const struct restart *restart = &cond_of(obj)->restart;

	if (restart->thread && !restart->signalled)
		return false;
	ksync_word_publish(obj, 0);
	return true;
}

const struct ksync_ops ksync_cond_ops = {
	.size = sizeof(struct cond),
	.admits = cond_admits,
	.grant = cond_grant,
	.seize = cond_seize,
	.publish = cond_publish,
};
