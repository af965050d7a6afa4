// SPDX-License-Identifier: MIT
/* Attaches a thread to an object's shared page, at its first operation on a handle. */

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "ring.h"

static struct ksync_page *map_page(struct ksync *obj, size_t size)
{
	/* Pairs with the swap below. */
	struct ksync_page *page = __atomic_load_n(&obj->page, __ATOMIC_ACQUIRE);
	struct ksync_page *fresh;

	if (page)
		return page;
	fresh = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, obj->fd, 0);
	if (fresh == MAP_FAILED)
		return NULL;
	__atomic_store_n(&obj->map_size, size, __ATOMIC_RELAXED);
	if (__atomic_compare_exchange_n(&obj->page, &page, fresh, false, __ATOMIC_ACQ_REL,
					__ATOMIC_ACQUIRE))
		return fresh;
	/* musl's munmap() can wait for the very code that a signal handler has interrupted. */
	syscall(SYS_munmap, fresh, size);
	return page;
}

static enum path path_for(const struct ksync_attr *attr, bool has_slot)
{
	switch (attr->type) {
	case KSYNC_SPINLOCK:
	case KSYNC_MUTEX:
		return PATH_MUTEX;
	case KSYNC_RWLOCK:
		return PATH_RWLOCK;
	case KSYNC_SEM:
		if (attr->flags & KSYNC_OWNED)
			return has_slot ? PATH_OWNED_SEM : PATH_NONE;
		return PATH_SEM;
	case KSYNC_BUFFER:
		return PATH_BUFFER;
	case KSYNC_COND:
		return PATH_COND;
	default:
		return PATH_NONE;
	}
}

/*
 * Fills in all but the serial. If anything fails, the attachment has no path and the
 * thread uses ioctls on this handle. It makes only system calls, so a handler may call it.
 */
void ksync_attach_into(struct attachment *att, struct ksync *obj)
{
	/* Ask for the oldest layout that will do, so that an older module agrees. */
	struct ksync_attach_args args = {
		.layout = obj->attr.type == KSYNC_BUFFER ? KSYNC_RING_LAYOUT : 1,
	};

	*att = (struct attachment){ .may_spin = obj->may_spin };
	if ((obj->attr.flags & KSYNC_ISOLATED) || call(obj->fd, KSYNC_IOC_ATTACH, &args))
		return;
	att->page = map_page(obj, args.map_size);
	if (!att->page)
		return;

	if (args.slot < KSYNC_SLOTS) {
		att->slot = &att->page->slots[args.slot].word;
		att->busy = (args.slot + 1) << KSYNC_WORD_BUSY_SHIFT;
	}
	att->token = args.token << KSYNC_WORD_VALUE_SHIFT;
	att->cells = (char *)att->page + args.ring_offset;
	att->entries = (__u64 *)(att->cells + (size_t)args.nr_cells * args.cell_size);
	att->cell_mask = args.nr_cells - 1;
	att->cell_size = args.cell_size;
	att->path = path_for(&obj->attr, att->slot);
	if (att->path == PATH_SEM)
		__atomic_store_n(&obj->permits, &att->page->state.word, __ATOMIC_RELAXED);
}

const struct attachment *ksync_attach(struct ksync *obj)
{
	static const struct attachment unattached;
	struct attachment *att = ksync_table_entry(obj);

	if (!att)
		return &unattached;
	ksync_attach_into(att, obj);
	/* Last, so that a signal handler never finds the entry half filled. */
	signal_barrier();
	att->serial = obj->serial;
	return att;
}
