// SPDX-License-Identifier: MIT
/* Queues: where a waiter joins, who is served, and who never would be. */
#include <errno.h>
#include <string.h>

#include "model.h"

static bool wants_several(const struct party *party)
{
	return party->step.verb == ALL || party->step.verb == ANY;
}

static const struct item *item_for(const struct party *party, int object)
{
	const struct item *item = party->step.items;

	while (item->object != object)
		item++;
	return item;
}

static int precedence(const struct world *world, int object, int actor)
{
	const struct ksync_attr *attr = &world->objects[object].attr;
	const struct party *party = &world->parties[actor];

	if (party->precedence)
		return party->precedence;
	if (attr->flags & KSYNC_PRIO_INHERIT)
		return party->priority;
	if (!attr->policy)
		return 0;
	return item_for(party, object)->shared == (attr->policy == KSYNC_RW_READER_FIRST);
}

/* A wait for several objects passes nobody, and nobody passes it. */
static int place_for(const struct world *world, int object, int actor)
{
	const struct object *obj = &world->objects[object];
	int place = obj->nr_queued;

	while (place && !wants_several(&world->parties[actor])) {
		const int ahead = obj->queue[place - 1];

		if (wants_several(&world->parties[ahead]) ||
		    precedence(world, object, ahead) >= precedence(world, object, actor))
			break;
		place--;
	}
	return place;
}

void enqueue(struct world *world, int object, int actor)
{
	struct object *obj = &world->objects[object];
	const int place = place_for(world, object, actor);

	memmove(&obj->queue[place + 1], &obj->queue[place], (obj->nr_queued++ - place) * sizeof(int));
	obj->queue[place] = actor;
	world->parties[actor].waiting = true;
	world->parties[actor].overtaken = 0;
}

void leave_queue(struct object *object, int actor)
{
	int kept = 0;

	for (int place = 0; place < object->nr_queued; place++)
		if (object->queue[place] != actor)
			object->queue[kept++] = object->queue[place];
	object->nr_queued = kept;
}

void dequeue(struct world *world, int actor)
{
	for (int object = 0; object < world->nr_objects; object++)
		leave_queue(&world->objects[object], actor);
	world->parties[actor].waiting = false;
}

void finish(struct world *world, int actor, long result)
{
	struct party *party = &world->parties[actor];

	dequeue(world, actor);
	party->returned = true;
	party->result = party->alarmed ? KSYNC_ABANDONED : party->wait_result ?: result;
	party->precedence = 0;
	party->wait_result = 0;
	party->owed_mutex = false;
	party->owes_signal = false;
	party->alarmed = false;
}

static bool may_overtake(const struct world *world, const struct object *obj)
{
	for (int place = 0; place < obj->nr_queued; place++)
		if (wants_several(&world->parties[obj->queue[place]]))
			return false;
	return world->parties[obj->queue[0]].overtaken < obj->attr.max_bypass;
}

/* For a newcomer. */
bool may_go_first(const struct world *world, const struct item *item, int actor)
{
	const struct object *obj = &world->objects[item->object];

	return fits(obj, item, actor) && (!place_for(world, item->object, actor) ||
					  passes_waiters(obj, item, actor) || may_overtake(world, obj));
}

void grant_newcomer(struct world *world, const struct item *item, int actor)
{
	struct object *obj = &world->objects[item->object];

	/* A reader that reads again gets in beyond the bound too, and is then not counted. */
	if (obj->nr_queued && may_overtake(world, obj))
		world->parties[obj->queue[0]].overtaken++;
	take(obj, item, actor);
}

/* For a waiter. */
static bool is_due(const struct world *world, const struct item *item, int actor)
{
	const struct object *obj = &world->objects[item->object];

	return (obj->queue[0] == actor || passes_waiters(obj, item, actor)) && fits(obj, item, actor);
}

/* Returns whether that ended the wait. */
static bool serve(struct world *world, int object, int actor)
{
	struct party *party = &world->parties[actor];
	const struct step *step = &party->step;
	struct object *obj = &world->objects[object];
	long result = 0;

	if (step->verb == ANY || step->verb == ARRIVE || obj->attr.type == KSYNC_COND)
		return false;
	if (obj->attr.type == KSYNC_BUFFER) {
		result = transfer(obj, party);
		if (result == -EAGAIN)
			return false;
	} else {
		for (int i = 0; i < step->nr_items; i++)
			if (!is_due(world, &step->items[i], actor))
				return false;
		for (int i = 0; i < step->nr_items; i++) {
			obj = &world->objects[step->items[i].object];
			take(obj, &step->items[i], actor);
			result |= warning(obj);
		}
	}
	finish(world, actor, result);
	return true;
}

static bool serve_one(struct world *world)
{
	for (int object = 0; object < world->nr_objects; object++)
		for (int place = 0; place < world->objects[object].nr_queued; place++)
			if (serve(world, object, world->objects[object].queue[place]))
				return true;
	return false;
}

/* All but a wait for any. */
void serve_queues(struct world *world)
{
	while (serve_one(world))
		;
}

static void serve_any(struct world *world, int actor)
{
	const struct step *step = &world->parties[actor].step;
	int choice = -1;

	for (int i = 0; i < step->nr_items; i++)
		if (is_due(world, &step->items[i], actor) &&
		    (choice < 0 || (world->chosen_item && world->chosen_item(actor) == i)))
			choice = i;
	if (choice >= 0) {
		struct object *obj = &world->objects[step->items[choice].object];

		take(obj, &step->items[choice], actor);
		finish(world, actor, choice << KSYNC_ANY_INDEX_SHIFT | warning(obj));
	}
}

/* At most one actor waits for any. */
void settle(struct world *world)
{
	serve_queues(world);
	for (int actor = 0; actor < NR_ACTORS; actor++)
		if (world->parties[actor].waiting && world->parties[actor].step.verb == ANY)
			serve_any(world, actor);
	serve_queues(world);
}

/* By playing out the kindest future: whoever can run gives back all it has. */
bool is_deadlocked(const struct world *world, int actor)
{
	struct world future = *world;

	future.chosen_item = NULL;
	/* Anyone can feed a buffer or a plain semaphore, end a round, or release a ticket. */
	for (int other = 0; other < NR_PARTIES; other++)
		if (is_ticket(other) || moves_messages(&future.parties[other].step) ||
		    future.parties[other].step.verb == ARRIVE)
			dequeue(&future, other);
	for (int round = 0; round < NR_ACTORS; round++) {
		for (struct object *obj = future.objects; obj < future.objects + OBJECTS_MAX; obj++) {
			if (is_plain_sem(obj))
				obj->available[0] = UINT32_MAX;
			for (int other = 0; other < NR_PARTIES; other++)
				if (!future.parties[other].waiting)
					drop_hold(obj, other);
		}
		settle(&future);
	}
	return future.parties[actor].waiting;
}
