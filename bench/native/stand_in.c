// SPDX-License-Identifier: MIT
/*
 * A stand-in for the module, so that the real library can run on real CPUs.
 *
 * The linker sends open(), ioctl() and ksync_query() here. An object is a memfd, laid
 * out as the module publishes an idle one; there is one at a time, made before the
 * workers fork. Nothing here queues or sleeps. A call on a buffer that leaves the fast
 * path is told to try again, and one on any other object ends the run.
 */
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <linux/ksync_ring.h>

#include "machine.h"
#include "stand_in.h"

#define FULL_ALLOWANCE	((uint64_t)UINT32_MAX << KSYNC_WORD_TURN_SHIFT)

static struct {
	struct ksync_attr attr;
	struct ksync_attach_args layout;
	struct ksync_page *page;
} object;

static void lay_out_ring(struct ksync_attach_args *layout, const struct ksync_attr *attr)
{
	layout->cell_size = (attr->msg_size + KSYNC_CELL_ALIGN - 1) & -KSYNC_CELL_ALIGN;
	if (!(attr->msg_size % KSYNC_CELL_ALIASING))
		layout->cell_size += KSYNC_CELL_ALIGN;
	layout->nr_cells = 1;
	while (layout->nr_cells < attr->capacity)
		layout->nr_cells *= 2;
	layout->map_size += (uint64_t)layout->nr_cells * (layout->cell_size + sizeof(uint64_t));
}

static void publish_empty_ring(struct ksync_ring_page *page, const struct ksync_attach_args *layout)
{
	uint64_t *entries = (uint64_t *)((char *)page + layout->map_size) - layout->nr_cells;

	page->capacity = object.attr.capacity;
	for (uint32_t cell = 0; cell < layout->nr_cells; cell++)
		entries[cell] = cell;
}

static void publish_idle(struct ksync_page *page, const struct ksync_attr *attr)
{
	if (attr->type == KSYNC_BUFFER)
		publish_empty_ring((struct ksync_ring_page *)page, &object.layout);
	else
		page->state.word = FULL_ALLOWANCE | (uint64_t)attr->value << KSYNC_WORD_VALUE_SHIFT;
	if (attr->type == KSYNC_RWLOCK)
		for (unsigned int slot = 0; slot < KSYNC_SLOTS; slot++)
			page->slots[slot].word = FULL_ALLOWANCE;
}

static int create(const struct ksync_open_args *args)
{
	const int fd = (int)checked(memfd_create("ksync stand-in", MFD_CLOEXEC), "memfd_create");

	if (object.page)
		munmap(object.page, object.layout.map_size);
	object.attr = args->attr;
	object.attr.type = args->attr.type ?: KSYNC_MUTEX;
	object.attr.max = args->attr.max ?: args->attr.value;
	object.layout = (struct ksync_attach_args) {
		.layout = KSYNC_PAGE_LAYOUT,
		.ring_offset = getpagesize(),
		.map_size = getpagesize(),
	};
	if (object.attr.type == KSYNC_BUFFER)
		lay_out_ring(&object.layout, &object.attr);
	checked(ftruncate(fd, (off_t)object.layout.map_size), "ftruncate");

	object.page = mmap(NULL, object.layout.map_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (object.page == MAP_FAILED)
		fail_call("mmap", -errno);
	publish_idle(object.page, &object.attr);
	return fd;
}

static int attach(struct ksync_attach_args *args)
{
	*args = object.layout;
	args->slot = __atomic_fetch_add(&object.page->nr_slots, 1, __ATOMIC_SEQ_CST);
	args->token = args->slot + 1;
	return 0;
}

int __wrap_open64(const char *path, int flags, ...)
{
	mode_t mode = 0;
	va_list args;

	va_start(args, flags);
	if ((flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE)
		mode = va_arg(args, mode_t);
	va_end(args);
	return __real_open64(strcmp(path, KSYNC_DEVICE) ? path : "/dev/null", flags, mode);
}

int __wrap_ioctl(int fd, unsigned long request, ...)
{
	va_list list;
	void *args;

	va_start(list, request);
	args = va_arg(list, void *);
	va_end(list);
	if (_IOC_TYPE(request) != KSYNC_IOC_MAGIC)
		return __real_ioctl(fd, request, args);

	switch (request) {
	case KSYNC_IOC_OPEN:
		return create(args);
	case KSYNC_IOC_GET_ATTR:
		*(struct ksync_attr *)args = object.attr;
		return 0;
	case KSYNC_IOC_ATTACH:
		return attach(args);
	case KSYNC_IOC_PUT:
	case KSYNC_IOC_GET:
	case KSYNC_IOC_RESERVE:
	case KSYNC_IOC_BORROW:
		errno = EAGAIN;
		return -1;
	default:
		fail("ioctl %#lx needs the module; a page allows 2^32 acquires in a sample", request);
	}
}

static uint64_t allowance_used(const struct ksync_line *line)
{
	return UINT32_MAX - (line->word >> KSYNC_WORD_TURN_SHIFT);
}

/* Counts acquisitions from the page, as the module does, for the benchmark's self-checks. */
int __wrap_ksync_query(struct ksync *handle, unsigned int flags, struct ksync_info *info,
		       struct ksync_party **parties)
{
	const struct ksync_side *sides = ((struct ksync_ring_page *)object.page)->sides;
	const struct ksync_page *page = object.page;

	*info = (struct ksync_info) { .attr = object.attr };
	if (object.attr.type == KSYNC_BUFFER)
		info->stats.acquisitions = (sides[0].line.word >> KSYNC_WORD_TURN_SHIFT) +
					   (sides[1].line.word >> KSYNC_WORD_TURN_SHIFT);
	else
		info->stats.acquisitions = allowance_used(&page->state);
	if (object.attr.type == KSYNC_RWLOCK)
		for (unsigned int slot = 0; slot < KSYNC_SLOTS; slot++)
			info->stats.acquisitions += allowance_used(&page->slots[slot]);
	return 0;
}
