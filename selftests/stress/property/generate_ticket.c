// SPDX-License-Identifier: MIT
/* Random steps with tickets. */
#include "dice.h"
#include "model.h"

static enum verb pick_use(const struct world *world, const struct party *ticket)
{
	const struct object *object = &world->objects[ticket->step.items[0].object];

	if (!(ticket->copies & IN_FLIGHT) && one_in(8))
		return SEND_TICKET;
	if (ticket->flocked)
		return one_in(2) ? UNFLOCK : CLOSE_TICKET;
	if (one_in(ticket->grant_read || ticket->released ? 6 : 2))
		return READ_TICKET;
	if (one_in(warning(object) ? 3 : 12))
		return REPAIR_TICKET;
	if (world->flocks && one_in(6))
		return TO_FLOCK;
	return one_in(2) ? RELEASE_TICKET : CLOSE_TICKET;
}

static bool pick_intervention(const struct world *world, struct step *step)
{
	const bool waits = world->parties[step->ticket].waiting;

	step->verb = waits ? BREAK : REVOKE;
	step->actor = step->ticket;
	return waits || holds(&world->objects[step->items[0].object], step->ticket);
}

bool pick_ticket_step(const struct world *world, struct step *step)
{
	const struct party *ticket;

	*step = (struct step){
		.actor = roll(NR_ACTORS),
		.ticket = NR_ACTORS + roll(NR_TICKETS),
		.nr_items = 1,
	};
	ticket = &world->parties[step->ticket];
	if (!ticket->copies) {
		step->verb = TAKE_TICKET;
		step->flags = !one_in(5) ? 0 : one_in(2) ? KSYNC_DEADLINE : KSYNC_TRY;
		step->timed = one_in(2);
		pick_request(step->items, world, roll(world->nr_objects), step->actor);
		return !world->parties[step->actor].waiting &&
		       (takes_tickets(&world->objects[step->items[0].object]) || one_in(8));
	}

	step->items[0] = ticket->step.items[0];
	/* Most tickets are left to wait for their turn. */
	if (ticket->waiting && !one_in(3))
		return false;
	if (one_in(12))
		return pick_intervention(world, step);
	while (!(ticket->copies & (IN_FLIGHT | COPY(step->actor))))
		step->actor = roll(NR_ACTORS);
	if (!(ticket->copies & COPY(step->actor)))
		step->verb = RECEIVE_TICKET;
	else if (one_in(15))
		step->verb = one_in(2) || world->parties[step->actor].waiting ? KILL : EXIT;
	else
		step->verb = pick_use(world, ticket);
	step->closes = step->verb == CLOSE_TICKET ||
		       ((step->verb == RELEASE_TICKET || step->verb == SEND_TICKET) && !one_in(3));
	return step->verb == KILL || !world->parties[step->actor].waiting;
}
