/* SPDX-License-Identifier: MIT */
/* The lock itself: flock(2), or fcntl(2) on the open file description. */
#ifndef CLI_FLOCK_LOCK_H
#define CLI_FLOCK_LOCK_H

#include "flock/request.h"

/* Returns 0, -EAGAIN if another has the lock, or another -errno. */
int try_lock(const struct flock_request *request);
/* Likewise, but waits, and returns -ETIMEDOUT at until_ns unless that is 0. */
int lock_until(const struct flock_request *request, uint64_t until_ns);
/* Waits for as long as the request says, in no order. */
int lock_unordered(const struct flock_request *request);

#endif
