/* SPDX-License-Identifier: GPL-2.0 */
/* Holds that last as long as a flock(2) lock. */
#ifndef _KSYNC_DEVICE_FLOCK_H
#define _KSYNC_DEVICE_FLOCK_H

#include "core/owner.h"

struct file;

int ksync_flock_bind(struct ksync_owner *ticket, struct file *file);
int ksync_flock_init(void);
void ksync_flock_exit(void);

#endif /* _KSYNC_DEVICE_FLOCK_H */
