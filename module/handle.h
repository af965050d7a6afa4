/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_HANDLE_H
#define _KSYNC_HANDLE_H

#include <linux/fs.h>

#include "object.h"

struct file *ksync_handle_create(struct ksync_object *obj);
struct file *ksync_handle_fget(int fd);
long ksync_common_ioctl(struct ksync_object *obj, unsigned int cmd, unsigned long arg);

#endif /* _KSYNC_HANDLE_H */
