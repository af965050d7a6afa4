/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_RWLOCK_H
#define _KSYNC_RWLOCK_H

#include "object.h"

int ksync_rwlock_downgrade(struct ksync_object *obj);
int ksync_rwlock_try_upgrade(struct ksync_object *obj);

#endif /* _KSYNC_RWLOCK_H */
