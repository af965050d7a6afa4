// SPDX-License-Identifier: GPL-2.0
/*
 * The rules of an exclusive lock. It has no state but its one hold, which the
 * object's lock guards.
 */

#include "core/page.h"
#include "types/lock.h"

/*
 * Whether the caller asks for what it already holds. A restarted call does not, if
 * it is its process that holds: a sibling thread was served while it was away, and it
 * goes on waiting just as if it had stayed.
 */
bool ksync_lock_relocks(const struct ksync_waiter *waiter)
{
	return waiter->hold->count &&
	       !((waiter->wait->flags & KSYNC_RESTARTED) && ksync_is_process(waiter->hold->owner));
}

int ksync_lock_prepare(struct ksync_waiter *waiter)
{
	waiter->what = KSYNC_WHAT_EXCLUSIVE;
	return ksync_lock_relocks(waiter) ? -EDEADLK : 0;
}

int ksync_lock_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	return usage->held ? -EAGAIN : 0;
}

void ksync_lock_grant(struct ksync_waiter *waiter)
{
	ksync_hold_set(waiter->hold, waiter->what, waiter->hold->count + waiter->count);
	waiter->obj->last_hold = waiter->hold;
}

int ksync_lock_release(struct ksync_object *obj, struct ksync_hold *hold, u32 count,
		       const u64 *amounts)
{
	if (count > hold->count)
		return -EPERM;
	ksync_hold_release(hold, count);
	return 0;
}

void ksync_lock_seize(struct ksync_object *obj)
{
	struct ksync_hold *holder = ksync_word_hold(obj, ksync_word_seize(obj));

	if (holder == obj->usage.writer)
		return;
	if (obj->usage.writer)
		ksync_hold_set(obj->usage.writer, KSYNC_WHAT_EXCLUSIVE, 0);
	if (holder)
		ksync_hold_set(holder, KSYNC_WHAT_EXCLUSIVE, 1);
}

bool ksync_lock_publish(struct ksync_object *obj)
{
	const struct ksync_hold *holder = obj->usage.writer;

	if (holder && !holder->attached)
		return false;
	ksync_word_publish(obj, holder ? holder->owner->token << KSYNC_WORD_VALUE_SHIFT : 0);
	return true;
}
