/* SPDX-License-Identifier: GPL-2.0 */
/* The operations of every type. device/registry.c chooses among them. */
#ifndef _KSYNC_TYPES_TYPES_H
#define _KSYNC_TYPES_TYPES_H

#include "core/type.h"

extern const struct ksync_type_ops ksync_barrier_ops;
extern const struct ksync_type_ops ksync_buffer_ops;
extern const struct ksync_type_ops ksync_cond_ops;
extern const struct ksync_type_ops ksync_inheriting_mutex_ops;
extern const struct ksync_type_ops ksync_mutex_ops;
extern const struct ksync_type_ops ksync_owned_sem_ops;
extern const struct ksync_type_ops ksync_pool_ops;
extern const struct ksync_type_ops ksync_rwlock_ops;
extern const struct ksync_type_ops ksync_sem_ops;
extern const struct ksync_type_ops ksync_spinlock_ops;
extern const struct ksync_type_ops ksync_textbook_spinlock_ops;

#endif /* _KSYNC_TYPES_TYPES_H */
