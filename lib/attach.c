// SPDX-License-Identifier: MIT
/*
 * Attaches a thread to an object's shared page, at its first operation on a handle.
 *
 * A token names a thread, so a forked child must not use its parent's. The table
 * is MADV_WIPEONFORK, which covers a raw clone() too and costs the fast path
 * nothing.
 */

#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include "internal.h"

#define MIN_TABLE_LENGTH 256

__thread struct attachment_table ksync_attachments;

static pthread_once_t setup_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static bool have_exit_key, multiprocessor;

static void free_table(void *unused __attribute__((unused)))
{
	if (ksync_attachments.entries)
		munmap(ksync_attachments.entries, ksync_attachments.length * sizeof(struct attachment));
	ksync_attachments = (struct attachment_table){ 0 };
}

static void setup(void)
{
	have_exit_key = !pthread_key_create(&exit_key, free_table);
	multiprocessor = sysconf(_SC_NPROCESSORS_ONLN) > 1;
}

static struct attachment *map_table(size_t size)
{
	void *entries = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (entries == MAP_FAILED)
		return entries;
	if (madvise(entries, size, MADV_WIPEONFORK) || pthread_setspecific(exit_key, &ksync_attachments)) {
		munmap(entries, size);
		return MAP_FAILED;
	}
	return entries;
}

static bool grow_table(size_t fd)
{
	size_t length = MIN_TABLE_LENGTH;
	struct attachment *entries;

	while (length <= fd)
		length *= 2;
	if (!have_exit_key || length > SIZE_MAX / sizeof(*entries))
		return false;

	if (ksync_attachments.entries)
		entries = mremap(ksync_attachments.entries, ksync_attachments.length * sizeof(*entries),
			       length * sizeof(*entries), MREMAP_MAYMOVE);
	else
		entries = map_table(length * sizeof(*entries));
	if (entries == MAP_FAILED)
		return false;
	ksync_attachments = (struct attachment_table){ entries, length };
	return true;
}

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
	munmap(fresh, size);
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

/* If anything fails, the attachment has no path and the thread uses ioctls on this handle. */
const struct attachment *ksync_attach(struct ksync *obj)
{
	static const struct attachment unattached;
	struct ksync_attach_args args = { .layout = KSYNC_PAGE_LAYOUT };
	struct attachment *att;

	pthread_once(&setup_once, setup);
	if ((size_t)obj->fd >= ksync_attachments.length && !grow_table(obj->fd))
		return &unattached;

	att = &ksync_attachments.entries[obj->fd];
	*att = (struct attachment){ .serial = obj->serial, .may_spin = multiprocessor };
	if ((obj->attr.flags & KSYNC_ISOLATED) || call(obj->fd, KSYNC_IOC_ATTACH, &args))
		return att;
	att->page = map_page(obj, args.map_size);
	if (!att->page)
		return att;

	if (args.slot < KSYNC_SLOTS) {
		att->slot = &att->page->slots[args.slot].word;
		att->busy = (args.slot + 1) << KSYNC_WORD_BUSY_SHIFT;
	}
	att->token = args.token << KSYNC_WORD_VALUE_SHIFT;
	att->cells = (char *)att->page + args.ring_offset;
	att->cell_mask = args.nr_cells - 1;
	att->cell_size = args.cell_size;
	att->path = path_for(&obj->attr, att->slot);
	if (att->path == PATH_SEM)
		__atomic_store_n(&obj->permits, &att->page->state.word, __ATOMIC_RELAXED);
	return att;
}
