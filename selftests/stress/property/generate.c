// SPDX-License-Identifier: MIT
/* Random steps: mostly sensible, so that queues form and drain, and sometimes not. */
#include "dice.h"
#include "model.h"

static bool is_acquirable(const struct object *object)
{
	return object->attr.type <= KSYNC_RWLOCK || object->attr.type == KSYNC_POOL;
}

/* Up to the limit, or rarely beyond it. */
static void pick_amounts(struct item *item, const struct object *object,
			 const uint64_t limit[NR_KINDS])
{
	for (int kind = 0; kind < NR_KINDS; kind++)
		item->amounts[kind] = object->total[kind] ? roll(limit[kind] + 1 + one_in(10)) : 0;
	if (is_lock(object) || (object->attr.type == KSYNC_SEM && is_nothing(item->amounts)))
		item->amounts[0] = 1;
}

void pick_request(struct item *item, const struct world *world, int index, int actor)
{
	const struct object *object = &world->objects[index];
	uint64_t limit[NR_KINDS];

	for (int kind = 0; kind < NR_KINDS; kind++)
		limit[kind] = is_nothing(object->claim[actor]) ? object->total[kind] :
			      object->claim[actor][kind] - object->held[actor][kind];
	item->object = index;
	item->shared = object->attr.type == KSYNC_RWLOCK && !one_in(3);
	pick_amounts(item, object, limit);
}

static void pick_acquire(const struct world *world, struct step *step)
{
	const int first = step->items[0].object;

	step->verb = ACQUIRE;
	pick_request(step->items, world, first, step->actor);
	if (!world->several || world->objects[first].attr.algorithm || !one_in(3))
		return;
	step->verb = one_in(2) ? ALL : ANY;
	for (int i = 1; i < world->nr_objects; i++) {
		const int index = (first + i) % world->nr_objects;
		const struct object *object = &world->objects[index];

		if (is_acquirable(object) && !object->attr.algorithm &&
		    one_in(holds(object, step->actor) ? 8 : 2))
			pick_request(&step->items[step->nr_items++], world, index, step->actor);
	}
}

static void pick_for_holder(const struct object *object, struct step *step)
{
	const uint64_t *held = is_plain_sem(object) ? object->total : object->held[step->actor];

	if (!is_plain_sem(object) && one_in(warning(object) ? 3 : 20)) {
		step->verb = REPAIR;
	} else if (object->attr.type == KSYNC_RWLOCK && one_in(4)) {
		step->verb = one_in(2) ? DOWNGRADE : UPGRADE;
	} else {
		step->verb = RELEASE;
		if (object->attr.type != KSYNC_POOL || one_in(2))
			pick_amounts(step->items, object, held);
	}
}

static void pick_transfer(struct step *step)
{
	step->verb = one_in(150) ? SHUTDOWN : one_in(2) ? PUT : GET;
	step->batch = one_in(4) ? 1 + roll(BATCH_MAX) : 0;
	step->fill = roll(256);
	for (int i = 0; i < BATCH_MAX; i++)
		step->sizes[i] = step->verb == PUT || one_in(4) ? roll(MSG_SIZE + 2) : MSG_SIZE;
}

static enum verb pick_at_barrier(const struct object *barrier)
{
	static const enum verb others[] = { JOIN, LEAVE, LEAVE, ABORT, RESET, DISBAND, REPAIR };

	if (warning(barrier) && one_in(3))
		return RESET;
	return one_in(4) ? PICK(others) : ARRIVE;
}

static void pick_call(const struct world *world, struct step *step)
{
	const struct object *object = &world->objects[step->items[0].object];
	const int actor = step->actor;

	if (one_in(5))
		step->flags = one_in(3) ? KSYNC_DEADLINE : KSYNC_TRY;

	if (object->attr.type == KSYNC_BUFFER) {
		pick_transfer(step);
	} else if (object->attr.type == KSYNC_BARRIER) {
		step->verb = pick_at_barrier(object);
	} else if (object->attr.type == KSYNC_COND) {
		step->verb = one_in(2) ? WAIT : SIGNAL;
		step->how = roll(KSYNC_SIGNAL_LEAVE + 1);
		if (!holds(&world->objects[THE_MUTEX], actor) && !one_in(4)) {
			step->items[0].object = THE_MUTEX;
			pick_acquire(world, step);
		}
	} else if (object->attr.type == KSYNC_POOL &&
		   one_in(is_nothing(object->claim[actor]) ? 2 : 12)) {
		step->verb = CLAIM;
		pick_amounts(step->items, object, object->total);
	} else if (is_plain_sem(object) ? one_in(2) : holds(object, actor) != one_in(6)) {
		pick_for_holder(object, step);
	} else {
		pick_acquire(world, step);
	}
}

static bool all_wait(const struct world *world)
{
	for (int actor = 0; actor < NR_ACTORS; actor++)
		if (!world->parties[actor].waiting)
			return false;
	return true;
}

static void pick_actor_step(const struct world *world, struct step *step)
{
	const struct party *party;

	do {
		*step = (struct step){ .actor = roll(NR_ACTORS), .nr_items = 1 };
		party = &world->parties[step->actor];
	} while (party->waiting && !one_in(12) && !all_wait(world));
	step->items[0].object = party->waiting ? party->step.items[0].object :
						 (int)roll(world->nr_objects);

	if (party->waiting)
		step->verb = one_in(6) ? KILL : one_in(2) ? INTERRUPT : BREAK;
	else if (!holds(&world->objects[step->items[0].object], step->actor) || !one_in(15))
		pick_call(world, step);
	else
		step->verb = one_in(2) ? REVOKE : one_in(2) ? KILL : EXIT;
}

void pick_step(const struct world *world, struct step *step)
{
	if (!world->tickets || one_in(3) || !pick_ticket_step(world, step))
		pick_actor_step(world, step);
	if (is_found_by_place(&world->objects[step->items[0].object]) && one_in(4))
		step->found_again = 1U << step->items[0].object;
}
