// SPDX-License-Identifier: GPL-2.0
/* The reader-writer lock. A policy is only where each kind of waiter joins the queue. */

#include "mutex.h"
#include "page.h"
#include "report.h"
#include "rwlock.h"
#include "trace.h"

static int rwlock_prepare(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_seat *seat = waiter->seat;

	if (obj->attr.policy == (waiter->shared ? KSYNC_RW_READER_FIRST : KSYNC_RW_WRITER_FIRST))
		waiter->prio = KSYNC_PRIO_FAVOURED;
	if (!waiter->shared || seat == obj->load.writer)
		return ksync_lock_prepare(waiter);

	waiter->what = KSYNC_WHAT_SHARED;
	waiter->jumps_queue = seat->count;
	return 0;
}

static int rwlock_admits(const struct ksync_waiter *waiter, const struct ksync_load *load)
{
	if (!waiter->shared)
		return ksync_lock_admits(waiter, load);
	if (waiter->seat->count >= KSYNC_DEPTH_MAX)
		return -EOVERFLOW;
	return load->writer ? -EAGAIN : 0;
}

/* An intent is not a hold. Dropping it here makes its commit fail. */
static u64 committed(u64 word)
{
	return word & KSYNC_WORD_INTENT ? 0 : word;
}

static u32 seize_slot(struct ksync_seat *seat)
{
	u64 slot = ksync_line_seize(ksync_slot(seat));

	ksync_object_count(seat->obj, U32_MAX - (slot >> KSYNC_WORD_TURN_SHIFT));
	return ksync_word_field(committed(slot), KSYNC_WORD_TOKEN);
}

static void rwlock_seize(struct ksync_object *obj)
{
	struct ksync_seat *writer = ksync_word_seat(obj, committed(ksync_word_seize(obj)));
	struct ksync_seat *seat;

	if (obj->load.writer && obj->load.writer != writer)
		ksync_seat_set(obj->load.writer, KSYNC_WHAT_EXCLUSIVE, 0);

	ksync_for_each_slot(seat, obj) {
		u32 depth = seize_slot(seat);

		if (!obj->load.writer)
			ksync_seat_set(seat, KSYNC_WHAT_SHARED, depth);
	}

	/* Only garbage can show both a writer and readers. */
	if (writer && !obj->load.held)
		ksync_seat_set(writer, KSYNC_WHAT_EXCLUSIVE, 1);
}

static bool rwlock_publish(struct ksync_object *obj)
{
	const struct ksync_seat *writer = obj->load.writer;
	u64 unslotted = obj->load.held;
	struct ksync_seat *seat;

	if (writer && !writer->attached)
		return false;

	ksync_for_each_slot(seat, obj) {
		u32 depth = writer ? 0 : seat->count;

		unslotted -= depth;
		ksync_line_publish(ksync_slot(seat), (u64)U32_MAX << KSYNC_WORD_TURN_SHIFT |
						     depth << KSYNC_WORD_VALUE_SHIFT);
	}

	if (writer)
		ksync_word_publish(obj, writer->owner->token << KSYNC_WORD_VALUE_SHIFT);
	else
		ksync_word_publish(obj, unslotted ? KSYNC_WORD_READERS : 0);
	return true;
}

static void convert(struct ksync_seat *seat, u8 what)
{
	ksync_trace_hold(release, seat, 1, 0, 0);
	ksync_seat_set(seat, what, 1);
	ksync_trace_hold(grant, seat, 1, 1, seat->obj->abandoned);
}

int ksync_rwlock_downgrade(struct ksync_object *obj)
{
	struct ksync_seat *seat;

	if (obj->ops != &ksync_rwlock_ops)
		return -EOPNOTSUPP;

	ksync_object_lock(obj);
	seat = ksync_seat_held_exclusively(obj);
	if (!IS_ERR(seat))
		convert(seat, KSYNC_WHAT_SHARED);
	ksync_object_unlock(obj);
	return PTR_ERR_OR_ZERO(seat);
}

static int try_upgrade(struct ksync_object *obj)
{
	struct ksync_seat *seat = ksync_seat_held(obj);

	if (IS_ERR(seat))
		return PTR_ERR(seat);
	if (seat->what != KSYNC_WHAT_SHARED)
		return -EPERM;
	if (seat->count > 1) {
		ksync_report_assign(ksync_owner_find(current), NULL);
		return -EDEADLK;
	}

	ksync_seats_settle(obj);
	if (obj->nr_holders > 1)
		return -EAGAIN;
	convert(seat, KSYNC_WHAT_EXCLUSIVE);
	return obj->abandoned ? KSYNC_ABANDONED : 0;
}

int ksync_rwlock_try_upgrade(struct ksync_object *obj)
{
	int ret;

	if (obj->ops != &ksync_rwlock_ops)
		return -EOPNOTSUPP;

	ksync_object_lock(obj);
	ret = try_upgrade(obj);
	ksync_object_unlock(obj);
	return ret;
}

const struct ksync_ops ksync_rwlock_ops = {
	.size = sizeof(struct ksync_object),
	.fields = KSYNC_FIELD(policy),
	.has_holders = true,
	.has_slots = true,
	.prepare = rwlock_prepare,
	.admits = rwlock_admits,
	.grant = ksync_lock_grant,
	.release = ksync_lock_release,
	.seize = rwlock_seize,
	.publish = rwlock_publish,
};
