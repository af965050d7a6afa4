// SPDX-License-Identifier: GPL-2.0
/*
 * The reader-writer lock. Its holds are its state, and the object's lock guards
 * everything here. Its policy only decides where each kind of waiter joins the queue.
 *
 * On the fast path a writer spends the allowance of the page's main word, and a reader
 * that of its own slot. Neither sees what the others have spent. So while max_bypass
 * lets them overtake a waiter, the overtakes that are left are divided among those
 * lines. A thread whose line has run out makes an ioctl, which divides the rest anew.
 */

#include <linux/math64.h>
#include <linux/seq_file.h>

#include "core/hooks.h"
#include "core/locking.h"
#include "core/page.h"
#include "core/queue.h"
#include "core/trace.h"
#include "types/lock.h"
#include "types/types.h"

/* About how many acquires the ratio of reads to writes is taken over. */
#define HISTORY 1024

/**
 * struct ksync_rwlock - an rwlock, and what it needs to divide the overtakes that are left
 * @obj: the object
 * @active: a bit for each slot whose thread has been reading lately
 * @read_share: the allowance of each of those slots, if published while somebody waits
 * @write_share: likewise, that of the main word
 * @reads: how many of the latest acquires were reads
 * @writes: and how many were writes
 */
struct ksync_rwlock {
	struct ksync_object obj;
	u64 active;
	u32 read_share;
	u32 write_share;
	u16 reads;
	u16 writes;
};

static_assert(sizeof(struct ksync_rwlock) <= KSYNC_SMALL_OBJECT_SIZE || BITS_PER_LONG < 64);

static struct ksync_rwlock *rwlock_of(struct ksync_object *obj)
{
	return container_of(obj, struct ksync_rwlock, obj);
}

/* A policy lets one kind go first without limit, so no bound could hold beside it. */
static int rwlock_check_attr(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	return obj->attr.max_bypass && obj->attr.policy != KSYNC_RW_FIFO ? -EINVAL : 0;
}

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

static void note_acquires(struct ksync_object *obj, u64 reads, u64 writes)
{
	struct ksync_rwlock *rwlock = rwlock_of(obj);
	unsigned int shift;

	ksync_assert_locked(obj);
	reads += rwlock->reads;
	writes += rwlock->writes;
	shift = fls64((reads + writes) / HISTORY);
	rwlock->reads = reads >> shift;
	rwlock->writes = writes >> shift;
}

static void rwlock_grant(struct ksync_waiter *waiter)
{
	const struct ksync_hold *hold = waiter->hold;
	bool reads = waiter->what == KSYNC_WHAT_SHARED;
	struct ksync_object *obj = waiter->obj;

	/* The thread may be here because its line had no allowance, so see that it gets some. */
	if (obj->attr.max_bypass && hold->attached) {
		note_acquires(obj, reads, !reads);
		if (reads && !list_empty(&hold->slot_link))
			rwlock_of(obj)->active |= BIT_ULL(hold->slot);
	}
	ksync_lock_grant(waiter);
}

/*
 * The first line to run out costs an ioctl, so each should get what it is going to use.
 * Writers and readers get shares in the ratio of the latest acquires, and the readers'
 * goes only to threads that have been reading, and are not waiting now.
 */
static void divide_overtakes(struct ksync_object *obj)
{
	struct ksync_rwlock *rwlock = rwlock_of(obj);
	u32 left = ksync_queue_allowance(obj);
	unsigned int nr_readers = 0;
	struct ksync_hold *hold;

	ksync_assert_locked(obj);
	ksync_for_each_slot(hold, obj) {
		if (READ_ONCE(hold->owner->waiting))
			rwlock->active &= ~BIT_ULL(hold->slot);
		nr_readers += !!(rwlock->active & BIT_ULL(hold->slot));
	}
	rwlock->read_share = 0;
	if (nr_readers)
		rwlock->read_share = div_u64((u64)left * (rwlock->reads + 1),
					     (rwlock->reads + rwlock->writes + 2) * nr_readers);
	rwlock->write_share = left - nr_readers * rwlock->read_share;
}

/* The queue cannot change while the page is published, so these two also say what a line had. */
static u32 write_allowance(struct ksync_object *obj)
{
	return obj->nr_waiters ? rwlock_of(obj)->write_share : U32_MAX;
}

static u32 read_allowance(const struct ksync_hold *hold)
{
	const struct ksync_rwlock *rwlock = rwlock_of(hold->obj);

	if (!hold->obj->nr_waiters)
		return U32_MAX;
	return rwlock->active & BIT_ULL(hold->slot) ? rwlock->read_share : 0;
}

/*
 * A thread that has set KSYNC_WORD_INTENT holds nothing yet. Once the word is
 * seized its commit fails, and it asks the kernel instead.
 */
static u64 without_intent(u64 word)
{
	return word & KSYNC_WORD_INTENT ? 0 : word;
}

/* What was acquired by the slots: how many reads, and a bit for each slot that had any. */
struct fast_reads {
	u64 count;
	u64 slots;
};

/* Returns the slot's read depth. */
static u32 seize_slot(struct ksync_hold *hold, struct fast_reads *reads)
{
	u64 slot = ksync_line_seize(ksync_slot(hold));
	u32 spent = ksync_word_account(hold->obj, slot, read_allowance(hold));

	if (spent) {
		reads->count += spent;
		reads->slots |= BIT_ULL(hold->slot);
	}
	return ksync_word_field(without_intent(slot), KSYNC_WORD_TOKEN);
}

static void rwlock_seize(struct ksync_object *obj)
{
	u64 word = ksync_line_seize(&obj->shared->page->state);
	u32 writes = ksync_word_account(obj, word, write_allowance(obj));
	struct ksync_hold *writer = ksync_word_hold(obj, without_intent(word));
	struct fast_reads reads = {};
	struct ksync_hold *hold;

	if (obj->usage.writer && obj->usage.writer != writer)
		ksync_hold_set(obj->usage.writer, KSYNC_WHAT_EXCLUSIVE, 0);

	ksync_for_each_slot(hold, obj) {
		u32 depth = seize_slot(hold, &reads);

		if (!obj->usage.writer)
			ksync_hold_set(hold, KSYNC_WHAT_SHARED, depth);
	}

	if (obj->attr.max_bypass) {
		note_acquires(obj, reads.count, writes);
		/* If one ioctl follows right on another, nobody has had the time to read. */
		if (reads.slots)
			rwlock_of(obj)->active = reads.slots;
	}

	/* A page that shows a writer beside readers has been corrupted. Believe the readers. */
	if (writer && !obj->usage.held)
		ksync_hold_set(writer, KSYNC_WHAT_EXCLUSIVE, 1);
}

static void publish_line(struct ksync_line *line, u32 allowance, u64 value_bits)
{
	ksync_line_publish(line, (u64)allowance << KSYNC_WORD_TURN_SHIFT | value_bits);
}

static bool rwlock_publish(struct ksync_object *obj)
{
	const struct ksync_hold *writer = obj->usage.writer;
	u64 unslotted = obj->usage.held, value_bits;
	struct ksync_hold *hold;

	if (writer && !writer->attached)
		return false;

	if (obj->nr_waiters)
		divide_overtakes(obj);
	ksync_for_each_slot(hold, obj) {
		u32 depth = writer ? 0 : hold->count;

		unslotted -= depth;
		publish_line(ksync_slot(hold), read_allowance(hold), depth << KSYNC_WORD_VALUE_SHIFT);
	}

	if (writer)
		value_bits = writer->owner->token << KSYNC_WORD_VALUE_SHIFT;
	else
		value_bits = unslotted ? KSYNC_WORD_READERS : 0;
	publish_line(&obj->shared->page->state, write_allowance(obj), value_bits);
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
	.size = sizeof(struct ksync_rwlock),
	.fields = KSYNC_FIELD(policy) | KSYNC_FIELD(max_bypass),
	.init = rwlock_check_attr,
	.shareable = true,
	.has_holders = true,
	.plain_lock = true,
	.has_slots = true,
	.prepare = rwlock_prepare,
	.admits = rwlock_admits,
	.grant = rwlock_grant,
	.release = ksync_lock_release,
	.seize = rwlock_seize,
	.publish = rwlock_publish,
	.ioctls = rwlock_ioctls,
	.show_attr = rwlock_show_attr,
};
