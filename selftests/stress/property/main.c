// SPDX-License-Identifier: MIT
/*
 * Five processes take random steps on random objects. Every result, hold and
 * queue must be what the model says. $SEED repeats a run, and $ROUNDS
 * lengthens it. In the log, actors 5 and up are tickets.
 */
#include "dice.h"
#include "harness.h"
#include "model.h"

#define STEPS		150
/* A step with a ticket is always followed by queries, so it takes longer. */
#define TICKET_STEPS	80
#define TIMEOUT_S	3600

static struct object *add(struct world *world, uint32_t type, uint32_t flags)
{
	struct object *object = &world->objects[world->nr_objects++];

	*object = (struct object){
		.attr = { .type = type, .flags = flags | (one_in(4) ? KSYNC_ISOLATED : 0) },
		.total = { 1 },
		.writer = NOBODY,
		.state = !one_in(3) ? 0 : one_in(2) ? KSYNC_STATE_FILE : KSYNC_STATE_ADDRESS,
	};
	return object;
}

static void add_spinlock(struct world *world)
{
	add(world, KSYNC_SPINLOCK, 0);
}

static void add_classic_spinlock(struct world *world)
{
	add(world, KSYNC_SPINLOCK, 0)->attr.algorithm = KSYNC_SPIN_TAS + roll(KSYNC_SPIN_BAKERY);
}

static void add_mutex(struct world *world)
{
	add(world, KSYNC_MUTEX, 0)->attr.max_bypass = one_in(3) ? 2 : 0;
}

static void add_sem(struct world *world, uint32_t flags, uint32_t max_bypass)
{
	struct object *sem = add(world, KSYNC_SEM, flags);

	sem->attr.max = max_bypass ? 4 : 1 + roll(4);
	sem->attr.value = flags ? sem->attr.max : roll(sem->attr.max + 1);
	sem->attr.max_bypass = max_bypass;
	sem->total[0] = sem->attr.max;
	sem->available[0] = sem->attr.value;
}

static void add_plain_sem(struct world *world)
{
	add_sem(world, 0, 0);
}

static void add_owned_sem(struct world *world)
{
	add_sem(world, KSYNC_OWNED, 0);
}

static void add_bypass_sem(struct world *world)
{
	add_sem(world, one_in(2) ? KSYNC_OWNED : 0, 1 + roll(2));
}

/* Each policy in turn. */
static void add_rwlock(struct world *world)
{
	static unsigned int turn;

	add(world, KSYNC_RWLOCK, 0)->attr.policy = turn++ % 3;
}

static void add_bypass_rwlock(struct world *world)
{
	add(world, KSYNC_RWLOCK, 0)->attr.max_bypass = 1 + roll(3);
}

static void add_buffer(struct world *world)
{
	struct object *buffer = add(world, KSYNC_BUFFER, 0);

	buffer->attr.capacity = 1 + roll(CAPACITY_MAX);
	buffer->attr.msg_size = MSG_SIZE;
}

static void add_pool(struct world *world)
{
	static unsigned int turn;
	struct object *pool = add(world, KSYNC_POOL, turn++ % 2 ? KSYNC_NO_AVOIDANCE : 0);

	for (int kind = 0; kind < NR_KINDS; kind++) {
		pool->total[kind] = 2 + roll(4);
		pool->available[kind] = pool->total[kind];
	}
}

static void add_barrier(struct world *world)
{
	add(world, KSYNC_BARRIER, 0)->attr.value = one_in(8) ? 1 : 2 + roll(3);
}

static void add_monitor(struct world *world)
{
	add_mutex(world);
	add(world, KSYNC_COND, 0);
}

static void add_inheriting_mutex(struct world *world)
{
	add(world, KSYNC_MUTEX, KSYNC_PRIO_INHERIT);
	for (int actor = 0; actor < NR_ACTORS; actor++)
		world->parties[actor].priority = roll(4);
}

static void add_mixture(struct world *world)
{
	static void (*const adders[])(struct world *) = {
		add_spinlock, add_classic_spinlock, add_mutex, add_mutex, add_plain_sem,
		add_owned_sem, add_bypass_sem, add_rwlock, add_rwlock, add_pool, add_buffer,
		add_barrier, add_bypass_rwlock,
	};

	for (unsigned int n = 2 + roll(OBJECTS_MAX - 1); n; n--)
		PICK(adders)(world);
}

static void add_mixture_for_several(struct world *world)
{
	add_mixture(world);
	world->several = true;
}

static void add_ranked_mixture(struct world *world)
{
	add_mixture_for_several(world);
	for (struct object *obj = world->objects; obj < world->objects + world->nr_objects; obj++)
		if (obj->attr.type != KSYNC_BUFFER && obj->attr.type != KSYNC_BARRIER &&
		    !is_plain_sem(obj))
			obj->attr.rank = roll(4);
}

FIXTURE(property) {
};

FIXTURE_VARIANT(property) {
	void (*populate)(struct world *world);
	unsigned int nr_worlds;
	bool tickets;
};

ADD_VARIANT(property, spinlock, add_spinlock, 1);
ADD_VARIANT(property, classic_spinlock, add_classic_spinlock, 1);
ADD_VARIANT(property, mutex, add_mutex, 1);
ADD_VARIANT(property, inheriting_mutex, add_inheriting_mutex, 1);
ADD_VARIANT(property, plain_sem, add_plain_sem, 1);
ADD_VARIANT(property, owned_sem, add_owned_sem, 1);
ADD_VARIANT(property, bypass_sem, add_bypass_sem, 1);
ADD_VARIANT(property, rwlock, add_rwlock, 3);
ADD_VARIANT(property, bypass_rwlock, add_bypass_rwlock, 1);
ADD_VARIANT(property, buffer, add_buffer, 2);
ADD_VARIANT(property, monitor, add_monitor, 2);
ADD_VARIANT(property, pool, add_pool, 2);
ADD_VARIANT(property, barrier, add_barrier, 2);
ADD_VARIANT(property, mixture, add_mixture, 2);
ADD_VARIANT(property, mixture_for_several, add_mixture_for_several, 3);
ADD_VARIANT(property, ranked_mixture, add_ranked_mixture, 1);

#define WITH_TICKETS(name, nr_worlds) \
	ADD_VARIANT(property, name##_with_tickets, add_##name, nr_worlds, true)

WITH_TICKETS(spinlock, 1);
WITH_TICKETS(mutex, 1);
WITH_TICKETS(inheriting_mutex, 1);
WITH_TICKETS(plain_sem, 1);
WITH_TICKETS(owned_sem, 1);
WITH_TICKETS(bypass_sem, 1);
WITH_TICKETS(rwlock, 3);
WITH_TICKETS(bypass_rwlock, 1);
WITH_TICKETS(monitor, 1);
WITH_TICKETS(mixture_for_several, 1);
WITH_TICKETS(ranked_mixture, 1);

FIXTURE_SETUP(property)
{
	if (variant->populate == add_inheriting_mutex)
		SKIP_UNLESS_ROOT();
}

FIXTURE_TEARDOWN(property)
{
}

TEST_F_TIMEOUT(property, agrees_with_model, TIMEOUT_S)
{
	const unsigned int rounds = strtoul(getenv("ROUNDS") ?: "1", NULL, 10);
	const unsigned int nr_steps = variant->tickets ? TICKET_STEPS : STEPS;
	const uint64_t seed = random_seed();
	unsigned int nr_waits = 0, nr_deadlocks = 0, nr_tickets = 0;
	struct ksync_version version;

	ASSERT_EQ(0, ksync_get_version(&version));
	for (unsigned int i = 0; i < rounds * variant->nr_worlds; i++) {
		struct world world = {
			.tickets = variant->tickets,
			.flocks = version.features & KSYNC_FEATURE_FLOCK,
		};

		seed_dice(seed + ((uint64_t)i << 32));
		variant->populate(&world);
		world.process_holds = one_in(5);
		ASSERT_TRUE(agrees_with_model(&world, nr_steps))
			TH_LOG("in world %u%s", i, world.process_holds ? ", with process holds" : "");
		nr_waits += world.nr_waits;
		nr_deadlocks += world.nr_deadlocks;
		nr_tickets += world.nr_queued_tickets;
	}
	TH_LOG("%u steps, %u waits, %u deadlocks, %u queued tickets",
	       rounds * variant->nr_worlds * nr_steps, nr_waits, nr_deadlocks, nr_tickets);
}

KSYNC_TEST_MAIN
