// SPDX-License-Identifier: MIT
/* A barrier. Its holders are its members, and its queue is the present round. */
#include <errno.h>

#include "model.h"

static void fail_round(struct world *world, struct object *barrier, long error)
{
	while (barrier->nr_queued)
		finish(world, barrier->queue[0], error);
}

void break_barrier(struct world *world, struct object *barrier)
{
	barrier->state |= KSYNC_STATE_ABANDONED;
	fail_round(world, barrier, -EOWNERDEAD);
}

static void enrol(struct object *barrier, int actor)
{
	barrier->held[actor][0] = 1;
}

static void arrive(struct world *world, struct object *barrier, const struct step *step)
{
	const bool is_last = barrier->nr_queued + 1 == (int)barrier->attr.value;

	if (warning(barrier) || (!is_last && step->flags & KSYNC_TRY)) {
		finish(world, step->actor, warning(barrier) ? -EOWNERDEAD : -EAGAIN);
		return;
	}
	enrol(barrier, step->actor);
	enqueue(world, step->items[0].object, step->actor);
	if (is_last) {
		barrier->acquisitions += barrier->attr.value;
		for (int number = 0; barrier->nr_queued; number++)
			finish(world, barrier->queue[0], number);
	} else if (step->flags) {
		finish(world, step->actor, -ETIMEDOUT);
	} else {
		world->nr_waits++;
	}
}

void barrier_step(struct world *world, struct object *barrier, const struct step *step)
{
	long result = 0;

	switch (step->verb) {
	case ARRIVE:
		arrive(world, barrier, step);
		return;
	case JOIN:
		enrol(barrier, step->actor);
		break;
	case LEAVE:
		result = release(barrier, step->items, step->actor);
		break;
	case ABORT:
		break_barrier(world, barrier);
		break;
	default:
		fail_round(world, barrier, -ECANCELED);
		barrier->state &= ~KSYNC_STATE_ABANDONED;
		for (int actor = 0; step->verb == DISBAND && actor < NR_ACTORS; actor++)
			drop_hold(barrier, actor);
	}
	finish(world, step->actor, result);
}
