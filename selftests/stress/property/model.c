// SPDX-License-Identifier: MIT
/* What each step does. */
#include <errno.h>
#include <string.h>

#include "model.h"

/* Two errors apply, and the header puts neither first. */
#define AMBIGUOUS	1

static long either(long error, long other)
{
	return error && other && error != other ? AMBIGUOUS : error ?: other;
}

static bool can_ever_fit(const struct object *object, const struct item *item, int actor)
{
	const bool has_claim = avoids_deadlock(object) || !is_nothing(object->claim[actor]);
	const uint64_t *limit = has_claim ? object->claim[actor] : object->total;

	for (int kind = 0; kind < NR_KINDS; kind++)
		if (item->amounts[kind] +
		    (object->attr.type == KSYNC_POOL ? object->held[actor][kind] : 0) > limit[kind])
			return false;
	return !is_nothing(item->amounts);
}

static long misuse(const struct world *world, const struct item *item, int actor)
{
	const struct object *object = &world->objects[item->object];
	const uint32_t algorithm = object->attr.algorithm;
	long error = can_ever_fit(object, item, actor) ? 0 : -EINVAL;

	if (is_lock(object) && holds(object, actor) && (!item->shared || object->writer == actor))
		error = either(error, -EDEADLK);
	if ((algorithm == KSYNC_SPIN_PETERSON || algorithm == KSYNC_SPIN_DEKKER) && object->nr_queued)
		error = either(error, -EUSERS);
	for (const struct object *other = world->objects; other < world->objects + OBJECTS_MAX; other++)
		if (object->attr.rank && other != object && holds(other, actor) &&
		    other->attr.rank >= object->attr.rank)
			error = holds(object, actor) ? AMBIGUOUS : either(error, -ERANGE);
	return error;
}

/* The result, or -EAGAIN. */
static long take_at_once(struct world *world, const struct step *step)
{
	long result = 0;

	for (int i = 0; i < step->nr_items; i++) {
		const struct item *item = &step->items[i];
		const bool is_free = may_go_first(world, item, step->actor);

		if (is_free && step->verb == ANY) {
			grant_newcomer(world, item, step->actor);
			return i << KSYNC_ANY_INDEX_SHIFT | warning(&world->objects[item->object]);
		}
		if (!is_free && (step->verb != ANY || i == step->nr_items - 1))
			return -EAGAIN;
	}
	for (int i = 0; i < step->nr_items; i++) {
		grant_newcomer(world, &step->items[i], step->actor);
		result |= warning(&world->objects[step->items[i].object]);
	}
	return result;
}

/* Whether timing alone would decide what follows this wait. */
static bool is_race(const struct world *world, const struct step *step)
{
	for (int actor = 0; step->verb == ANY && actor < NR_ACTORS; actor++)
		if (world->parties[actor].waiting && world->parties[actor].step.verb == ANY)
			return true;
	for (int i = 0; i < step->nr_items; i++) {
		const struct object *object = &world->objects[step->items[i].object];

		if ((object->attr.algorithm && object->nr_queued) ||
		    (object->attr.type == KSYNC_POOL && step->verb != ACQUIRE))
			return true;
	}
	return step->batch > 1;
}

/* For a call that cannot go on at once. */
static bool wait_or_give_up(struct world *world, const struct step *step)
{
	if (step->flags) {
		finish(world, step->actor, step->flags & KSYNC_TRY ? -EAGAIN : -ETIMEDOUT);
		return true;
	}
	if (is_race(world, step))
		return false;
	for (int i = 0; i < step->nr_items; i++)
		enqueue(world, step->items[i].object, step->actor);
	world->nr_waits++;
	if (!moves_messages(step) && is_deadlocked(world, step->actor)) {
		world->nr_deadlocks++;
		finish(world, step->actor, -EDEADLK);
	}
	return true;
}

static bool acquire(struct world *world, const struct step *step)
{
	long result = 0;

	for (int i = 0; i < step->nr_items; i++)
		result = either(result, misuse(world, &step->items[i], step->actor));
	if (result == AMBIGUOUS)
		return false;
	result = result ?: take_at_once(world, step);
	if (result == -EAGAIN)
		return wait_or_give_up(world, step);
	finish(world, step->actor, result);
	return true;
}

static bool use_buffer(struct world *world, struct object *buffer, const struct step *step)
{
	long result;

	/* A batch would race with the waiters that it wakes. */
	if (step->batch > 1 && buffer->nr_queued)
		return false;
	if (step->verb == PUT && step->sizes[0] > MSG_SIZE && buffer->state & KSYNC_STATE_SHUTDOWN)
		return false;
	result = transfer(buffer, &world->parties[step->actor]);
	if (result == -EAGAIN)
		return wait_or_give_up(world, step);
	finish(world, step->actor, result);
	return true;
}

static void end_hold(struct world *world, struct object *object, int actor, bool marks)
{
	drop_hold(object, actor);
	if (!marks)
		return;
	object->state |= KSYNC_STATE_ABANDONED;
	if (object->attr.type == KSYNC_BARRIER)
		break_barrier(world, object);
	if (world->objects[THE_COND].attr.type == KSYNC_COND)
		raise_alarm(world);
}

void lose_holder(struct world *world, struct object *object, int party, bool is_death)
{
	const bool marks = object->writer == party || object->attr.type == KSYNC_BARRIER;

	is_death &= holds(object, party);
	object->deaths += is_death;
	end_hold(world, object, party, is_death && marks);
	memset(object->claim[party], 0, sizeof(object->claim[party]));
	object->revoked[party] = false;
}

static bool end_life(struct world *world, int actor, bool killed)
{
	if (is_death_a_race(world, actor))
		return false;
	dequeue(world, actor);
	pass_signal_on(world, actor);
	serve_queues(world);
	/* A process that exits gives back its own holds, of which a membership is one. */
	for (struct object *obj = world->objects; obj < world->objects + world->nr_objects; obj++)
		lose_holder(world, obj, actor,
			    killed || (!world->process_holds && obj->attr.type != KSYNC_BARRIER));
	close_tickets_of(world, actor);
	world->parties[actor] = (struct party){ .priority = world->parties[actor].priority };
	return true;
}

/* The result is that of the ioctl, made by the test itself. */
static long intervene(struct world *world, struct object *object, const struct step *step)
{
	const struct party *party = &world->parties[step->actor];

	if (step->verb == BREAK && (party->step.verb == WAIT || party->step.verb == SIGNAL))
		return -EBUSY;
	if (step->verb == REVOKE) {
		end_hold(world, object, step->actor, true);
		object->revoked[step->actor] = true;
	} else {
		finish(world, step->actor, -EDEADLK);
	}
	return 0;
}

static bool interrupt(struct world *world, int actor)
{
	const struct party *party = &world->parties[actor];

	/* Nothing could be seen to happen. */
	if (party->owed_mutex)
		return false;
	if (party->step.verb == WAIT)
		queue_for_mutex(world, actor, -EINTR, 0);
	else
		finish(world, actor, -EINTR);
	return true;
}

static long change_hold(struct object *object, const struct step *step)
{
	switch (step->verb) {
	case RELEASE:
		return release(object, step->items, step->actor);
	case REPAIR:
		return repair(object, step->actor);
	case DOWNGRADE:
		return downgrade(object, step->actor);
	case UPGRADE:
		return upgrade(object, step->actor);
	default:
		return claim(object, step->items, step->actor);
	}
}

static bool begin_step(struct world *world, const struct step *step)
{
	struct object *object = &world->objects[step->items[0].object];

	if (step->verb < KILL)
		world->parties[step->actor].step = *step;
	if (uses_ticket(step))
		return ticket_step(world, step);
	switch (step->verb) {
	case ACQUIRE:
	case ALL:
	case ANY:
		return acquire(world, step);
	case PUT:
	case GET:
		return use_buffer(world, object, step);
	case INTERRUPT:
		return interrupt(world, step->actor);
	case SHUTDOWN:
		object->state |= KSYNC_STATE_SHUTDOWN;
		finish(world, step->actor, 0);
		break;
	case WAIT:
		cond_wait(world, step);
		break;
	case SIGNAL:
		cond_signal(world, step);
		break;
	case ARRIVE ... DISBAND:
		barrier_step(world, object, step);
		break;
	case KILL:
	case EXIT:
		return end_life(world, step->actor, step->verb == KILL);
	case BREAK:
	case REVOKE:
		world->break_result = intervene(world, object, step);
		break;
	default:
		finish(world, step->actor, change_hold(object, step));
	}
	return true;
}

bool model_step(struct world *world, const struct step *step)
{
	if (!begin_step(world, step))
		return false;
	serve_queues(world);
	return true;
}

/* With one inheriting mutex there are no chains. A ticket lends nothing. */
int effective_priority(const struct world *world, int actor)
{
	const struct object *mutex = &world->objects[THE_MUTEX];
	int priority = world->parties[actor].priority;

	if (!(mutex->attr.flags & KSYNC_PRIO_INHERIT) || !holds(mutex, actor) || world->process_holds)
		return priority;
	for (int place = 0; place < mutex->nr_queued; place++)
		if (!is_ticket(mutex->queue[place]) &&
		    world->parties[mutex->queue[place]].priority > priority)
			priority = world->parties[mutex->queue[place]].priority;
	return priority;
}
