/* SPDX-License-Identifier: MIT */
/* Between the files of this directory. */
#ifndef STAGE_H
#define STAGE_H

#include "example.h"

#define MAX_ACTORS 16

/* Calls visit for each waiter of the scene's objects, and returns their acquisitions so far. */
uint64_t visit_waiters(void (*visit)(pid_t pid, const struct ksync *obj));
void kill_actors(void);
/* fork(), but the child dies with its parent. */
pid_t fork_dependent(void);

#endif /* STAGE_H */
