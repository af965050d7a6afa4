// SPDX-License-Identifier: GPL-2.0
/*
 * The reader-writer lock. It has no state but its holds, which the object's lock
 * guards. Its policy only decides where each kind of waiter joins the queue.
 */

#include <linux/seq_file.h>

#include "core/hooks.h"
#include "core/locking.h"
#include "core/page.h"
#include "core/trace.h"
#include "types/lock.h"
#include "types/types.h"

static int rwlock_prepare(struct ksync_waiter *waiter)
{
	struct ksync_object *obj = waiter->obj;
	struct ksync_hold *hold = waiter->hold;
	bool reads = waiter->what == KSYNC_WHAT_SHARED;

	if (obj->attr.policy == (reads ? KSYNC_RW_READER_FIRST : KSYNC_RW_WRITER_FIRST))
		waiter->prio = KSYNC_PRIO_FAVOURED;
	if (!reads)
		return ksync_lock_prepare(waiter);
	if (hold == obj->usage.writer)
		return ksync_lock_relocks(waiter) ? -EDEADLK : 0;

	/* A reader that queued behind a writer to read again would deadlock with it. */
	waiter->may_pass = hold->count;
	return 0;
}

static int rwlock_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	if (waiter->what != KSYNC_WHAT_SHARED)
		return ksync_lock_admits(waiter, usage);
	if (waiter->hold->count >= KSYNC_DEPTH_MAX)
		return -EOVERFLOW;
	return usage->writer ? -EAGAIN : 0;
}

/*
 * A thread that has set KSYNC_WORD_INTENT holds nothing yet. Once the word is
 * seized its commit fails, and it asks the kernel instead.
 */
static u64 without_intent(u64 word)
{
	return word & KSYNC_WORD_INTENT ? 0 : word;
}

static u32 seize_slot(struct ksync_hold *hold)
{
	u64 slot = ksync_line_seize(ksync_slot(hold));

	ksync_object_count(hold->obj, U32_MAX - (slot >> KSYNC_WORD_TURN_SHIFT));
	return ksync_word_field(without_intent(slot), KSYNC_WORD_TOKEN);
}

static void rwlock_seize(struct ksync_object *obj)
{
	struct ksync_hold *writer = ksync_word_hold(obj, without_intent(ksync_word_seize(obj)));
	struct ksync_hold *hold;

	if (obj->usage.writer && obj->usage.writer != writer)
		ksync_hold_set(obj->usage.writer, KSYNC_WHAT_EXCLUSIVE, 0);

	ksync_for_each_slot(hold, obj) {
		u32 depth = seize_slot(hold);

		if (!obj->usage.writer)
			ksync_hold_set(hold, KSYNC_WHAT_SHARED, depth);
	}

	/* A page that shows a writer beside readers has been corrupted. Believe the readers. */
	if (writer && !obj->usage.held)
		ksync_hold_set(writer, KSYNC_WHAT_EXCLUSIVE, 1);
}

static bool rwlock_publish(struct ksync_object *obj)
{
	const struct ksync_hold *writer = obj->usage.writer;
	u64 unslotted = obj->usage.held;
	struct ksync_hold *hold;

	if (writer && !writer->attached)
		return false;

	ksync_for_each_slot(hold, obj) {
		u32 depth = writer ? 0 : hold->count;

		unslotted -= depth;
		ksync_line_publish(ksync_slot(hold), (u64)U32_MAX << KSYNC_WORD_TURN_SHIFT |
						     depth << KSYNC_WORD_VALUE_SHIFT);
	}

	if (writer)
		ksync_word_publish(obj, writer->owner->token << KSYNC_WORD_VALUE_SHIFT);
	else
		ksync_word_publish(obj, unslotted ? KSYNC_WORD_READERS : 0);
	return true;
}

static void convert(struct ksync_hold *hold, u8 what)
{
	ksync_trace_hold(release, hold, 1, 0, 0);
	ksync_hold_set(hold, what, 1);
	ksync_trace_hold(grant, hold, 1, 1, hold->obj->abandoned);
}

static int downgrade_ioctl(struct ksync_object *obj, struct ksync_args args)
{
	struct ksync_hold *hold;
	int err;

	ksync_object_lock(obj);
	hold = ksync_caller_hold(obj);
	err = PTR_ERR_OR_ZERO(hold) ?: hold == obj->usage.writer ? 0 : -EPERM;
	if (!err)
		convert(hold, KSYNC_WHAT_SHARED);
	ksync_object_unlock(obj);
	return err;
}

static int try_upgrade(struct ksync_object *obj)
{
	struct ksync_hold *hold = ksync_caller_hold(obj);

	if (IS_ERR(hold))
		return PTR_ERR(hold);
	if (hold->what != KSYNC_WHAT_SHARED)
		return -EPERM;
	if (hold->count > 1) {
		struct ksync_owner *thread = ksync_owner_find(current);

		if (thread)
			ksync_detector->relocked(thread);
		return -EDEADLK;
	}

	ksync_holds_end_dead(obj);
	if (obj->nr_holders > 1)
		return -EAGAIN;
	convert(hold, KSYNC_WHAT_EXCLUSIVE);
	return obj->abandoned ? KSYNC_ABANDONED : 0;
}

static int try_upgrade_ioctl(struct ksync_object *obj, struct ksync_args args)
{
	int ret;

	ksync_object_lock(obj);
	ret = try_upgrade(obj);
	ksync_object_unlock(obj);
	return ret;
}

static const struct ksync_ioctl rwlock_ioctls[] = {
	{ KSYNC_IOC_DOWNGRADE, downgrade_ioctl },
	{ KSYNC_IOC_TRY_UPGRADE, try_upgrade_ioctl },
	{}
};

static void rwlock_show_attr(struct seq_file *m, const struct ksync_info *info)
{
	static const char *const policies[] = {
		[KSYNC_RW_FIFO] = "fifo",
		[KSYNC_RW_READER_FIRST] = "reader-first",
		[KSYNC_RW_WRITER_FIRST] = "writer-first",
	};

	seq_printf(m, " policy=%s", policies[info->attr.policy]);
}

const struct ksync_type_ops ksync_rwlock_ops = {
	.type = KSYNC_RWLOCK,
	.name = "rwlock",
	.size = sizeof(struct ksync_object),
	.fields = KSYNC_FIELD(policy),
	.shareable = true,
	.has_holders = true,
	.plain_lock = true,
	.has_slots = true,
	.prepare = rwlock_prepare,
	.admits = rwlock_admits,
	.grant = ksync_lock_grant,
	.release = ksync_lock_release,
	.seize = rwlock_seize,
	.publish = rwlock_publish,
	.ioctls = rwlock_ioctls,
	.show_attr = rwlock_show_attr,
};
