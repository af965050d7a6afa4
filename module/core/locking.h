/* SPDX-License-Identifier: GPL-2.0 */
/* Locking one object, or several. */
#ifndef _KSYNC_CORE_LOCKING_H
#define _KSYNC_CORE_LOCKING_H

#include "core/object.h"

void ksync_object_lock(struct ksync_object *obj);
void ksync_object_unlock(struct ksync_object *obj);

void ksync_object_lock_multi(struct ksync_object *obj, struct mutex *nest);
void ksync_object_unlock_nested(struct ksync_object *obj);

/* Completes a ksync_object_unlock_nested(), once the caller holds no object's lock. */
static inline void ksync_object_follow_up(struct ksync_object *obj)
{
	if (obj->ops->follow_up)
		obj->ops->follow_up(obj);
}

void ksync_object_close_locked(struct ksync_object *obj);
void ksync_object_close(struct ksync_object *obj);
void ksync_object_reset_stats(struct ksync_object *obj);

#endif /* _KSYNC_CORE_LOCKING_H */
