/* SPDX-License-Identifier: MIT */
/* What a thread remembers of the sites that it uses, so that it needs no system call for them. */
#ifndef POSIX_THREAD_H
#define POSIX_THREAD_H

#include "handles.h"
#include "mappings.h"

#define ENTRY_BITS	12
#define NR_ENTRIES	(1 << ENTRY_BITS)
#define WAYS		4 /* a site can be in so many entries */

struct entry {
	struct attachment att; /* has PATH_NONE until the site has proved busy */
	struct site site;
	unsigned long generation;
	unsigned int calls; /* into the kernel */
	bool stays_with_glibc;
};

/* A forked child finds it zeroed. Only its thread uses it. */
struct thread {
	uint64_t stamp;
	unsigned int evictions;
	uint64_t mapped[NR_ENTRIES / 64]; /* a bit for each entry that has a page */
	struct entry entries[NR_ENTRIES];
};

extern __thread struct thread *current;

uint64_t make_stamp(void);

/* Names this thread among all threads ever; its low half is the thread's id. 0 without memory. */
static __always_inline uint64_t own_stamp(void)
{
	return likely(current && current->stamp) ? current->stamp : make_stamp();
}

static __always_inline struct entry *way(const void *address, unsigned int number)
{
	return &current->entries[hash_bits((uintptr_t)address, ENTRY_BITS) ^ number];
}

/* The thread's entry for whatever was last at that address, or NULL. */
static __always_inline struct entry *entry_at(const void *address)
{
	for (unsigned int i = 0; likely(current) && i < WAYS; i++) {
		if (likely(way(address, i)->site.address == address))
			return way(address, i);
	}
	return NULL;
}

static __always_inline struct entry *find_entry(struct site site)
{
	struct entry *entry = entry_at(site.address);

	return likely(entry && same_site(entry->site, site) && entry->generation == generation()) ?
		       entry : NULL;
}

/*
 * For the commonest calls, which try this before all else: the attachment to a shared object of that
 * type, if it is in the first place to look. Only a wrapped object ever has one.
 */
static __always_inline const struct attachment *quick_attachment(void *address, uint8_t type)
{
	const struct site site = { .address = address, .type = type, .shared = true };
	const struct entry *entry;

	if (unlikely(!current))
		return NULL;
	entry = way(address, 0);
	return likely(same_site(entry->site, site) && entry->generation == generation() &&
		      entry->att.path) ? &entry->att : NULL;
}

/* handle_get(), which also prepares the fast path for later, and warns of a failure. */
int open_site(struct handle *handle, struct site site);
/* The object at this address is no more. */
void forget_site(const void *address);

#endif /* POSIX_THREAD_H */
