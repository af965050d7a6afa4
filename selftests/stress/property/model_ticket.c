// SPDX-License-Identifier: MIT
/* Tickets. Each is a party of its own, which queues and holds as an actor does. */
#include <errno.h>

#include "model.h"

static const struct item *request_of(const struct world *world, int ticket)
{
	return world->parties[ticket].step.items;
}

static struct object *object_of(struct world *world, int ticket)
{
	return &world->objects[request_of(world, ticket)->object];
}

/* Unlike holds(), this also knows of a plain semaphore's permits. */
static bool has_grant(struct world *world, int ticket)
{
	const struct party *party = &world->parties[ticket];

	if (!is_plain_sem(object_of(world, ticket)))
		return holds(object_of(world, ticket), ticket);
	return !party->waiting && party->result >= 0 && !party->released;
}

static long make_ticket(struct world *world, const struct step *step)
{
	const struct item *item = step->items;
	struct object *object = &world->objects[item->object];
	struct party *ticket = &world->parties[step->ticket];

	if (!takes_tickets(object))
		return -EOPNOTSUPP;
	if (item->amounts[0] > object->total[0])
		return -EINVAL;
	*ticket = (struct party){
		.step = { .verb = ACQUIRE, .actor = step->ticket, .nr_items = 1, .items = { *item } },
		.priority = world->parties[step->actor].priority,
	};
	if (may_go_first(world, item, step->ticket)) {
		grant_newcomer(world, item, step->ticket);
		ticket->result = warning(object);
	} else if (step->flags & KSYNC_TRY) {
		return -EAGAIN;
	} else if (step->flags & KSYNC_DEADLINE) {
		ticket->result = -ETIMEDOUT;
	} else {
		enqueue(world, item->object, step->ticket);
		world->nr_queued_tickets++;
	}
	ticket->copies = COPY(step->actor);
	return 0;
}

static long read_result(struct world *world, int ticket)
{
	struct party *party = &world->parties[ticket];

	if (party->waiting)
		return -EAGAIN;
	if (party->released || (party->result >= 0 && !has_grant(world, ticket)))
		return -ECANCELED;
	party->grant_read = party->result >= 0;
	return party->result;
}

static long release_ticket(struct world *world, int ticket)
{
	struct object *object = object_of(world, ticket);
	struct party *party = &world->parties[ticket];
	long result = 0;

	if (party->released)
		return -EPERM;
	if (object->revoked[ticket])
		return -ECANCELED;
	if (party->waiting)
		dequeue(world, ticket);
	else if (party->result >= 0)
		result = release(object, request_of(world, ticket), ticket);
	party->released = !result;
	return result;
}

/* Whoever repairs is acting on the grant, so that counts as reading it. */
static long repair_by_ticket(struct world *world, int ticket)
{
	struct object *object = object_of(world, ticket);
	const long result = object->revoked[ticket] ? -ECANCELED : repair(object, ticket);

	world->parties[ticket].grant_read |= !result;
	return result;
}

static long pass_to_flock(struct world *world, int ticket)
{
	const struct object *object = object_of(world, ticket);

	if (is_plain_sem(object))
		return -EOPNOTSUPP;
	if (!holds(object, ticket))
		return object->revoked[ticket] ? -ECANCELED : -EPERM;
	world->parties[ticket].flocked = true;
	return 0;
}

static void close_copy(struct world *world, int ticket, unsigned int copy)
{
	struct object *object = object_of(world, ticket);
	struct party *party = &world->parties[ticket];

	party->copies &= ~copy;
	if (party->copies)
		return;
	if (party->grant_read && !party->flocked && has_grant(world, ticket))
		lose_holder(world, object, ticket, true);
	else
		release_ticket(world, ticket);
	object->revoked[ticket] = false;
	*party = (struct party){ 0 };
}

/* Whether the header says what the step does. */
static bool is_specified(struct world *world, const struct step *step)
{
	const struct party *ticket = &world->parties[step->ticket];

	switch (step->verb) {
	case TAKE_TICKET:
		/* The maker may have two priorities: its own, and one that it has borrowed. */
		return effective_priority(world, step->actor) == world->parties[step->actor].priority;
	case REPAIR_TICKET:
		return !is_plain_sem(object_of(world, step->ticket));
	case TO_FLOCK:
		/* The locked file takes the ticket's number, so no copy may still need that. */
		return ticket->copies == COPY(step->actor);
	default:
		return true;
	}
}

static long use_ticket(struct world *world, const struct step *step)
{
	struct party *ticket = &world->parties[step->ticket];
	long result = 0;

	switch (step->verb) {
	case TAKE_TICKET:
		return make_ticket(world, step);
	case READ_TICKET:
		return read_result(world, step->ticket);
	case REPAIR_TICKET:
		return repair_by_ticket(world, step->ticket);
	case TO_FLOCK:
		return pass_to_flock(world, step->ticket);
	case UNFLOCK:
		release_ticket(world, step->ticket);
		return 0;
	case SEND_TICKET:
		ticket->copies |= IN_FLIGHT;
		break;
	case RECEIVE_TICKET:
		ticket->copies ^= IN_FLIGHT | COPY(step->actor);
		return 0;
	case RELEASE_TICKET:
		result = release_ticket(world, step->ticket);
		break;
	default:
		break;
	}
	if (step->closes)
		close_copy(world, step->ticket, COPY(step->actor));
	return result;
}

bool ticket_step(struct world *world, const struct step *step)
{
	if (!is_specified(world, step))
		return false;
	finish(world, step->actor, use_ticket(world, step));
	return true;
}

/*
 * A dying process gives up its tickets, holds and wait in no set order. So if it has a
 * queued ticket and anything else, that ticket may or may not be granted on the way out.
 * And of two tickets that return a plain semaphore's permits, either may overflow it.
 */
bool is_death_a_race(const struct world *world, int actor)
{
	int nr_stakes = world->parties[actor].waiting;
	bool has_queued_ticket = false;
	int nr_returns = 0;

	for (int index = 0; index < world->nr_objects; index++)
		nr_stakes += holds(&world->objects[index], actor);
	for (int ticket = NR_ACTORS; ticket < NR_PARTIES; ticket++) {
		const struct party *party = &world->parties[ticket];

		if (party->copies == COPY(actor)) {
			has_queued_ticket |= party->waiting;
			nr_stakes++;
			nr_returns += is_plain_sem(&world->objects[request_of(world, ticket)->object]) &&
				      !party->grant_read && !party->released;
		}
	}
	return (has_queued_ticket && nr_stakes > 1) || nr_returns > 1;
}

void close_tickets_of(struct world *world, int actor)
{
	for (int ticket = NR_ACTORS; ticket < NR_PARTIES; ticket++)
		if (world->parties[ticket].copies & COPY(actor))
			close_copy(world, ticket, COPY(actor));
}
