/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_ATTR_H
#define _KSYNC_ATTR_H

#include "object.h"

int ksync_attr_check(const struct ksync_attr *attr);
int ksync_attr_check_new(const struct ksync_attr *attr, const char *name);
const struct ksync_ops *ksync_attr_ops(const struct ksync_attr *attr);
bool ksync_attr_matches(const struct ksync_object *obj, const struct ksync_attr *attr,
			const struct ksync_kind *kinds, bool creating);
void ksync_attr_read(const struct ksync_object *obj, struct ksync_attr *attr);

#endif /* _KSYNC_ATTR_H */
