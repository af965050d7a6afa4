// SPDX-License-Identifier: MIT
/*
 * Replaces the calls that map and unmap memory. One that touches a page with a wrapped object
 * starts a new generation. No barrier is needed: a thread can use the new memory only after the
 * program has passed it the address.
 */

#include <dlfcn.h>
#include <stdarg.h>

#include "mappings.h"
#include "report.h"
#include "site.h"

#define FILTER_BITS	18
#define GRAIN_SHIFT	12 /* no page is smaller */
#define MOST_GRAINS	(1 << 14) /* a longer range is not worth searching */

unsigned long mappings_changed;
static bool probe_arrived;

/* A Bloom filter of the grains that have had a wrapped object. */
static uint64_t filter[(1 << FILTER_BITS) / 64];

unsigned long watch_address(const void *address)
{
	size_t bit = hash_bits((uintptr_t)address >> GRAIN_SHIFT, FILTER_BITS);

	__atomic_fetch_or(&filter[bit / 64], 1ULL << bit % 64, __ATOMIC_RELAXED);
	return generation();
}

static bool may_be_watched(const void *address, size_t length)
{
	uintptr_t first = (uintptr_t)address >> GRAIN_SHIFT;

	if (length >> GRAIN_SHIFT > MOST_GRAINS)
		return true;
	for (size_t offset = 0; offset < length; offset += 1 << GRAIN_SHIFT) {
		size_t bit = hash_bits(first + (offset >> GRAIN_SHIFT), FILTER_BITS);

		if (__atomic_load_n(&filter[bit / 64], __ATOMIC_RELAXED) & 1ULL << bit % 64)
			return true;
	}
	return false;
}

static void changed(const void *address, size_t length)
{
	if (address != MAP_FAILED && may_be_watched(address, length))
		__atomic_add_fetch(&mappings_changed, 1, __ATOMIC_RELAXED);
}

static void *map(void *address, size_t length, int protection, int flags, int fd, off_t offset)
{
	reach();
	address = glibc.mmap(address, length, protection, flags, fd, offset);
	if (flags & (MAP_SHARED | MAP_FIXED))
		changed(address, length);
	return address;
}

/* With 64-bit offsets, the headers rename the one to the other. */
EXPORT typeof(map) replaced_mmap __asm__("mmap") __attribute__((alias("map")));
EXPORT typeof(map) replaced_mmap64 __asm__("mmap64") __attribute__((alias("map")));

EXPORT int munmap(void *address, size_t length)
{
	reach();
	if (unlikely(!length))
		probe_arrived = true;
	changed(address, length);
	return glibc.munmap(address, length);
}

/* An allocator that comes earlier can replace these calls too, and go straight to the kernel. */
static __attribute__((constructor)) void check_calls_arrive(void)
{
	KEEP_ERRNO;
	typeof(munmap) *first = dlsym(RTLD_DEFAULT, "munmap");
	Dl_info file;

	first(NULL, 0);
	if (!probe_arrived && dladdr(first, &file))
		warn("%s hides munmap() from ksync: do not map other locks at an address that had some",
		     file.dli_fname);
}

EXPORT void *mremap(void *address, size_t old_length, size_t length, int flags, ...)
{
	void *wanted = NULL;
	va_list more;

	va_start(more, flags);
	if (flags & (MREMAP_FIXED | MREMAP_DONTUNMAP))
		wanted = va_arg(more, void *);
	va_end(more);
	reach();
	changed(address, old_length);
	address = glibc.mremap(address, old_length, length, flags, wanted);
	changed(address, length);
	return address;
}

EXPORT void *shmat(int id, const void *address, int flags)
{
	void *attached;

	reach();
	attached = glibc.shmat(id, address, flags);
	changed(attached, SIZE_MAX);
	return attached;
}

EXPORT int shmdt(const void *address)
{
	reach();
	changed(address, SIZE_MAX);
	return glibc.shmdt(address);
}
