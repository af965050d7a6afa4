// SPDX-License-Identifier: MIT
/*
 * Takes a flock(2) lock in order of arrival.
 *
 * The flock is the lock. The file's object only says whose turn it is to call flock(2): a
 * ticket queues for it, and its hold is then tied to the flock and ends with that. So to go
 * without a turn costs order and visibility, but never exclusion among users of flock(2), and
 * is the answer wherever the queue would fail or hang a script that works under flock(1).
 */
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/cmdline.h"
#include "base/fail.h"
#include "flock/census.h"
#include "flock/cycle.h"
#include "flock/deadlock.h"
#include "flock/lock.h"
#include "flock/turn.h"

/*
 * Nothing wakes a waiter when a shell starts to wait for it, or when the one ahead is stopped,
 * so it looks around: at once, and then after pauses that double. They end up at a second,
 * plus enough to keep the looking below a thousandth of a CPU.
 */
#define FIRST_PAUSE_NS		(20 * NS_PER_MS)
#define LONG_PAUSE_NS		NS_PER_SECOND
#define PAUSE_PER_CPU_TIME	1000

struct turn {
	const struct flock_request *request;
	struct ksync *obj;
	unsigned int flags;	/* KSYNC_SHARED or 0 */
	int ticket;		/* or -errno */
	bool granted;
	uint64_t pause_ns;
};

/* Who has the object or is queued ahead of this process. */
struct queue_view {
	bool granted;		/* this process has it */
	bool foreign_holder;	/* a user of the library has it, and excludes us without a flock */
	bool ancestor_reads;	/* seen here even if /proc hides it, as across sudo */
	bool all_stopped;	/* only stopped or frozen flock commands are ahead */
};

/* Cron mails whatever a job prints, and the lock works all the same, so this is quiet. */
static int lock_without_queue(const struct flock_request *request, int why)
{
	/* A bad descriptor is flock(2)'s to report, and a pipe has no queue to miss. */
	if (request->verbose && why != -EBADF && why != -EINVAL)
		report_error(why, "queue for", request->operand);
	return lock_unordered(request);
}

static int open_object(struct turn *turn)
{
	/* What to make, and then whatever a program has made. */
	static const struct ksync_attr attrs[] = {
		{ .type = KSYNC_RWLOCK }, { 0 }, { .flags = KSYNC_MAPPED }
	};
	int error = -EPROTOTYPE;
	uint32_t type;

	for (size_t i = 0; i < ARRAY_SIZE(attrs) && error == -EPROTOTYPE; i++)
		error = ksync_open_file(&turn->obj, turn->request->fd, &attrs[i]);
	if (error)
		return error;
	/* At a mutex or a spinlock that some program has made, readers too take turns. */
	type = ksync_get_attr(turn->obj)->type;
	if (type == KSYNC_RWLOCK && turn->request->mode == LOCK_SH)
		turn->flags = KSYNC_SHARED;
	return type == KSYNC_RWLOCK || type == KSYNC_MUTEX || type == KSYNC_SPINLOCK ? 0 : -EPROTOTYPE;
}

/* A ticket of this command that is queued, or whose turn it is to call flock(2). */
static bool is_turn(const struct ksync_party *party)
{
	return (party->flags & KSYNC_PARTY_TICKET) && !(party->flags & KSYNC_PARTY_FLOCK) &&
	       is_ksync_name(party->comm);
}

static struct queue_view view_queue(const struct turn *turn)
{
	struct queue_view view = { 0 };
	struct ksync_party *parties;
	struct ksync_info info;
	pid_t self = getpid();

	if (ksync_query(turn->obj, 0, &info, &parties) < 0)
		return view;
	view.all_stopped = true;
	for_each(party, parties, info.nr_holders + info.nr_waiters) {
		bool holds = !(party->flags & KSYNC_PARTY_WAITING);

		if (party->pid == self && is_turn(party)) {
			view.granted = holds;
			if (!holds)
				break;
		}
		if (holds && !is_turn(party) && !(party->flags & KSYNC_PARTY_FLOCK))
			view.foreign_holder |= !turn->flags || party->what != KSYNC_WHAT_SHARED;
		if (holds && turn->flags && party->what == KSYNC_WHAT_SHARED && !view.ancestor_reads)
			view.ancestor_reads = is_ancestor(party->pid);
		view.all_stopped &= is_turn(party) && (party->flags & KSYNC_PARTY_MAKER_STOPPED);
	}
	free(parties);
	return view;
}

static void try_ticket(struct turn *turn)
{
	turn->ticket = ksync_ticket(turn->obj, 1, turn->flags | KSYNC_TRY, NULL);
	turn->granted = turn->ticket >= 0;
}

static void drop_ticket(struct turn *turn)
{
	if (turn->ticket >= 0)
		ksync_ticket_release(turn->ticket);
	turn->ticket = -EBADF;
}

static int try_out_of_turn(const struct turn *turn)
{
	return view_queue(turn).foreign_holder ? -EAGAIN : try_lock(turn->request);
}

/* Returns -EAGAIN if there is nothing for it but to go on waiting. */
static int look_around(const struct turn *turn)
{
	const struct flock_request *request = turn->request;
	struct queue_view view;
	enum cycle cycle;

	/* Without /proc, a waiter cannot tell whether it is queued behind itself. */
	if (!proc_is_usable())
		return view_queue(turn).foreign_holder ? -EAGAIN : lock_unordered(request);
	/* Another process that shares the description may have locked it meanwhile. */
	if (!request->command && own_lock_mode(request->fd))
		return try_out_of_turn(turn);
	cycle = suspect_cycle();
	if (cycle == CYCLE_BY_LOCKS && !request->deadline_ns && report_flock_deadlock())
		return -EDEADLK;
	if (turn->granted)
		return -EAGAIN;
	view = view_queue(turn);
	if (cycle == CYCLE_BY_ORDER || view.ancestor_reads || view.all_stopped)
		return try_out_of_turn(turn);
	return -EAGAIN;
}

static uint64_t cpu_time_ns(void)
{
	return (uint64_t)clock() * (NS_PER_SECOND / CLOCKS_PER_SEC);
}

static void lengthen_pause(struct turn *turn, uint64_t cost_ns)
{
	uint64_t longest = LONG_PAUSE_NS + PAUSE_PER_CPU_TIME * cost_ns;

	turn->pause_ns = turn->pause_ns ? 2 * turn->pause_ns : FIRST_PAUSE_NS;
	if (turn->pause_ns > longest)
		turn->pause_ns = longest;
}

/*
 * Waits for the ticket for one pause; -EAGAIN if there is more waiting to do.
 *
 * A grant is learnt from a query. To read it from the ticket would mark the object abandoned
 * if this process were then killed while it waits in flock(2), though it has touched nothing.
 */
static int await_ticket(struct turn *turn)
{
	struct pollfd decided = { .fd = turn->ticket, .events = POLLIN };
	const struct timespec pause = timespec_of(turn->pause_ns);
	int result;

	if (ppoll(&decided, 1, &pause, NULL) <= 0)
		return -EAGAIN;
	result = view_queue(turn).granted ? 0 : ksync_ticket_result(turn->ticket);
	if (result == -ETIMEDOUT)
		return try_out_of_turn(turn) ? -ETIMEDOUT : 0;
	if (result == -EDEADLK) {
		report_error(result, "lock", turn->request->operand);
		return result;
	}
	/* A turn that "ksync break" has revoked is over, so there too only flock(2) is left. */
	turn->granted = true;
	return try_lock(turn->request);
}

/* Waits in flock(2), behind those who have the lock without a turn, for one pause. */
static int await_lock(const struct turn *turn)
{
	uint64_t deadline = turn->request->deadline_ns, until = monotonic_ns() + turn->pause_ns;
	int error;

	if (deadline && deadline <= until)
		return lock_until(turn->request, deadline);
	error = lock_until(turn->request, until);
	return error == -ETIMEDOUT ? -EAGAIN : error;
}

static int wait_in_turn(struct turn *turn)
{
	int error, wish = publish_wish(turn->request);

	do {
		uint64_t before = cpu_time_ns();

		error = look_around(turn);
		lengthen_pause(turn, cpu_time_ns() - before);
		if (error == -EAGAIN)
			error = turn->granted ? await_lock(turn) : await_ticket(turn);
	} while (error == -EAGAIN);
	if (wish >= 0)
		close(wish);
	return error;
}

/*
 * A description that has a lock must not queue behind itself. Only an upgrade can fail, and
 * as under flock(2) it has then lost its shared lock.
 */
static int lock_again(struct turn *turn)
{
	const struct flock_request *request = turn->request;
	bool upgrade = request->mode == LOCK_EX && own_lock_mode(request->fd) == LOCK_SH;
	int error = try_lock(request);

	if (error || !upgrade)
		return error;
	try_ticket(turn);
	if (turn->granted || !view_queue(turn).foreign_holder)
		return 0;
	flock(request->fd, LOCK_UN);
	return -EAGAIN;
}

static int take_lock(struct turn *turn)
{
	const struct flock_request *request = turn->request;
	const struct timespec deadline = timespec_of(request->deadline_ns);
	int error;

	if (!request->command && own_lock_mode(request->fd)) {
		error = lock_again(turn);
		if (error != -EAGAIN || request->nonblock)
			return error;
	}
	try_ticket(turn);
	if (turn->granted) {
		error = try_lock(request);
		if (error != -EAGAIN || request->nonblock)
			return error;
	} else if (turn->ticket != -EAGAIN) {
		return lock_without_queue(request, turn->ticket);
	} else if (request->nonblock) {
		return try_out_of_turn(turn);
	}
	if (!turn->granted)
		turn->ticket = ksync_ticket(turn->obj, 1, turn->flags,
					    request->deadline_ns ? &deadline : NULL);
	return turn->ticket < 0 ? lock_without_queue(request, turn->ticket) : wait_in_turn(turn);
}

/* After a lock out of turn, the object may be free all the same, and can then show the holder. */
static void tie_hold_to_lock(struct turn *turn)
{
	if (!turn->granted) {
		drop_ticket(turn);
		try_ticket(turn);
	}
	if (turn->granted && !ksync_ticket_to_flock(turn->ticket, turn->request->fd))
		turn->ticket = -EBADF;
}

int lock_in_turn(const struct flock_request *request)
{
	struct turn turn = { .request = request, .ticket = -EBADF };
	int error = open_object(&turn);

	if (error) {
		ksync_close(turn.obj);
		return lock_without_queue(request, error);
	}
	error = take_lock(&turn);
	if (!error)
		tie_hold_to_lock(&turn);
	drop_ticket(&turn);
	ksync_close(turn.obj);
	return error;
}
