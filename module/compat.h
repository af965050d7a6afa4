/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between the supported kernels. */
#ifndef _KSYNC_COMPAT_H
#define _KSYNC_COMPAT_H

#include <linux/mm.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
static inline void ksync_vm_flags_set(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags |= flags;
}
#else
#define ksync_vm_flags_set vm_flags_set
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
#define ksync_assign_str(field, src) __assign_str(field, src)
#else
#define ksync_assign_str(field, src) do { (void)(src); __assign_str(field); } while (0)
#endif

#endif /* _KSYNC_COMPAT_H */
