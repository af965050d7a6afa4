/* SPDX-License-Identifier: MIT */
/*
 * A signal from an unwrapped process goes to glibc's condition, where no wrapped thread waits,
 * and leaves no trace. So wrapped waiters look again now and then, and often once this process
 * has seen an unwrapped one at work.
 */
#ifndef POSIX_STRANGERS_H
#define POSIX_STRANGERS_H

#include "site.h"

/* The site may have an unwrapped user. */
void suspect_stranger(struct site site);
/* It has one, which is also said once. */
void note_stranger(struct site site);
/* How long a waiter at a condition or barrier may sleep. */
int64_t recheck_ns(struct site site);

#endif /* POSIX_STRANGERS_H */
