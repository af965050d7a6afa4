// SPDX-License-Identifier: GPL-2.0
/*
 * Conditions and their signals. sleeper.c has the waiting side.
 *
 * A signal moves a sleeper to its mutex's queue and wakes nobody, so a broadcast
 * is no stampede. The three disciplines differ only in where in that queue it
 * goes, and in what the signaller does next.
 */

#include <linux/file.h>

#include "cond.h"
#include "handle.h"
#include "mutex.h"
#include "page.h"

/* The mutex that the sleepers use, or NULL if there are none. */
static struct ksync_object *sleepers_mutex(struct ksync_object *cond)
{
	struct ksync_waiter *head = ksync_waitq_head(cond);

	return head ? container_of(head, struct ksync_sleeper, on_cond)->on_mutex.obj : NULL;
}

struct file *ksync_monitor_fget(int mutex_fd)
{
	struct file *file = ksync_handle_fget(mutex_fd);
	struct ksync_object *obj;

	if (!file)
		return ERR_PTR(-EBADF);
	obj = file->private_data;
	if (obj->ops == &ksync_mutex_ops)
		return file;
	fput(file);
	return ERR_PTR(-EINVAL);
}

/* Locks both, also when it finds that the sleepers use another mutex. */
int ksync_monitor_lock(struct ksync_object *cond, struct ksync_object *mutex)
{
	ksync_object_lock(cond);
	ksync_object_lock(mutex);
	return cond->nr_waiters && sleepers_mutex(cond) != mutex ? -EINVAL : 0;
}

void ksync_monitor_unlock(struct ksync_object *cond, struct ksync_object *mutex)
{
	ksync_object_unlock_nested(mutex);
	ksync_object_unlock(cond);
	ksync_inherit_update(mutex);
}

static void cond_grant(struct ksync_waiter *waiter)
{
	struct ksync_sleeper *sleeper = container_of(waiter, struct ksync_sleeper, on_cond);
	struct ksync_waiter *on_mutex = &sleeper->on_mutex;
	int prio;

	sleeper->how = ksync_cond(waiter->obj)->how;
	prio = ksync_signal_hands_over(sleeper->how) ? KSYNC_PRIO_HANDOFF : KSYNC_PRIO_NORMAL;
	if (!ksync_mutex_unpark(on_mutex, prio) && on_mutex->queued && prio < 0)
		ksync_waiter_requeue(on_mutex, prio);
}

/* Needs the condition locked, and its sleepers' mutex. */
static void send(struct ksync_object *obj, unsigned int how)
{
	struct ksync_cond *cond = ksync_cond(obj);

	cond->how = how;
	while (obj->nr_waiters) {
		if (ksync_waiter_serve(ksync_waitq_head(obj)) && how != KSYNC_SIGNAL_BROADCAST)
			return;
		cond_resched();
	}
	cond->nr_unheard++;
	cond->nr_unheard_handoffs += ksync_signal_hands_over(how);
	cond->watched = false;
}

void ksync_signal_and_continue(struct ksync_object *cond, unsigned int how)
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
	ksync_monitor_unlock(cond, mutex);
	ksync_object_put(mutex);
}

/* Locks both, also on failure, and returns the caller's hold on the mutex. */
static struct ksync_seat *lock_as_holder(struct ksync_object *cond, struct ksync_object *mutex)
{
	int err = ksync_monitor_lock(cond, mutex);

	return err ? ERR_PTR(err) : ksync_seat_held(mutex);
}

int ksync_signal_and_leave(struct ksync_object *cond, struct ksync_object *mutex)
{
	struct ksync_seat *seat = lock_as_holder(cond, mutex);

	if (!IS_ERR(seat)) {
		send(cond, KSYNC_SIGNAL_LEAVE);
		ksync_seat_release(seat, 1);
	}
	ksync_monitor_unlock(cond, mutex);
	return PTR_ERR_OR_ZERO(seat);
}

static int signal_and_wait(struct ksync_object *cond, struct ksync_object *mutex)
{
	struct ksync_seat *seat = lock_as_holder(cond, mutex);
	struct ksync_waiter waiter;
	struct ksync_wait wait;
	bool lent = false;
	int ret;

	ret = PTR_ERR_OR_ZERO(seat) ?: ksync_mutex_plan_return(&wait, &waiter, seat);
	if (!ret) {
		lent = cond->nr_waiters;
		send(cond, KSYNC_SIGNAL_WAIT);
		ret = mutex->abandoned ? KSYNC_ABANDONED : 0;
	}
	if (lent) {
		ksync_mutex_park(&waiter, true);
		ksync_mutex_unpark(&waiter, KSYNC_PRIO_URGENT);
	}
	ksync_monitor_unlock(cond, mutex);
	return lent ? ksync_mutex_return(&wait) : ret;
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
	if (!ksync_signal_hands_over(args.how)) {
		if (args.how > KSYNC_SIGNAL_BROADCAST || args.mutex)
			return -EINVAL;
		ksync_signal_and_continue(cond, args.how);
		return 0;
	}

	mutex = ksync_monitor_fget(args.mutex);
	if (IS_ERR(mutex))
		return PTR_ERR(mutex);
	if (args.how == KSYNC_SIGNAL_WAIT)
		ret = signal_and_wait(cond, mutex->private_data);
	else
		ret = ksync_signal_and_leave(cond, mutex->private_data);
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
	if (ksync_cond(obj)->watched)
		return false;
	ksync_word_publish(obj, 0);
	return true;
}

const struct ksync_ops ksync_cond_ops = {
	.size = sizeof(struct ksync_cond),
	.admits = cond_admits,
	.grant = cond_grant,
	.seize = cond_seize,
	.publish = cond_publish,
};
