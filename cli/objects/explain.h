/* SPDX-License-Identifier: MIT */
/* Prints the cycle behind a refused wait. */
#ifndef CLI_OBJECTS_EXPLAIN_H
#define CLI_OBJECTS_EXPLAIN_H

#include "base/base.h"

/* Says on standard error why the last acquire failed with EDEADLK. */
void explain_deadlock(struct ksync *obj, const char *name);

#endif
