/* SPDX-License-Identifier: MIT */
/*
 * A queue of any length, for items of any size, that a process may be killed in at any
 * instruction. None of this touches Python. A call that fails with -EINTR can be repeated.
 */
#ifndef KSYNC_QUEUE_H
#define KSYNC_QUEUE_H

#include <stdbool.h>

#include "patience.h"
#include "store.h"

#pragma GCC visibility push(hidden)

struct queue {
	struct ksync *ring; /* a buffer: consumers wait here, and borrow from it */
	struct ksync *guard; /* a mutex, for the store */
	struct ksync *full; /* a buffer of one place, taken while producers must wait */
	struct store store;
};

/* An item that a consumer has been given. */
struct queue_item {
	struct ksync_loan loan;
	uint64_t aside_id; /* in place of the loan, for an item that was set aside */
	bool long_loan; /* set by the caller: its loans last, and could fill the ring */
	size_t size;
	bool stored;
	uint64_t number; /* in the store */
	uint64_t offset;
};

uint64_t queue_backlog(const struct queue *queue);
bool queue_put_at_once(struct queue *queue, const void *data, size_t size);
int queue_put(struct queue *queue, const void *data, size_t size);
int queue_borrow(struct queue *queue, struct queue_item *item, const struct patience *patience);
int queue_done(struct queue *queue, struct queue_item *item);
int queue_join(struct queue *queue);
int queue_length(struct queue *queue, uint64_t *length);
int queue_peek_aside(struct queue *queue, struct queue_item *item, void *message);
int queue_check_aside(struct queue *queue, const struct queue_item *item, void *message);
int queue_discard_aside(struct queue *queue, const struct queue_item *item);

#pragma GCC visibility pop

#endif /* KSYNC_QUEUE_H */
