// SPDX-License-Identifier: MIT
/* Stands between the library and the C library, and counts calls. */
#include <stdarg.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "loader.h"

__thread volatile unsigned long nr_ioctls, nr_allocations;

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

#ifdef __GLIBC__

/* glibc's own allocator. The dynamic linker too comes through the functions below, for TLS. */
typeof(malloc) __libc_malloc;
typeof(calloc) __libc_calloc;
typeof(realloc) __libc_realloc;

void *malloc(size_t size)
{
	nr_allocations++;
	return __libc_malloc(size);
}

void *calloc(size_t nmemb, size_t size)
{
	nr_allocations++;
	return __libc_calloc(nmemb, size);
}

void *realloc(void *ptr, size_t size)
{
	nr_allocations++;
	return __libc_realloc(ptr, size);
}

#endif /* __GLIBC__ */
