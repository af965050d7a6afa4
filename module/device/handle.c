// SPDX-License-Identifier: GPL-2.0
/*
 * Handles: the files that stand for objects. Each owns a reference to its object.
 * This file only routes their calls, and takes no lock.
 */

#include <linux/anon_inodes.h>
#include <linux/compat.h>
#include <linux/ksync_page.h>
#include <linux/module.h>

#include "core/acquire.h"
#include "core/locking.h"
#include "core/mmap.h"
#include "core/multi_wait.h"
#include "core/uncontended.h"
#include "deadlock/report.h"
#include "device/handle.h"
#include "device/registry.h"
#include "device/ticket.h"
#include "observe/query.h"

/* The ioctls that both handles and the device have. For the device, @obj is NULL. */
long ksync_common_ioctl(struct ksync_object *obj, unsigned int cmd, unsigned long arg)
{
	struct ksync_args args = ksync_args(cmd, arg);

	switch (KSYNC_REQUEST(cmd)) {
	case KSYNC_REQUEST(KSYNC_IOC_QUERY):
		return ksync_query(obj, args);
	case KSYNC_REQUEST(KSYNC_IOC_EXPLAIN):
		return ksync_explain(args);
	case KSYNC_REQUEST(KSYNC_IOC_ACQUIRE_ALL):
		return ksync_acquire_multi(args, KSYNC_WAIT_ALL);
	case KSYNC_REQUEST(KSYNC_IOC_ACQUIRE_ANY):
		return ksync_acquire_multi(args, KSYNC_WAIT_ANY);
	default:
		return -ENOTTY;
	}
}

static noinline_for_stack int get_attr(struct ksync_object *obj, struct ksync_args args)
{
	struct ksync_attr attr;

	ksync_object_get_attr(obj, &attr);
	return ksync_args_write(args, &attr, sizeof(attr));
}

static long type_ioctl(struct ksync_object *obj, unsigned int cmd, unsigned long arg)
{
	const struct ksync_ioctl *own = ksync_type_ioctl(obj->ops, cmd);

	if (own)
		return own->run(obj, ksync_args(cmd, arg));
	return ksync_any_type_has_ioctl(cmd) ? -EOPNOTSUPP : ksync_common_ioctl(obj, cmd, arg);
}

static long object_ioctl(struct ksync_object *obj, unsigned int cmd, unsigned long arg)
{
	struct ksync_args args = ksync_args(cmd, arg);

	switch (KSYNC_REQUEST(cmd)) {
	case KSYNC_REQUEST(KSYNC_IOC_ACQUIRE):
		return ksync_acquire(obj, args);
	case KSYNC_REQUEST(KSYNC_IOC_RELEASE):
		return ksync_release(obj, args);
	case KSYNC_REQUEST(KSYNC_IOC_TICKET):
		return ksync_ticket_open(obj, args);
	case KSYNC_IOC_REPAIRED:
		return ksync_repaired(obj);
	case KSYNC_REQUEST(KSYNC_IOC_GET_ATTR):
		return get_attr(obj, args);
	case KSYNC_IOC_RESET_STATS:
		ksync_object_reset_stats(obj);
		return 0;
	case KSYNC_REQUEST(KSYNC_IOC_ATTACH):
		return ksync_attach(obj, args);
	default:
		return type_ioctl(obj, cmd, arg);
	}
}

static long handle_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct ksync_object *obj = file->private_data;
	int ret = -EAGAIN;

	if (cmd == KSYNC_IOC_LOCK)
		ret = ksync_lock_uncontended(obj);
	else if (cmd == KSYNC_IOC_UNLOCK)
		ret = ksync_unlock_uncontended(obj);
	return ret == -EAGAIN ? object_ioctl(obj, cmd, arg) : ret;
}

static int handle_mmap(struct file *file, struct vm_area_struct *vma)
{
	return ksync_mmap(file->private_data, vma);
}

static __poll_t handle_poll(struct file *file, poll_table *table)
{
	struct ksync_object *obj = file->private_data;

	return obj->ops->poll ? obj->ops->poll(obj, file, table) : EPOLLERR;
}

static int handle_flush(struct file *file, fl_owner_t id)
{
	struct ksync_object *obj = file->private_data;

	if (obj->ops->exiting && (current->flags & PF_EXITING))
		obj->ops->exiting(obj);
	return 0;
}

static int handle_release(struct inode *inode, struct file *file)
{
	ksync_object_close(file->private_data);
	return 0;
}

const struct file_operations ksync_handle_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = handle_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.mmap = handle_mmap,
	.poll = handle_poll,
	.flush = handle_flush,
	.release = handle_release,
};

/* Takes over the caller's duty to call ksync_object_close(), also on failure. */
struct file *ksync_handle_create(struct ksync_object *obj)
{
	struct file *file = anon_inode_getfile("[ksync]", &ksync_handle_fops, obj, O_RDWR);

	if (IS_ERR(file))
		ksync_object_close(obj);
	return file;
}
