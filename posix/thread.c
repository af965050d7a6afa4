// SPDX-License-Identifier: MIT
/*
 * Each thread's cache of sites. A thread maps an object's page for itself, which keeps the object
 * alive without a descriptor. Dropping an entry releases nothing: the kernel has the holds.
 */

#include <unistd.h>

#include "process.h"
#include "report.h"
#include "thread.h"

/* Mapping a page costs as much as several calls, and many locks are used just once. */
#define CALLS_BEFORE_MAPPING	4
/* For all threads together: a quarter of the kernel's default limit on mappings. */
#define MAX_PAGES		16384

__thread struct thread *current;

static pthread_once_t key_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static bool have_key;

static void toggle_mapped(const struct entry *entry)
{
	size_t index = entry - current->entries;

	current->mapped[index / 64] ^= 1ULL << index % 64;
}

static void clear_entry(struct entry *entry)
{
	struct ksync_page *page = entry->att.page;

	*entry = (struct entry){ 0 };
	if (!page)
		return;
	toggle_mapped(entry);
	glibc.munmap(page, getpagesize());
	__atomic_sub_fetch(&this_process()->nr_pages, 1, __ATOMIC_RELAXED);
}

/* Another key's destructor may lock something afterwards. The key is then set again. */
static void thread_exits(void *unused)
{
	struct thread *thread = current;

	for (size_t i = 0; i < NR_ENTRIES / 64; i++) {
		while (thread->mapped[i])
			clear_entry(&thread->entries[i * 64 + __builtin_ctzll(thread->mapped[i])]);
	}
	current = NULL;
	glibc.munmap(thread, sizeof(*thread));
}

static void create_key(void)
{
	have_key = !pthread_key_create(&exit_key, thread_exits);
}

uint64_t make_stamp(void)
{
	KEEP_ERRNO;
	struct process *process = this_process();
	bool first = !current;

	if (process && first)
		current = map_unforked(sizeof(*current));
	if (!current)
		return 0;
	current->stamp = (uint64_t)incarnation(process) << 32 | (uint32_t)gettid();
	/* Last, because this can allocate, and so come back here for the allocator's mutex. */
	if (first && !pthread_once(&key_once, create_key) && have_key)
		pthread_setspecific(exit_key, current);
	return current->stamp;
}

static struct entry *choose_entry(const void *address)
{
	struct entry *entry = entry_at(address);

	for (unsigned int i = 0; !entry && i < WAYS; i++) {
		if (!way(address, i)->site.address)
			entry = way(address, i);
	}
	return entry ? entry : way(address, current->evictions++ % WAYS);
}

static struct entry *new_entry(struct site site)
{
	struct entry *entry = choose_entry(site.address);

	clear_entry(entry);
	entry->generation = watch_address(site.address);
	entry->site = site;
	return entry;
}

static void map_page(struct entry *entry, struct handle *handle)
{
	unsigned int *nr_pages = &this_process()->nr_pages;

	if (__atomic_add_fetch(nr_pages, 1, __ATOMIC_RELAXED) <= MAX_PAGES)
		ksync_attach_into(&entry->att, &handle->object);
	if (!entry->att.page) {
		__atomic_sub_fetch(nr_pages, 1, __ATOMIC_RELAXED);
		return;
	}
	toggle_mapped(entry);
	/* A child's entries are empty, so it could never unmap the page. */
	madvise(entry->att.page, getpagesize(), MADV_DONTFORK);
}

int open_site(struct handle *handle, struct site site)
{
	struct entry *entry;
	int err;

	if (!own_stamp()) {
		report_fallback(-ENOMEM);
		return -ENOMEM;
	}
	entry = find_entry(site);
	if (!entry)
		entry = new_entry(site);
	if (entry->stays_with_glibc)
		return NOT_SHARED;

	err = handle_get(handle, site);
	entry->stays_with_glibc = err == NOT_SHARED || err == -ENODEV;
	if (err && err != NOT_SHARED)
		report_fallback(err);
	if (!err && !entry->att.page && ++entry->calls == CALLS_BEFORE_MAPPING)
		map_page(entry, handle);
	return err;
}

void forget_site(const void *address)
{
	KEEP_ERRNO;
	struct entry *entry = entry_at(address);

	if (entry)
		clear_entry(entry);
	handles_forget(address);
}
