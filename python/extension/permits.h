/* SPDX-License-Identifier: MIT */
/*
 * A semaphore's permits. Every call needs the GIL, and returns -errno if it fails.
 * -EINTR means that a signal handler has raised an exception.
 */
#ifndef KSYNC_PERMITS_H
#define KSYNC_PERMITS_H

#include "native.h"

#pragma GCC visibility push(hidden)

/* Whether the main thread holds a permit in its own name, and not in that of the process. */
enum main_permit {
	MAIN_MAY_HOLD,
	MAIN_HOLDS,
	MAIN_RELIEVED, /* another thread has released it, and the kernel has yet to say so */
	MAIN_MAY_NOT_HOLD,
};

/* It has @owned, or @plain, or both and @guard. */
struct permits {
	struct ksync *owned; /* its permits return when their process ends */
	struct ksync *plain; /* its permits have no holder */
	struct ksync *guard; /* a rwlock, for the change from the one to the other */
	struct holds *holds; /* of @owned: the tickets that were granted */
	int limit; /* no release may raise the count above this */
	bool is_plain; /* as far as this process has seen */
	enum main_permit main;
};

void note_main_thread(void);
int permits_value(struct permits *permits);
int permits_take(struct permits *permits, const struct patience *patience);
int permits_give(struct permits *permits);
int permits_disown(struct permits *permits);

/* The steps of a wait in an event loop. */
int permits_take_or_queue(struct permits *permits, PyObject **ticket);
int permits_collect(struct permits *permits, PyObject *ticket);
int permits_withdraw(struct permits *permits, PyObject *ticket);

#pragma GCC visibility pop

#endif /* KSYNC_PERMITS_H */
