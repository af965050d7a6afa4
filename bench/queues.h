/* SPDX-License-Identifier: MIT */
/*
 * Even-numbered processes put messages one at a time, and odd-numbered ones get
 * them. A message's first word is its id, and other words follow from that.
 */
#ifndef BENCH_QUEUES_H
#define BENCH_QUEUES_H

#include <inttypes.h>
#include <stddef.h>

#include "workload.h"

#define MAX_WORDS	2048
#define MAX_PRODUCERS	64
#define END_ID		0
/* Touching every word would drown the queue's own cost, so only the timed pass does. */
#define SPARSE_STRIDE	128

struct envelope {
	/* The System V type comes right before the words. */
	long type[64 / sizeof(long)];
	uint64_t words[MAX_WORDS];
} OWN_LINE;

/* A put returns 0, a get the length; either can return -errno. */
typedef long (*queue_call)(const struct team *team, struct envelope *message, size_t size);

static inline uint64_t word_for(uint64_t id, size_t index)
{
	const uint64_t product = (id + index) * 0x9e3779b97f4a7c15ULL;

	return product ^ product >> 32;
}

static __always_inline void stamp(uint64_t *words, size_t size, size_t stride, uint64_t id)
{
	words[0] = id;
	for (ptrdiff_t i = (ptrdiff_t)(size / sizeof(*words)) - 1; i > 0; i -= (ptrdiff_t)stride)
		words[i] = word_for(id, i);
}

static __always_inline bool is_whole(const uint64_t *words, size_t size, size_t stride)
{
	for (ptrdiff_t i = (ptrdiff_t)(size / sizeof(*words)) - 1; i > 0; i -= (ptrdiff_t)stride)
		if (words[i] != word_for(words[0], i))
			return false;
	return true;
}

static __always_inline void produce(struct team *team, struct worker *self, bool timed,
				    queue_call put, struct envelope *message)
{
	const unsigned int nr_pairs = team->nr_workers / 2;
	const size_t size = team->row->queue->msg_size;
	uint64_t id = self->index / 2;

	while (!in_phase(team, PHASE_STOPPING)) {
		uint64_t asked;

		id += MAX_PRODUCERS;
		stamp(message->words, size, timed ? 1 : SPARSE_STRIDE, id);
		self->checksum += word_for(id, 0);
		asked = clock_if(timed);
		must(put(team, message, size), "put");
		end_turn(team, self, timed, clock_if(timed) - asked);
	}

	if (++team->nr_finished < nr_pairs)
		return;
	message->words[0] = END_ID;
	for (unsigned int i = 0; i < nr_pairs; i++)
		must(put(team, message, size), "put");
}

static __always_inline void consume(struct team *team, struct worker *self, bool timed,
				    queue_call get, struct envelope *message)
{
	const size_t size = team->row->queue->msg_size;
	uint64_t latest[MAX_PRODUCERS] = { 0 };

	for (;;) {
		const uint64_t asked = clock_if(timed);
		const long length = get(team, message, size);
		const uint64_t granted = clock_if(timed);
		const uint64_t id = message->words[0];

		if (length != (long)size)
			fail_call("get", length);
		if (id == END_ID)
			return;
		if (!is_whole(message->words, size, timed ? 1 : SPARSE_STRIDE))
			fail("message %" PRIu64 " is torn", id);
		if (id <= latest[id % MAX_PRODUCERS])
			fail("message %" PRIu64 " came twice or out of order", id);
		latest[id % MAX_PRODUCERS] = id;
		self->checksum -= word_for(id, 0);
		end_turn(team, self, timed, granted - asked);
	}
}

static __always_inline void queue_loop(struct team *team, struct worker *self, bool timed,
				       queue_call put, queue_call get)
{
	struct envelope message = { .type[ARRAY_SIZE(message.type) - 1] = 1 };

	if (team->row->queue->msg_size > sizeof(message.words) ||
	    team->nr_workers > 2 * MAX_PRODUCERS)
		fail("the row is too large for this workload");
	if (self->index % 2)
		consume(team, self, timed, get, &message);
	else
		produce(team, self, timed, put, &message);
}

void create_buffer(struct team *team);
void check_messages(const struct team *team, uint64_t turns);

/* Defines a workload from the expressions that put and get. */
#define DEFINE_QUEUE(name, create_queue, destroy_queue, put, get)				\
static __always_inline long name##_put(const struct team *team, struct envelope *message,	\
				       size_t size)						\
{												\
	return put;										\
}												\
static __always_inline long name##_get(const struct team *team, struct envelope *message,	\
				       size_t size)						\
{												\
	return get;										\
}												\
DEFINE_WORK(name##_work, queue_loop, name##_put, name##_get)					\
const struct workload name = {									\
	.create = (create_queue),								\
	.work = name##_work,									\
	.check = check_messages,								\
	.destroy = (destroy_queue),								\
	.turns_per_operation = 2,								\
}

#endif
