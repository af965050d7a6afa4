// SPDX-License-Identifier: GPL-2.0
/* Handles: the files that stand for objects, and their ioctls. */

#include <linux/anon_inodes.h>
#include <linux/compat.h>
#include <linux/file.h>
#include <linux/module.h>

#include "acquire.h"
#include "attr.h"
#include "buffer.h"
#include "cond.h"
#include "handle.h"
#include "mutex.h"
#include "page.h"
#include "pool.h"
#include "query.h"
#include "report.h"
#include "rwlock.h"
#include "transfer.h"

/* The ioctls that the device has too, where @obj is NULL. */
long ksync_common_ioctl(struct ksync_object *obj, unsigned int cmd, unsigned long arg)
{
	struct ksync_args args = ksync_args(cmd, arg);

	switch (KSYNC_REQUEST(cmd)) {
	case KSYNC_REQUEST(KSYNC_IOC_QUERY):
		return ksync_query(obj, args);
	case KSYNC_REQUEST(KSYNC_IOC_EXPLAIN):
		return ksync_explain(args);
	case KSYNC_REQUEST(KSYNC_IOC_ACQUIRE_ALL):
		return ksync_acquire_many(args, KSYNC_WAIT_ALL);
	case KSYNC_REQUEST(KSYNC_IOC_ACQUIRE_ANY):
		return ksync_acquire_many(args, KSYNC_WAIT_ANY);
	default:
		return -ENOTTY;
	}
}

static noinline_for_stack int get_attr(struct ksync_object *obj, struct ksync_args args)
{
	struct ksync_attr attr;

	ksync_attr_read(obj, &attr);
	return ksync_args_write(args, &attr, sizeof(attr));
}

static long object_ioctl(struct ksync_object *obj, unsigned int cmd, unsigned long arg)
{
	struct ksync_args args = ksync_args(cmd, arg);

	switch (KSYNC_REQUEST(cmd)) {
	case KSYNC_REQUEST(KSYNC_IOC_ACQUIRE):
		return ksync_acquire(obj, args);
	case KSYNC_REQUEST(KSYNC_IOC_RELEASE):
		return ksync_release(obj, args);
	case KSYNC_IOC_REPAIRED:
		return ksync_repaired(obj);
	case KSYNC_IOC_DOWNGRADE:
		return ksync_rwlock_downgrade(obj);
	case KSYNC_IOC_TRY_UPGRADE:
		return ksync_rwlock_try_upgrade(obj);
	case KSYNC_REQUEST(KSYNC_IOC_CLAIM):
		return ksync_pool_claim(obj, args);
	case KSYNC_REQUEST(KSYNC_IOC_PUT):
		return ksync_transfer(obj, args, KSYNC_WHAT_PUT, false);
	case KSYNC_REQUEST(KSYNC_IOC_GET):
		return ksync_transfer(obj, args, KSYNC_WHAT_GET, false);
	case KSYNC_REQUEST(KSYNC_IOC_PUT_BATCH):
		return ksync_transfer(obj, args, KSYNC_WHAT_PUT, true);
	case KSYNC_REQUEST(KSYNC_IOC_GET_BATCH):
		return ksync_transfer(obj, args, KSYNC_WHAT_GET, true);
	case KSYNC_IOC_SHUTDOWN:
		return ksync_buffer_shutdown(obj);
	case KSYNC_REQUEST(KSYNC_IOC_COND_WAIT):
		return ksync_cond_wait(obj, args);
	case KSYNC_REQUEST(KSYNC_IOC_COND_SIGNAL):
		return ksync_cond_signal(obj, args);
	case KSYNC_REQUEST(KSYNC_IOC_GET_ATTR):
		return get_attr(obj, args);
	case KSYNC_IOC_RESET_STATS:
		ksync_object_reset_stats(obj);
		return 0;
	case KSYNC_REQUEST(KSYNC_IOC_ATTACH):
		return ksync_page_attach(obj, args);
	default:
		return ksync_common_ioctl(obj, cmd, arg);
	}
}

static long handle_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct ksync_object *obj = file->private_data;
	int ret = -EAGAIN;

	if (cmd == KSYNC_IOC_LOCK)
		ret = ksync_lock_quickly(obj);
	else if (cmd == KSYNC_IOC_UNLOCK)
		ret = ksync_unlock_quickly(obj);
	return ret == -EAGAIN ? object_ioctl(obj, cmd, arg) : ret;
}

static int handle_mmap(struct file *file, struct vm_area_struct *vma)
{
	return ksync_page_mmap(file->private_data, vma);
}

static int handle_release(struct inode *inode, struct file *file)
{
	ksync_object_close(file->private_data);
	return 0;
}

static const struct file_operations handle_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = handle_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.mmap = handle_mmap,
	.poll = ksync_buffer_poll,
	.release = handle_release,
};

/* Takes over the caller's duty to call ksync_object_close(), also on failure. */
struct file *ksync_handle_create(struct ksync_object *obj)
{
	struct file *file = anon_inode_getfile("[ksync]", &handle_fops, obj, O_RDWR);

	if (IS_ERR(file))
		ksync_object_close(obj);
	return file;
}

/* Returns NULL if @fd is no handle. The object is the file's private_data. */
struct file *ksync_handle_fget(int fd)
{
	struct file *file = fget(fd);

	if (!file || file->f_op == &handle_fops)
		return file;
	fput(file);
	return NULL;
}
