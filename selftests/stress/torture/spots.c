// SPDX-License-Identifier: MIT
/*
 * Two mutexes that nobody keeps open, one found by a file and one by an address in it. Each
 * visit races their creation and their last close. Yet there must be only one of each at
 * a time, and its abandoned mark must pass to the next.
 */
#include <errno.h>
#include <unistd.h>

#include "spot.h"
#include "torture.h"

static const char *const names[NR_SPOTS] = { "the file's mutex", "the address's mutex" };

static void occupy(unsigned int spot, int result)
{
	if (!atomic_exchange(&arena->spot_in_use[spot], true))
		return;
	require(result == KSYNC_ABANDONED, "%s: thread %d found it in use, and was not warned",
		names[spot], self->tid);
	tally(COUNT_SPOT_MARKS);
}

static void visit_as_thread(unsigned int spot, struct ksync *mutex)
{
	const struct timespec deadline = to_timespec(now_ns() + roll(NS_PER_MS));
	int result = ksync_lock(mutex, &deadline);

	if (result == -ETIMEDOUT || result == -EINTR)
		return;
	require(result >= 0, "%s: locking gave %d", names[spot], result);
	occupy(spot, result);
	require(!ksync_repaired(mutex), "%s: cannot clear the mark", names[spot]);
	usleep(roll(300));
	arena->spot_in_use[spot] = false;
	require(!ksync_unlock(mutex), "%s: cannot unlock", names[spot]);
}

/* Leaves as a dead holder does. */
static void abandon_by_ticket(unsigned int spot, struct ksync *mutex)
{
	int ticket = ksync_ticket(mutex, 1, KSYNC_TRY, NULL), result;

	if (ticket == -EAGAIN)
		return;
	result = ticket < 0 ? ticket : ksync_ticket_result(ticket);
	require(result >= 0, "%s: a ticket gave %d", names[spot], result);
	occupy(spot, result);
	close(ticket);
}

void visit_spot(void)
{
	const unsigned int spot = roll(NR_SPOTS);
	const int file = arena->spot_file;
	struct ksync *mutex;
	int err = spot ? open_by_address(&mutex, file, 0, NULL) : open_by_file(&mutex, file, NULL);

	require(!err, "%s: opening gave %d", names[spot], err);
	(one_in(3) ? abandon_by_ticket : visit_as_thread)(spot, mutex);
	ksync_close(mutex);
	tally(COUNT_SPOT_VISITS);
}
