/* SPDX-License-Identifier: MIT */
/* Takes a flock(2) lock in order of arrival. */
#ifndef CLI_FLOCK_TURN_H
#define CLI_FLOCK_TURN_H

#include "flock/request.h"

/*
 * Returns 0, -EAGAIN, -ETIMEDOUT, -EDEADLK after saying why, or flock(2)'s -errno.
 * Leaves no descriptor open.
 */
int lock_in_turn(const struct flock_request *request);

#endif
