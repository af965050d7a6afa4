// SPDX-License-Identifier: GPL-2.0
/*
 * Acquiring all, or any one, of several objects.
 *
 * The wait joins every queue at one instant and is never overtaken, so any two
 * such waits are in the same order wherever they meet, and the older one gets
 * to all of its heads first.
 */

#include <linux/file.h>
#include <linux/slab.h>
#include <linux/sort.h>

#include "acquire.h"
#include "graph.h"
#include "handle.h"
#include "inherit.h"

struct item {
	struct file *file;
	u64 amounts[KSYNC_KINDS_MAX];
};

struct many {
	struct ksync_wait wait;
	struct ksync_waiter *waiters; /* in the caller's order */
	struct item *items; /* likewise */
	struct ksync_object **objects; /* in locking order */
};

static int lock_all(struct many *many)
{
	unsigned int i;

	if (down_read_killable(&ksync_graph_lock))
		return -EINTR;
	for (i = 0; i < many->wait.nr_waiters; i++)
		ksync_object_lock_in_graph(many->objects[i]);
	return 0;
}

static void unlock_all(struct many *many)
{
	unsigned int i;

	for (i = 0; i < many->wait.nr_waiters; i++)
		ksync_object_unlock_nested(many->objects[i]);
	up_read(&ksync_graph_lock);
	for (i = 0; i < many->wait.nr_waiters; i++)
		ksync_inherit_update(many->objects[i]);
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
		/* Each part that is not ready must poke again when it is. */
		ksync_for_each_waiter(waiter, wait)
			waiter->offered = !ksync_waiter_admit(waiter);
	} else if (ksync_wait_claim(wait)) {
		ksync_wait_decide(wait, err ?: grant_all(wait, ksync_waiter_grant));
	}
}

static void retry_all(struct ksync_wait *wait)
{
	struct many *many = container_of(wait, struct many, wait);

	if (lock_all(many))
		return;
	WRITE_ONCE(wait->poked, false);
	/* A wait that was refused meanwhile may have left a queue, and lost its claim there. */
	if (ksync_wait_pending(wait))
		serve_all(wait);
	unlock_all(many);
}

static int take_any(struct ksync_wait *wait)
{
	struct ksync_waiter *waiter;

	ksync_for_each_waiter(waiter, wait) {
		int err = ksync_waiter_admit(waiter);

		if (err != -EAGAIN) {
			wait->winner = waiter;
			return err ?: ksync_waiter_take(waiter);
		}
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

static int acquire(struct many *many)
{
	struct ksync_wait *wait = &many->wait;
	bool queued = false;
	int ret;

	ret = lock_all(many);
	if (ret)
		return ret;
	ret = take_now(wait);
	if (ret == -EAGAIN) {
		ret = ksync_wait_enqueue(wait);
		queued = !ret;
	}
	unlock_all(many);

	if (queued)
		ret = ksync_wait_block(wait);
	if (ret >= 0 && wait->mode == KSYNC_WAIT_ANY)
		ret |= (wait->winner - wait->waiters) << KSYNC_ANY_INDEX_SHIFT;
	return ret;
}

static int add_item(struct many *many, const struct ksync_item __user *uitem)
{
	unsigned int i = many->wait.nr_waiters;
	struct ksync_object *obj;
	struct ksync_item item;

	if (copy_from_user(&item, uitem, sizeof(item)))
		return -EFAULT;
	if ((item.flags & ~KSYNC_SHARED) || item.pad)
		return -EINVAL;
	many->items[i].file = ksync_handle_fget(item.fd);
	if (!many->items[i].file)
		return -EBADF;

	obj = many->items[i].file->private_data;
	many->objects[i] = obj;
	ksync_wait_add(&many->wait, &many->waiters[i], obj);
	if (obj->ops->acquire)
		return -EOPNOTSUPP;
	return ksync_request_read(&many->waiters[i], item.flags, item.count, item.amounts,
				  many->items[i].amounts);
}

static int compare_ids(const void *a, const void *b)
{
	const struct ksync_object *const *first = a, *const *second = b;

	return (int)(*first)->id - (int)(*second)->id;
}

static int add_items(struct many *many, const struct ksync_many_args *args)
{
	const struct ksync_item __user *uitems = u64_to_user_ptr(args->items);
	unsigned int i;
	int err;

	many->waiters = kcalloc(args->nr_items, sizeof(*many->waiters), GFP_KERNEL_ACCOUNT);
	many->items = kcalloc(args->nr_items, sizeof(*many->items), GFP_KERNEL_ACCOUNT);
	many->objects = kcalloc(args->nr_items, sizeof(*many->objects), GFP_KERNEL_ACCOUNT);
	if (!many->waiters || !many->items || !many->objects)
		return -ENOMEM;

	for (i = 0; i < args->nr_items; i++) {
		err = add_item(many, &uitems[i]);
		if (err)
			return err;
	}
	sort(many->objects, args->nr_items, sizeof(*many->objects), compare_ids, NULL);
	for (i = 1; i < args->nr_items; i++) {
		if (many->objects[i] == many->objects[i - 1])
			return -EINVAL;
	}
	return 0;
}

int ksync_acquire_many(struct ksync_args uargs, enum ksync_wait_mode mode)
{
	struct ksync_many_args args;
	struct many many;
	unsigned int i;
	int ret;

	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (!ksync_wait_args_valid(args.flags, KSYNC_HOLD_FLAGS, args.deadline_ns) ||
	    !args.nr_items || args.nr_items > KSYNC_ITEMS_MAX)
		return -EINVAL;
	ksync_wait_init(&many.wait, args.flags, args.deadline_ns);
	many.wait.mode = mode;
	many.wait.retry = retry_all;

	ret = add_items(&many, &args) ?: acquire(&many);

	for (i = 0; i < many.wait.nr_waiters; i++)
		fput(many.items[i].file);
	kfree(many.objects);
	kfree(many.items);
	kfree(many.waiters);
	return ret;
}
