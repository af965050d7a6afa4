// SPDX-License-Identifier: GPL-2.0
/*
 * Moves an object's state between its shared page and the kernel. The object's
 * lock guards struct ksync_shared. Nothing guards the page itself.
 *
 * Whoever can map the page can write anything to it at any time. So nothing here
 * loops on its contents, and a token counts only if its thread has attached:
 * garbage cannot implicate a task that does not use the object.
 */

#include <linux/slab.h>

#include "core/hooks.h"
#include "core/page.h"
#include "core/place.h"
#include "core/queue.h"

static_assert(sizeof(struct ksync_page) <= PAGE_SIZE);
static_assert(sizeof(atomic64_t) == sizeof(u64));

atomic_t ksync_nr_global_tracers __read_mostly;

u64 ksync_line_read(const struct ksync_line *line)
{
	/* Pairs with the release in each of libksync's commits. */
	return atomic64_read_acquire((const atomic64_t *)&line->word);
}

/* Stops user space from committing on the line, and returns the last commit. */
u64 ksync_line_seize(struct ksync_line *line)
{
	/* On x86 atomic64_fetch_or() retries, and user space could keep it retrying for ever. */
	atomic64_or(KSYNC_WORD_SLOW, (atomic64_t *)&line->word);
	return ksync_line_read(line);
}

void ksync_line_publish(struct ksync_line *line, u64 word)
{
	/* Pairs with the acquire in each of libksync's first steps. */
	atomic64_set_release((atomic64_t *)&line->word, word);
}

/* Counts the acquires on a seized word that was published with @allowance, and returns them. */
u32 ksync_word_account(struct ksync_object *obj, u64 word, u32 allowance)
{
	u32 spent = allowance - min_t(u32, word >> KSYNC_WORD_TURN_SHIFT, allowance);

	ksync_object_count(obj, spent);
	if (spent && obj->nr_waiters)
		ksync_waiter_overtaken(ksync_queue_head(obj), spent);
	return spent;
}

/* Seizes the main word, and accounts for the allowance that was spent. */
u64 ksync_word_seize(struct ksync_object *obj)
{
	struct ksync_shared *shared = obj->shared;
	u64 word = ksync_line_seize(&shared->page->state);

	ksync_word_account(obj, word, shared->allowance);
	return word;
}

void ksync_word_publish(struct ksync_object *obj, u64 value_bits)
{
	struct ksync_shared *shared = obj->shared;

	shared->allowance = obj->nr_waiters ? ksync_queue_allowance(obj) : U32_MAX;
	ksync_line_publish(&shared->page->state,
			   (u64)shared->allowance << KSYNC_WORD_TURN_SHIFT | value_bits);
}

/* The hold that the word's token names, or NULL if no attached thread has that token. */
struct ksync_hold *ksync_word_hold(const struct ksync_object *obj, u64 word)
{
	u32 token = ksync_word_field(word, KSYNC_WORD_TOKEN);
	struct ksync_hold *hold = token ? ksync_hold_find(obj, token) : NULL;

	return hold && hold->attached ? hold : NULL;
}

void ksync_page_set_updater(struct ksync_object *obj, struct ksync_hold *hold, u32 mask)
{
	obj->shared->updater = hold;
	obj->shared->update_mask = mask;
}

/* Whether a thread has yet to finish an update that it began before the seizure. */
bool ksync_page_mid_update(struct ksync_object *obj)
{
	struct ksync_shared *shared = obj->shared;

	if (!shared || !shared->updater)
		return false;
	if (!(ksync_line_read(&shared->page->state) & shared->update_mask))
		shared->updater = NULL;
	return shared->updater;
}

/*
 * A thread may have overtaken the queue on the fast path, and then begun to wait
 * for another object. The kernel did not know of its hold then, and so skipped
 * the search for a deadlock. Make up for that.
 */
static void recheck_holders(struct ksync_object *obj)
{
	struct ksync_hold *hold;

	/*
	 * The seizure has raised each holder's ->nr_held. This pairs with the barrier in
	 * ksync_wait_stamp(): either that thread sees its hold, or we see it waiting.
	 */
	smp_mb();
	list_for_each_entry(hold, &obj->holders, holder_link) {
		if (READ_ONCE(hold->owner->waiting))
			ksync_detector->recheck(hold->owner);
	}
}

void ksync_page_seize(struct ksync_object *obj)
{
	struct ksync_hold *hold;
	u32 nr_acquired = obj->nr_acquired;

	ksync_assert_locked(obj);
	if (!obj->shared->published)
		return;
	obj->shared->published = false;
	obj->ops->seize(obj);
	if (obj->nr_acquired == nr_acquired)
		return;

	/* The fast path was used, so any hold that we knew of may have ended and begun anew. */
	if (obj->usage.writer)
		obj->usage.writer->since = jiffies;
	ksync_for_each_slot(hold, obj)
		hold->since = jiffies;
	if (obj->nr_waiters)
		recheck_holders(obj);
}

void ksync_page_publish(struct ksync_object *obj)
{
	struct ksync_shared *shared = obj->shared;

	ksync_assert_locked(obj);
	if ((obj->nr_waiters && !ksync_queue_allowance(obj)) || !obj->nr_handles ||
	    ksync_traced(obj) || ksync_page_mid_update(obj) || ksync_repeat_expected(obj))
		return;
	WRITE_ONCE(shared->page->abandoned, obj->abandoned);
	shared->published = obj->ops->publish(obj);
}

int ksync_page_alloc(struct ksync_object *obj)
{
	struct ksync_shared *shared = kzalloc(sizeof(*shared), GFP_KERNEL_ACCOUNT);

	if (!shared)
		return -ENOMEM;
	shared->page = (struct ksync_page *)get_zeroed_page(GFP_KERNEL_ACCOUNT);
	if (!shared->page || (obj->ops->init_page && obj->ops->init_page(obj, shared->page))) {
		free_page((unsigned long)shared->page);
		kfree(shared);
		return -ENOMEM;
	}
	shared->page->state.word = KSYNC_WORD_SLOW;
	INIT_LIST_HEAD(&shared->slotted);
	/* Pairs with ksync_mmap(), which cannot take the object's lock. */
	smp_store_release(&obj->shared, shared);
	return 0;
}

void ksync_page_free(struct ksync_object *obj)
{
	if (!obj->shared)
		return;
	free_page((unsigned long)obj->shared->page);
	kfree(obj->shared);
}

static void set_used_slots(struct ksync_shared *shared, u64 used_slots)
{
	shared->used_slots = used_slots;
	WRITE_ONCE(shared->page->nr_slots, fls64(used_slots));
}

static void assign_slot(struct ksync_hold *hold)
{
	struct ksync_shared *shared = hold->obj->shared;
	unsigned int slot = __ffs64(~shared->used_slots);

	if (slot >= KSYNC_SLOTS)
		return;
	hold->slot = slot;
	list_add_tail(&hold->slot_link, &shared->slotted);
	set_used_slots(shared, shared->used_slots | BIT_ULL(slot));
}

/* Lets the hold's thread use the fast path. The object has a page. */
void ksync_page_attach(struct ksync_hold *hold)
{
	if (!hold->attached && hold->obj->ops->has_slots)
		assign_slot(hold);
	hold->attached = true;
}

void ksync_page_detach(struct ksync_hold *hold)
{
	struct ksync_shared *shared = hold->obj->shared;

	if (!hold->attached)
		return;
	if (hold->obj->ops->detach)
		hold->obj->ops->detach(hold);
	if (shared->updater == hold)
		shared->updater = NULL;
	if (list_empty(&hold->slot_link))
		return;
	list_del(&hold->slot_link);
	set_used_slots(shared, shared->used_slots & ~BIT_ULL(hold->slot));
	ksync_line_publish(ksync_slot(hold), 0);
}
