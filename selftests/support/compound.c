// SPDX-License-Identifier: MIT
#include <stdatomic.h>
#include <string.h>

#include "compound.h"
#include "util.h"

#define ARENA_WORDS (1 << 20)

static struct {
	atomic_size_t used;
	uint64_t words[ARENA_WORDS];
} *arena;

/* Before any fork. */
__attribute__((constructor)) static void map_arena(void)
{
	arena = shared_alloc(sizeof(*arena));
}

void *share(const void *data, size_t size)
{
	const size_t words = size / sizeof(uint64_t) + 1;
	const size_t start = atomic_fetch_add(&arena->used, words);

	if (start + words > ARENA_WORDS)
		die("too much shared data");
	return memcpy(&arena->words[start], data, size);
}

struct ksync *create_pool(struct ksync_attr attr, const uint64_t *totals)
{
	struct ksync_kind kinds[KSYNC_KINDS_MAX] = { 0 };
	unsigned int nr_kinds;
	struct ksync *pool;

	for (nr_kinds = 0; nr_kinds < KSYNC_KINDS_MAX && totals[nr_kinds]; nr_kinds++)
		kinds[nr_kinds].total = totals[nr_kinds];
	MUST(ksync_pool_open(&pool, NULL, O_CREAT, &attr, kinds, nr_kinds));
	return pool;
}

long op_claim(const struct call *call)
{
	return ksync_pool_claim(call->obj, call->arg, call->flags);
}

long op_request(const struct call *call)
{
	struct timespec storage;

	return ksync_pool_request(call->obj, call->arg, call->flags, call_deadline(call, &storage));
}

long op_give_back(const struct call *call)
{
	return ksync_pool_release(call->obj, call->arg);
}

long op_acquire_all(const struct call *call)
{
	const struct item_list *list = call->arg;
	struct timespec storage;

	return ksync_acquire_all(list->items, list->nr_items, call->flags,
				 call_deadline(call, &storage));
}

long op_acquire_any(const struct call *call)
{
	const struct item_list *list = call->arg;
	struct timespec storage;
	unsigned int index;
	const int ret = ksync_acquire_any(list->items, list->nr_items, call->flags,
					  call_deadline(call, &storage), &index);

	return ret < 0 ? ret : TOOK(index) + ret;
}

long op_cond_wait(const struct call *call)
{
	struct timespec storage;

	return ksync_cond_wait(call->obj, call->other, call_deadline(call, &storage));
}

long op_signal_wait(const struct call *call)
{
	return ksync_cond_signal_wait(call->obj, call->other);
}

long op_signal_leave(const struct call *call)
{
	return ksync_cond_signal_leave(call->obj, call->other);
}
