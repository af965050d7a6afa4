// SPDX-License-Identifier: GPL-2.0
/*
 * Checks the attributes that an open asks for: by themselves, for a new object,
 * and against an existing one. An object's attributes never change.
 */

#include <linux/string.h>

#include "device/attr.h"
#include "device/registry.h"

#define COMMON_FLAGS (KSYNC_PERSIST | KSYNC_ISOLATED | KSYNC_MAPPED)
#define COMMON_FIELDS \
	(KSYNC_FIELD(type) | KSYNC_FIELD(flags) | KSYNC_FIELD(mode) | KSYNC_FIELD(gid))
#define NR_FIELDS (sizeof(struct ksync_settings) / sizeof(u32))

static u32 field(const struct ksync_attr *attr, unsigned int index)
{
	return ((const u32 *)attr)[index];
}

/* Refuses values that no object could have. @flags: the common ones that this open takes. */
int ksync_attr_check(const struct ksync_attr *attr, u32 flags)
{
	if (!ksync_type_for(attr) || (attr->flags & ~(flags | ksync_type_flags())) ||
	    (attr->mode & ~0777) ||
	    attr->policy > KSYNC_RW_WRITER_FIRST || attr->algorithm > KSYNC_SPIN_BAKERY ||
	    attr->nr_kinds > KSYNC_KINDS_MAX || (attr->kinds && !attr->nr_kinds) ||
	    attr->max_deliveries > KSYNC_DELIVERIES_MAX ||
	    memchr_inv(attr->reserved, 0, sizeof(attr->reserved)))
		return -EINVAL;
	return 0;
}

/* Refuses flags and fields that this type does not take. */
int ksync_attr_check_new(const struct ksync_type_ops *ops, const struct ksync_attr *attr,
			 const char *name)
{
	u32 fields = COMMON_FIELDS | ops->fields | (ops->has_holders ? KSYNC_FIELD(rank) : 0);
	unsigned int i;

	if ((attr->flags & ~(COMMON_FLAGS | ops->flags)) ||
	    ((attr->flags & KSYNC_PERSIST) && !name))
		return -EINVAL;
	for (i = 0; i < NR_FIELDS; i++) {
		if (field(attr, i) && !(fields & BIT(i)))
			return -EINVAL;
	}
	return 0;
}

/* Whether the object has each flag that is asked for, and agrees with each non-zero field. */
bool ksync_attr_matches(const struct ksync_object *obj, const struct ksync_attr *attr,
			const struct ksync_kind *kinds, bool creating)
{
	struct ksync_attr actual;
	unsigned int i;

	ksync_object_get_attr(obj, &actual);
	actual.flags &= attr->flags;
	if (actual.flags != attr->flags)
		return false;
	for (i = 0; i < NR_FIELDS; i++) {
		if (field(attr, i) && field(attr, i) != field(&actual, i))
			return false;
	}
	return !obj->ops->matches || obj->ops->matches(obj, attr, kinds, creating);
}
