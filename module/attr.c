// SPDX-License-Identifier: GPL-2.0
/* Attributes: which are valid, which primitive they choose, and when they conflict. */

#include <linux/cred.h>
#include <linux/string.h>

#include "attr.h"
#include "pool.h"

#define COMMON_FLAGS (KSYNC_PERSIST | KSYNC_ISOLATED)
#define ALL_FLAGS (COMMON_FLAGS | KSYNC_OWNED | KSYNC_PRIO_INHERIT | KSYNC_NO_AVOIDANCE)
#define COMMON_FIELDS \
	(KSYNC_FIELD(type) | KSYNC_FIELD(flags) | KSYNC_FIELD(mode) | KSYNC_FIELD(gid))
#define NR_FIELDS (sizeof(struct ksync_settings) / sizeof(u32))

static u32 field(const struct ksync_attr *attr, unsigned int index)
{
	return ((const u32 *)attr)[index];
}

/* What is wrong with any object. */
int ksync_attr_check(const struct ksync_attr *attr)
{
	if (attr->type > KSYNC_POOL || (attr->flags & ~ALL_FLAGS) || (attr->mode & ~0777) ||
	    attr->policy > KSYNC_RW_WRITER_FIRST || attr->algorithm > KSYNC_SPIN_BAKERY ||
	    attr->nr_kinds > KSYNC_KINDS_MAX || (attr->kinds && !attr->nr_kinds) || attr->pad ||
	    memchr_inv(attr->reserved, 0, sizeof(attr->reserved)))
		return -EINVAL;
	return 0;
}

const struct ksync_ops *ksync_attr_ops(const struct ksync_attr *attr)
{
	switch (attr->type) {
	case KSYNC_SPINLOCK:
		return attr->algorithm ? &ksync_spin_protocol_ops : &ksync_spinlock_ops;
	case KSYNC_SEM:
		return attr->flags & KSYNC_OWNED ? &ksync_owned_sem_ops : &ksync_sem_ops;
	case KSYNC_RWLOCK:
		return &ksync_rwlock_ops;
	case KSYNC_BUFFER:
		return &ksync_buffer_ops;
	case KSYNC_COND:
		return &ksync_cond_ops;
	case KSYNC_POOL:
		return &ksync_pool_ops;
	default:
		return &ksync_mutex_ops;
	}
}

/* What is wrong with a new object of this type. */
int ksync_attr_check_new(const struct ksync_attr *attr, const char *name)
{
	const struct ksync_ops *ops = ksync_attr_ops(attr);
	u32 fields = COMMON_FIELDS | ops->fields | (ops->has_holders ? KSYNC_FIELD(rank) : 0);
	unsigned int i;

	if ((attr->flags & ~(COMMON_FLAGS | ops->flags)) || ((attr->flags & KSYNC_PERSIST) && !name))
		return -EINVAL;
	for (i = 0; i < NR_FIELDS; i++) {
		if (field(attr, i) && !(fields & BIT(i)))
			return -EINVAL;
	}
	return 0;
}

void ksync_attr_read(const struct ksync_object *obj, struct ksync_attr *attr)
{
	memcpy_and_pad(attr, sizeof(*attr), &obj->attr, sizeof(obj->attr), 0);
	attr->gid = from_kgid_munged(current_user_ns(), obj->perm.gid);
}

bool ksync_attr_matches(const struct ksync_object *obj, const struct ksync_attr *attr,
			const struct ksync_kind *kinds, bool creating)
{
	u32 exact_flags = creating && attr->type ? KSYNC_OWNED : 0;
	struct ksync_attr actual;
	unsigned int i;

	ksync_attr_read(obj, &actual);
	actual.flags &= attr->flags | exact_flags;
	if (actual.flags != attr->flags)
		return false;
	for (i = 0; i < NR_FIELDS; i++) {
		if (field(attr, i) && field(attr, i) != field(&actual, i))
			return false;
	}
	return !kinds || ksync_pool_has_kinds(obj, kinds);
}
