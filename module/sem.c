// SPDX-License-Identifier: GPL-2.0
/*
 * Semaphores. A plain one is a number. An owned one has no state of its own:
 * what is free is what the holders do not have.
 */

#include "mutex.h"
#include "page.h"
#include "trace.h"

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

static int plain_setup(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	plain(obj)->value = obj->attr.value;
	return check_limits(&obj->attr);
}

static int plain_prepare(struct ksync_waiter *waiter)
{
	waiter->what = KSYNC_WHAT_PERMITS;
	return waiter->count > waiter->obj->attr.max ? -EINVAL : 0;
}

static int plain_admits(const struct ksync_waiter *waiter, const struct ksync_load *load)
{
	return load->stuck_only || waiter->count <= plain(waiter->obj)->value ? 0 : -EAGAIN;
}

static void plain_grant(struct ksync_waiter *waiter)
{
	plain(waiter->obj)->value -= waiter->count;
}

static int plain_release(struct ksync_object *obj, struct ksync_seat *seat, u32 count,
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

const struct ksync_ops ksync_sem_ops = {
	.size = sizeof(struct plain_sem),
	.fields = KSYNC_FIELD(value) | KSYNC_FIELD(max) | KSYNC_FIELD(max_bypass),
	.init = plain_setup,
	.prepare = plain_prepare,
	.admits = plain_admits,
	.grant = plain_grant,
	.release = plain_release,
	.seize = plain_seize,
	.publish = plain_publish,
	.describe = plain_describe,
};

static u32 free_permits(const struct ksync_object *obj, const struct ksync_load *load)
{
	return obj->attr.value - load->held;
}

static int owned_setup(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	struct ksync_settings *attr = &obj->attr;

	attr->value = attr->value ?: attr->max ?: 1;
	attr->max = attr->max ?: attr->value;
	return check_limits(attr);
}

static int owned_prepare(struct ksync_waiter *waiter)
{
	waiter->what = KSYNC_WHAT_PERMITS;
	return waiter->count > waiter->obj->attr.value ? -EINVAL : 0;
}

static int owned_admits(const struct ksync_waiter *waiter, const struct ksync_load *load)
{
	return waiter->count <= free_permits(waiter->obj, load) ? 0 : -EAGAIN;
}

/* Whatever the page says, the holders never have more than there is. */
static void owned_seize(struct ksync_object *obj)
{
	u64 word = ksync_word_seize(obj);
	u32 busy = (word & KSYNC_WORD_BUSY) >> KSYNC_WORD_BUSY_SHIFT;
	u32 permits = ksync_word_field(word, KSYNC_WORD_PERMITS);
	u32 unaccounted = free_permits(obj, &obj->load);
	struct ksync_seat *seat, *straggler = NULL;

	ksync_for_each_slot(seat, obj)
		unaccounted += seat->count;

	ksync_for_each_slot(seat, obj) {
		if (seat->slot + 1 == busy) {
			straggler = seat;
			continue;
		}
		ksync_seat_set(seat, KSYNC_WHAT_PERMITS,
			       min_t(u64, ksync_line_read(ksync_slot(seat)), unaccounted));
		unaccounted -= seat->count;
	}

	if (straggler) {
		ksync_seat_set(straggler, KSYNC_WHAT_PERMITS, unaccounted - min(permits, unaccounted));
		ksync_page_set_straggler(obj, straggler, KSYNC_WORD_BUSY);
	}
}

static bool owned_publish(struct ksync_object *obj)
{
	struct ksync_seat *seat;

	ksync_for_each_slot(seat, obj) {
		/* It may have read its slot already, and be about to post what it lost. */
		if (seat->revoked)
			return false;
		ksync_line_publish(ksync_slot(seat), seat->count);
	}
	ksync_word_publish(obj, free_permits(obj, &obj->load) << KSYNC_WORD_VALUE_SHIFT);
	return true;
}

static void owned_describe(struct ksync_object *obj, struct ksync_info *info)
{
	info->value = free_permits(obj, &obj->load);
}

const struct ksync_ops ksync_owned_sem_ops = {
	.size = sizeof(struct ksync_object),
	.flags = KSYNC_OWNED,
	.fields = KSYNC_FIELD(value) | KSYNC_FIELD(max) | KSYNC_FIELD(max_bypass),
	.has_holders = true,
	.has_slots = true,
	.init = owned_setup,
	.prepare = owned_prepare,
	.admits = owned_admits,
	.grant = ksync_lock_grant,
	.release = ksync_lock_release,
	.seize = owned_seize,
	.publish = owned_publish,
	.describe = owned_describe,
};
