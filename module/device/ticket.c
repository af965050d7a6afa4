// SPDX-License-Identifier: GPL-2.0
/*
 * Tickets: files that queue for an object, and then hold it. A ticket is an owner of its
 * own, with a wait on the heap. Nothing sleeps for it: the wait's completion wakes
 * whoever polls the file. The wait's user is whoever has the ticket's lock.
 *
 *   From      To        When
 *   --------  --------  --------------------------------------------------------
 *   QUEUED    GRANTED   a call, or a worker, finds that the queue has granted it
 *             FAILED    likewise, that it was refused or its deadline has passed
 *   GRANTED   HELD      its result is read, or it repairs, so somebody may be acting on it
 *   any       RELEASED  it is released, passed to a flock, or closed
 *
 * A close gives back a GRANTED ticket's grant, and is the death of a HELD one.
 */

#include <linux/anon_inodes.h>
#include <linux/compat.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include "compat.h"
#include "core/acquire.h"
#include "core/locking.h"
#include "core/submit.h"
#include "core/work.h"
#include "device/flock.h"
#include "device/ticket.h"

#define TICKET_FLAGS (KSYNC_WAIT_FLAGS | KSYNC_SHARED | KSYNC_NO_DETECT)

enum ticket_state { QUEUED, GRANTED, HELD, FAILED, RELEASED };

/**
 * struct ticket - a place in a queue, and then a hold
 * @refs: one for the file, and one for @work while that is queued
 * @lock: guards @state, @result and @waiter's hold. It is taken before the object's.
 * @state: see the table above
 * @result: what an acquire would have returned, once it is no longer QUEUED
 * @charged: it counts as a hold against the limits, since it has none that does
 * @wait: its ->thread is the ticket's owner, with a reference
 * @waiter: the request. The file counts as a handle of its object.
 * @pollers: woken when it is decided
 * @timer: for the deadline
 * @work: takes it out of the queue after a time-out or a refusal, as no thread may come to
 * @work_queued: @work has been, which is needed only once
 */
struct ticket {
	struct kref refs;
	struct mutex lock;
	enum ticket_state state;
	int result;
	bool charged;
	struct ksync_wait wait;
	struct ksync_waiter waiter;
	wait_queue_head_t pollers;
	struct hrtimer timer;
	struct ksync_work work;
	atomic_t work_queued;
};

static void ticket_free(struct kref *refs)
{
	struct ticket *ticket = container_of(refs, struct ticket, refs);

	ksync_quota_refund(ticket->wait.thread->quota, KSYNC_HOLDS, ticket->charged);
	ksync_owner_put(ticket->wait.thread);
	kfree(ticket);
}

static void set_state(struct ticket *ticket, enum ticket_state state)
{
	lockdep_assert_held(&ticket->lock);
	/* ticket_poll() reads it with no lock. */
	WRITE_ONCE(ticket->state, state);
}

static void set_result(struct ticket *ticket, int result)
{
	ticket->result = result;
	set_state(ticket, result < 0 ? FAILED : GRANTED);
}

/* Ends a QUEUED ticket's wait, with @err unless the queue has decided it first. */
static void end_wait(struct ticket *ticket, int err)
{
	if (ticket->state != QUEUED)
		return;
	if (ticket->wait.deadline != KTIME_MAX)
		hrtimer_cancel(&ticket->timer);
	set_result(ticket, ksync_wait_decide(&ticket->wait, err));
	ksync_wait_end(&ticket->wait);
}

/* Brings the state up to date with the queue and the clock. */
static void catch_up(struct ticket *ticket)
{
	if (!ksync_wait_undecided(&ticket->wait) || ksync_wait_expired(&ticket->wait))
		end_wait(ticket, -ETIMEDOUT);
}

static void end_wait_in_worker(struct ksync_work *work)
{
	struct ticket *ticket = container_of(work, struct ticket, work);

	mutex_lock(&ticket->lock);
	end_wait(ticket, -ETIMEDOUT);
	mutex_unlock(&ticket->lock);
	kref_put(&ticket->refs, ticket_free);
}

/*
 * The file's reference is still there, as its close waits for the timer and the decider.
 * So is the owner's to its account, which makes this safe in the timer's interrupt.
 */
static void call_worker(struct ticket *ticket)
{
	if (atomic_xchg(&ticket->work_queued, 1))
		return;
	kref_get(&ticket->refs);
	ksync_work_queue(ticket->wait.thread, KSYNC_REAPING, &ticket->work);
}

static enum hrtimer_restart deadline_passed(struct hrtimer *timer)
{
	call_worker(container_of(timer, struct ticket, timer));
	return HRTIMER_NORESTART;
}

static void wait_complete(struct ksync_wait *wait, struct ksync_waiter *decider)
{
	struct ticket *ticket = container_of(wait, struct ticket, wait);

	if (decider && wait->result < 0)
		call_worker(ticket);
	wake_up_poll(&ticket->pollers, EPOLLIN | EPOLLRDNORM);
}

static const struct ksync_wait_ops ticket_wait_ops = { .complete = wait_complete };

static __poll_t ticket_poll(struct file *file, poll_table *table)
{
	struct ticket *ticket = file->private_data;

	/* A decider claims the wait before it takes the lock of ->pollers, so no wake-up is lost. */
	poll_wait(file, &ticket->pollers, table);
	if (READ_ONCE(ticket->state) == QUEUED && ksync_wait_undecided(&ticket->wait))
		return 0;
	return EPOLLIN | EPOLLRDNORM;
}

static bool is_granted(const struct ticket *ticket)
{
	return ticket->state == GRANTED || ticket->state == HELD;
}

/* For a ticket that was granted. Without the object's lock the answer may be out of date at once. */
static bool was_revoked(const struct ticket *ticket)
{
	return ticket->waiter.hold && READ_ONCE(ticket->waiter.hold->revoked);
}

static int read_result(struct ticket *ticket)
{
	if (ticket->state == QUEUED)
		return -EAGAIN;
	if (ticket->state == RELEASED || (is_granted(ticket) && was_revoked(ticket)))
		return -ECANCELED;
	if (ticket->state == GRANTED)
		set_state(ticket, HELD);
	return ticket->result;
}

/* The object is locked. */
static int give_back(struct ticket *ticket)
{
	struct ksync_waiter *waiter = &ticket->waiter;

	if (was_revoked(ticket))
		return -ECANCELED;
	return waiter->obj->ops->release(waiter->obj, waiter->hold, waiter->count, NULL);
}

static int release(struct ticket *ticket)
{
	int err = ticket->state == RELEASED ? -EPERM : 0;

	end_wait(ticket, -ECANCELED);
	if (is_granted(ticket)) {
		ksync_object_lock(ticket->waiter.obj);
		err = give_back(ticket);
		ksync_object_unlock(ticket->waiter.obj);
	}
	if (!err)
		set_state(ticket, RELEASED);
	return err;
}

/* Returns 0 with the object locked, if the ticket has a hold on it. */
static int lock_if_holder(struct ticket *ticket)
{
	struct ksync_object *obj = ticket->waiter.obj;

	if (!obj->ops->has_holders)
		return -EOPNOTSUPP;
	if (!is_granted(ticket))
		return -EPERM;
	ksync_object_lock(obj);
	if (!was_revoked(ticket))
		return 0;
	ksync_object_unlock(obj);
	return -ECANCELED;
}

static int repaired(struct ticket *ticket)
{
	int err = lock_if_holder(ticket);

	if (err)
		return err;
	err = ksync_hold_repaired(ticket->waiter.hold);
	ksync_object_unlock(ticket->waiter.obj);
	if (!err)
		set_state(ticket, HELD);
	return err;
}

static int pass_to_flock(struct ticket *ticket, struct file *file)
{
	int err = lock_if_holder(ticket);

	if (err)
		return err;
	err = ksync_flock_bind(ticket->wait.thread, file);
	ksync_object_unlock(ticket->waiter.obj);
	if (!err) {
		/* The hold is now the reaper's to free. */
		ticket->waiter.hold = NULL;
		set_state(ticket, RELEASED);
	}
	return err;
}

static int to_flock_ioctl(struct ticket *ticket, struct ksync_args uargs)
{
	struct ksync_flock_args args;
	struct file *file;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (args.flags)
		return -EINVAL;
	file = fget(args.fd);
	if (!file)
		return -EBADF;

	mutex_lock(&ticket->lock);
	catch_up(ticket);
	err = pass_to_flock(ticket, file);
	mutex_unlock(&ticket->lock);
	fput(file);
	return err;
}

static int run_locked(struct ticket *ticket, int (*run)(struct ticket *ticket))
{
	int ret;

	mutex_lock(&ticket->lock);
	catch_up(ticket);
	ret = run(ticket);
	mutex_unlock(&ticket->lock);
	return ret;
}

static long ticket_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct ticket *ticket = file->private_data;

	switch (KSYNC_REQUEST(cmd)) {
	case KSYNC_IOC_TICKET_RESULT:
		return run_locked(ticket, read_result);
	case KSYNC_IOC_TICKET_RELEASE:
		return run_locked(ticket, release);
	case KSYNC_IOC_REPAIRED:
		return run_locked(ticket, repaired);
	case KSYNC_REQUEST(KSYNC_IOC_TICKET_TO_FLOCK):
		return to_flock_ioctl(ticket, ksync_args(cmd, arg));
	default:
		return -ENOTTY;
	}
}

static int ticket_close(struct inode *inode, struct file *file)
{
	struct ticket *ticket = file->private_data;
	struct ksync_object *obj = ticket->waiter.obj;

	mutex_lock(&ticket->lock);
	end_wait(ticket, -ECANCELED);
	ksync_object_lock(obj);
	if (ticket->state == GRANTED)
		give_back(ticket);
	if (ticket->waiter.hold)
		ksync_hold_reap(ticket->waiter.hold);
	ksync_object_close_locked(obj);
	set_state(ticket, RELEASED);
	mutex_unlock(&ticket->lock);
	kref_put(&ticket->refs, ticket_free);
	return 0;
}

/* Lets a party in a listing be traced to the processes that have it now. */
static void ticket_show_fdinfo(struct seq_file *m, struct file *file)
{
	struct ticket *ticket = file->private_data;

	seq_printf(m, "ksync-object:\t%u\nksync-party:\t%llu\n", ticket->waiter.obj->id,
		   ticket->wait.thread->id);
}

static const struct file_operations ticket_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = ticket_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.poll = ticket_poll,
	.show_fdinfo = ticket_show_fdinfo,
	.release = ticket_close,
};

static struct ticket *ticket_alloc(struct ksync_object *obj, const struct ksync_ticket_args *args)
{
	struct ticket *ticket = kzalloc(sizeof(*ticket), GFP_KERNEL_ACCOUNT);

	if (!ticket)
		return NULL;
	ksync_wait_init(&ticket->wait, &ticket_wait_ops, args->flags, args->deadline_ns);
	ksync_wait_add(&ticket->wait, &ticket->waiter, obj);
	ticket->wait.thread = ksync_ticket_owner_alloc();
	if (!ticket->wait.thread) {
		kfree(ticket);
		return NULL;
	}
	kref_init(&ticket->refs);
	mutex_init(&ticket->lock);
	init_waitqueue_head(&ticket->pollers);
	ticket->state = RELEASED;
	ticket->work.run = end_wait_in_worker;
	return ticket;
}

/* Gets or queues for the object. Even if that fails, the ticket's file has become a handle. */
static int submit(struct ticket *ticket)
{
	struct ksync_waiter *waiter = &ticket->waiter;
	struct ksync_object *obj = waiter->obj;
	int ret;

	mutex_lock(&ticket->lock);
	ksync_object_lock(ksync_object_get(obj));
	obj->nr_handles++;
	ret = ksync_request_prepare(waiter) ?: ksync_wait_submit(waiter);
	ksync_object_unlock(obj);
	if (IS_ERR(waiter->hold))
		waiter->hold = NULL;

	if (ret != -EINPROGRESS) {
		set_result(ticket, ret);
	} else {
		set_state(ticket, QUEUED);
		if (ticket->wait.deadline != KTIME_MAX) {
			ksync_hrtimer_setup(&ticket->timer, deadline_passed);
			hrtimer_start_range_ns(&ticket->timer, ticket->wait.deadline,
					       current->timer_slack_ns, HRTIMER_MODE_ABS);
		}
	}
	mutex_unlock(&ticket->lock);
	/* A deadline that has passed is told in the same way as one that passes a moment later. */
	return ret >= 0 || ret == -EINPROGRESS || ret == -ETIMEDOUT ? 0 : ret;
}

static struct file *ticket_create(struct ksync_object *obj, const struct ksync_ticket_args *args)
{
	struct ticket *ticket = ticket_alloc(obj, args);
	struct file *file;
	int err;

	if (!ticket)
		return ERR_PTR(-ENOMEM);
	err = ksync_request_read(&ticket->waiter, args->flags, args->count, 0, NULL);
	if (!err && !obj->ops->has_holders) {
		err = ksync_quota_charge(ticket->wait.thread->quota, KSYNC_HOLDS, 1);
		ticket->charged = !err;
	}
	file = err ? ERR_PTR(err) : anon_inode_getfile("[ksync-ticket]", &ticket_fops, ticket, O_RDWR);
	if (IS_ERR(file)) {
		kref_put(&ticket->refs, ticket_free);
		return file;
	}
	err = submit(ticket);
	if (!err)
		return file;
	fput(file);
	return ERR_PTR(err);
}

int ksync_ticket_open(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_ticket_args args;
	int fd, err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (!ksync_wait_args_valid(args.flags, TICKET_FLAGS, args.deadline_ns))
		return -EINVAL;
	/* A ticket has no amounts, and no thread that could run an algorithm for it. */
	if (obj->attr.nr_kinds || obj->ops->needs_thread)
		return -EOPNOTSUPP;

	fd = get_unused_fd_flags(O_CLOEXEC);
	return fd < 0 ? fd : ksync_fd_install(fd, ticket_create(obj, &args));
}
