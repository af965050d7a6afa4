/* SPDX-License-Identifier: MIT */
/* Which ksync object stands for a pthread object. */
#ifndef POSIX_LOCATE_H
#define POSIX_LOCATE_H

#include "site.h"

/* Opens or creates it. Returns a handle; -EINVAL if it is to stay with glibc; or another -errno. */
int locate(int device, struct site site, uint32_t incarnation);

#endif /* POSIX_LOCATE_H */
