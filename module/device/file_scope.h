/* SPDX-License-Identifier: GPL-2.0 */
/* The scope of each file that has objects. */
#ifndef _KSYNC_DEVICE_FILE_SCOPE_H
#define _KSYNC_DEVICE_FILE_SCOPE_H

#include <linux/fs.h>

#include "core/scope.h"

struct ksync_scope *ksync_file_scope_get(struct inode *inode);
void ksync_file_scopes_exit(void);

#endif /* _KSYNC_DEVICE_FILE_SCOPE_H */
