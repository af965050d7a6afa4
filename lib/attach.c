// SPDX-License-Identifier: MIT
/*
 * Gives a thread its seat on a handle, at its first operation there.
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

__thread struct seat_table ksync_seats;

static pthread_once_t setup_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static bool have_exit_key, multiprocessor;

static void free_table(void *unused __attribute__((unused)))
{
	if (ksync_seats.seats)
		munmap(ksync_seats.seats, ksync_seats.length * sizeof(struct seat));
	ksync_seats = (struct seat_table){ 0 };
}

static void setup(void)
{
	have_exit_key = !pthread_key_create(&exit_key, free_table);
	multiprocessor = sysconf(_SC_NPROCESSORS_ONLN) > 1;
}

static struct seat *map_table(size_t size)
{
	void *seats = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (seats == MAP_FAILED)
		return seats;
	if (madvise(seats, size, MADV_WIPEONFORK) || pthread_setspecific(exit_key, &ksync_seats)) {
		munmap(seats, size);
		return MAP_FAILED;
	}
	return seats;
}

static bool grow_table(size_t fd)
{
	size_t length = MIN_TABLE_LENGTH;
	struct seat *seats;

	while (length <= fd)
		length *= 2;
	if (!have_exit_key || length > SIZE_MAX / sizeof(*seats))
		return false;

	if (ksync_seats.seats)
		seats = mremap(ksync_seats.seats, ksync_seats.length * sizeof(*seats),
			       length * sizeof(*seats), MREMAP_MAYMOVE);
	else
		seats = map_table(length * sizeof(*seats));
	if (seats == MAP_FAILED)
		return false;
	ksync_seats = (struct seat_table){ seats, length };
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

/* If anything fails, the seat has no path and the thread uses ioctls on this handle. */
const struct seat *ksync_attach(struct ksync *obj)
{
	static const struct seat no_seat;
	struct ksync_attach_args args = { .layout = KSYNC_PAGE_LAYOUT };
	struct seat *seat;

	pthread_once(&setup_once, setup);
	if ((size_t)obj->fd >= ksync_seats.length && !grow_table(obj->fd))
		return &no_seat;

	seat = &ksync_seats.seats[obj->fd];
	*seat = (struct seat){ .serial = obj->serial, .may_spin = multiprocessor };
	if ((obj->attr.flags & KSYNC_ISOLATED) || call(obj->fd, KSYNC_IOC_ATTACH, &args))
		return seat;
	seat->page = map_page(obj, args.map_size);
	if (!seat->page)
		return seat;

	if (args.slot < KSYNC_SLOTS) {
		seat->slot = &seat->page->slots[args.slot].word;
		seat->busy = (args.slot + 1) << KSYNC_WORD_BUSY_SHIFT;
	}
	seat->token = args.token << KSYNC_WORD_VALUE_SHIFT;
	seat->cells = (char *)seat->page + args.ring_offset;
	seat->cell_mask = args.nr_cells - 1;
	seat->cell_size = args.cell_size;
	seat->path = path_for(&obj->attr, seat->slot);
	if (seat->path == PATH_SEM)
		__atomic_store_n(&obj->permits, &seat->page->state.word, __ATOMIC_RELAXED);
	return seat;
}
