/* SPDX-License-Identifier: GPL-2.0 */
/* The attributes that user space gives to an open. */
#ifndef _KSYNC_DEVICE_ATTR_H
#define _KSYNC_DEVICE_ATTR_H

#include "core/object.h"

int ksync_attr_check(const struct ksync_attr *attr, u32 flags);
int ksync_attr_check_new(const struct ksync_type_ops *ops, const struct ksync_attr *attr,
			 const char *name);
bool ksync_attr_matches(const struct ksync_object *obj, const struct ksync_attr *attr,
			const struct ksync_kind *kinds, bool creating);

#endif /* _KSYNC_DEVICE_ATTR_H */
