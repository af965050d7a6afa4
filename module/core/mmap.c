// SPDX-License-Identifier: GPL-2.0
/*
 * KSYNC_IOC_ATTACH and mmap(2), by which a thread gets the fast path. A mapping
 * is the shared page, followed by whatever the type adds.
 *
 * mmap and faults run under mmap_lock, so they take no object's lock. They need
 * none: the page stays until the object is freed, and a mapping pins its handle.
 */

#include <linux/mm.h>

#include "compat.h"
#include "core/locking.h"
#include "core/mmap.h"
#include "core/page.h"

static size_t mapping_size(struct ksync_object *obj)
{
	return PAGE_SIZE + (obj->ops->mmap_size ? obj->ops->mmap_size(obj) : 0);
}

static int attach(struct ksync_object *obj, struct ksync_owner *thread,
		  struct ksync_attach_args *args)
{
	struct ksync_hold *hold;

	if (!obj->shared && ksync_page_alloc(obj))
		return -ENOMEM;
	hold = ksync_hold_get(obj, thread, false);
	if (IS_ERR(hold))
		return PTR_ERR(hold);

	ksync_page_attach(hold);
	*args = (struct ksync_attach_args){
		.layout = args->layout,
		.token = thread->token,
		.slot = list_empty(&hold->slot_link) ? KSYNC_NO_SLOT : hold->slot,
		.ring_offset = PAGE_SIZE,
		.map_size = mapping_size(obj),
	};
	return 0;
}

int ksync_attach(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_attach_args args;
	struct ksync_owner *thread;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (args.layout < (obj->ops->oldest_layout ?: 1) || args.layout > KSYNC_PAGE_LAYOUT ||
	    !obj->mappable)
		return -EOPNOTSUPP;
	thread = ksync_current_thread();
	if (!thread)
		return -ENOMEM;

	ksync_object_lock(obj);
	err = attach(obj, thread, &args);
	ksync_object_unlock(obj);
	if (err)
		return err;

	if (obj->ops->mmap_layout)
		obj->ops->mmap_layout(obj, &args);
	return ksync_args_write(uargs, &args, sizeof(args));
}

static vm_fault_t ksync_fault(struct vm_fault *vmf)
{
	struct ksync_object *obj = vmf->vma->vm_private_data;

	if (vmf->pgoff >= mapping_size(obj) >> PAGE_SHIFT)
		return VM_FAULT_SIGBUS;
	if (vmf->pgoff)
		vmf->page = obj->ops->mmap_page(obj, vmf->pgoff - 1);
	else
		vmf->page = virt_to_page(obj->shared->page);
	get_page(vmf->page);
	return 0;
}

static const struct vm_operations_struct ksync_vm_ops = {
	.fault = ksync_fault,
};

int ksync_mmap(struct ksync_object *obj, struct vm_area_struct *vma)
{
	/* Pairs with the release in ksync_page_alloc(). */
	if (!smp_load_acquire(&obj->shared) || !obj->mappable)
		return -ENODEV;
	if (!(vma->vm_flags & VM_SHARED) || vma->vm_pgoff ||
	    vma_pages(vma) > mapping_size(obj) >> PAGE_SHIFT)
		return -EINVAL;

	ksync_vm_flags_set(vma, VM_DONTEXPAND | VM_DONTDUMP);
	vma->vm_ops = &ksync_vm_ops;
	vma->vm_private_data = obj;
	return 0;
}
