// SPDX-License-Identifier: GPL-2.0
/*
 * The order of an object's queue, under the object's lock.
 *
 * It is by priority and then by arrival, and a tree finds a waiter's place in that
 * order however long the queue is. Waits for several objects are the exception:
 * priority moves nobody past one, nor one past anybody. Otherwise two of them could
 * be in opposite orders in two queues, and block each other. So the queue proper is a
 * list, which is searched while it has such a wait or is still out of order from one.
 */

#include "core/order.h"
#include "core/trace.h"

static struct ksync_waiter *indexed(const struct rb_node *node)
{
	return rb_entry_safe(node, struct ksync_waiter, index_node);
}

static bool is_multi(const struct ksync_waiter *waiter)
{
	return waiter->wait->mode != KSYNC_WAIT_ONE;
}

static bool index_less(struct rb_node *a, const struct rb_node *b)
{
	if (indexed(a)->prio != indexed(b)->prio)
		return indexed(a)->prio < indexed(b)->prio;
	return indexed(a)->wait->arrival < indexed(b)->wait->arrival;
}

static bool goes_before(const struct ksync_waiter *waiter, const struct ksync_waiter *other)
{
	/* A negative priority only continues a hold, so it may pass anything. */
	if (waiter->prio != other->prio &&
	    (min(waiter->prio, other->prio) < 0 || !(is_multi(waiter) || is_multi(other))))
		return waiter->prio < other->prio;
	return waiter->wait->arrival < other->wait->arrival;
}

/* What the waiter goes in front of. @newest: it arrived after all the others. */
static struct list_head *search_list(const struct ksync_waiter *waiter, bool newest)
{
	struct list_head *queue = &waiter->obj->queue, *next = queue;
	struct ksync_waiter *other;

	/*
	 * A waiter that is coming back must get in front of each wait for several that
	 * arrived after it. A walk from the tail could stop too soon, at a waiter of higher
	 * priority behind such a wait. So start the walk at the first of them.
	 */
	if (!newest && !is_multi(waiter)) {
		list_for_each(next, queue) {
			other = list_entry(next, struct ksync_waiter, link);
			if (is_multi(other) && goes_before(waiter, other))
				break;
		}
	}
	while (next->prev != queue &&
	       goes_before(waiter, list_entry(next->prev, struct ksync_waiter, link)))
		next = next->prev;
	return next;
}

static void insert(struct ksync_waiter *waiter, bool newest)
{
	struct ksync_object *obj = waiter->obj;
	struct list_head *next, *next_in_index;
	struct ksync_waiter *successor;

	rb_add(&waiter->index_node, &obj->queue_index, index_less);
	successor = indexed(rb_next(&waiter->index_node));
	next_in_index = successor ? &successor->link : &obj->queue;

	if (ksync_queue_sorted(obj) && !is_multi(waiter))
		next = next_in_index;
	else
		next = search_list(waiter, newest);
	list_add_tail(&waiter->link, next);
	obj->unsorted |= next != next_in_index;
	obj->nr_waiters++;
	obj->nr_multi_waiters += is_multi(waiter);
}

void ksync_waiter_enqueue(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;

	ksync_assert_locked(obj);
	if (obj->ops->queue_prio)
		waiter->prio = obj->ops->queue_prio(waiter);
	/*
	 * A holder may pass. If another thread of its process then releases the hold, let
	 * it still pass: suddenly being stuck behind others could close a deadlock, and no
	 * new wait would set off a search for it.
	 */
	waiter->may_pass = ksync_waiter_passes(waiter);
	obj->has_passers |= waiter->may_pass;
	insert(waiter, !(waiter->wait->flags & KSYNC_RETURNING));
	ksync_trace_waiter(wait, waiter, 0, 0);
}

void ksync_waiter_dequeue(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;

	ksync_assert_locked(obj);
	list_del_init(&waiter->link);
	rb_erase(&waiter->index_node, &obj->queue_index);
	obj->nr_multi_waiters -= is_multi(waiter);
	if (!--obj->nr_waiters)
		obj->unsorted = false;
}

/* Moves a queued waiter to where a new priority puts it. */
void ksync_waiter_requeue(struct ksync_waiter *waiter, int prio)
{
	ksync_waiter_dequeue(waiter);
	waiter->prio = prio;
	insert(waiter, false);
}

static int compare_prio(const void *prio, const struct rb_node *node)
{
	return *(const int *)prio - indexed(node)->prio;
}

/* The earliest arrival among the waiters of this priority, or NULL. */
struct ksync_waiter *ksync_first_at_prio(const struct ksync_object *obj, int prio)
{
	ksync_assert_locked(obj);
	return indexed(rb_find_first(&prio, &obj->queue_index, compare_prio));
}

/* Whether a waiter that is not queued would go in front of all that are. */
bool ksync_would_be_head(const struct ksync_waiter *waiter)
{
	const struct ksync_waiter *other;

	ksync_assert_locked(waiter->obj);
	list_for_each_entry(other, &waiter->obj->queue, link) {
		if (!goes_before(waiter, other))
			return false;
		if (ksync_queue_sorted(waiter->obj) && !is_multi(waiter))
			break;
	}
	return true;
}
