/* SPDX-License-Identifier: MIT */
/* The calls that the linker's --wrap diverts to stand_in.c, and their originals. */
#ifndef BENCH_NATIVE_STAND_IN_H
#define BENCH_NATIVE_STAND_IN_H

#include <ksync.h>

int __real_open64(const char *path, int flags, ...);
int __real_ioctl(int fd, unsigned long request, ...);
int __wrap_open64(const char *path, int flags, ...);
int __wrap_ioctl(int fd, unsigned long request, ...);
int __wrap_ksync_query(struct ksync *handle, unsigned int flags, struct ksync_info *info,
		       struct ksync_party **parties);

#endif
