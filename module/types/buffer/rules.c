// SPDX-License-Identifier: GPL-2.0
/*
 * When a call on a buffer can go, and who is told. The object's lock guards it all.
 *
 * While the whole capacity is on loan, producers, consumers and joiners can all be
 * waiting, and none for another. So each kind queues at a priority of its own, and the
 * first of each kind is served as if it were the head.
 */

#include "core/blocking.h"
#include "core/hooks.h"
#include "core/place.h"
#include "core/queue.h"
#include "types/buffer/rules.h"

enum {
	PRIO_PRODUCERS = KSYNC_PRIO_NORMAL,
	PRIO_CONSUMERS,
	PRIO_JOINERS,
};

/* What the other side hears because @side has ended for good; 0 if it has not. */
int ksync_buffer_end_error(const struct ksync_buffer *buffer, unsigned int side)
{
	if (buffer->shut_down)
		return -EPIPE;
	if (!buffer->sides[side].gone)
		return 0;
	return buffer->sides[side].died ? -EOWNERDEAD : -EPIPE;
}

static int allows_consumer(const struct ksync_buffer *buffer, u32 room)
{
	const struct ksync_ring *ring = &buffer->ring;

	if (ksync_ring_count(ring))
		return room == ring->msg_size || ksync_ring_front(ring).len <= room ? 0 : -EMSGSIZE;
	if (ksync_buffer_nr_loans(buffer))
		return -EAGAIN;
	return ksync_buffer_end_error(buffer, KSYNC_SIDE_PRODUCERS) ?: -EAGAIN;
}

/* Consumers go on after a shutdown, so that alone ends no join. */
static int allows_joiner(const struct ksync_buffer *buffer)
{
	const struct ksync_buffer_side *consumers = &buffer->sides[KSYNC_SIDE_CONSUMERS];

	if (ksync_buffer_nr_loans(buffer))
		return -EAGAIN;
	if (!ksync_ring_count(&buffer->ring))
		return 0;
	return !consumers->gone ? -EAGAIN : consumers->died ? -EOWNERDEAD : -EPIPE;
}

/* 0 if a call for @size bytes can go now, -EAGAIN for not yet, or the error that it gets. */
int ksync_buffer_allows(const struct ksync_buffer *buffer, u8 what, u32 size)
{
	ksync_assert_locked(&buffer->obj);
	if (what == KSYNC_WHAT_JOIN)
		return allows_joiner(buffer);
	if (!ksync_is_producing(what))
		return allows_consumer(buffer, size);
	return ksync_buffer_end_error(buffer, KSYNC_SIDE_CONSUMERS) ?:
	       ksync_buffer_has_room(buffer) ? 0 : -EAGAIN;
}

/*
 * For a new call. A caller that has seen a holder die, say through waitpid(), must not be
 * ahead of the reaper. Those who were already waiting get what the dead holder had.
 */
void ksync_buffer_catch_up(struct ksync_buffer *buffer)
{
	/* While somebody waits the page is not published, so nothing else would notice this. */
	ksync_side_in_mid_step(buffer, KSYNC_SIDE_PRODUCERS);
	if (buffer->obj.nr_holders) {
		ksync_holds_end_dead(&buffer->obj);
		ksync_queue_dispatch(&buffer->obj);
	}
}

__poll_t ksync_buffer_events(const struct ksync_buffer *buffer)
{
	__poll_t events = ksync_ring_count(&buffer->ring) ? KSYNC_READABLE : 0;

	if (ksync_buffer_allows(buffer, KSYNC_WHAT_PUT, 0) != -EAGAIN)
		events |= KSYNC_WRITABLE;
	if (ksync_buffer_end_error(buffer, KSYNC_SIDE_PRODUCERS) && !ksync_buffer_nr_loans(buffer))
		events |= EPOLLHUP;
	return buffer->sides[KSYNC_SIDE_CONSUMERS].gone ? events | EPOLLERR : events;
}

static void notify(struct ksync_buffer *buffer, __poll_t events)
{
	ksync_assert_locked(&buffer->obj);
	/*
	 * This needs no barrier: a poller joins the list, and then takes our lock
	 * to look. So either we see it here, or it sees our change.
	 */
	if (events && waitqueue_active(&buffer->pollers))
		wake_up_interruptible_poll(&buffer->pollers, events);
}

/* A message has been put, or got. */
void ksync_buffer_moved(struct ksync_buffer *buffer, u8 what)
{
	notify(buffer, what == KSYNC_WHAT_PUT ? KSYNC_READABLE : KSYNC_WRITABLE);
}

/* Anything else has happened that a poller could be waiting for. */
void ksync_buffer_changed(struct ksync_buffer *buffer)
{
	notify(buffer, ksync_buffer_events(buffer));
}

int ksync_buffer_queue_prio(const struct ksync_waiter *waiter)
{
	if (waiter->what == KSYNC_WHAT_JOIN)
		return PRIO_JOINERS;
	return ksync_is_producing(waiter->what) ? PRIO_PRODUCERS : PRIO_CONSUMERS;
}

/* Whether a call that has to wait could only end with a loan that its own thread has. */
static bool waits_for_itself(const struct ksync_waiter *waiter)
{
	const struct ksync_buffer *buffer = ksync_buffer(waiter->obj);
	const struct ksync_hold *hold;

	if ((waiter->wait->flags & KSYNC_WAIT_FLAGS) || !ksync_buffer_nr_loans(buffer))
		return false;
	hold = ksync_hold_find(waiter->obj, waiter->wait->thread->token);
	if (!hold || !hold->count)
		return false;
	if (waiter->what == KSYNC_WHAT_JOIN || hold->count == waiter->obj->attr.capacity)
		return true;
	return !ksync_is_producing(waiter->what) &&
	       ksync_buffer_end_error(buffer, KSYNC_SIDE_PRODUCERS);
}

/* Any thread that runs might put or get, so to the deadlock search no waiter is stuck. */
int ksync_buffer_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	int err;

	if (usage->what_if)
		return 0;
	err = ksync_buffer_allows(ksync_buffer(waiter->obj), waiter->what, waiter->count);
	return err == -EAGAIN && waits_for_itself(waiter) ? -EDEADLK : err;
}

/* A side has ended. A consumer anywhere in the queue may now be waiting only for its own loan. */
void ksync_buffer_ended(struct ksync_buffer *buffer)
{
	struct ksync_waiter *waiter, *next;

	ksync_buffer_changed(buffer);
	list_for_each_entry_safe(waiter, next, &buffer->obj.queue, link) {
		if (ksync_buffer_admits(waiter, &buffer->obj.usage) == -EDEADLK)
			ksync_waiter_offer(waiter);
		cond_resched();
	}
}

void ksync_buffer_grant(struct ksync_waiter *waiter)
{
	struct ksync_request *request = container_of(waiter, struct ksync_request, waiter);

	request->grant(request);
}

/* Returns whether any waiter of this kind has left the queue. */
static bool serve(struct ksync_object *obj, int prio)
{
	struct ksync_waiter *waiter;
	bool served = false;

	while ((waiter = ksync_first_at_prio(obj, prio)) && ksync_waiter_offer(waiter)) {
		served = true;
		cond_resched();
	}
	return served;
}

/* Joiners come last: while a producer is waiting for room, the work is not done. */
void ksync_buffer_dispatch(struct ksync_object *obj)
{
	if (!obj->nr_waiters)
		return;
	serve(obj, PRIO_PRODUCERS);
	while (serve(obj, PRIO_CONSUMERS) && serve(obj, PRIO_PRODUCERS))
		;
	serve(obj, PRIO_JOINERS);
}

/* Makes the request the only waiter of a new blocking wait. No lock is held. */
int ksync_request_init(struct ksync_request *request, struct ksync_wait *wait,
		       struct ksync_object *obj, u8 what, u32 count)
{
	ksync_wait_add(wait, &request->waiter, obj);
	request->waiter.what = what;
	request->waiter.count = count;
	ksync_place_regain(wait);
	wait->thread = ksync_current_thread();
	return wait->thread ? 0 : -ENOMEM;
}

/* Sees a blocking request through, now or later. Unlocks its object. */
int ksync_request_wait(struct ksync_request *request)
{
	struct ksync_waiter *waiter = &request->waiter;
	struct ksync_object *obj = waiter->obj;
	int err;

	ksync_buffer_catch_up(ksync_buffer(obj));
	/* The queue has been served, so if this call need not wait, none of its kind is waiting. */
	waiter->may_pass = ksync_buffer_admits(waiter, &obj->usage) != -EAGAIN;
	err = ksync_wait_for(waiter);
	if (err == -EDEADLK)
		ksync_detector->relocked(waiter->wait->thread);
	return err;
}
