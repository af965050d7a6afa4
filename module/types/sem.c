// SPDX-License-Identifier: GPL-2.0
/*
 * Semaphores. A plain one is a number, which anybody may post to. An owned one has
 * no state of its own: what is free is what its holders do not have. The object's
 * lock guards both.
 */

#include <linux/seq_file.h>

#include "core/page.h"
#include "core/trace.h"
#include "types/lock.h"
#include "types/types.h"

struct plain_sem {
	struct ksync_object obj;
	u32 value;
};

static struct plain_sem *plain(struct ksync_object *obj)
{
	return container_of(obj, struct plain_sem, obj);
}

static int check_limits(struct ksync_settings *attr)
{
	attr->max = attr->max ?: KSYNC_VALUE_MAX;
	return attr->max > KSYNC_VALUE_MAX || attr->value > attr->max ? -EINVAL : 0;
}

static void sem_show_state(struct seq_file *m, const struct ksync_info *info)
{
	seq_printf(m, " value=%u max=%u", info->value, info->attr.max);
}

static int plain_init(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	plain(obj)->value = obj->attr.value;
	return check_limits(&obj->attr);
}

static int plain_prepare(struct ksync_waiter *waiter)
{
	waiter->what = KSYNC_WHAT_PERMITS;
	return waiter->count > waiter->obj->attr.max ? -EINVAL : 0;
}

/* Any thread that runs might post, so to the deadlock search a request always fits. */
static int plain_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	return usage->what_if || waiter->count <= plain(waiter->obj)->value ? 0 : -EAGAIN;
}

static void plain_grant(struct ksync_waiter *waiter)
{
	plain(waiter->obj)->value -= waiter->count;
}

static int plain_release(struct ksync_object *obj, struct ksync_hold *hold, u32 count,
			 const u64 *amounts)
{
	if (count > obj->attr.max - plain(obj)->value)
		return -EOVERFLOW;
	ksync_trace_caller(release, obj, KSYNC_WHAT_PERMITS, count);
	plain(obj)->value += count;
	return 0;
}

static void plain_seize(struct ksync_object *obj)
{
	u32 value = ksync_word_field(ksync_word_seize(obj), KSYNC_WORD_VALUE);

	plain(obj)->value = min(value, obj->attr.max);
}

static bool plain_publish(struct ksync_object *obj)
{
	ksync_word_publish(obj, plain(obj)->value << KSYNC_WORD_VALUE_SHIFT);
	return true;
}

static void plain_describe(struct ksync_object *obj, struct ksync_info *info)
{
	info->value = plain(obj)->value;
}

const struct ksync_type_ops ksync_sem_ops = {
	.type = KSYNC_SEM,
	.name = "sem",
	.size = sizeof(struct plain_sem),
	.fields = KSYNC_FIELD(value) | KSYNC_FIELD(max) | KSYNC_FIELD(max_bypass),
	.init = plain_init,
	.max_count = KSYNC_VALUE_MAX,
	.prepare = plain_prepare,
	.admits = plain_admits,
	.grant = plain_grant,
	.release = plain_release,
	.seize = plain_seize,
	.publish = plain_publish,
	.describe = plain_describe,
	.show_state = sem_show_state,
};

static u32 free_permits(const struct ksync_object *obj, const struct ksync_usage *usage)
{
	return obj->attr.value - usage->held;
}

static int owned_init(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	struct ksync_settings *attr = &obj->attr;

	attr->value = attr->value ?: attr->max ?: 1;
	attr->max = attr->max ?: attr->value;
	if (attr->value > KSYNC_PAGE_PERMITS_MAX)
		obj->mappable = false;
	return check_limits(attr);
}

/* Whoever asks to create a plain semaphore must not be handed one whose permits have holders. */
static bool owned_matches(const struct ksync_object *obj, const struct ksync_attr *attr,
			  const struct ksync_kind *kinds, bool creating)
{
	return !creating || !attr->type || (attr->flags & KSYNC_OWNED);
}

static int owned_prepare(struct ksync_waiter *waiter)
{
	waiter->what = KSYNC_WHAT_PERMITS;
	return waiter->count > waiter->obj->attr.value ? -EINVAL : 0;
}

static int owned_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	return waiter->count <= free_permits(waiter->obj, usage) ? 0 : -EAGAIN;
}

/*
 * A thread that the word marks as busy has changed the free permits, but perhaps
 * not yet its own slot. It holds whatever nobody else accounts for. However the
 * page has been corrupted, the holders never get more than there is.
 */
static void owned_seize(struct ksync_object *obj)
{
	u64 word = ksync_word_seize(obj);
	u32 busy = (word & KSYNC_WORD_BUSY) >> KSYNC_WORD_BUSY_SHIFT;
	u32 permits = ksync_word_field(word, KSYNC_WORD_PERMITS);
	u32 unaccounted = free_permits(obj, &obj->usage);
	struct ksync_hold *hold, *updater = NULL;

	ksync_for_each_slot(hold, obj)
		unaccounted += hold->count;

	ksync_for_each_slot(hold, obj) {
		if (hold->slot + 1 == busy) {
			updater = hold;
			continue;
		}
		ksync_hold_set(hold, KSYNC_WHAT_PERMITS,
			       min_t(u64, ksync_line_read(ksync_slot(hold)), unaccounted));
		unaccounted -= hold->count;
	}

	if (updater) {
		ksync_hold_set(updater, KSYNC_WHAT_PERMITS,
			       unaccounted - min(permits, unaccounted));
		ksync_page_set_updater(obj, updater, KSYNC_WORD_BUSY);
	}
}

static bool owned_publish(struct ksync_object *obj)
{
	struct ksync_hold *hold;

	ksync_for_each_slot(hold, obj) {
		/*
		 * A thread whose permits were revoked may be midway through a fast-path
		 * post, with its old count already read. Keep the fast path off until
		 * the thread has been told, or it would post permits that it has lost.
		 */
		if (hold->revoked)
			return false;
		ksync_line_publish(ksync_slot(hold), hold->count);
	}
	ksync_word_publish(obj, free_permits(obj, &obj->usage) << KSYNC_WORD_VALUE_SHIFT);
	return true;
}

static void owned_describe(struct ksync_object *obj, struct ksync_info *info)
{
	info->value = free_permits(obj, &obj->usage);
}

const struct ksync_type_ops ksync_owned_sem_ops = {
	.type = KSYNC_SEM,
	.name = "sem",
	.size = sizeof(struct ksync_object),
	.flags = KSYNC_OWNED,
	.fields = KSYNC_FIELD(value) | KSYNC_FIELD(max) | KSYNC_FIELD(max_bypass),
	.has_holders = true,
	.has_slots = true,
	.init = owned_init,
	.matches = owned_matches,
	.max_count = KSYNC_VALUE_MAX,
	.prepare = owned_prepare,
	.admits = owned_admits,
	.grant = ksync_lock_grant,
	.release = ksync_lock_release,
	.seize = owned_seize,
	.publish = owned_publish,
	.describe = owned_describe,
	.show_state = sem_show_state,
};
