// SPDX-License-Identifier: GPL-2.0
/*
 * Turns a name, a descriptor or an address into the location of an object. Only the
 * caller's own memory map is locked, to find the file behind an address.
 */

#include <linux/cred.h>
#include <linux/magic.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "compat.h"
#include "core/namespace.h"
#include "device/file_scope.h"
#include "device/locate.h"

#define ELLIPSIS "..."

void ksync_location_put(struct ksync_location *location)
{
	ksync_scope_put(location->scope);
	kfree(location->name);
}

/* Returns a valid name to kfree(), or an error. */
static char *name_from_user(u64 ptr)
{
	char *name = kmalloc(KSYNC_NAME_MAX + 1, GFP_KERNEL);
	long len;

	if (!name)
		return ERR_PTR(-ENOMEM);
	len = strncpy_from_user(name, u64_to_user_ptr(ptr), KSYNC_NAME_MAX + 1);
	if (len > KSYNC_NAME_MAX)
		len = -ENAMETOOLONG;
	else if (!len || (len > 0 && !ksync_name_printable(name)))
		len = -EINVAL;
	if (len > 0)
		return name;
	kfree(name);
	return ERR_PTR(len);
}

/* With no name, it is for an anonymous object. */
int ksync_locate_name(struct ksync_location *location, u64 name_ptr)
{
	char *name = name_ptr ? name_from_user(name_ptr) : NULL;

	if (IS_ERR(name))
		return PTR_ERR(name);
	*location = (struct ksync_location){
		.scope = ksync_namespace_get_current(),
		.name = name,
		.uid = current_euid(),
	};
	if (location->scope)
		return 0;
	kfree(name);
	return -ENOMEM;
}

/* The file's path, or as much of its end as fits, and then @key. Returns it to kfree(), or NULL. */
static char *describe_file(struct file *file, const char *key)
{
	size_t room = KSYNC_NAME_MAX - strlen(key);
	char *buffer = kmalloc(PATH_MAX, GFP_KERNEL);
	const char *path, *prefix = "";
	char *name, *c;

	if (!buffer)
		return NULL;
	path = d_path(ksync_file_user_path(file), buffer, PATH_MAX);
	if (IS_ERR(path)) {
		path = ELLIPSIS;
	} else if (strlen(path) > room) {
		prefix = ELLIPSIS;
		path += strlen(path) - (room - strlen(prefix));
		/* Not in the middle of a character of UTF-8. */
		while ((*path & 0xc0) == 0x80)
			path++;
	}
	name = kasprintf(GFP_KERNEL, "%s%s%s", prefix, path, key);
	kfree(buffer);
	for (c = name; c && *c; c++)
		memset(c, '?', ksync_control_length(c));
	return name;
}

/*
 * Pipes, sockets and the like are in filesystems that nobody can mount, and some share one
 * inode. Shared memory that has no path is in such a filesystem too, but is a real file.
 */
static bool is_file(const struct inode *inode)
{
	const struct super_block *sb = inode->i_sb;

	return !(sb->s_flags & SB_NOUSER) || sb->s_magic == TMPFS_MAGIC ||
	       sb->s_magic == HUGETLBFS_MAGIC;
}

/* Puts @file. */
static int locate_in_file(struct ksync_location *location, struct file *file, const char *key)
{
	struct inode *inode = file_inode(file);
	struct ksync_scope *scope = is_file(inode) ? ksync_file_scope_get(inode) : ERR_PTR(-EINVAL);
	char *name = IS_ERR(scope) ? NULL : describe_file(file, key);

	/* Not the caller, who may be a mere reader of the file, and could revoke others' holds. */
	location->uid = inode->i_uid;
	fput(file);
	if (IS_ERR(scope))
		return PTR_ERR(scope);
	if (!name) {
		ksync_scope_put(scope);
		return -ENOMEM;
	}
	location->scope = scope;
	location->name = name;
	location->key_start = strlen(name) - strlen(key);
	return 0;
}

int ksync_locate_file(struct ksync_location *location, int fd)
{
	struct file *file = fget(fd);

	if (!file)
		return -EBADF;
	/* The rule of flock(2). */
	if (file->f_mode & (FMODE_READ | FMODE_WRITE))
		return locate_in_file(location, file, "");
	fput(file);
	return -EBADF;
}

static int check_mapping(const struct vm_area_struct *vma)
{
	if (!vma)
		return -EFAULT;
	if (!(vma->vm_flags & VM_MAYSHARE) || !vma->vm_file ||
	    !S_ISREG(file_inode(vma->vm_file)->i_mode))
		return -EINVAL;
	return vma->vm_flags & VM_WRITE ? 0 : -EACCES;
}

/* Like a shared futex, a spot in shared memory is an offset in the file that backs it. */
int ksync_locate_address(struct ksync_location *location, u64 user_address)
{
	unsigned long address = untagged_addr((unsigned long)user_address);
	char key[sizeof("+0x") + 2 * sizeof(u64)];
	struct vm_area_struct *vma;
	struct file *file = NULL;
	int err;

	if (user_address != (unsigned long)user_address)
		return -EFAULT;
	if (mmap_read_lock_killable(current->mm))
		return -EINTR;
	vma = vma_lookup(current->mm, address);
	err = check_mapping(vma);
	if (!err) {
		file = get_file(vma->vm_file);
		snprintf(key, sizeof(key), "+0x%llx",
			 ((u64)vma->vm_pgoff << PAGE_SHIFT) + (address - vma->vm_start));
	}
	mmap_read_unlock(current->mm);
	return err ?: locate_in_file(location, file, key);
}
