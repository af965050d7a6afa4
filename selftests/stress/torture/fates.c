// SPDX-License-Identifier: MIT
/*
 * What has become of each message. It may be delivered again only after a give-back or its
 * borrower's death, and never once it is done. flow.c's bounds show a message that is lost.
 *
 * Messages share places in a table, and the newer one wins. The older is then not checked.
 */
#include "message.h"
#include "torture.h"

static const struct fate done_with = { .state = FATE_DONE };

static __thread uint32_t last_received[OBJECTS_MAX][NR_RECORDS];

/* A message's id is its number among its sender's, and then the sender. */
#define NUMBER(id)	((id) / NR_RECORDS)
#define SENDER(id)	((id) % NR_RECORDS)

#define require_of(buffer, id, condition, format, ...)					\
	require(condition, "%s: message %u from %u " format, specs[buffer].name,	\
		NUMBER(id), SENDER(id), ##__VA_ARGS__)

void compose(void *message, uint32_t len)
{
	make_message(message, len, ++self->last_sent * NR_RECORDS + (self - arena->records));
}

static _Atomic struct fate *place_of(unsigned int buffer, uint32_t id)
{
	return &arena->shadows[buffer].fates[SENDER(id)][NUMBER(id) % FATE_WINDOW];
}

/* Records the fate, and gives the one before. False if a newer message has the place. */
static bool change_fate(unsigned int buffer, uint32_t id, struct fate fate, struct fate *before)
{
	struct fate found = *place_of(buffer, id);

	fate.number = NUMBER(id);
	do {
		if (found.number > fate.number)
			return false;
		*before = found.number == fate.number ? found : (struct fate){ 0 };
		fate.retried |= before->retried;
	} while (!atomic_compare_exchange_weak(place_of(buffer, id), &found, fate));
	return true;
}

static struct fate own_loan(unsigned int deliveries)
{
	return (struct fate){
		.state = FATE_LENT,
		.deliveries = deliveries,
		.borrower = self - arena->records,
		.life = self->life,
	};
}

/* In this order, since a record's life rises before the record ceases to be excused. */
static bool may_be_dead(struct fate loan)
{
	const struct record *borrower = &arena->records[loan.borrower];

	return is_excused(borrower) || (uint16_t)borrower->life != loan.life;
}

/* Whether a thread may have died with a loan that it had not yet recorded. */
static bool may_have_missed_a_loan(unsigned int buffer)
{
	for (unsigned int i = 0; i < NR_THREADS; i++)
		if (is_excused(&arena->records[i]) && arena->records[i].borrowing == buffer + 1)
			return true;
	return arena->shadows[buffer].missed_loans;
}

/* For a thread that is dead or about to be. */
void forfeit_loans(struct record *record)
{
	if (record->borrowing)
		arena->shadows[record->borrowing - 1].missed_loans = true;
	record->borrowing = 0;
	record->life++;
}

static void check_available(unsigned int buffer, uint32_t id, struct fate before)
{
	require_of(buffer, id, before.state != FATE_DONE, "came again after it was done");
	if (before.state == FATE_RETURNED && before.deliveries)
		tally(COUNT_GIVEN_BACK);
	if (before.state != FATE_LENT)
		return;
	require_of(buffer, id, may_be_dead(before), "came again while thread %d has it",
		   arena->records[before.borrower].tid);
	tally(COUNT_LOANS_RECOVERED);
}

static void check_deliveries(unsigned int buffer, uint32_t id, struct fate before,
			     unsigned int so_far)
{
	require_of(buffer, id, so_far == before.deliveries ||
		   (so_far > before.deliveries && may_have_missed_a_loan(buffer)),
		   "was lent %u times, and the module counts %u", before.deliveries, so_far);
}

/* Only a message's first delivery keeps its sender's order. */
static void check_order(unsigned int buffer, uint32_t id, bool may_be_late)
{
	uint32_t *last = &last_received[buffer][SENDER(id)];

	if (NUMBER(id) > *last)
		*last = NUMBER(id);
	else
		require_of(buffer, id, may_be_late, "came after %u", *last);
}

static unsigned int max_deliveries(unsigned int buffer)
{
	return ksync_get_attr(handles[buffer])->max_deliveries;
}

void note_got(unsigned int buffer, uint32_t id)
{
	struct fate before;

	if (!change_fate(buffer, id, done_with, &before))
		return;
	check_available(buffer, id, before);
	require_of(buffer, id, before.deliveries < max_deliveries(buffer), "was not set aside");
	check_order(buffer, id, before.state != FATE_NEW || may_have_missed_a_loan(buffer));
	tally(COUNT_MESSAGES);
}

void note_borrowed(unsigned int buffer, uint32_t id, unsigned int deliveries)
{
	struct fate before;

	require_of(buffer, id, deliveries && deliveries <= max_deliveries(buffer),
		   "is on delivery %u", deliveries);
	if (!change_fate(buffer, id, own_loan(deliveries), &before))
		return;
	check_available(buffer, id, before);
	check_deliveries(buffer, id, before, deliveries - 1);
	check_order(buffer, id, before.state != FATE_NEW || deliveries > 1);
	tally(COUNT_MESSAGES);
}

/* A give-back is noted before the call, and a done after it. */
void note_loan_ended(unsigned int buffer, uint32_t id, unsigned int deliveries, bool done)
{
	const struct fate fate = { .state = done ? FATE_DONE : FATE_RETURNED, .deliveries = deliveries };
	const struct fate own = own_loan(deliveries);
	struct fate before;

	if (!change_fate(buffer, id, fate, &before))
		return;
	require_of(buffer, id, before.state == FATE_LENT && before.borrower == own.borrower &&
		   before.life == own.life, "went to another while thread %d had it", self->tid);
}

/* For a message that the caller has on loan. A join does not wait for one that is set aside. */
void check_not_joined(unsigned int buffer, uint32_t id)
{
	const struct fate fate = *place_of(buffer, id);

	require_of(buffer, id, NUMBER(id) > arena->records[SENDER(id)].joined[buffer] ||
		   fate.number != NUMBER(id) || fate.retried,
		   "is still on loan after its sender's join");
}

/* From here on it counts as retried, unless note_discarded() follows. */
void note_set_aside(unsigned int buffer, uint32_t id)
{
	const struct fate retried = { .state = FATE_RETURNED, .retried = 1 };
	struct fate before;

	if (!change_fate(buffer, id, retried, &before))
		return;
	check_available(buffer, id, before);
	check_deliveries(buffer, id, before, max_deliveries(buffer));
	tally(COUNT_SET_ASIDE);
}

void note_discarded(unsigned int buffer, uint32_t id)
{
	struct fate before;

	if (change_fate(buffer, id, done_with, &before))
		require_of(buffer, id, before.state == FATE_RETURNED && !before.deliveries,
			   "was delivered while it was set aside");
}
