/* SPDX-License-Identifier: MIT */
/* How long a call may wait. */
#ifndef KSYNC_PATIENCE_H
#define KSYNC_PATIENCE_H

#include <ksync.h>

struct patience {
	enum { WAIT_FOREVER, WAIT_UNTIL, WAIT_NEVER } kind;
	struct timespec deadline; /* unless it waits for ever */
};

static inline const struct timespec *deadline_of(const struct patience *patience)
{
	return patience->kind == WAIT_FOREVER ? NULL : &patience->deadline;
}

#endif /* KSYNC_PATIENCE_H */
