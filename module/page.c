// SPDX-License-Identifier: GPL-2.0
/*
 * The shared page: attaching to it, and moving state in and out.
 * <linux/ksync_page.h> has the protocol.
 *
 * Whoever can map the page can write anything to it at any time. Nothing here
 * loops on its contents, and a token counts only if its thread attached, so
 * garbage cannot draw in a task that does not use the object.
 */

#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "buffer.h"
#include "compat.h"
#include "page.h"
#include "tracer.h"
#include "waitq.h"

static_assert(sizeof(struct ksync_page) <= PAGE_SIZE);
static_assert(sizeof(atomic64_t) == sizeof(u64));

u64 ksync_line_read(const struct ksync_line *line)
{
	/* Pairs with the release in each of libksync's commits. */
	return atomic64_read_acquire((const atomic64_t *)&line->word);
}

/* Stops user space from committing on the line, and returns the last commit. */
u64 ksync_line_seize(struct ksync_line *line)
{
	/* Not fetch_or: on x86 that is a loop, which user space could keep going. */
	atomic64_or(KSYNC_WORD_SLOW, (atomic64_t *)&line->word);
	return ksync_line_read(line);
}

void ksync_line_publish(struct ksync_line *line, u64 word)
{
	/* Pairs with the acquire in each of libksync's first steps. */
	atomic64_set_release((atomic64_t *)&line->word, word);
}

/* Seizes the main word, and accounts for the allowance that was spent. */
u64 ksync_word_seize(struct ksync_object *obj)
{
	struct ksync_shared *shared = obj->shared;
	u64 word = ksync_line_seize(&shared->page->state);
	u32 spent = shared->allowance - min_t(u32, word >> KSYNC_WORD_TURN_SHIFT, shared->allowance);

	ksync_object_count(obj, spent);
	if (spent && obj->nr_waiters)
		ksync_waiter_overtaken(ksync_waitq_head(obj), spent);
	return word;
}

void ksync_word_publish(struct ksync_object *obj, u64 value_bits)
{
	struct ksync_shared *shared = obj->shared;

	shared->allowance = obj->nr_waiters ? ksync_waitq_allowance(obj) : U32_MAX;
	ksync_line_publish(&shared->page->state,
			   (u64)shared->allowance << KSYNC_WORD_TURN_SHIFT | value_bits);
}

/* The seat that the word's token names, if it may. */
struct ksync_seat *ksync_word_seat(const struct ksync_object *obj, u64 word)
{
	u32 token = ksync_word_field(word, KSYNC_WORD_TOKEN);
	struct ksync_seat *seat = token ? ksync_seat_find(obj, token) : NULL;

	return seat && seat->attached ? seat : NULL;
}

void ksync_page_set_straggler(struct ksync_object *obj, struct ksync_seat *seat, u32 mask)
{
	obj->shared->straggler = seat;
	obj->shared->straggler_mask = mask;
}

/* Whether a thread may still write what it began before the seizure. */
bool ksync_page_has_straggler(struct ksync_object *obj)
{
	struct ksync_shared *shared = obj->shared;

	if (!shared || !shared->straggler)
		return false;
	if (!(ksync_line_read(&shared->page->state) & shared->straggler_mask))
		shared->straggler = NULL;
	return shared->straggler;
}

/*
 * A thread that overtook the queue on the fast path and then began to wait
 * seemed to hold nothing, so it did not look for a deadlock.
 */
static void recheck_holders(struct ksync_object *obj)
{
	struct ksync_seat *seat;

	/* Orders ->holds before ->waiting. Pairs with ksync_deadlock_suspect(). */
	smp_mb();
	list_for_each_entry(seat, &obj->holders, hold_link) {
		if (READ_ONCE(seat->owner->waiting))
			ksync_owner_recheck(seat->owner);
	}
}

void ksync_page_seize(struct ksync_object *obj)
{
	struct ksync_seat *seat;
	u32 turns = obj->turns;

	lockdep_assert_held(&obj->lock);
	if (!obj->shared->published)
		return;
	obj->shared->published = false;
	obj->ops->seize(obj);
	if (obj->turns == turns)
		return;

	/* Any hold that we knew of may have ended and begun again. */
	if (obj->load.writer)
		obj->load.writer->since = jiffies;
	ksync_for_each_slot(seat, obj)
		seat->since = jiffies;
	if (obj->nr_waiters)
		recheck_holders(obj);
}

void ksync_page_publish(struct ksync_object *obj)
{
	struct ksync_shared *shared = obj->shared;

	lockdep_assert_held(&obj->lock);
	if ((obj->nr_waiters && !ksync_waitq_allowance(obj)) || !obj->nr_handles ||
	    ksync_traced(obj) || ksync_page_has_straggler(obj))
		return;
	WRITE_ONCE(shared->page->abandoned, obj->abandoned);
	shared->published = obj->ops->publish(obj);
}

static bool may_share_page(const struct ksync_object *obj)
{
	/* Emulated 64-bit atomics take a lock that user space does not. */
	if (IS_ENABLED(CONFIG_GENERIC_ATOMIC64))
		return false;
	if (obj->ops == &ksync_owned_sem_ops && obj->attr.value > KSYNC_PAGE_PERMITS_MAX)
		return false;
	/* Only the kernel sees all that a thread and its process hold, as ranks need. */
	return obj->ops->seize && !(obj->attr.flags & KSYNC_ISOLATED) && !obj->attr.rank;
}

int ksync_page_alloc(struct ksync_object *obj)
{
	struct ksync_shared *shared = kzalloc(sizeof(*shared), GFP_KERNEL_ACCOUNT);

	if (!shared)
		return -ENOMEM;
	shared->page = (struct ksync_page *)get_zeroed_page(GFP_KERNEL_ACCOUNT);
	if (!shared->page) {
		kfree(shared);
		return -ENOMEM;
	}
	shared->page->state.word = KSYNC_WORD_SLOW;
	shared->page->head.word = KSYNC_WORD_SLOW;
	INIT_LIST_HEAD(&shared->slotted);
	/* Pairs with ksync_page_mmap(), which cannot take the object's lock. */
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

static void assign_slot(struct ksync_seat *seat)
{
	struct ksync_shared *shared = seat->obj->shared;
	unsigned int slot = __ffs64(~shared->used_slots);

	if (slot >= KSYNC_SLOTS)
		return;
	seat->slot = slot;
	list_add_tail(&seat->slot_link, &shared->slotted);
	set_used_slots(shared, shared->used_slots | BIT_ULL(slot));
}

static int attach(struct ksync_object *obj, struct ksync_owner *thread,
		  struct ksync_attach_args *args)
{
	struct ksync_seat *seat;

	if (!obj->shared && ksync_page_alloc(obj))
		return -ENOMEM;
	seat = ksync_seat_get(obj, thread);
	if (IS_ERR(seat))
		return PTR_ERR(seat);

	if (!seat->attached && obj->ops->has_slots)
		assign_slot(seat);
	seat->attached = true;
	args->token = thread->token;
	args->slot = list_empty(&seat->slot_link) ? KSYNC_NO_SLOT : seat->slot;
	return 0;
}

int ksync_page_attach(struct ksync_object *obj, struct ksync_args uargs)
{
	const struct ksync_ring *ring = ksync_buffer_ring(obj);
	struct ksync_attach_args args;
	struct ksync_owner *thread;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (args.layout != KSYNC_PAGE_LAYOUT || !may_share_page(obj))
		return -EOPNOTSUPP;
	thread = ksync_current_thread();
	if (!thread)
		return -ENOMEM;

	ksync_object_lock(obj);
	err = attach(obj, thread, &args);
	ksync_object_unlock(obj);
	if (err)
		return err;

	args.ring_offset = PAGE_SIZE;
	args.nr_cells = ring ? ring->nr_cells : 0;
	args.cell_size = ring ? ring->cell_size : 0;
	args.map_size = PAGE_SIZE + (ring ? ring->size : 0);
	return ksync_args_write(uargs, &args, sizeof(args));
}

void ksync_page_detach(struct ksync_seat *seat)
{
	struct ksync_shared *shared = seat->obj->shared;

	if (!seat->attached)
		return;
	if (shared->straggler == seat)
		shared->straggler = NULL;
	if (list_empty(&seat->slot_link))
		return;
	list_del(&seat->slot_link);
	set_used_slots(shared, shared->used_slots & ~BIT_ULL(seat->slot));
	ksync_line_publish(ksync_slot(seat), 0);
}

static unsigned long nr_pages(struct ksync_object *obj)
{
	const struct ksync_ring *ring = ksync_buffer_ring(obj);

	return 1 + (ring ? ring->size >> PAGE_SHIFT : 0);
}

/* The mapping holds the file, and so the object. */
static vm_fault_t page_fault(struct vm_fault *vmf)
{
	struct ksync_object *obj = vmf->vma->vm_private_data;

	if (vmf->pgoff >= nr_pages(obj))
		return VM_FAULT_SIGBUS;
	if (vmf->pgoff)
		vmf->page = vmalloc_to_page(ksync_buffer_ring(obj)->cells +
					    ((vmf->pgoff - 1) << PAGE_SHIFT));
	else
		vmf->page = virt_to_page(obj->shared->page);
	get_page(vmf->page);
	return 0;
}

static const struct vm_operations_struct page_vm_ops = {
	.fault = page_fault,
};

int ksync_page_mmap(struct ksync_object *obj, struct vm_area_struct *vma)
{
	/* Pairs with ksync_page_alloc(). */
	if (!smp_load_acquire(&obj->shared) || !may_share_page(obj))
		return -ENODEV;
	if (!(vma->vm_flags & VM_SHARED) || vma->vm_pgoff || vma_pages(vma) > nr_pages(obj))
		return -EINVAL;

	ksync_vm_flags_set(vma, VM_DONTEXPAND | VM_DONTDUMP);
	vma->vm_ops = &page_vm_ops;
	vma->vm_private_data = obj;
	return 0;
}
