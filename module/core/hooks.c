// SPDX-License-Identifier: GPL-2.0
/* The core's links to the layers above. They are set at load time, so nothing guards them. */

#include <linux/cache.h>
#include <linux/file.h>

#include "core/hooks.h"

const struct ksync_detector *ksync_detector __ro_after_init;
static const struct file_operations *handles __ro_after_init;

/* A file with @handle_fops is a handle, and its private_data is its object. */
void __init ksync_hooks_init(const struct ksync_detector *detector,
			     const struct file_operations *handle_fops)
{
	ksync_detector = detector;
	handles = handle_fops;
}

/* Returns the file to fput(), or NULL if @fd is no handle. */
struct file *ksync_handle_fget(int fd)
{
	struct file *file = fget(fd);

	if (!file || file->f_op == handles)
		return file;
	fput(file);
	return NULL;
}
