// SPDX-License-Identifier: MIT
/* Stands between the library and the C library, and counts calls. */
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "loader.h"

__thread volatile unsigned long nr_ioctls;

/* <sys/ioctl.h> is left out, since glibc and musl disagree on the request's type. */
int ioctl(int fd, unsigned int request, ...)
{
	va_list args;
	void *arg;

	va_start(args, request);
	arg = va_arg(args, void *);
	va_end(args);
	nr_ioctls++;
	return syscall(SYS_ioctl, fd, request, arg);
}
