// SPDX-License-Identifier: MIT
/* A condition and its mutex. */
#include <errno.h>

#include "model.h"

/* Above every real-time priority. */
#define PRECEDENCE_SIGNALLER	100
#define PRECEDENCE_SIGNALLED	101

/* A waiter that gives up stays on the condition, and can be signalled, until it has the mutex. */
void queue_for_mutex(struct world *world, int actor, long result, int precedence)
{
	struct party *party = &world->parties[actor];

	party->wait_result = result;
	if (party->owed_mutex && !precedence)
		return;
	leave_queue(&world->objects[THE_MUTEX], actor);
	party->step.items[0] = (struct item){ .object = THE_MUTEX, .amounts = { 1 } };
	party->owed_mutex = true;
	party->precedence = precedence;
	enqueue(world, THE_MUTEX, actor);
}

static bool wake_first(struct world *world, uint32_t how, unsigned int last_heir)
{
	struct object *cond = &world->objects[THE_COND];
	const int actor = cond->queue[0];

	if (!cond->nr_queued || world->parties[actor].arrival > last_heir)
		return false;
	cond->acquisitions++;
	leave_queue(cond, actor);
	world->parties[actor].owes_signal = how != KSYNC_SIGNAL_BROADCAST;
	world->parties[actor].last_heir = last_heir;
	queue_for_mutex(world, actor, 0, how >= KSYNC_SIGNAL_WAIT ? PRECEDENCE_SIGNALLED : 0);
	return true;
}

void raise_alarm(struct world *world)
{
	const struct object *cond = &world->objects[THE_COND];

	for (int place = 0; place < cond->nr_queued; place++)
		queue_for_mutex(world, cond->queue[place], 0, 0);
	for (struct party *party = world->parties; party < world->parties + NR_ACTORS; party++)
		party->alarmed = party->waiting && party->step.verb == WAIT;
}

/* It goes only to one that was already waiting when it was sent. */
void pass_signal_on(struct world *world, int actor)
{
	if (world->parties[actor].owes_signal)
		wake_first(world, KSYNC_SIGNAL_CONTINUE, world->parties[actor].last_heir);
}

/* Ends the call unless the actor holds the mutex. */
static bool is_inside(struct world *world, int actor)
{
	struct object *mutex = &world->objects[THE_MUTEX];

	if (!holds(mutex, actor))
		finish(world, actor, not_a_holder(mutex, actor));
	return holds(mutex, actor);
}

void cond_wait(struct world *world, const struct step *step)
{
	if (!is_inside(world, step->actor))
		return;
	if (step->flags) {
		finish(world, step->actor, step->flags & KSYNC_TRY ? -EAGAIN : -ETIMEDOUT);
		return;
	}
	drop_hold(&world->objects[THE_MUTEX], step->actor);
	world->parties[step->actor].arrival = ++world->nr_cond_waits;
	enqueue(world, THE_COND, step->actor);
}

void cond_signal(struct world *world, const struct step *step)
{
	const int actor = step->actor;

	if (step->how == KSYNC_SIGNAL_CONTINUE || step->how == KSYNC_SIGNAL_BROADCAST) {
		while (wake_first(world, step->how, world->nr_cond_waits) &&
		       step->how == KSYNC_SIGNAL_BROADCAST)
			;
		finish(world, actor, 0);
		return;
	}
	if (!is_inside(world, actor))
		return;

	if (!wake_first(world, step->how, world->nr_cond_waits) && step->how == KSYNC_SIGNAL_WAIT) {
		finish(world, actor, warning(&world->objects[THE_MUTEX]));
		return;
	}
	drop_hold(&world->objects[THE_MUTEX], actor);
	if (step->how == KSYNC_SIGNAL_LEAVE)
		finish(world, actor, 0);
	else
		queue_for_mutex(world, actor, 0, PRECEDENCE_SIGNALLER);
}
