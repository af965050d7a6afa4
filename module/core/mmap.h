/* SPDX-License-Identifier: GPL-2.0 */
/* Giving user space an object's shared page. */
#ifndef _KSYNC_CORE_MMAP_H
#define _KSYNC_CORE_MMAP_H

#include "core/object.h"

struct vm_area_struct;

int ksync_attach(struct ksync_object *obj, struct ksync_args uargs);
int ksync_mmap(struct ksync_object *obj, struct vm_area_struct *vma);

#endif /* _KSYNC_CORE_MMAP_H */
