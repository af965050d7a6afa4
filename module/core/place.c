// SPDX-License-Identifier: GPL-2.0
/*
 * Lets a thread come back to its place in a queue.
 *
 * To handle a signal, to stop, to freeze or to run io_uring's work, a thread has to
 * leave its system call. It also leaves the queue, so that it blocks nobody. All that
 * is kept is its number in the order of arrival, in a record that only the thread
 * touches. If it then asks for the same again, it queues by that number.
 *
 * A call that the kernel restarts has the place however long that takes. After
 * -EINTR it is for the program to come back, and it has the place only if it does so
 * at once.
 */

#include <linux/jhash.h>

#include "core/place.h"
#include "core/signals.h"

#define AT_ONCE_NS (250 * NSEC_PER_MSEC)

/**
 * struct place - where a thread was queued
 * @arrival: its wait's, or 0 if it has no place
 * @since: likewise
 * @request: a hash of what it asked for
 * @obj: the id of its first object
 * @what: what it wanted of that
 * @overtaken: how often it had been, there
 * @restarts: the kernel will repeat the call, rather than the program
 * @left_at: when it left
 * @cpu_ns: the CPU time that the thread had used by then
 * @nr_sleeps: how often it had slept by then
 */
struct place {
	u64 arrival;
	ktime_t since;
	u32 request;
	u32 obj;
	u8 what;
	u32 overtaken;
	bool restarts;
	ktime_t left_at;
	u64 cpu_ns;
	unsigned long nr_sleeps;
};

struct ksync_owner_extension ksync_places = { .size = sizeof(struct place) };

static struct place *own_place(void)
{
	struct ksync_owner *thread = ksync_owner_find(current);
	struct place *place = thread ? ksync_owner_data(thread, &ksync_places) : NULL;

	return place && place->arrival ? place : NULL;
}

/* This runs both before and after ops->prepare(), which can change a waiter's ->what. */
static u32 hash_request(const struct ksync_wait *wait)
{
	const struct ksync_waiter *waiter;
	u32 hash = wait->mode;

	ksync_for_each_waiter(waiter, wait) {
		u32 side = waiter->obj->ops->prepare ? waiter->what == KSYNC_WHAT_SHARED :
						       waiter->what;

		hash = jhash_3words(waiter->obj->id, waiter->count, side, hash);
	}
	return hash;
}

/* For the thread of a wait that a signal has ended, before it leaves the queues. */
void ksync_place_keep(const struct ksync_wait *wait)
{
	struct place *place = ksync_owner_data(wait->thread, &ksync_places);
	unsigned int outlook = ksync_signal_outlook(current, NULL);
	const struct ksync_waiter *waiter;

	if ((outlook & KSYNC_WILL_DIE) && !current->ptrace)
		return;
	*place = (struct place){
		.arrival = wait->arrival,
		.since = wait->since,
		.request = hash_request(wait),
		.obj = wait->waiters->obj->id,
		.what = wait->waiters->what,
		.overtaken = READ_ONCE(wait->waiters->overtaken),
		/* A stop before the handler runs is a delay that is not the program's doing. */
		.restarts = !(outlook & KSYNC_WILL_INTERRUPT) || (outlook & KSYNC_WILL_STOP),
		.left_at = ktime_get(),
		.cpu_ns = current->se.sum_exec_runtime,
		.nr_sleeps = current->nvcsw,
	};
	ksync_for_each_waiter(waiter, wait) {
		/*
		 * If the program's repeat succeeded on the fast path we would not hear of
		 * it, and would give the place to its next call. So keep the page seized.
		 * An object that allows overtaking anyway can do without.
		 */
		if ((outlook & KSYNC_WILL_INTERRUPT) && !waiter->obj->attr.max_bypass)
			WRITE_ONCE(waiter->obj->away_until, place->left_at + AT_ONCE_NS);
		atomic_inc(&waiter->obj->nr_away);
	}
}

/* A thread that has only been preempted could not have come sooner, however long it took. */
static bool came_at_once(const struct place *place)
{
	if (current->nvcsw == place->nr_sleeps)
		return current->se.sum_exec_runtime - place->cpu_ns < AT_ONCE_NS;
	return ktime_get() - place->left_at < AT_ONCE_NS;
}

/* For a new wait of the calling thread, once it has its waiters. */
void ksync_place_regain(struct ksync_wait *wait)
{
	struct place *place = wait->flags & KSYNC_TRY ? NULL : own_place();
	struct ksync_waiter *waiter;

	if (likely(!place))
		return;
	if (place->request != hash_request(wait)) {
		/* Before a restart this is a handler's call; after -EINTR, a change of plan. */
		if (!place->restarts)
			place->arrival = 0;
		return;
	}

	if (place->restarts || came_at_once(place)) {
		wait->arrival = place->arrival;
		wait->since = place->since;
		wait->waiters->overtaken = place->overtaken;
		wait->flags |= KSYNC_RETURNING | (place->restarts ? KSYNC_RESTARTED : 0);
	}
	place->arrival = 0;
	ksync_for_each_waiter(waiter, wait)
		atomic_dec_if_positive(&waiter->obj->nr_away);
}

void __ksync_place_forget(struct ksync_object *obj, u8 what)
{
	struct place *place = own_place();

	if (place && place->obj == obj->id && place->what == what) {
		place->arrival = 0;
		atomic_dec_if_positive(&obj->nr_away);
	}
}
