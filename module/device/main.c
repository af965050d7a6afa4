// SPDX-License-Identifier: GPL-2.0
/*
 * The module and its misc device. Loading joins the layers together, before any
 * caller can reach them, so it needs no lock. docs/architecture.md is the map.
 */

#include <linux/compat.h>
#include <linux/ksync_page.h>
#include <linux/miscdevice.h>
#include <linux/module.h>

#include "core/marks.h"
#include "core/place.h"
#include "core/reaper.h"
#include "core/task_events.h"
#include "core/work.h"
#include "deadlock/break.h"
#include "deadlock/detect.h"
#include "deadlock/report.h"
#include "device/file_scope.h"
#include "device/flock.h"
#include "device/handle.h"
#include "device/names.h"
#include "device/open.h"
#include "device/registry.h"
#include "observe/debugfs.h"
#include "observe/tracer.h"

static int get_version(struct ksync_args args)
{
	struct ksync_version version = {
		.abi = KSYNC_ABI_VERSION,
		.page_layout = KSYNC_PAGE_LAYOUT,
		.types = ksync_type_mask(),
		.features = KSYNC_FEATURE_DEADLOCK | KSYNC_FEATURE_PRIO_INHERIT |
			    KSYNC_FEATURE_TRACE | KSYNC_FEATURE_TICKETS | KSYNC_FEATURE_FILES |
			    KSYNC_FEATURE_FLOCK | KSYNC_FEATURE_LOANS,
	};

	if (!IS_ENABLED(CONFIG_GENERIC_ATOMIC64))
		version.features |= KSYNC_FEATURE_FAST_PATH;
	return ksync_args_write(args, &version, sizeof(version));
}

static long device_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct ksync_args args = ksync_args(cmd, arg);

	switch (KSYNC_REQUEST(cmd)) {
	case KSYNC_REQUEST(KSYNC_IOC_VERSION):
		return get_version(args);
	case KSYNC_REQUEST(KSYNC_IOC_OPEN):
		return ksync_open(args);
	case KSYNC_REQUEST(KSYNC_IOC_OPEN_FILE):
		return ksync_open_file(args);
	case KSYNC_REQUEST(KSYNC_IOC_OPEN_ADDRESS):
		return ksync_open_address(args);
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

	ksync_hooks_init(&ksync_deadlock_detector, &ksync_handle_fops);
	ksync_owner_extend(&ksync_places);
	ksync_owner_extend(&ksync_detections);
	ksync_owner_extend(&ksync_last_reports);
	ksync_types_init();

	err = ksync_objects_init();
	if (err)
		return err;
	err = ksync_work_init();
	if (err)
		goto exit_objects;
	err = ksync_task_events_init();
	if (err)
		goto exit_work;
	err = ksync_flock_init();
	if (err)
		goto exit_task_events;
	err = misc_register(&device);
	if (err)
		goto exit_flock;
	ksync_debugfs_init();
	return 0;

exit_flock:
	ksync_flock_exit();
exit_task_events:
	ksync_task_events_exit();
exit_work:
	ksync_work_exit();
exit_objects:
	ksync_objects_exit();
	return err;
}

/* Each object that is in use pins the module, so there is none. */
static void __exit ksync_exit(void)
{
	ksync_debugfs_exit();
	misc_deregister(&device);
	ksync_flock_exit();
	ksync_task_events_exit();
	ksync_marks_sweep(true);
	ksync_file_scopes_exit();
	ksync_names_exit();
	ksync_reaper_exit();
	ksync_work_exit();
	ksync_owners_exit();
	ksync_reports_exit();
	ksync_objects_exit();
}

module_init(ksync_init);
module_exit(ksync_exit);

MODULE_DESCRIPTION("Crash-safe, fair synchronization objects for processes");
MODULE_AUTHOR("The ksync authors");
MODULE_LICENSE("GPL");
