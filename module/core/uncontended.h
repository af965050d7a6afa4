/* SPDX-License-Identifier: GPL-2.0 */
/* Short cuts for KSYNC_IOC_LOCK and KSYNC_IOC_UNLOCK. */
#ifndef _KSYNC_CORE_UNCONTENDED_H
#define _KSYNC_CORE_UNCONTENDED_H

#include "core/object.h"

int ksync_lock_uncontended(struct ksync_object *obj);
int ksync_unlock_uncontended(struct ksync_object *obj);

#endif /* _KSYNC_CORE_UNCONTENDED_H */
