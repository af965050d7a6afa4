// SPDX-License-Identifier: MIT
/* Who holds what by their own account: exclusion, and warnings after a death. */
#include <errno.h>
#include <string.h>

#include "torture.h"

share_t held(unsigned int object)
{
	return atomic_load(&self->holds[object]).share;
}

static bool is_current(uint16_t epoch, unsigned int object_epoch)
{
	return epoch % 2 == 0 && epoch == (uint16_t)object_epoch;
}

/* Whether a revocation on this object overlapped the caller's hold. */
bool maybe_revoked(unsigned int object)
{
	struct hold hold = self->holds[object];

	return hold.share && !is_current(hold.epoch, arena->shadows[object].epoch);
}

/* What all hold together of each kind, or false if that changed meanwhile. */
static bool add_up(unsigned int object, unsigned int sums[NR_KINDS])
{
	struct hold holds[NR_RECORDS];
	unsigned int epoch;

	for (unsigned int i = 0; i < NR_RECORDS; i++)
		holds[i] = arena->records[i].holds[object];
	epoch = arena->shadows[object].epoch;
	for (unsigned int i = 0; i < NR_RECORDS; i++) {
		if (!holds[i].share || !is_current(holds[i].epoch, epoch) ||
		    is_excused(&arena->records[i]))
			continue;
		for (unsigned int kind = 0; kind < NR_KINDS; kind++)
			sums[kind] += share_of(holds[i].share, kind);
	}
	for (unsigned int i = 0; i < NR_RECORDS; i++)
		if (atomic_load(&arena->records[i].holds[object]).version != holds[i].version)
			return false;
	return true;
}

static void check_exclusion(unsigned int object)
{
	unsigned int sums[NR_KINDS] = { 0 };

	if (!add_up(object, sums))
		return;
	for (unsigned int kind = 0; kind < NR_KINDS; kind++)
		require(sums[kind] <= share_of(whole(object), kind),
			"%s: exclusion broken: with thread %d, live holders have %u of %u",
			specs[object].name, self->tid, sums[kind], share_of(whole(object), kind));
	tally(COUNT_HOLDS);
	if (specs[object].found != BY_NAME)
		tally(specs[object].found == BY_FILE ? COUNT_FILE_HOLDS : COUNT_ADDRESS_HOLDS);
}

void record_hold(unsigned int object, share_t share, unsigned int epoch)
{
	struct hold hold = self->holds[object];

	if (!hold.share)
		hold.epoch = epoch;
	hold.share += share;
	hold.version++;
	self->holds[object] = hold;
	check_exclusion(object);
}

static void strike(struct record *record, unsigned int object, share_t share)
{
	struct hold hold = record->holds[object];

	hold.share -= share;
	hold.version++;
	record->holds[object] = hold;
}

void strike_hold(unsigned int object, share_t share)
{
	strike(self, object, share);
}

/* Clears the record of a thread that is dead or about to be. Returns how many holds it had. */
unsigned int strike_all(struct record *record)
{
	unsigned int nr_holds = 0;

	forfeit_loans(record);
	for (unsigned int object = 0; object < nr_objects; object++) {
		share_t share = atomic_load(&record->holds[object]).share;

		record->needs[object] = NEED_NOTHING;
		if (share) {
			strike(record, object, share);
			nr_holds++;
		}
	}
	return nr_holds;
}

static bool is_exclusive(unsigned int object, share_t share)
{
	unsigned int type = specs[object].attr.type;

	return type != KSYNC_SEM && type != KSYNC_POOL && share == whole(object);
}

static void repair(unsigned int object, int ticket)
{
	long result;

	arena->shadows[object].in_use = 0;
	result = ticket < 0 ? operate(object, KSYNC_IOC_REPAIRED, NULL) :
			      ksync_ticket_repaired(ticket);
	require(!result || maybe_revoked(object), "%s: clearing the mark gave %ld",
		specs[object].name, result);
	tally(ticket < 0 ? COUNT_REPAIRS : COUNT_TICKET_REPAIRS);
}

/*
 * Begins a critical section. The result is that of the acquire; a condition
 * wait that ended early has a negative one, which says nothing of deaths.
 * ticket is -1 for a hold of the thread or its process.
 */
void enter_by_ticket(unsigned int object, share_t share, unsigned int epoch, long result,
		     int ticket)
{
	struct shadow *shadow = &arena->shadows[object];
	unsigned int type = specs[object].attr.type;
	unsigned int in_use;

	record_hold(object, share, epoch);
	in_use = shadow->in_use;
	if (!result && in_use && is_current(in_use - 1, epoch))
		require(maybe_revoked(object), "%s: its holder vanished, and thread %d was not told",
			specs[object].name, self->tid);

	if (specs[object].role == ROLE_MONITOR) {
		shadow->entries++;
		/* A death wakes every waiter. */
		if (result == KSYNC_ABANDONED)
			shadow->wakeups++;
	}
	if (result == KSYNC_ABANDONED && (type != KSYNC_RWLOCK || is_exclusive(object, share)))
		repair(object, ticket);
	if (is_exclusive(object, share))
		shadow->in_use = (uint16_t)epoch + 1;
}

void enter(unsigned int object, share_t share, unsigned int epoch, long result)
{
	enter_by_ticket(object, share, epoch, result, -1);
}

/* From here on the hold may end without the next holder being told. */
void waive_warning(unsigned int object, share_t share)
{
	if (is_exclusive(object, share))
		arena->shadows[object].in_use = 0;
}

void leave(unsigned int object, share_t share)
{
	waive_warning(object, share);
	strike_hold(object, share);
}
