/* SPDX-License-Identifier: MIT */
/* Between the files of this directory. */
#ifndef STAGE_H
#define STAGE_H

#include "example.h"

#define MAX_ACTORS 16

/* Calls visit for each waiter of the scene's objects, and returns their acquisitions so far. */
uint64_t visit_waiters(void (*visit)(pid_t pid, const struct ksync *obj));
void kill_actors(void);
/* Runs "ksync trace --format text" beside the scene; finishing makes it draw. */
void start_timeline(void);
void finish_timeline(void);
/* Decides what is_traced() says. */
void look_for_tracer(void);
/* fork(), but the child dies with its parent. */
pid_t fork_dependent(void);

#endif /* STAGE_H */
