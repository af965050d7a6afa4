// SPDX-License-Identifier: GPL-2.0
/* The one list of types, and the choice among them. It is constant, so nothing guards it. */

#include "core/owner.h"
#include "device/registry.h"
#include "types/types.h"

static const struct ksync_type_ops *const types[] = {
	&ksync_spinlock_ops,
	&ksync_textbook_spinlock_ops,
	&ksync_mutex_ops,
	&ksync_inheriting_mutex_ops,
	&ksync_sem_ops,
	&ksync_owned_sem_ops,
	&ksync_rwlock_ops,
	&ksync_buffer_ops,
	&ksync_cond_ops,
	&ksync_pool_ops,
	&ksync_barrier_ops,
	NULL
};

#define for_each_type(ops) for (const struct ksync_type_ops *const *ops = types; *ops; ops++)

/* The operations for a new object. NULL: there is no such type. */
const struct ksync_type_ops *ksync_type_for(const struct ksync_attr *attr)
{
	u32 type = attr->type ?: KSYNC_MUTEX;

	if (type == KSYNC_SPINLOCK && attr->algorithm)
		return &ksync_textbook_spinlock_ops;
	if (type == KSYNC_MUTEX && (attr->flags & KSYNC_PRIO_INHERIT))
		return &ksync_inheriting_mutex_ops;
	if (type == KSYNC_SEM && (attr->flags & KSYNC_OWNED))
		return &ksync_owned_sem_ops;
	/* Otherwise it is the plain variant, which is listed first. */
	for_each_type(ops) {
		if ((*ops)->type == type)
			return *ops;
	}
	return NULL;
}

/* Bit N is set if type N exists. */
u32 ksync_type_mask(void)
{
	u32 mask = 0;

	for_each_type(ops)
		mask |= BIT((*ops)->type);
	return mask;
}

/* The attribute flags that some type takes as its own. */
u32 ksync_type_flags(void)
{
	u32 flags = 0;

	for_each_type(ops)
		flags |= (*ops)->flags;
	return flags;
}

/* The type's own entry for this ioctl, or NULL. */
const struct ksync_ioctl *ksync_type_ioctl(const struct ksync_type_ops *ops, unsigned int cmd)
{
	const struct ksync_ioctl *entry;

	for (entry = ops->ioctls; entry && entry->run; entry++) {
		if (KSYNC_REQUEST(entry->cmd) == KSYNC_REQUEST(cmd))
			return entry;
	}
	return NULL;
}

bool ksync_any_type_has_ioctl(unsigned int cmd)
{
	for_each_type(ops) {
		if (ksync_type_ioctl(*ops, cmd))
			return true;
	}
	return false;
}

void __init ksync_types_init(void)
{
	for_each_type(ops) {
		if ((*ops)->owner_extension)
			ksync_owner_extend((*ops)->owner_extension);
	}
}
