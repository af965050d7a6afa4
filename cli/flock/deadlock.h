/* SPDX-License-Identifier: MIT */
/* Proves a deadlock among flock(2) locks. */
#ifndef CLI_FLOCK_DEADLOCK_H
#define CLI_FLOCK_DEADLOCK_H

#include "base/base.h"

/*
 * If this process, which has published its wish, was the last to join a cycle that nobody
 * can leave, prints the cycle and returns true. Reads all of /proc.
 */
bool report_flock_deadlock(void);

#endif
