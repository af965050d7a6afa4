/* SPDX-License-Identifier: MIT */
/* Operations whose arguments are more than a number: pools, several objects, conditions. */
#ifndef SUPPORT_COMPOUND_H
#define SUPPORT_COMPOUND_H

#include "call.h"

/* A copy that every actor can reach, even one forked earlier. Never freed. */
void *share(const void *data, size_t size);

struct amounts {
	uint64_t of[KSYNC_KINDS_MAX];
};

/* AMOUNTS(1, 0, 2) is a vector for a pool. */
#define AMOUNTS(...) share(&(struct amounts){ { __VA_ARGS__ } }, sizeof(struct amounts))

/* An anonymous pool with a kind for each total up to the first zero. */
struct ksync *create_pool(struct ksync_attr attr, const uint64_t *totals);

#define NEW_POOL(flags_, ...) \
	create_pool((struct ksync_attr){ .flags = (flags_) }, AMOUNTS(__VA_ARGS__))

/* The call's arg is the amounts. */
long op_claim(const struct call *call);
long op_request(const struct call *call);
long op_give_back(const struct call *call);

struct item_list {
	unsigned int nr_items;
	struct ksync_item items[KSYNC_ITEMS_MAX];
};

/* ITEMS(ITEM(mutex), ITEM(sem, .count = 2)) points to a shared struct item_list. */
#define ITEM(obj, ...) { .fd = ksync_fd(obj), __VA_ARGS__ }
#define ITEMS(...)									\
	share(&(struct item_list){							\
		sizeof((struct ksync_item[]){ __VA_ARGS__ }) / sizeof(struct ksync_item),	\
		{ __VA_ARGS__ } }, sizeof(struct item_list))

/* The call's arg is a struct item_list, and its obj the queue that BLOCKS() watches. */
long op_acquire_all(const struct call *call);
/* Returns TOOK(index), plus KSYNC_ABANDONED if so. */
long op_acquire_any(const struct call *call);

#define TOOK(index) ((long)(index) << KSYNC_ANY_INDEX_SHIFT)

/* The call's obj is the condition, and its other the mutex. */
long op_cond_wait(const struct call *call);
long op_signal_wait(const struct call *call);
long op_signal_leave(const struct call *call);

#endif /* SUPPORT_COMPOUND_H */
