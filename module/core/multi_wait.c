// SPDX-License-Identifier: GPL-2.0
/*
 * Acquiring all, or any one, of several objects.
 *
 * The thread locks all the objects, in order of id, and joins every queue
 * at one instant. Neither priority nor max_bypass takes a later arrival past such a
 * wait. So any two of them are in the same order wherever they meet, and the older one
 * reaches all of its heads first.
 *
 * Any one object can grant a wait for any. A wait for all needs every lock, which
 * a releaser does not have, so the thread is invited to come and take them itself.
 */

#include <linux/file.h>
#include <linux/slab.h>
#include <linux/sort.h>

#include "core/acquire.h"
#include "core/blocking.h"
#include "core/hooks.h"
#include "core/locking.h"
#include "core/multi_wait.h"
#include "core/place.h"

struct item {
	struct file *file;
	u64 amounts[KSYNC_KINDS_MAX];
	bool ready; /* the thread knows that this object could grant; under that object's lock */
};

struct multi_wait {
	struct ksync_blocking_wait blocking;
	struct ksync_waiter *waiters; /* in the caller's order */
	struct item *items; /* likewise */
	struct ksync_object **objects; /* in locking order */
	struct mutex nest; /* see ksync_object_lock_multi() */
};

static struct item *item_of(const struct ksync_waiter *waiter)
{
	struct multi_wait *multi = container_of(waiter->wait, struct multi_wait, blocking.wait);

	return &multi->items[waiter - multi->waiters];
}

static void lock_all(struct multi_wait *multi)
{
	unsigned int i;

	mutex_lock(&multi->nest);
	for (i = 0; i < multi->blocking.wait.nr_waiters; i++)
		ksync_object_lock_multi(multi->objects[i], &multi->nest);
}

static void unlock_all(struct multi_wait *multi)
{
	unsigned int i;

	for (i = 0; i < multi->blocking.wait.nr_waiters; i++)
		ksync_object_unlock_nested(multi->objects[i]);
	mutex_unlock(&multi->nest);
	for (i = 0; i < multi->blocking.wait.nr_waiters; i++)
		ksync_object_follow_up(multi->objects[i]);
}

static int admit_all(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;
	int err = 0;

	ksync_for_each_waiter(waiter, wait) {
		int verdict = ksync_waiter_admit(waiter);

		if (verdict && verdict != -EAGAIN)
			return verdict;
		err = err ?: verdict;
	}
	return err;
}

static int grant_all(struct ksync_wait *wait, int (*grant)(struct ksync_waiter *waiter))
{
	struct ksync_waiter *waiter;
	int result = 0;

	ksync_for_each_waiter(waiter, wait)
		result |= grant(waiter);
	return result;
}

static void serve_all(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;
	int err = admit_all(wait);

	if (err == -EAGAIN) {
		/* Each object that is not ready will invite us again once it is. */
		ksync_for_each_waiter(waiter, wait)
			item_of(waiter)->ready = !ksync_waiter_admit(waiter);
	} else if (ksync_wait_claim(wait)) {
		ksync_wait_complete(wait, NULL, err ?: grant_all(wait, ksync_waiter_grant));
	}
}

static void retry_all(struct ksync_blocking_wait *blocking)
{
	struct multi_wait *multi = container_of(blocking, struct multi_wait, blocking);

	lock_all(multi);
	ksync_wait_answer(&blocking->wait);
	/*
	 * If the wait was refused meanwhile, a waiter may have left its queue, and
	 * its type may have freed the hold's type_data that admitting it would read.
	 */
	if (ksync_wait_undecided(&blocking->wait))
		serve_all(&blocking->wait);
	unlock_all(multi);
}

/* Invites the thread once, not at each unlock of an object that stays ready. */
static bool all_accepts(struct ksync_waiter *waiter)
{
	struct item *item = item_of(waiter);

	if (!item->ready)
		ksync_blocking_invite(waiter);
	item->ready = true;
	return false;
}

static const struct ksync_wait_ops all_ops = {
	.accepts = all_accepts,
	.rouse = ksync_blocking_rouse,
	.complete = ksync_blocking_complete,
};

static int take_any(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;

	ksync_for_each_waiter(waiter, wait) {
		int err = ksync_waiter_admit(waiter);

		if (err != -EAGAIN)
			return err ?: ksync_waiter_take(waiter);
	}
	return -EAGAIN;
}

static int take_now(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;

	ksync_for_each_waiter(waiter, wait) {
		int err = ksync_request_prepare(waiter);

		if (err)
			return err;
	}
	if (wait->mode == KSYNC_WAIT_ANY)
		return take_any(wait);
	return admit_all(wait) ?: grant_all(wait, ksync_waiter_take);
}

static int index_of_granted(const struct ksync_wait *wait)
{
	int i = 0;

	while (!wait->waiters[i].granted)
		i++;
	return i;
}

static int acquire(struct multi_wait *multi)
{
	struct ksync_wait *wait = &multi->blocking.wait;
	bool queued = false;
	int ret;

	ksync_place_regain(wait);
	lock_all(multi);
	ret = take_now(wait);
	if (ret == -EAGAIN) {
		ret = ksync_wait_enqueue(wait);
		queued = !ret;
	}
	unlock_all(multi);

	if (queued)
		ret = ksync_blocking_finish(&multi->blocking);
	if (ret >= 0 && wait->mode == KSYNC_WAIT_ANY)
		ret |= index_of_granted(wait) << KSYNC_ANY_INDEX_SHIFT;
	return ret;
}

static int add_item(struct multi_wait *multi, const struct ksync_item __user *uitem)
{
	unsigned int i = multi->blocking.wait.nr_waiters;
	struct ksync_object *obj;
	struct ksync_item item;

	if (copy_from_user(&item, uitem, sizeof(item)))
		return -EFAULT;
	if ((item.flags & ~KSYNC_SHARED) || item.pad)
		return -EINVAL;
	multi->items[i].file = ksync_handle_fget(item.fd);
	if (!multi->items[i].file)
		return -EBADF;

	obj = multi->items[i].file->private_data;
	multi->objects[i] = obj;
	ksync_wait_add(&multi->blocking.wait, &multi->waiters[i], obj);
	if (obj->ops->needs_thread)
		return -EOPNOTSUPP;
	return ksync_request_read(&multi->waiters[i], item.flags, item.count, item.amounts,
				  multi->items[i].amounts);
}

static int compare_ids(const void *a, const void *b)
{
	const struct ksync_object *const *first = a, *const *second = b;

	return (int)(*first)->id - (int)(*second)->id;
}

static int add_items(struct multi_wait *multi, const struct ksync_many_args *args)
{
	const struct ksync_item __user *uitems = u64_to_user_ptr(args->items);
	unsigned int i;
	int err;

	multi->waiters = kcalloc(args->nr_items, sizeof(*multi->waiters), GFP_KERNEL_ACCOUNT);
	multi->items = kcalloc(args->nr_items, sizeof(*multi->items), GFP_KERNEL_ACCOUNT);
	multi->objects = kcalloc(args->nr_items, sizeof(*multi->objects), GFP_KERNEL_ACCOUNT);
	if (!multi->waiters || !multi->items || !multi->objects)
		return -ENOMEM;

	for (i = 0; i < args->nr_items; i++) {
		err = add_item(multi, &uitems[i]);
		if (err)
			return err;
	}
	sort(multi->objects, args->nr_items, sizeof(*multi->objects), compare_ids, NULL);
	for (i = 1; i < args->nr_items; i++) {
		if (multi->objects[i] == multi->objects[i - 1])
			return -EINVAL;
	}
	return 0;
}

int ksync_acquire_multi(struct ksync_args uargs, enum ksync_wait_mode mode)
{
	struct ksync_many_args args;
	struct multi_wait multi;
	unsigned int i;
	int ret;

	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (!ksync_wait_args_valid(args.flags, KSYNC_HOLD_FLAGS, args.deadline_ns) ||
	    !args.nr_items || args.nr_items > KSYNC_ITEMS_MAX)
		return -EINVAL;
	ksync_blocking_init(&multi.blocking, args.flags, args.deadline_ns);
	mutex_init(&multi.nest);
	multi.blocking.wait.mode = mode;
	if (mode == KSYNC_WAIT_ALL) {
		multi.blocking.wait.ops = &all_ops;
		multi.blocking.retry = retry_all;
	}

	ret = add_items(&multi, &args) ?: acquire(&multi);

	for (i = 0; i < multi.blocking.wait.nr_waiters; i++)
		fput(multi.items[i].file);
	kfree(multi.objects);
	kfree(multi.items);
	kfree(multi.waiters);
	mutex_destroy(&multi.nest);
	return ret;
}
