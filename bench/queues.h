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
	struct ksync_loan loan;		/* a queue that lends sets its data */
} OWN_LINE;

/*
 * A put returns 0, a get the length; either can return -errno. A queue that lends its
 * memory also has a reserve before each put, and a done after each get. Both return 0.
 */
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

static __always_inline size_t touched(const struct queue_shape *shape)
{
	return shape->touched ?: shape->msg_size;
}

/* Returns how long the calls took, if they are timed. */
static __always_inline uint64_t send_one(const struct team *team, bool timed, queue_call reserve,
					 queue_call put, struct envelope *message, uint64_t id)
{
	const struct queue_shape *shape = team->queue;
	uint64_t waited = 0;

	if (reserve) {
		waited -= clock_if(timed);
		must(reserve(team, message, shape->msg_size), "reserve");
		waited += clock_if(timed);
	}
	stamp(reserve ? message->loan.data : message->words, touched(shape),
	      timed ? 1 : SPARSE_STRIDE, id);
	waited -= clock_if(timed);
	must(put(team, message, shape->msg_size), "put");
	return waited + clock_if(timed);
}

static __always_inline void produce(struct team *team, struct worker *self, bool timed,
				    queue_call reserve, queue_call put, struct envelope *message)
{
	const unsigned int nr_pairs = team->nr_workers / 2;
	uint64_t id = self->index / 2;

	while (!in_phase(team, PHASE_STOPPING)) {
		id += MAX_PRODUCERS;
		self->checksum += word_for(id, 0);
		end_turn(team, self, timed, send_one(team, timed, reserve, put, message, id));
	}

	if (++team->nr_finished < nr_pairs)
		return;
	for (unsigned int i = 0; i < nr_pairs; i++)
		send_one(team, false, reserve, put, message, END_ID);
}

static __always_inline void consume(struct team *team, struct worker *self, bool timed,
				    queue_call get, queue_call done, struct envelope *message)
{
	const size_t size = team->queue->msg_size;
	uint64_t latest[MAX_PRODUCERS] = { 0 };

	for (;;) {
		const uint64_t asked = clock_if(timed);
		const long length = get(team, message, size);
		const uint64_t granted = clock_if(timed);
		const uint64_t *words = done ? message->loan.data : message->words;
		uint64_t id;

		if (length != (long)size)
			fail_call("get", length);
		id = words[0];
		if (id != END_ID && !is_whole(words, touched(team->queue), timed ? 1 : SPARSE_STRIDE))
			fail("message %" PRIu64 " is torn", id);
		if (done)
			must(done(team, message, size), "done");
		if (id == END_ID)
			return;
		if (id <= latest[id % MAX_PRODUCERS])
			fail("message %" PRIu64 " came twice or out of order", id);
		latest[id % MAX_PRODUCERS] = id;
		self->checksum -= word_for(id, 0);
		end_turn(team, self, timed, granted - asked);
	}
}

static __always_inline void queue_loop(struct team *team, struct worker *self, bool timed,
				       queue_call reserve, queue_call put, queue_call get,
				       queue_call done)
{
	struct envelope message = { .type[ARRAY_SIZE(message.type) - 1] = 1 };

	if ((!reserve && team->queue->msg_size > sizeof(message.words)) ||
	    team->nr_workers > 2 * MAX_PRODUCERS)
		fail("the row is too large for this workload");
	if (self->index % 2)
		consume(team, self, timed, get, done, &message);
	else
		produce(team, self, timed, reserve, put, &message);
}

void create_buffer(struct team *team);
void check_messages(const struct team *team, uint64_t turns);

#define DEFINE_QUEUE_CALL(name, expression)							\
static __always_inline long name(const struct team *team, struct envelope *message, size_t size)	\
{												\
	return expression;									\
}

#define DEFINE_QUEUE_WORKLOAD(name, work_function, create_queue, destroy_queue)	\
const struct workload name = {							\
	.create = (create_queue),						\
	.work = (work_function),						\
	.check = check_messages,						\
	.destroy = (destroy_queue),						\
	.turns_per_operation = 2,						\
}

/* Defines a workload from the expressions that put and get. */
#define DEFINE_QUEUE(name, create_queue, destroy_queue, put, get)		\
DEFINE_QUEUE_CALL(name##_put, put)						\
DEFINE_QUEUE_CALL(name##_get, get)						\
DEFINE_WORK(name##_work, queue_loop, NULL, name##_put, name##_get, NULL)	\
DEFINE_QUEUE_WORKLOAD(name, name##_work, create_queue, destroy_queue)

/* Defines ksync's loans as a workload, with each call wrapped in the macro @retry. */
#define DEFINE_LOANS(name, retry)								\
DEFINE_QUEUE_CALL(name##_reserve,								\
		  retry(OPAQUE(ksync_reserve)(team->object, size, &message->loan, NULL)))	\
DEFINE_QUEUE_CALL(name##_commit, OPAQUE(ksync_commit)(team->object, &message->loan))		\
DEFINE_QUEUE_CALL(name##_borrow,								\
		  retry(OPAQUE(ksync_borrow)(team->object, &message->loan, NULL)) ?:		\
		  (long)message->loan.len)							\
DEFINE_QUEUE_CALL(name##_done, OPAQUE(ksync_done)(team->object, &message->loan))		\
DEFINE_WORK(name##_work, queue_loop, name##_reserve, name##_commit, name##_borrow, name##_done)	\
DEFINE_QUEUE_WORKLOAD(name, name##_work, create_buffer, NULL)

#endif
