/* SPDX-License-Identifier: GPL-2.0 */
/* Handles: the files that stand for objects. */
#ifndef _KSYNC_DEVICE_HANDLE_H
#define _KSYNC_DEVICE_HANDLE_H

#include <linux/fs.h>

#include "core/object.h"

extern const struct file_operations ksync_handle_fops;

struct file *ksync_handle_create(struct ksync_object *obj);
long ksync_common_ioctl(struct ksync_object *obj, unsigned int cmd, unsigned long arg);

#endif /* _KSYNC_DEVICE_HANDLE_H */
