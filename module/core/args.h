/* SPDX-License-Identifier: GPL-2.0 */
/* An ioctl's argument and result. The caller's struct may be shorter or longer than ours. */
#ifndef _KSYNC_CORE_ARGS_H
#define _KSYNC_CORE_ARGS_H

#include <linux/file.h>
#include <linux/ksync.h>
#include <linux/uaccess.h>

/* A request number without its size, which tells only how far a struct has grown. */
#define KSYNC_REQUEST(cmd) (_IOC_DIR(cmd) == _IOC_NONE ? (cmd) : (cmd) & ~IOCSIZE_MASK)

/* The struct that an ioctl's argument points to. */
struct ksync_args {
	void __user *ptr;
	size_t size;
};

static inline struct ksync_args ksync_args(unsigned int cmd, unsigned long arg)
{
	return (struct ksync_args){ (void __user *)arg, _IOC_SIZE(cmd) };
}

static __always_inline int ksync_args_read(struct ksync_args args, void *dst, size_t size)
{
	/* A copy whose size the compiler knows is much cheaper. */
	if (likely(args.size == size))
		return copy_from_user(dst, args.ptr, size) ? -EFAULT : 0;
	if (!args.size) {
		memset(dst, 0, size);
		return 0;
	}
	return copy_struct_from_user(dst, size, args.ptr, args.size);
}

static inline int ksync_args_write(struct ksync_args args, const void *src, size_t size)
{
	if (copy_to_user(args.ptr, src, min(size, args.size)))
		return -EFAULT;
	if (args.size > size && clear_user(args.ptr + size, args.size - size))
		return -EFAULT;
	return 0;
}

/* Returns a reserved descriptor with @file in it; or gives it up, if @file is an error. */
static inline int ksync_fd_install(int fd, struct file *file)
{
	if (IS_ERR(file)) {
		put_unused_fd(fd);
		return PTR_ERR(file);
	}
	fd_install(fd, file);
	return fd;
}

#endif /* _KSYNC_CORE_ARGS_H */
