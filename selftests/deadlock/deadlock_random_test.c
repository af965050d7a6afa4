// SPDX-License-Identifier: MIT
/*
 * Random scenarios on real objects, each step compared with a model that finds
 * deadlocks by brute force. $SCENARIOS says how many. Scenario N has the seed
 * $SEED + N, and a failure prints that seed and the steps.
 */
#include "harness.h"

#include "allocation.h"
#include "compound.h"
#include "deadlock.h"

#define DEFAULT_SCENARIOS	200
#define STEPS			20
#define POOL_TOTALS		{ 3, 2 }

static const struct ksync_attr catalog[] = {
	{ .type = KSYNC_MUTEX },
	{ .type = KSYNC_MUTEX, .flags = KSYNC_ISOLATED },
	{ .type = KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT },
	{ .type = KSYNC_MUTEX, .max_bypass = 2 },
	{ .type = KSYNC_SPINLOCK },
	{ .type = KSYNC_RWLOCK, .policy = KSYNC_RW_FIFO },
	{ .type = KSYNC_RWLOCK, .policy = KSYNC_RW_READER_FIRST },
	{ .type = KSYNC_RWLOCK, .policy = KSYNC_RW_WRITER_FIRST },
	{ .type = KSYNC_SEM, .value = 2 },
	{ .type = KSYNC_SEM, .flags = KSYNC_OWNED, .value = 2 },
	{ .type = KSYNC_SEM, .flags = KSYNC_OWNED, .value = 4 },
	{ .type = KSYNC_SEM, .flags = KSYNC_OWNED, .value = 3, .max_bypass = 1 },
	{ .type = KSYNC_POOL },
	{ .type = KSYNC_POOL },
	{ .type = KSYNC_POOL, .flags = KSYNC_NO_AVOIDANCE },
};

/* What a thread's call points to. */
struct arguments {
	struct item_list list;
	uint64_t amounts[ALLOC_WANTS][ALLOC_KINDS];
};

/* Objects and actors serve every scenario, since forks are dear. */
static struct ksync *stock[ARRAY_SIZE(catalog)];
static struct actor *actors[ALLOC_THREADS];
static struct arguments *arguments;
static unsigned int nr_waits, nr_refusals, nr_reported;

static struct {
	uint64_t seed, random;
	struct allocation model;
	struct ksync *objects[ALLOC_OBJECTS];
	FILE *log;
	char steps[16384];
} scene;

#define note(...) fprintf(scene.log, __VA_ARGS__)

static void require(bool agreed, unsigned int thread, const char *otherwise)
{
	if (agreed)
		return;
	fflush(scene.log);
	fprintf(stderr, "%s\n", scene.steps);
	for (unsigned int i = 0; i < scene.model.nr_objects; i++)
		log_object(scene.objects[i]);
	die("SEED=%llu: thread %u (tid %d, last result %ld) %s", (unsigned long long)scene.seed,
	    thread, actors[thread]->tid, actors[thread]->result, otherwise);
}

static unsigned int below(unsigned int limit)
{
	return random_below(&scene.random, limit);
}

static bool one_in(unsigned int n)
{
	return !below(n);
}

static bool has_claims(const struct alloc_object *obj)
{
	return obj->attr->type == KSYNC_POOL && !(obj->attr->flags & KSYNC_NO_AVOIDANCE);
}

static uint64_t *widen(uint64_t *wide, const uint8_t *amounts)
{
	for (int kind = 0; kind < ALLOC_KINDS; kind++)
		wide[kind] = amounts[kind];
	return wide;
}

static void choose_claims(struct alloc_object *obj, struct ksync *pool)
{
	for (unsigned int thread = 0; thread < ALLOC_THREADS; thread++) {
		uint8_t *claim = obj->claim[thread];

		memcpy(claim, obj->total, ALLOC_KINDS);
		if (!has_claims(obj))
			continue;
		claim[0] -= below(obj->total[0]);
		claim[1] -= below(obj->total[1] + 1);
		note(" %u,%u", claim[0], claim[1]);
		MUST(ASK(actors[thread], op_claim, pool,
			 .arg = widen(arguments[thread].amounts[0], claim)));
	}
}

static void add_object(unsigned int entry)
{
	const unsigned int index = scene.model.nr_objects++;
	struct alloc_object *obj = &scene.model.objects[index];
	const struct ksync_attr *attr = &catalog[entry];

	scene.objects[index] = stock[entry];
	obj->attr = attr;
	obj->by_process = attr->type != KSYNC_POOL && (attr->type != KSYNC_SEM || attr->flags) &&
			  one_in(4);
	note("\n# object %u: catalog[%u]%s", index, entry, obj->by_process ? ", by process" : "");
	if (attr->type == KSYNC_POOL) {
		memcpy(obj->total, (uint8_t[])POOL_TOTALS, ALLOC_KINDS);
		choose_claims(obj, stock[entry]);
	} else {
		obj->total[0] = attr->type == KSYNC_RWLOCK ? ALLOC_RWLOCK_TOTAL : attr->value ?: 1;
	}
}

static void choose_objects(void)
{
	const unsigned int count = 2 + below(ALLOC_OBJECTS - 1);
	unsigned int chosen = 0;

	while (scene.model.nr_objects < count) {
		const unsigned int entry = below(ARRAY_SIZE(catalog));

		if (!(chosen & 1U << entry))
			add_object(entry);
		chosen |= 1U << entry;
	}
}

/* False if the thread had better not ask for this object: misuse has tests of its own. */
static bool choose_amounts(const struct alloc_object *obj, unsigned int thread, uint8_t *amounts)
{
	const uint8_t *held = obj->held[alloc_holder(obj, thread)];

	for (unsigned int i = 0; i < obj->nr_queued; i++) {
		if (alloc_holder(obj, obj->queue[i]) == alloc_holder(obj, thread))
			return false;
	}
	switch (obj->attr->type) {
	case KSYNC_POOL:
		for (int kind = 0; kind < ALLOC_KINDS; kind++)
			amounts[kind] = below(obj->claim[thread][kind] - held[kind] + 1);
		return amounts[0] || amounts[1];
	case KSYNC_SEM:
		amounts[0] = one_in(2) ? 1 : 1 + below(obj->total[0]);
		return true;
	case KSYNC_RWLOCK:
		amounts[0] = held[0] || !one_in(3) ? 1 : ALLOC_RWLOCK_TOTAL;
		return !held[0] || (held[0] < ALLOC_RWLOCK_TOTAL && !obj->by_process);
	default:
		amounts[0] = 1;
		/* actor_settles() can follow one spinner. */
		return !held[0] && (obj->attr->type == KSYNC_MUTEX || !obj->nr_queued);
	}
}

static bool by_process(const struct alloc_request *request)
{
	return scene.model.objects[request->wants[0].object].by_process;
}

static struct alloc_request choose_request(unsigned int thread)
{
	const unsigned int most = one_in(3) ? 2 + below(ALLOC_WANTS - 1) : 1;
	const unsigned int count = scene.model.nr_objects, start = below(count);
	struct alloc_request request = { .mode = ALLOC_ONE };

	if (most > 1)
		request.mode = one_in(2) ? ALLOC_ALL : ALLOC_ANY;
	for (unsigned int i = 0; i < count && request.nr_wants < most; i++) {
		struct alloc_want want = { .object = (start + i) % count };
		const struct alloc_object *obj = &scene.model.objects[want.object];

		if ((!request.nr_wants || obj->by_process == by_process(&request)) &&
		    choose_amounts(obj, thread, want.amounts))
			request.wants[request.nr_wants++] = want;
	}
	return request;
}

static struct ksync_item item_for(const struct alloc_want *want, uint64_t *amounts)
{
	const unsigned int type = scene.model.objects[want->object].attr->type;

	return (struct ksync_item){
		.fd = ksync_fd(scene.objects[want->object]),
		.flags = type == KSYNC_RWLOCK && want->amounts[0] == 1 ? KSYNC_SHARED : 0,
		.count = type == KSYNC_SEM ? want->amounts[0] : 0,
		.amounts = type == KSYNC_POOL ? ptr_to_u64(widen(amounts, want->amounts)) : 0,
	};
}

static void start_request(unsigned int thread, const struct alloc_request *request,
			  unsigned int flags)
{
	static const char *const modes[] = { "", "", " all of", " any of" };
	struct ksync *first = scene.objects[request->wants[0].object];
	struct arguments *args = &arguments[thread];
	const struct ksync_item *items = args->list.items;

	note("\n# thread %u, flags %#x, asks%s", thread, flags, modes[request->mode]);
	args->list.nr_items = request->nr_wants;
	for (unsigned int i = 0; i < request->nr_wants; i++) {
		const struct alloc_want *want = &request->wants[i];

		args->list.items[i] = item_for(want, args->amounts[i]);
		note(" object %u (%u,%u)", want->object, want->amounts[0], want->amounts[1]);
	}
	if (request->mode != ALLOC_ONE)
		START(actors[thread], request->mode == ALLOC_ALL ? op_acquire_all : op_acquire_any,
		      first, .flags = flags, .arg = &args->list);
	else if (items->amounts)
		START(actors[thread], op_request, first, .flags = flags, .arg = args->amounts[0]);
	else
		START(actors[thread], op_acquire, first, .n = items->count,
		      .flags = flags | items->flags);
}

/* Follows the module where the rules leave a choice. False if it chose none of these ways. */
static bool adopt_grant(unsigned int thread, unsigned int ways)
{
	if (!actor_done(actors[thread]))
		return false;
	for (unsigned int way = 0; way < ALLOC_WANTS; way++) {
		if (ways & 1U << way && actors[thread]->result == TOOK(way)) {
			actor_result(actors[thread]);
			alloc_grant(&scene.model, thread, way);
			note("; %u gets way %u", thread, way);
			return true;
		}
	}
	return false;
}

/* Adopts the grants that have come, and returns a thread whose grant is still due, or -1. */
static int adopt_grants(void)
{
	int due = -1;

	for (int thread = 0; thread < ALLOC_THREADS; thread++) {
		const unsigned int ways = alloc_ways(&scene.model, thread, false);

		if (adopt_grant(thread, ways))
			return adopt_grants();
		if (ways)
			due = thread;
	}
	return due;
}

static void await_grants(void)
{
	int due;

	EVENTUALLY((due = adopt_grants()) < 0);
	require(due < 0, due, "was not granted");
	for (unsigned int thread = 0; thread < ALLOC_THREADS; thread++)
		require(!actor_done(actors[thread]), thread, "should still wait");
}

static struct ksync *awaited_by(unsigned int thread)
{
	return scene.objects[scene.model.requests[thread].wants[0].object];
}

static void check_marks(unsigned int stuck)
{
	for (unsigned int thread = 0; thread < ALLOC_THREADS; thread++) {
		if (alloc_waits(&scene.model, thread))
			require(is_deadlocked(awaited_by(thread), actors[thread]->tid) ==
				(stuck >> thread & 1), thread, "has the wrong mark");
	}
}

static unsigned int thread_of(const struct ksync_party *party)
{
	for (unsigned int thread = 0; thread < ALLOC_THREADS; thread++) {
		if (actors[thread]->tid == (party->tid ?: party->pid))
			return thread;
	}
	die("a stranger, %d, is in the cycle", party->pid);
}

/* Each step must be true of the model, and lead to the next. */
static void check_cycle(unsigned int refused, unsigned int stuck)
{
	const struct cycle *cycle = cycle_of(actors[refused]);

	require(cycle->length > 0 && cycle->length <= ALLOC_THREADS &&
		thread_of(&cycle->edges[0].waiter) == refused, refused, "is not in its cycle");
	for (int i = 0; i < cycle->length; i++) {
		const struct ksync_edge *edge = &cycle->edges[i];
		const struct ksync_party *next = &cycle->edges[(i + 1) % cycle->length].waiter;
		const unsigned int waiter = thread_of(&edge->waiter);
		const unsigned int blocker = thread_of(&edge->blocker);
		const struct alloc_object *obj = NULL;

		for (unsigned int n = 0; n < scene.model.nr_objects && !obj; n++) {
			if (info_of(scene.objects[n]).id == edge->id)
				obj = &scene.model.objects[n];
		}
		require(obj && stuck >> waiter & 1 && alloc_position(obj, waiter) >= 0, waiter,
			"is not stuck where the cycle says");
		require(edge->blocker.flags & KSYNC_PARTY_WAITING ?
			(unsigned int)alloc_position(obj, blocker) <
			(unsigned int)alloc_position(obj, waiter) : alloc_holds(obj, blocker),
			blocker, "does not block as the cycle says");
		require(edge->blocker.id == (edge->blocker.tid ? next->id : next->process_id),
			blocker, "is not the next in the cycle");
	}
}

static void expect_refusal(unsigned int thread)
{
	require(actor_result(actors[thread]) == -EDEADLK, thread, "was not refused");
	note("; %u is refused", thread);
}

/* Returns whether it left a deadlock standing. */
static bool ask(unsigned int thread)
{
	const struct alloc_request request = choose_request(thread);
	const bool opts_out = one_in(8);
	unsigned int ways, stuck;
	bool settled;

	if (!request.nr_wants)
		return false;
	start_request(thread, &request, (by_process(&request) ? KSYNC_PROCESS : 0) |
					(opts_out ? KSYNC_NO_DETECT : 0));
	alloc_enqueue(&scene.model, thread, &request);
	settled = actor_settles(actors[thread], awaited_by(thread));
	if (adopt_grant(thread, alloc_ways(&scene.model, thread, true)))
		return false;
	ways = alloc_ways(&scene.model, thread, false);
	require(!ways, thread, "was not granted at once");

	stuck = alloc_stuck(&scene.model);
	if (stuck && !opts_out) {
		/* If another search was running, the refusal comes after the wait has settled. */
		require(EVENTUALLY(actor_done(actors[thread])), thread, "closed a deadlock unseen");
		expect_refusal(thread);
		check_cycle(thread, stuck);
		alloc_dequeue(&scene.model, thread);
		nr_refusals++;
		return false;
	}
	require(settled, thread, "should wait");
	check_marks(stuck);
	nr_waits++;
	nr_reported += !!stuck;
	return stuck;
}

static void release(unsigned int thread, unsigned int index)
{
	struct alloc_object *obj = &scene.model.objects[index];
	const unsigned int held = obj->held[alloc_holder(obj, thread)][0];
	const unsigned int type = obj->attr->type;
	unsigned int calls = type == KSYNC_RWLOCK && held < ALLOC_RWLOCK_TOTAL ? held : 1;

	note("\n# thread %u releases object %u", thread, index);
	while (calls--)
		require(!ASK(actors[thread], type == KSYNC_POOL ? op_give_back : op_release,
			     scene.objects[index], .n = type == KSYNC_SEM ? held : 0),
			thread, "could not let go");
	alloc_release(obj, thread);
}

static void give_up(unsigned int thread)
{
	note("\n# thread %u gives up", thread);
	MUST(break_party(awaited_by(thread), actors[thread]->tid, KSYNC_BREAK_FAIL));
	expect_refusal(thread);
	alloc_dequeue(&scene.model, thread);
}

/* Lets a running thread release something, if any can. */
static bool release_something(void)
{
	const unsigned int pairs = ALLOC_THREADS * scene.model.nr_objects, start = below(pairs);

	for (unsigned int i = start; i < start + pairs; i++) {
		const unsigned int thread = i % ALLOC_THREADS, index = i % pairs / ALLOC_THREADS;

		if (!alloc_waits(&scene.model, thread) &&
		    alloc_holds(&scene.model.objects[index], thread)) {
			release(thread, index);
			return true;
		}
	}
	return false;
}

static void wind_down(void)
{
	for (unsigned int thread = 0; thread <= ALLOC_THREADS; thread++) {
		do {
			await_grants();
		} while (release_something());
		if (thread < ALLOC_THREADS && alloc_waits(&scene.model, thread))
			give_up(thread);
	}
}

static void play(uint64_t seed)
{
	bool deadlocked = false;

	memset(&scene, 0, sizeof(scene));
	scene.seed = seed;
	/* Neighbouring seeds would otherwise start alike. */
	scene.random = seed * 0x9e3779b97f4a7c15ULL;
	scene.log = fmemopen(scene.steps, sizeof(scene.steps) - 1, "w");
	choose_objects();
	for (int step = 0; step < STEPS && !deadlocked; step++) {
		const unsigned int thread = below(ALLOC_THREADS);

		if (one_in(8))
			release_something();
		else if (!alloc_waits(&scene.model, thread))
			deadlocked = ask(thread);
		else if (one_in(8))
			give_up(thread);
		await_grants();
	}
	wind_down();
	fclose(scene.log);
}

FIXTURE(random_scenarios) {
};

FIXTURE_SETUP(random_scenarios)
{
	arguments = shared_alloc(ALLOC_THREADS * sizeof(*arguments));
	for (size_t i = 0; i < ARRAY_SIZE(catalog); i++)
		stock[i] = catalog[i].type == KSYNC_POOL ?
			   create_pool(catalog[i], (uint64_t[KSYNC_KINDS_MAX])POOL_TOTALS) :
			   create_object(NULL, catalog[i]);
	use_route(ROUTE_MIXED);
	for (unsigned int thread = 0; thread < ALLOC_THREADS; thread++) {
		const unsigned int first = alloc_first_thread(thread);

		actors[thread] = thread == first ? actor_process() : actor_thread_in(actors[first]);
	}
}

FIXTURE_TEARDOWN(random_scenarios)
{
}

/* Each step has its own time limit, so the test needs none. */
TEST_F_TIMEOUT(random_scenarios, agree_with_brute_force, 0)
{
	const char *given = getenv("SCENARIOS");
	const unsigned long count = given ? strtoul(given, NULL, 0) : DEFAULT_SCENARIOS;

	ASSERT_GT(count, 0);
	for (unsigned long i = 0; i < count; i++)
		play(random_seed() + i);
	TH_LOG("%lu scenarios: %u waits stood, %u of them deadlocked by opting out; %u refused",
	       count, nr_waits, nr_reported, nr_refusals);
	EXPECT_TRUE(count < DEFAULT_SCENARIOS || (nr_reported && nr_refusals));
}

KSYNC_TEST_MAIN
