/* SPDX-License-Identifier: MIT */
/*
 * A model of who holds and wants what, written from the documented rules. It
 * finds deadlocks by trying every schedule, and so shares no method with the
 * module's graph reduction.
 *
 * Every object is amounts out of totals: a writer takes all of a rwlock, and a
 * reader one part.
 */
#ifndef SUPPORT_ALLOCATION_H
#define SUPPORT_ALLOCATION_H

#include <stdbool.h>
#include <stdint.h>

#include <ksync.h>

#define ALLOC_THREADS		6
#define ALLOC_OBJECTS		4
#define ALLOC_WANTS		3
#define ALLOC_KINDS		2
#define ALLOC_RWLOCK_TOTAL	100

struct alloc_want {
	uint8_t object;
	uint8_t amounts[ALLOC_KINDS];
};

enum alloc_mode { ALLOC_NONE, ALLOC_ONE, ALLOC_ALL, ALLOC_ANY };

struct alloc_request {
	enum alloc_mode mode;
	unsigned int nr_wants;
	struct alloc_want wants[ALLOC_WANTS];
};

/* Holds and claims go by thread or, with by_process, by the first thread of its process. */
struct alloc_object {
	const struct ksync_attr *attr;
	bool by_process;
	uint8_t total[ALLOC_KINDS];
	uint8_t held[ALLOC_THREADS][ALLOC_KINDS];
	uint8_t claim[ALLOC_THREADS][ALLOC_KINDS];
	uint8_t nr_queued;
	uint8_t queue[ALLOC_THREADS];
};

struct allocation {
	unsigned int nr_objects;
	struct alloc_object objects[ALLOC_OBJECTS];
	struct alloc_request requests[ALLOC_THREADS];
};

/* Threads 0 and 1 are one process, 2 and 3 another, and the rest one each. */
static inline unsigned int alloc_first_thread(unsigned int thread)
{
	return thread < 4 ? thread & ~1U : thread;
}

static inline unsigned int alloc_holder(const struct alloc_object *obj, unsigned int thread)
{
	return obj->by_process ? alloc_first_thread(thread) : thread;
}

static inline bool alloc_waits(const struct allocation *state, unsigned int thread)
{
	return state->requests[thread].mode != ALLOC_NONE;
}

bool alloc_holds(const struct alloc_object *obj, unsigned int thread);
/* The thread's place in the queue, or -1. */
int alloc_position(const struct alloc_object *obj, unsigned int thread);

void alloc_enqueue(struct allocation *state, unsigned int thread,
		   const struct alloc_request *request);
void alloc_dequeue(struct allocation *state, unsigned int thread);
/*
 * The ways in which the thread's request can be granted now: bit N for want N
 * of ALLOC_ANY, else bit 0. With bypass, an object with max_bypass ignores its queue.
 */
unsigned int alloc_ways(const struct allocation *state, unsigned int thread, bool bypass);
void alloc_grant(struct allocation *state, unsigned int thread, unsigned int way);
/* Ends the thread's whole hold. */
void alloc_release(struct alloc_object *obj, unsigned int thread);

/* A bit for each waiter that no schedule ever serves. */
unsigned int alloc_stuck(const struct allocation *state);

#endif /* SUPPORT_ALLOCATION_H */
