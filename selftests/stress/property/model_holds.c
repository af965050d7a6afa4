// SPDX-License-Identifier: MIT
/* Locks, semaphores and pools, apart from their queues. */
#include <errno.h>
#include <string.h>

#include "model.h"

static bool within(const uint64_t part[NR_KINDS], const uint64_t limit[NR_KINDS])
{
	return part[0] <= limit[0] && part[1] <= limit[1];
}

static void move(uint64_t to[NR_KINDS], uint64_t from[NR_KINDS], const uint64_t amounts[NR_KINDS])
{
	for (int kind = 0; kind < NR_KINDS; kind++) {
		const uint64_t amount = amounts[kind];

		to[kind] += amount;
		from[kind] -= amount;
	}
}

static int count_holders(const struct object *object)
{
	int nr_holders = 0;

	for (int party = 0; party < NR_PARTIES; party++)
		nr_holders += holds(object, party);
	return nr_holders;
}

/* By trying every order in which the holders could finish. */
static bool is_safe(const struct object *pool)
{
	for (int actor = 0; actor < NR_ACTORS; actor++) {
		const uint64_t *held = pool->held[actor], *available = pool->available;
		const uint64_t reach[NR_KINDS] = { held[0] + available[0], held[1] + available[1] };
		struct object after = *pool;

		if (!holds(pool, actor) || !within(pool->claim[actor], reach))
			continue;
		drop_hold(&after, actor);
		if (is_safe(&after))
			return true;
	}
	return !count_holders(pool);
}

bool fits(const struct object *object, const struct item *item, int actor)
{
	struct object after = *object;

	if (is_lock(object))
		return item->shared ? object->writer == NOBODY : !count_holders(object);
	if (!within(item->amounts, object->available))
		return false;
	if (!avoids_deadlock(object))
		return true;
	take(&after, item, actor);
	return is_safe(&after);
}

bool passes_waiters(const struct object *object, const struct item *item, int actor)
{
	return holds(object, actor) && (item->shared || object->attr.type == KSYNC_POOL);
}

int warning(const struct object *object)
{
	return object->state & KSYNC_STATE_ABANDONED ? KSYNC_ABANDONED : 0;
}

void take(struct object *object, const struct item *item, int actor)
{
	object->acquisitions++;
	if (is_plain_sem(object)) {
		object->available[0] -= item->amounts[0];
	} else if (!is_lock(object)) {
		move(object->held[actor], object->available, item->amounts);
	} else {
		object->held[actor][0]++;
		if (!item->shared)
			object->writer = actor;
	}
}

void drop_hold(struct object *object, int actor)
{
	if (is_lock(object))
		object->held[actor][0] = 0;
	else
		move(object->available, object->held[actor], object->held[actor]);
	if (object->writer == actor)
		object->writer = NOBODY;
}

/* A revocation is reported once. */
long not_a_holder(struct object *object, int actor)
{
	const bool revoked = object->revoked[actor];

	object->revoked[actor] = false;
	return revoked ? -ECANCELED : -EPERM;
}

long release(struct object *object, const struct item *item, int actor)
{
	if (is_plain_sem(object)) {
		if (object->available[0] + item->amounts[0] > object->attr.max)
			return -EOVERFLOW;
		object->available[0] += item->amounts[0];
		return 0;
	}
	if (!holds(object, actor))
		return not_a_holder(object, actor);
	if (!within(item->amounts, object->held[actor]))
		return -EPERM;

	if (is_nothing(item->amounts) || object->writer == actor)
		drop_hold(object, actor);
	else if (is_lock(object))
		object->held[actor][0]--;
	else
		move(object->available, object->held[actor], item->amounts);
	return 0;
}

long repair(struct object *object, int actor)
{
	if (!holds(object, actor))
		return not_a_holder(object, actor);
	if (is_lock(object) && object->writer != actor)
		return -EPERM;
	object->state &= ~KSYNC_STATE_ABANDONED;
	return 0;
}

long downgrade(struct object *object, int actor)
{
	if (!holds(object, actor))
		return not_a_holder(object, actor);
	if (object->writer != actor)
		return -EPERM;
	object->writer = NOBODY;
	return 0;
}

long upgrade(struct object *object, int actor)
{
	if (!holds(object, actor))
		return not_a_holder(object, actor);
	if (object->writer == actor)
		return -EPERM;
	if (object->held[actor][0] > 1)
		return -EDEADLK;
	if (count_holders(object) > 1)
		return -EAGAIN;
	object->writer = actor;
	return warning(object);
}

long claim(struct object *object, const struct item *item, int actor)
{
	if (!within(item->amounts, object->total))
		return -EINVAL;
	if (holds(object, actor))
		return -EBUSY;
	memcpy(object->claim[actor], item->amounts, sizeof(item->amounts));
	return 0;
}
