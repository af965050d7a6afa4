// SPDX-License-Identifier: GPL-2.0
/*
 * Descriptors that keep the fast path off, so that the tracepoints see everything.
 * An object's count of them is under its lock, and the global count is atomic.
 */

#include <linux/anon_inodes.h>
#include <linux/capability.h>
#include <linux/fs.h>
#include <linux/module.h>

#include "core/locking.h"
#include "core/page.h"
#include "observe/tracer.h"

static void add_tracers(struct ksync_object *obj, int count)
{
	ksync_object_lock(obj);
	obj->nr_tracers += count;
	ksync_object_unlock(obj);
}

static void stop_tracing(struct ksync_object *obj)
{
	if (!obj) {
		/* Each object is published again by its next ioctl. */
		atomic_dec(&ksync_nr_global_tracers);
		return;
	}
	add_tracers(obj, -1);
	ksync_object_put(obj);
}

static int tracer_release(struct inode *inode, struct file *file)
{
	stop_tracing(file->private_data);
	return 0;
}

static const struct file_operations tracer_fops = {
	.owner = THIS_MODULE,
	.release = tracer_release,
};

int ksync_tracer_open(struct ksync_args uargs)
{
	struct ksync_trace_args args;
	struct ksync_object *obj;
	int ret;

	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;

	if (args.id) {
		obj = ksync_object_managed(args.id);
		if (IS_ERR(obj))
			return PTR_ERR(obj);
		add_tracers(obj, 1);
	} else {
		if (!capable(CAP_SYS_ADMIN))
			return -EPERM;
		atomic_inc(&ksync_nr_global_tracers);
		/* Locking seizes each page, and now nothing publishes it. */
		ksync_for_each_object_from(obj, 0)
			add_tracers(obj, 0);
	}

	ret = anon_inode_getfd("[ksync-trace]", &tracer_fops, obj, O_RDONLY | O_CLOEXEC);
	if (ret < 0)
		stop_tracing(obj);
	return ret;
}
