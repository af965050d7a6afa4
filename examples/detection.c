// SPDX-License-Identifier: MIT
/*
 * Deadlock detection when a resource has several instances. A cycle is then not enough:
 * the kernel looks for an order in which all could finish, and marks those left over.
 */
#include "example.h"

#define MAX_PROCESSES	5
#define KINDS		3

struct process {
	uint64_t holds[KINDS];
	uint64_t wants[KINDS];	/* what it asks for when it is first resumed */
};

static const struct process *processes;
static struct actor *actors[MAX_PROCESSES];
/* One pool; or else an owned semaphore for each kind, which "ksync graph" draws apart. */
static struct ksync *pool, *resources[KINDS];

/* KSYNC_NO_DETECT only keeps the kernel from refusing, so that the deadlock can be seen. */
static void take(const char *verb, const uint64_t amounts[KINDS])
{
	static const uint64_t nothing[KINDS];

	if (pool && memcmp(amounts, nothing, sizeof(nothing)) != 0)
		must(ksync_pool_request(pool, amounts, KSYNC_NO_DETECT, NULL));
	for (int kind = 0; !pool && kind < KINDS; kind++) {
		if (amounts[kind]) {
			say("%s an R%d", verb, kind + 1);
			must(ksync_acquire(resources[kind], amounts[kind], KSYNC_NO_DETECT, NULL));
		}
	}
}

static void process(int n)
{
	const struct process *me = &processes[n];

	take("takes", me->holds);
	preempt();
	take("wants", me->wants);
	preempt();
	if (pool)
		must(ksync_pool_release(pool, NULL));
	for (int kind = 0; !pool && kind < KINDS; kind++)
		if (me->holds[kind] + me->wants[kind])
			must(ksync_sem_post(resources[kind], me->holds[kind] + me->wants[kind]));
}

static void start_processes(const struct process *list, int first, int last)
{
	processes = list;
	for (int n = first; n <= last; n++) {
		actors[n] = START(process, n);
		check(is_preempted(actors[n]));
	}
}

/* The processes with these flags among an object's parties, with bit n for process n. */
static unsigned int parties_of(struct ksync *obj, unsigned int mask, unsigned int flags)
{
	struct ksync_party *parties;
	struct ksync_info info;
	unsigned int found = 0;

	must(ksync_query(obj, KSYNC_QUERY_DEADLOCKS, &info, &parties));
	for (unsigned int i = 0; i < info.nr_holders + info.nr_waiters; i++)
		if ((parties[i].flags & mask) == flags)
			found |= 1U << strtoul(parties[i].comm + strlen("process "), NULL, 10);
	free(parties);
	return found;
}

#define P(n) (1U << (n))

static bool holds(int n, struct ksync *obj)
{
	return parties_of(obj, KSYNC_PARTY_WAITING, 0) & P(n);
}

static unsigned int deadlocked_at(struct ksync *obj)
{
	return parties_of(obj, KSYNC_PARTY_DEADLOCKED, KSYNC_PARTY_DEADLOCKED);
}

/* Asks the kernel, and prints its answer. */
static unsigned int detect(void)
{
	unsigned int found = pool ? deadlocked_at(pool) : 0;

	for (int kind = 0; kind < KINDS && resources[kind]; kind++)
		found |= deadlocked_at(resources[kind]);
	if (pool)
		print_pool(pool);
	if (!found)
		say("nobody is deadlocked");
	for (int n = 0; n < MAX_PROCESSES; n++)
		if (found & P(n))
			say("process %d is deadlocked", n);
	return found;
}

static void matrices(void)
{
	static const struct ksync_kind kinds[] = { { "A", 7 }, { "B", 2 }, { "C", 6 } };
	static const struct process five[] = {
		{ { 0, 1, 0 }, { 0, 0, 0 } },
		{ { 2, 0, 0 }, { 2, 0, 2 } },
		{ { 3, 0, 3 }, { 0, 0, 1 } },
		{ { 2, 1, 1 }, { 1, 0, 0 } },
		{ { 0, 0, 2 }, { 0, 0, 2 } },
	};

	pool = NEW("pool", KSYNC_POOL, .flags = KSYNC_NO_AVOIDANCE, .kinds = (uintptr_t)kinds,
		   .nr_kinds = ARRAY_SIZE(kinds));
	start_processes(five, 0, 4);
	resume(actors[1]);
	resume(actors[3]);
	resume(actors[4]);
	check(!detect());

	say("process 2 asks for one more C");
	resume(actors[2]);
	check(detect() == (P(1) | P(2) | P(3) | P(4)));
	watch();
}

static void create_resources(unsigned int r1, unsigned int r2, unsigned int r3)
{
	resources[0] = NEW("R1", KSYNC_SEM, .flags = KSYNC_OWNED, .value = r1);
	resources[1] = NEW("R2", KSYNC_SEM, .flags = KSYNC_OWNED, .value = r2);
	if (r3)
		resources[2] = NEW("R3", KSYNC_SEM, .flags = KSYNC_OWNED, .value = r3);
}

static void graph(void)
{
	static const struct process three[] = {
		[1] = { { 0, 1, 0 }, { 1, 0, 0 } },
		[2] = { { 1, 1, 0 }, { 0, 0, 1 } },
		[3] = { { 0, 0, 1 }, { 0, 1, 0 } },
	};

	create_resources(1, 2, 1);
	start_processes(three, 1, 3);
	resume(actors[1]);
	resume(actors[2]);
	check(!detect());
	resume(actors[3]);
	check(detect() == (P(1) | P(2) | P(3)));
	watch();
}

static void harmless_cycle(void)
{
	static const struct process four[] = {
		[1] = { { 0, 1 }, { 1, 0 } },
		[2] = { { 1, 0 }, { 0, 0 } },
		[3] = { { 1, 0 }, { 0, 1 } },
		[4] = { { 0, 1 }, { 0, 0 } },
	};

	create_resources(2, 2, 0);
	start_processes(four, 1, 4);
	resume_each();
	check(waits_for(actors[1], resources[0]) && holds(3, resources[0]));
	check(waits_for(actors[3], resources[1]) && holds(1, resources[1]));
	say("a cycle: 1 wants an R1, which 3 holds; 3 wants an R2, which 1 holds");
	check(!detect());
	watch();

	resume(actors[4]);
	check(holds(3, resources[1]));
	say("process 4 finishes, and its R2 goes to process 3");
	run_freely();
	say("all have finished");
}

const struct scene scenes[] = {
	{ "matrices", matrices, "three wait with no deadlock; one more request deadlocks four" },
	{ "graph", graph, "R2 has two instances, and a request for it deadlocks all three" },
	{ "harmless-cycle", harmless_cycle, "a cycle is no deadlock if somebody outside can end it" },
	{}
};
