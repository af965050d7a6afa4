/* SPDX-License-Identifier: GPL-2.0 */
/* What the default spinlock and the textbook ones share. */
#ifndef _KSYNC_TYPES_SPIN_SPINLOCK_H
#define _KSYNC_TYPES_SPIN_SPINLOCK_H

#include "core/blocking.h"

int ksync_spin_pause(struct ksync_wait *wait);
int ksync_spin(struct ksync_waiter *waiter, bool (*enter)(void *arg), void *arg);
void ksync_spinlock_show_attr(struct seq_file *m, const struct ksync_info *info);

#endif /* _KSYNC_TYPES_SPIN_SPINLOCK_H */
