// SPDX-License-Identifier: MIT
#include <string.h>

#include "allocation.h"

/* More than all threads together ever ask of a semaphore. */
#define PLENTY 100

bool alloc_holds(const struct alloc_object *obj, unsigned int thread)
{
	const uint8_t *held = obj->held[alloc_holder(obj, thread)];

	return held[0] || held[1];
}

int alloc_position(const struct alloc_object *obj, unsigned int thread)
{
	const uint8_t *place = memchr(obj->queue, thread, obj->nr_queued);

	return place ? place - obj->queue : -1;
}

static bool is_preferred(const struct alloc_object *obj, const struct alloc_want *want)
{
	const bool writes = want->amounts[0] == ALLOC_RWLOCK_TOTAL;

	return obj->attr->policy == (writes ? KSYNC_RW_WRITER_FIRST : KSYNC_RW_READER_FIRST);
}

/* Only a rwlock's policy puts one request ahead of another, and only among single requests. */
static bool goes_ahead(const struct alloc_object *obj, const struct alloc_request *newcomer,
		       const struct alloc_request *queued)
{
	return newcomer->mode == ALLOC_ONE && queued->mode == ALLOC_ONE &&
	       is_preferred(obj, newcomer->wants) && !is_preferred(obj, queued->wants);
}

void alloc_enqueue(struct allocation *state, unsigned int thread,
		   const struct alloc_request *request)
{
	state->requests[thread] = *request;
	for (unsigned int i = 0; i < request->nr_wants; i++) {
		struct alloc_object *obj = &state->objects[request->wants[i].object];
		unsigned int place = obj->nr_queued++;

		for (; place && goes_ahead(obj, request, &state->requests[obj->queue[place - 1]]);
		     place--)
			obj->queue[place] = obj->queue[place - 1];
		obj->queue[place] = thread;
	}
}

void alloc_dequeue(struct allocation *state, unsigned int thread)
{
	struct alloc_request *request = &state->requests[thread];

	for (unsigned int i = 0; i < request->nr_wants; i++) {
		struct alloc_object *obj = &state->objects[request->wants[i].object];
		const int place = alloc_position(obj, thread);

		obj->nr_queued--;
		memmove(&obj->queue[place], &obj->queue[place + 1], obj->nr_queued - place);
	}
	*request = (struct alloc_request){ 0 };
}

static void take(struct alloc_object *obj, unsigned int thread, const struct alloc_want *want)
{
	for (int kind = 0; kind < ALLOC_KINDS; kind++)
		obj->held[alloc_holder(obj, thread)][kind] += want->amounts[kind];
}

void alloc_release(struct alloc_object *obj, unsigned int thread)
{
	memset(obj->held[alloc_holder(obj, thread)], 0, ALLOC_KINDS);
}

static bool is_within_totals(const struct alloc_object *obj)
{
	for (int kind = 0; kind < ALLOC_KINDS; kind++) {
		unsigned int sum = 0;

		for (int thread = 0; thread < ALLOC_THREADS; thread++)
			sum += obj->held[thread][kind];
		if (sum > obj->total[kind])
			return false;
	}
	return true;
}

/* Tries each order in which the holders could take their whole claims and leave. */
static bool is_safe(const struct alloc_object *pool)
{
	bool empty = true;

	for (int thread = 0; thread < ALLOC_THREADS; thread++) {
		struct alloc_object next = *pool;

		if (!alloc_holds(pool, thread))
			continue;
		empty = false;
		memcpy(next.held[thread], pool->claim[thread], ALLOC_KINDS);
		if (!is_within_totals(&next))
			continue;
		alloc_release(&next, thread);
		if (is_safe(&next))
			return true;
	}
	return empty;
}

static bool can_have(const struct alloc_object *obj, unsigned int thread,
		     const struct alloc_want *want, bool bypass)
{
	const bool is_pool = obj->attr->type == KSYNC_POOL;
	const bool holders_pass = is_pool || obj->attr->type == KSYNC_RWLOCK;
	struct alloc_object next = *obj;

	if (obj->queue[0] != thread && !(holders_pass && alloc_holds(obj, thread)) &&
	    !(bypass && obj->attr->max_bypass))
		return false;
	take(&next, thread, want);
	return is_within_totals(&next) &&
	       (!is_pool || obj->attr->flags & KSYNC_NO_AVOIDANCE || is_safe(&next));
}

unsigned int alloc_ways(const struct allocation *state, unsigned int thread, bool bypass)
{
	const struct alloc_request *request = &state->requests[thread];
	unsigned int ways = 0;

	for (unsigned int i = 0; i < request->nr_wants; i++) {
		const struct alloc_want *want = &request->wants[i];

		ways |= can_have(&state->objects[want->object], thread, want, bypass) << i;
	}
	return request->mode == ALLOC_ALL ? ways == (1U << request->nr_wants) - 1 : ways;
}

void alloc_grant(struct allocation *state, unsigned int thread, unsigned int way)
{
	const struct alloc_request *request = &state->requests[thread];

	for (unsigned int i = 0; i < request->nr_wants; i++) {
		if (request->mode == ALLOC_ALL || i == way)
			take(&state->objects[request->wants[i].object], thread, &request->wants[i]);
	}
	alloc_dequeue(state, thread);
}

/* Whether a running thread had anything to release. */
static bool finish(struct allocation *state, unsigned int thread)
{
	bool released = false;

	for (unsigned int i = 0; i < state->nr_objects; i++) {
		released |= alloc_holds(&state->objects[i], thread);
		alloc_release(&state->objects[i], thread);
	}
	return released;
}

/* Clears the bit of each waiter that some schedule from this state serves. */
static void explore(const struct allocation *state, unsigned int *stuck)
{
	struct allocation next;
	bool granted = false;

	for (unsigned int thread = 0; thread < ALLOC_THREADS && *stuck; thread++) {
		for (unsigned int ways = alloc_ways(state, thread, false); ways; ways &= ways - 1) {
			next = *state;
			alloc_grant(&next, thread, __builtin_ctz(ways));
			*stuck &= ~(1U << thread);
			granted = true;
			explore(&next, stuck);
		}
	}
	/* A release hands over directly, so nothing else happens while a grant is due. */
	for (unsigned int thread = 0; thread < ALLOC_THREADS && *stuck && !granted; thread++) {
		next = *state;
		if (!alloc_waits(state, thread) && finish(&next, thread))
			explore(&next, stuck);
	}
}

unsigned int alloc_stuck(const struct allocation *state)
{
	struct allocation fed = *state;
	unsigned int stuck = 0;

	for (unsigned int i = 0; i < fed.nr_objects; i++) {
		const struct ksync_attr *attr = fed.objects[i].attr;

		if (attr->type == KSYNC_SEM && !(attr->flags & KSYNC_OWNED))
			fed.objects[i].total[0] += PLENTY;
	}
	for (unsigned int thread = 0; thread < ALLOC_THREADS; thread++)
		stuck |= alloc_waits(state, thread) << thread;
	explore(&fed, &stuck);
	return stuck;
}
