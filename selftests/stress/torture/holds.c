// SPDX-License-Identifier: MIT
/* Taking objects that have holders: singly, nested in any order, and several at once. */
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <unistd.h>

#include "torture.h"

#define DEPTH_MAX	3
#define ITEMS_MAX	3

/* An episode runs from a thread's first acquire until it holds nothing again. */
static __thread struct {
	unsigned int depth;
	uint32_t flags;		/* KSYNC_PROCESS or zero */
	uint64_t claimed;	/* a bit for each pool */
} episode;

struct request {
	unsigned int object;
	unsigned int epoch;
	share_t share;
	uint32_t flags;
	uint32_t count;
	uint64_t amounts[NR_KINDS];
};

static void unpack(share_t share, uint64_t amounts[NR_KINDS])
{
	for (unsigned int kind = 0; kind < NR_KINDS; kind++)
		amounts[kind] = share_of(share, kind);
}

static bool is_pool(unsigned int object)
{
	return specs[object].attr.type == KSYNC_POOL;
}

/* Some threads claim the whole pool, the others one less of each kind. */
static share_t my_claim(unsigned int pool)
{
	return whole(pool) - ((self - arena->records) % 2 ? 0x010101 : 0);
}

static void claim(unsigned int pool, bool withdraw)
{
	uint64_t amounts[NR_KINDS];
	struct ksync_claim_args args = {
		.flags = episode.flags,
		.amounts = withdraw ? 0 : (uintptr_t)amounts,
	};
	long result;

	unpack(my_claim(pool), amounts);
	result = operate(pool, KSYNC_IOC_CLAIM, &args);
	require(!result, "%s: KSYNC_IOC_CLAIM gave %ld", specs[pool].name, result);
	episode.claimed |= 1ULL << pool;
}

static share_t pick_resources(unsigned int pool)
{
	share_t left = my_claim(pool) - held(pool), share = 0;

	for (unsigned int kind = 0; kind < NR_KINDS; kind++)
		share |= roll(share_of(left, kind) + 1) << (8 * kind);
	return share;
}

/* False if there is nothing to ask for: it would be a relock, or beyond the claim. */
static bool plan(struct request *request, unsigned int object)
{
	*request = (struct request){ .object = object, .epoch = arena->shadows[object].epoch };

	switch (specs[object].attr.type) {
	case KSYNC_SEM:
		request->count = 1 + roll(PERMITS_AT_ONCE);
		request->share = request->count;
		return true;
	case KSYNC_POOL:
		if (!held(object) && (!(specs[object].attr.flags & KSYNC_NO_AVOIDANCE) || one_in(2)))
			claim(object, false);
		request->share = pick_resources(object);
		unpack(request->share, request->amounts);
		return request->share;
	case KSYNC_RWLOCK:
		if (held(object) != whole(object) && (held(object) || !one_in(3))) {
			request->flags = KSYNC_SHARED;
			request->share = 1;
			return true;
		}
		break;
	}
	request->share = whole(object);
	return !held(object);
}

static uint64_t amounts_of(const struct request *request)
{
	return is_pool(request->object) ? (uintptr_t)request->amounts : 0;
}

/* The held object that forbids taking this one, or -1. */
static int outranked_by(unsigned int object)
{
	unsigned int rank = specs[object].attr.rank;

	for (unsigned int other = 0; rank && other < nr_objects; other++)
		if (other != object && held(other) && specs[other].attr.rank >= rank)
			return other;
	return -1;
}

/* Whether a refusal is one that this object in particular may give. */
static bool explains(const struct request *request, long result)
{
	unsigned int object = request->object, algorithm = specs[object].attr.algorithm;

	switch (result) {
	case -ERANGE:
		if (outranked_by(object) < 0)
			return false;
		tally(COUNT_MISRANKED);
		return true;
	case -EUSERS:
		return algorithm == KSYNC_SPIN_PETERSON || algorithm == KSYNC_SPIN_DEKKER;
	default:
		return false;
	}
}

static void granted(const struct request *request, long result)
{
	unsigned int object = request->object;
	int higher = outranked_by(object);

	require(result <= KSYNC_ABANDONED, "%s: an acquire gave %ld", specs[object].name, result);
	require(higher < 0 || held(object) || maybe_revoked(higher), "%s: taken after %s",
		specs[object].name, specs[higher].name);
	enter(object, request->share, request->epoch, result);
	if (episode.flags)
		tally(COUNT_PROCESS_HOLDS);
}

static struct terms pick_episode_terms(void)
{
	struct terms terms = pick_terms(true);

	if (terms.flags & KSYNC_DEADLINE && one_in(4))
		terms.flags |= KSYNC_NO_DETECT;
	terms.flags |= episode.flags;
	return terms;
}

static long acquire(const struct request *request, const struct terms *terms)
{
	struct ksync_acquire_args args = {
		.flags = terms->flags | request->flags,
		.count = request->count,
		.deadline_ns = terms->deadline_ns,
		.amounts = amounts_of(request),
	};

	return operate(request->object, KSYNC_IOC_ACQUIRE, &args);
}

void release(unsigned int object, share_t share)
{
	uint16_t epoch = atomic_load(&self->holds[object]).epoch;
	struct ksync_release_args args = { 0 };
	uint64_t amounts[NR_KINDS];
	long result;

	unpack(share, amounts);
	if (is_pool(object) && share != held(object))
		args.amounts = (uintptr_t)amounts;
	if (specs[object].attr.type == KSYNC_SEM)
		args.count = share;

	leave(object, share);
	result = operate(object, KSYNC_IOC_RELEASE, &args);
	if (epoch % 2 || epoch != (uint16_t)arena->shadows[object].epoch)
		result = result == -ECANCELED || result == -EPERM ? 0 : result;
	require(!result, "%s: releasing in thread %d gave %ld", specs[object].name, self->tid,
		result);
}

struct errand {
	struct record *record;
	uint64_t seed;
	const struct request *request;
};

static void *release_for_process(void *arg)
{
	const struct errand *errand = arg;

	self = errand->record;
	seed_dice(errand->seed);
	release(errand->request->object, errand->request->share);
	return NULL;
}

static void finish(const struct request *request)
{
	struct errand errand = { self, roll(UINT32_MAX), request };
	pthread_t thread;

	if (!episode.flags || !one_in(50)) {
		release(request->object, request->share);
		return;
	}
	require(!pthread_create(&thread, NULL, release_for_process, &errand), "no thread");
	pthread_join(thread, NULL);
}

static void change_sides(struct request *request)
{
	unsigned int object = request->object;
	share_t difference = whole(object) - 1;
	long result;

	if (request->share == whole(object)) {
		arena->shadows[object].in_use = 0;
		strike_hold(object, difference);
		request->share = 1;
		result = operate(object, KSYNC_IOC_DOWNGRADE, NULL);
		require(!result || maybe_revoked(object), "%s: a downgrade gave %ld",
			specs[object].name, result);
	} else if (held(object) == 1) {
		result = operate(object, KSYNC_IOC_TRY_UPGRADE, NULL);
		require(result >= 0 || result == -EAGAIN || maybe_revoked(object),
			"%s: an upgrade gave %ld", specs[object].name, result);
		if (result >= 0) {
			record_hold(object, difference, request->epoch);
			request->share = whole(object);
		}
	}
}

static void stay_a_while(unsigned int object)
{
	unsigned int next = pick_object();

	if (off_fast_path(30))
		usleep(roll(500));
	else if (off_fast_path(6))
		sched_yield();
	else
		for (unsigned int turns = roll(100); turns; turns--)
			atomic_signal_fence(memory_order_seq_cst);

	live_dangerously(object, episode.flags);
	if (episode.depth == DEPTH_MAX || !off_fast_path(3))
		return;
	episode.depth++;
	if (specs[next].role == ROLE_MONITOR && !episode.flags && !held(next) && one_in(2))
		use_monitor(next, true);
	else if (has_holders(next))
		hold_nested(next);
	episode.depth--;
}

static void relock(const struct request *request)
{
	struct terms terms = { KSYNC_DEADLINE | episode.flags, now_ns(), 0 };
	long result = acquire(request, &terms);

	require(result == -EDEADLK || explains(request, result) || maybe_revoked(request->object),
		"%s: locking it again gave %ld", specs[request->object].name, result);
	/* Any hold that this gave stands in for the revoked one. */
}

static void hold_one(unsigned int object)
{
	bool watch_order = keeps_strict_order(object) && !held(object) && !may_have_place(object) &&
			   off_fast_path(6);
	struct terms terms;
	struct snapshot before;
	struct request request;
	long result;

	if (!plan(&request, object)) {
		if (!is_pool(object))
			relock(&request);
		return;
	}
	if (watch_order)
		take_snapshot(object, 0, &before);
	terms = pick_episode_terms();
	result = acquire(&request, &terms);
	if (result < 0) {
		if (!explains(&request, result))
			check_refusal(object, &terms, result);
		return;
	}
	granted(&request, result);
	if (watch_order && before.info.nr_waiters)
		check_grant(object, &before);
	if (specs[object].attr.type == KSYNC_RWLOCK && off_fast_path(4))
		change_sides(&request);
	stay_a_while(object);
	finish(&request);
}

static unsigned int plan_several(struct request *requests, struct ksync_item *items,
				 unsigned int object)
{
	unsigned int nr_items = 0;
	uint64_t planned = 0;

	for (unsigned int i = 0; i < ITEMS_MAX; i++, object = pick_object()) {
		struct request *request = &requests[nr_items];

		if (!has_holders(object) || specs[object].attr.algorithm ||
		    planned & 1ULL << object || !plan(request, object))
			continue;
		planned |= 1ULL << object;
		items[nr_items++] = (struct ksync_item){
			.fd = descriptor(object),
			.flags = request->flags,
			.count = request->count,
			.amounts = amounts_of(request),
		};
	}
	return nr_items;
}

static void hold_several(unsigned int object, bool all)
{
	struct terms terms = pick_episode_terms();
	struct request requests[ITEMS_MAX];
	struct ksync_item items[ITEMS_MAX];
	struct ksync_many_args args = {
		.flags = terms.flags,
		.nr_items = plan_several(requests, items, object),
		.deadline_ns = terms.deadline_ns,
		.items = (uintptr_t)items,
	};
	unsigned int first = 0, end = args.nr_items;
	long result;

	if (!args.nr_items)
		return;
	result = operate(object, all ? KSYNC_IOC_ACQUIRE_ALL : KSYNC_IOC_ACQUIRE_ANY, &args);
	if (result < 0) {
		for (unsigned int i = 0; i < args.nr_items; i++)
			if (explains(&requests[i], result))
				return;
		check_refusal(object, &terms, result);
		return;
	}
	tally(all ? COUNT_ALL : COUNT_ANY);
	if (!all) {
		first = result >> KSYNC_ANY_INDEX_SHIFT;
		end = first + 1;
		result -= first << KSYNC_ANY_INDEX_SHIFT;
		require(first < args.nr_items, "took item %u of %u", first, args.nr_items);
	}
	/* In the catalogue's order, which is that of rank. */
	for (unsigned int next = 0; next < nr_objects; next++)
		for (unsigned int i = first; i < end; i++)
			if (requests[i].object == next)
				granted(&requests[i], result);
	stay_a_while(requests[first].object);
	for (unsigned int i = first; i < end; i++)
		finish(&requests[i]);
}

static bool holds_anything(void)
{
	for (unsigned int object = 0; object < nr_objects; object++)
		if (held(object))
			return true;
	return false;
}

static void hold_one_by_ticket(unsigned int object)
{
	struct request request;

	/* A second ticket is often the one to find what the first has abandoned. */
	for (unsigned int turns = 1 + roll(3); turns; turns--) {
		plan(&request, object);
		hold_by_ticket(object, request.share, request.flags, holds_anything());
	}
}

void hold_nested(unsigned int object)
{
	if (off_fast_path(8))
		hold_several(object, one_in(2));
	else if (takes_tickets(object) && !held(object) && off_fast_path(6))
		hold_one_by_ticket(object);
	else
		hold_one(object);
}

static void end_episode(void)
{
	for (unsigned int pool = 0; episode.claimed >> pool; pool++)
		if (episode.claimed >> pool & 1)
			claim(pool, true);
	episode.claimed = 0;
	episode.flags = 0;
}

static void set_priority(int priority)
{
	struct sched_param param = { .sched_priority = priority };

	/* Without the privilege there is merely nothing to inherit. */
	sched_setscheduler(0, priority ? SCHED_FIFO | SCHED_RESET_ON_FORK : SCHED_OTHER, &param);
}

/* A short real-time visit, which lends its priority to whoever is in the way. */
static void hold_urgently(unsigned int object)
{
	set_priority(1 + roll(20));
	episode.depth = DEPTH_MAX;
	hold_one(object);
	episode.depth = 0;
	set_priority(0);
}

void use_held(unsigned int object)
{
	/* Beside a second thread, a release after a revocation could take the process's hold. */
	episode.flags = is_single_threaded() && off_fast_path(4) ? KSYNC_PROCESS : 0;
	if (specs[object].attr.flags & KSYNC_PRIO_INHERIT && off_fast_path(4))
		hold_urgently(object);
	else
		hold_nested(object);
	end_episode();
}

/* Gives back the process holds that came through an exec. */
void release_inherited(void)
{
	episode.flags = KSYNC_PROCESS;
	for (unsigned int object = 0; object < nr_objects; object++) {
		bool nested_reads = specs[object].attr.type == KSYNC_RWLOCK &&
				    held(object) != whole(object);
		bool one_by_one = nested_reads || specs[object].attr.type == KSYNC_SEM;

		while (held(object))
			release(object, one_by_one ? 1 : held(object));
		if (is_pool(object))
			episode.claimed |= 1ULL << object;
	}
	end_episode();
}
