// SPDX-License-Identifier: MIT
/*
 * The order of queues and of grants. Each thread remembers the calls that its own
 * queries have shown, and holds later queries against that.
 */
#include <sys/param.h>

#include "torture.h"

/* What the caller knows of one thread's call in one object's queue. */
struct sighting {
	unsigned int call;
	unsigned int restarts;
	uint64_t earliest_ns, latest_ns;	/* bounds on its first arrival */
	uint32_t ahead_of;			/* a bit for each record */
	bool was_away;
};

static __thread struct sighting sightings[OBJECTS_MAX][NR_THREADS];

bool keeps_strict_order(unsigned int object)
{
	const struct ksync_attr *attr = &specs[object].attr;

	return attr->type != KSYNC_POOL && !attr->algorithm && !attr->policy && !attr->max_bypass &&
	       !(attr->flags & KSYNC_PRIO_INHERIT);
}

/* Pools and max_bypass let a request be granted out of turn, but move nobody in the queue. */
static bool queues_by_arrival(unsigned int object)
{
	const struct ksync_attr *attr = &specs[object].attr;

	return !attr->algorithm && !attr->policy && !(attr->flags & KSYNC_PRIO_INHERIT);
}

void note_callers(struct snapshot *snapshot)
{
	for (unsigned int i = 0; i < NR_THREADS; i++) {
		const struct record *record = &arena->records[i];
		struct caller *caller = &snapshot->callers[i];

		caller->call = record->call;
		caller->tid = record->tid;
		caller->object = record->call_object;
		caller->restarts = record->restarts;
		caller->settled = record->settled;
		caller->party = -1;
	}
	snapshot->began_ns = now_ns();
}

/* A ticket is shown under its maker's name, but is no call of that thread's. */
static bool is_call_of(const struct ksync_party *party, pid_t tid)
{
	return party->tid == tid && !(party->flags & KSYNC_PARTY_TICKET);
}

/* Only a thread that was in the same call before and after the query can be matched. */
void match_callers(struct snapshot *snapshot)
{
	snapshot->ended_ns = now_ns();
	for (unsigned int i = 0; i < NR_THREADS; i++) {
		struct caller *caller = &snapshot->callers[i];

		if (!is_in_call(caller->call) || caller->call != arena->records[i].call) {
			caller->call = 0;
			continue;
		}
		for (unsigned int n = snapshot->info.nr_holders; n < snapshot->nr_parties; n++)
			if (is_call_of(&snapshot->parties[n], caller->tid))
				caller->party = n;
	}
}

/* A call on a condition joins the mutex's queue anew each time that it needs the mutex. */
static bool has_one_place(unsigned int object, const struct caller *caller)
{
	return caller->party >= 0 &&
	       (specs[caller->object].role != ROLE_CONDITION || caller->object == object);
}

static void meet(unsigned int object, unsigned int thread, const struct caller *caller)
{
	sightings[object][thread] = (struct sighting){
		.call = caller->call,
		.restarts = caller->restarts,
		.latest_ns = UINT64_MAX,
	};
	for (unsigned int i = 0; i < NR_THREADS; i++)
		sightings[object][i].ahead_of &= ~(1U << thread);
}

static void check_arrival(unsigned int object, const struct snapshot *snapshot,
			  const struct ksync_party *party, struct sighting *sighting)
{
	uint64_t earliest_ns = snapshot->began_ns - party->elapsed_ns;
	uint64_t latest_ns = snapshot->ended_ns - party->elapsed_ns;

	require(earliest_ns <= sighting->latest_ns && latest_ns >= sighting->earliest_ns,
		"%s: order broken: the arrival of thread %d moved by %+jd ns within one call",
		specs[object].name, party->tid, (intmax_t)(earliest_ns - sighting->earliest_ns));
	sighting->earliest_ns = MAX(sighting->earliest_ns, earliest_ns);
	sighting->latest_ns = MIN(sighting->latest_ns, latest_ns);
}

static void count_return(unsigned int object, const struct ksync_party *party)
{
	tally(COUNT_RETURNS);
	if (specs[object].role == ROLE_CONDITION)
		tally(COUNT_CONDITION_RETURNS);
	if (party->flags & (KSYNC_PARTY_ALL | KSYNC_PARTY_ANY))
		tally(COUNT_SEVERAL_RETURNS);
}

/* Brings a thread's sighting up to date. Returns whether its call is back from being away. */
static bool follow(unsigned int object, const struct snapshot *snapshot, unsigned int thread)
{
	const struct caller *caller = &snapshot->callers[thread];
	struct sighting *sighting = &sightings[object][thread];
	bool known = sighting->call == caller->call, returned;

	if (!has_one_place(object, caller)) {
		sighting->was_away |= known;
		return false;
	}
	if (known)
		tally(COUNT_ARRIVALS);
	else
		meet(object, thread, caller);
	check_arrival(object, snapshot, &snapshot->parties[caller->party], sighting);

	returned = sighting->was_away || sighting->restarts != caller->restarts;
	if (returned)
		count_return(object, &snapshot->parties[caller->party]);
	sighting->was_away = false;
	sighting->restarts = caller->restarts;
	return returned;
}

/* No two calls may change places, and none may change its time of arrival. */
void check_queue(unsigned int object, const struct snapshot *snapshot)
{
	const struct caller *callers = snapshot->callers;
	struct sighting *seen = sightings[object];
	bool returned[NR_THREADS];

	for (unsigned int i = 0; i < NR_THREADS; i++)
		returned[i] = follow(object, snapshot, i);
	if (!queues_by_arrival(object))
		return;

	for (unsigned int first = 0; first < NR_THREADS; first++) {
		for (unsigned int second = 0; second < NR_THREADS; second++) {
			if (!has_one_place(object, &callers[first]) ||
			    !has_one_place(object, &callers[second]) ||
			    callers[first].party >= callers[second].party)
				continue;
			require(!(seen[second].ahead_of & 1U << first),
				"%s: order broken: thread %d was ahead of %d, and is now behind it",
				specs[object].name, callers[second].tid, callers[first].tid);
			if (seen[first].ahead_of & 1U << second) {
				tally(COUNT_PAIRS);
				self->counts[COUNT_RETURNED_PAIRS] += returned[first] || returned[second];
			}
			seen[first].ahead_of |= 1U << second;
		}
	}
}

/* Nothing takes a ticket out of its queue for a while, so none has an excuse. */
static bool check_tickets_went_first(unsigned int object, const struct snapshot *before,
				     const struct snapshot *after)
{
	bool had_rival = false;

	for (unsigned int then = before->info.nr_holders; then < before->nr_parties; then++) {
		const struct ksync_party *ticket = &before->parties[then];

		if (!(ticket->flags & KSYNC_PARTY_TICKET))
			continue;
		for (unsigned int now = after->info.nr_holders; now < after->nr_parties; now++)
			require(after->parties[now].id != ticket->id,
				"%s: order broken: thread %d overtook a ticket of process %d",
				specs[object].name, self->tid, ticket->pid);
		tally(COUNT_TICKET_RIVALS);
		had_rival = true;
	}
	return had_rival;
}

/*
 * After a grant: no call that was queued before the request, and stayed, may still be
 * waiting. Returns whether there was any.
 */
bool check_grant(unsigned int object, const struct snapshot *before)
{
	struct snapshot after;
	bool had_rival;

	take_snapshot(object, 0, &after);
	had_rival = check_tickets_went_first(object, before, &after);
	for (unsigned int i = 0; i < NR_THREADS; i++) {
		const struct caller *then = &before->callers[i], *now = &after.callers[i];
		const struct record *record = &arena->records[i];

		/* The dying and the absent are passed over; a wait for any may be over elsewhere. */
		if (then->party < 0 || is_excused(record) || record->tid != then->tid ||
		    !is_undisturbed(record, then->settled) ||
		    before->parties[then->party].flags & KSYNC_PARTY_ANY)
			continue;
		require(now->party < 0 || now->call != then->call,
			"%s: order broken: thread %d overtook %d", specs[object].name, self->tid,
			then->tid);
		had_rival = true;
	}
	if (had_rival)
		tally(COUNT_GRANTS);
	return had_rival;
}

/* For a thread that is known to be stopped or frozen: it may be in no queue. */
void check_absence(const struct record *record, pid_t tid)
{
	unsigned int object = record->call_object;
	struct snapshot snapshot;

	if (!is_in_call(record->call))
		return;
	/* A call on a condition can also queue for the mutex, which is the object before. */
	for (unsigned int i = object - (specs[object].role == ROLE_CONDITION); i <= object; i++) {
		take_snapshot(i, 0, &snapshot);
		for (unsigned int n = snapshot.info.nr_holders; n < snapshot.nr_parties; n++)
			require(!is_call_of(&snapshot.parties[n], tid),
				"%s: thread %d is halted, and still in the queue", specs[i].name, tid);
	}
	tally(COUNT_ABSENCES);
}
