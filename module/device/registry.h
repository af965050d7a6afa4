/* SPDX-License-Identifier: GPL-2.0 */
/* Which types there are. */
#ifndef _KSYNC_DEVICE_REGISTRY_H
#define _KSYNC_DEVICE_REGISTRY_H

#include "core/type.h"

void ksync_types_init(void);
u32 ksync_type_mask(void);
u32 ksync_type_flags(void);
const struct ksync_type_ops *ksync_type_for(const struct ksync_attr *attr);
const struct ksync_ioctl *ksync_type_ioctl(const struct ksync_type_ops *ops, unsigned int cmd);
bool ksync_any_type_has_ioctl(unsigned int cmd);

#endif /* _KSYNC_DEVICE_REGISTRY_H */
