/* SPDX-License-Identifier: GPL-2.0 */
/* Linking and unlinking the names of objects. */
#ifndef _KSYNC_DEVICE_NAMES_H
#define _KSYNC_DEVICE_NAMES_H

#include "core/object.h"

int ksync_name_link(struct ksync_object *obj);
bool ksync_name_unlink(struct ksync_object *obj);
void ksync_names_sweep_soon(void);
void ksync_names_exit(void);

#endif /* _KSYNC_DEVICE_NAMES_H */
