// SPDX-License-Identifier: MIT
/* Opens and closes handles, and makes the calls that go to the device itself. */

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "internal.h"

/*
 * Opened for each call. A descriptor that the library kept open would stop rmmod
 * after the program had closed all its handles.
 */
int ksync_open_device(void)
{
	int state = disable_cancellation();
	int fd = open(KSYNC_DEVICE, O_RDWR | O_CLOEXEC);

	if (fd < 0)
		fd = errno == ENOENT || errno == ENXIO ? -ENODEV : -errno;
	restore_cancellation(state);
	return fd;
}

void ksync_close_fd(int fd)
{
	int state = disable_cancellation();

	close(fd);
	restore_cancellation(state);
}

int ksync_device_call(unsigned long request, void *args)
{
	int ret, device = ksync_open_device();

	if (device < 0)
		return device;
	ret = call(device, request, args);
	ksync_close_fd(device);
	return ret;
}

int ksync_get_version(struct ksync_version *version)
{
	return ksync_device_call(KSYNC_IOC_VERSION, version);
}

/* On success @handle owns @fd, and on failure it is freed. */
static int adopt(struct ksync **obj, struct ksync *handle, int fd)
{
	int err = fd < 0 ? fd : call(fd, KSYNC_IOC_GET_ATTR, &handle->attr);

	if (err) {
		free(handle);
		return err;
	}
	handle->fd = fd;
	ksync_register_handle(handle);
	*obj = handle;
	return 0;
}

int ksync_from_fd(struct ksync **obj, int fd)
{
	struct ksync *handle;

	if (!obj)
		return -EFAULT;
	handle = calloc(1, sizeof(*handle));
	return handle ? adopt(obj, handle, fd < 0 ? -EBADF : fd) : -ENOMEM;
}

static int open_by(struct ksync **obj, unsigned long request, void *args)
{
	struct ksync *handle;
	int fd, err;

	if (!obj)
		return -EFAULT;
	/* Allocate before the kernel creates, so that ENOMEM leaves no persistent object. */
	handle = calloc(1, sizeof(*handle));
	if (!handle)
		return -ENOMEM;
	fd = ksync_device_call(request, args);
	err = adopt(obj, handle, fd);
	if (err && fd >= 0)
		ksync_close_fd(fd);
	return err;
}

int ksync_open(struct ksync **obj, const char *name, int oflags, const struct ksync_attr *attr)
{
	struct ksync_open_args args = { .name = user_ptr(name) };

	/* O_RDWR and O_CLOEXEC are accepted and ignored: every handle has both. */
	if (obj && (oflags & ~(O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC)))
		return -EINVAL;
	args.flags = (oflags & O_CREAT ? KSYNC_OPEN_CREATE : 0) |
		     (oflags & O_EXCL ? KSYNC_OPEN_EXCL : 0);
	if (attr)
		args.attr = *attr;
	return open_by(obj, KSYNC_IOC_OPEN, &args);
}

int ksync_open_file(struct ksync **obj, int fd, const struct ksync_attr *attr)
{
	struct ksync_open_file_args args = { .fd = fd, .flags = KSYNC_OPEN_CREATE };

	/* A closed descriptor's number could be given to the device, which is a file too. */
	if (fcntl(fd, F_GETFD) < 0)
		return -EBADF;
	if (attr)
		args.attr = *attr;
	return open_by(obj, KSYNC_IOC_OPEN_FILE, &args);
}

int ksync_open_address(struct ksync **obj, void *address, const struct ksync_attr *attr)
{
	struct ksync_open_address_args args = {
		.address = user_ptr(address),
		.flags = KSYNC_OPEN_CREATE,
	};

	if (attr)
		args.attr = *attr;
	return open_by(obj, KSYNC_IOC_OPEN_ADDRESS, &args);
}

void ksync_close(struct ksync *obj)
{
	if (!obj)
		return;
	if (obj->role_pid)
		ksync_withdraw(obj);
	if (obj->page)
		munmap(obj->page, obj->map_size);
	ksync_close_fd(obj->fd);
	ksync_unregister_handle(obj);
	free(obj);
}

int ksync_unlink(const char *name)
{
	struct ksync_unlink_args args = { .name = user_ptr(name) };

	return ksync_device_call(KSYNC_IOC_UNLINK, &args);
}

int ksync_fd(const struct ksync *obj)
{
	return obj->fd;
}

const struct ksync_attr *ksync_get_attr(const struct ksync *obj)
{
	return &obj->attr;
}
