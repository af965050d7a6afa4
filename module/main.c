// SPDX-License-Identifier: GPL-2.0
/* The module and its misc device. docs/architecture.md is the map. */

#include <linux/compat.h>
#include <linux/ksync_page.h>
#include <linux/miscdevice.h>
#include <linux/module.h>

#include "break.h"
#include "debugfs.h"
#include "handle.h"
#include "names.h"
#include "open.h"
#include "probes.h"
#include "report.h"
#include "tracer.h"

struct workqueue_struct *ksync_wq, *ksync_search_wq;

static const struct ksync_version version = {
	.abi = KSYNC_ABI_VERSION,
	.page_layout = KSYNC_PAGE_LAYOUT,
	.types = GENMASK(KSYNC_POOL, KSYNC_SPINLOCK),
	.features = (IS_ENABLED(CONFIG_GENERIC_ATOMIC64) ? 0 : KSYNC_FEATURE_FAST_PATH) |
		    KSYNC_FEATURE_DEADLOCK | KSYNC_FEATURE_PRIO_INHERIT | KSYNC_FEATURE_TRACE,
};

static long device_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct ksync_args args = ksync_args(cmd, arg);

	switch (KSYNC_REQUEST(cmd)) {
	case KSYNC_REQUEST(KSYNC_IOC_VERSION):
		return ksync_args_write(args, &version, sizeof(version));
	case KSYNC_REQUEST(KSYNC_IOC_OPEN):
		return ksync_open(args);
	case KSYNC_REQUEST(KSYNC_IOC_UNLINK):
		return ksync_unlink(args);
	case KSYNC_REQUEST(KSYNC_IOC_BREAK):
		return ksync_break(args);
	case KSYNC_REQUEST(KSYNC_IOC_TRACE):
		return ksync_tracer_open(args);
	default:
		return ksync_common_ioctl(NULL, cmd, arg);
	}
}

static const struct file_operations device_fops = {
	.owner = THIS_MODULE,
	.open = nonseekable_open,
	.unlocked_ioctl = device_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = KBUILD_MODNAME,
	.fops = &device_fops,
	.mode = 0666,
};

static int __init ksync_init(void)
{
	int err;

	err = ksync_objects_init();
	if (err)
		return err;

	err = -ENOMEM;
	/* Others wait for what a dead holder had, so its reaping should not queue behind work. */
	ksync_wq = alloc_workqueue(KBUILD_MODNAME, WQ_UNBOUND | WQ_HIGHPRI, 0);
	if (!ksync_wq)
		goto exit_objects;
	ksync_search_wq = alloc_ordered_workqueue("ksync_search", 0);
	if (!ksync_search_wq)
		goto destroy_wq;
	err = ksync_probes_init();
	if (err)
		goto destroy_search_wq;
	err = misc_register(&device);
	if (err)
		goto remove_probes;
	ksync_debugfs_init();
	return 0;

remove_probes:
	ksync_probes_exit();
destroy_search_wq:
	destroy_workqueue(ksync_search_wq);
destroy_wq:
	destroy_workqueue(ksync_wq);
exit_objects:
	ksync_objects_exit();
	return err;
}

/* Each living object pins the module, so there is none. */
static void __exit ksync_exit(void)
{
	ksync_debugfs_exit();
	misc_deregister(&device);
	ksync_probes_exit();
	ksync_names_exit();
	ksync_owners_exit();
	destroy_workqueue(ksync_search_wq);
	destroy_workqueue(ksync_wq);
	ksync_reports_exit();
	ksync_objects_exit();
}

module_init(ksync_init);
module_exit(ksync_exit);

MODULE_DESCRIPTION("Crash-safe, fair synchronization objects for processes");
MODULE_AUTHOR("The ksync authors");
MODULE_LICENSE("GPL");
