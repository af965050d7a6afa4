// SPDX-License-Identifier: GPL-2.0
/*
 * The files under ksync/ in debugfs. Each file lists every object, since an inode
 * and a dentry for each would be bigger than the object. They show snapshots, and
 * hold no lock in between.
 */

#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "core/locking.h"
#include "observe/debugfs.h"
#include "observe/format.h"

static struct dentry *directory;

/* The position is an object's id, so a listing goes on correctly whatever comes and goes. */
static void *objects_start(struct seq_file *m, loff_t *pos)
{
	struct ksync_object *obj = ksync_object_from(*pos);

	if (obj)
		*pos = obj->id;
	return obj;
}

static void *objects_next(struct seq_file *m, void *v, loff_t *pos)
{
	struct ksync_object *obj = ksync_object_next(v);

	*pos = obj ? obj->id : LLONG_MAX;
	return obj;
}

static void objects_stop(struct seq_file *m, void *v)
{
	if (v)
		ksync_object_put(v);
}

static int show_object(struct seq_file *m, struct ksync_object *obj, bool brief)
{
	struct ksync_snapshot *snapshot = ksync_snapshot(obj, U32_MAX, true, false);

	if (IS_ERR(snapshot))
		return snapshot == ERR_PTR(-ENOENT) ? SEQ_SKIP : PTR_ERR(snapshot);
	ksync_format_object(m, obj->ops, snapshot, brief);
	kvfree(snapshot);
	return 0;
}

static int objects_show(struct seq_file *m, void *v)
{
	return show_object(m, v, false);
}

static const struct seq_operations objects_sops = {
	.start = objects_start,
	.next = objects_next,
	.stop = objects_stop,
	.show = objects_show,
};
DEFINE_SEQ_ATTRIBUTE(objects);

static int graph_show(struct seq_file *m, void *v)
{
	return show_object(m, v, true);
}

static const struct seq_operations graph_sops = {
	.start = objects_start,
	.next = objects_next,
	.stop = objects_stop,
	.show = graph_show,
};
DEFINE_SEQ_ATTRIBUTE(graph);

static int deadlocks_show(struct seq_file *m, void *v)
{
	unsigned int i;
	int err = 0;

	for (i = 0; i < KSYNC_HISTORY && !err; i++) {
		struct ksync_report *report = ksync_report_recent(i);

		if (report)
			err = ksync_format_report(m, report);
		ksync_report_put(report);
	}
	return err;
}
DEFINE_SHOW_ATTRIBUTE(deadlocks);

static int reset_one(const char *text)
{
	struct ksync_object *obj;
	int err = -ENOENT;
	u64 id;

	if (kstrtou64(text, 10, &id))
		return -EINVAL;
	obj = ksync_object_from(id);
	if (!obj)
		return err;
	if (obj->id == id) {
		ksync_object_reset_stats(obj);
		err = 0;
	}
	ksync_object_put(obj);
	return err;
}

static ssize_t reset_write(struct file *file, const char __user *buf, size_t count, loff_t *pos)
{
	struct ksync_object *obj;
	char text[24] = "";

	if (count >= sizeof(text))
		return -EINVAL;
	if (copy_from_user(text, buf, count))
		return -EFAULT;
	if (!sysfs_streq(text, "all"))
		return reset_one(text) ?: (ssize_t)count;

	ksync_for_each_object_from(obj, 0)
		ksync_object_reset_stats(obj);
	return count;
}

/* It reads as empty, so that "grep -r" and "cat *" in the directory do not fail. */
static ssize_t reset_read(struct file *file, char __user *buf, size_t count, loff_t *pos)
{
	return 0;
}

static const struct file_operations reset_fops = {
	.owner = THIS_MODULE,
	.read = reset_read,
	.write = reset_write,
	.llseek = noop_llseek,
};

void ksync_debugfs_init(void)
{
	directory = debugfs_create_dir(KBUILD_MODNAME, NULL);
	debugfs_create_file("objects", 0400, directory, NULL, &objects_fops);
	debugfs_create_file("graph", 0400, directory, NULL, &graph_fops);
	debugfs_create_file("deadlocks", 0400, directory, NULL, &deadlocks_fops);
	debugfs_create_file("reset", 0600, directory, NULL, &reset_fops);
}

void ksync_debugfs_exit(void)
{
	debugfs_remove(directory);
}
