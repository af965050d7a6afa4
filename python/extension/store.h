/* SPDX-License-Identifier: MIT */
/*
 * The store: an anonymous file that keeps those items of a queue which its ring cannot.
 * Items are numbered as they come, and are removed in any order.
 *
 * The caller serializes all calls but store_read(), across processes. If a process dies in
 * one, the next calls store_recover() first.
 */
#ifndef KSYNC_STORE_H
#define KSYNC_STORE_H

#include <stddef.h>
#include <stdint.h>

#pragma GCC visibility push(hidden)

struct store_entry {
	uint64_t offset;
	uint64_t size;
	uint64_t attempt; /* for the queue: which reference to the item is the valid one */
	uint64_t present;
};

/* The start of the file. All zero is an empty store. */
struct store_header {
	uint64_t tail; /* the next item's number; raising it commits an append */
	uint64_t data_used;
	uint64_t removing; /* the last item whose removal began, plus 1 */
	/* The rest is the queue's. */
	uint64_t head; /* the first item that the ring has no reference to yet */
	uint64_t length_bound; /* never less than the number of items that wait */
	uint64_t max_items; /* 0 for no limit */
	uint64_t max_bytes; /* likewise */
	uint32_t room_wanted; /* a producer has found the queue full */
};

/* A mapping of part of the entries. */
struct store_window {
	struct store_entry *entries;
	uint64_t first;
};

struct store {
	int fd;
	size_t page_size;
	struct store_header *header;
	struct store_window reading, appending;
};

int store_open(struct store *store, int fd);
void store_close(struct store *store);
struct store_entry *store_entry(struct store *store, uint64_t number);
int store_append(struct store *store, const void *data, size_t size);
int store_read(const struct store *store, uint64_t offset, void *data, size_t size);
int store_remove(struct store *store, uint64_t number);
int store_recover(struct store *store);
uint64_t store_bytes(const struct store *store);

#pragma GCC visibility pop

#endif /* KSYNC_STORE_H */
