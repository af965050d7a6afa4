// SPDX-License-Identifier: MIT
/*
 * The store's file is sparse: a header, an array of entries, and far behind it the items' bytes.
 * Neither numbers nor offsets are ever used twice, and memory goes back by punching holes.
 * So there is no free list for a killed process to corrupt.
 *
 * A group is the items whose entries share a page. Small items go back with their group.
 */

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store.h"

#define ENTRIES_START	(1ULL << 20)
#define DATA_START	(1ULL << 50)
#define DATA_END	(1ULL << 62)
#define WINDOW_ENTRIES	(1U << 16)
#define WINDOW_SIZE	(WINDOW_ENTRIES * sizeof(struct store_entry))
/* From this size on, an item's memory is worth a system call of its own. */
#define LARGE_ITEM	16384

static void *map(const struct store *store, uint64_t offset, size_t size)
{
	void *address = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, store->fd, offset);

	return address == MAP_FAILED ? NULL : address;
}

/* Owns @fd, and needs store_close(), even if it fails. A new file must be empty. */
int store_open(struct store *store, int fd)
{
	struct stat file;

	*store = (struct store){ .fd = fd, .page_size = sysconf(_SC_PAGESIZE) };
	if (fstat(fd, &file) || (!file.st_size && ftruncate(fd, DATA_START)))
		return -errno;
	store->header = map(store, 0, sizeof(*store->header));
	return store->header ? 0 : -errno;
}

static void unmap_window(struct store_window *window)
{
	/* Cleared first, as another thread may fork at any moment. */
	struct store_entry *entries = __atomic_exchange_n(&window->entries, NULL, __ATOMIC_SEQ_CST);

	if (entries)
		munmap(entries, WINDOW_SIZE);
}

void store_close(struct store *store)
{
	unmap_window(&store->reading);
	unmap_window(&store->appending);
	if (store->header)
		munmap(store->header, sizeof(*store->header));
	close(store->fd);
}

static uint64_t entry_offset(uint64_t number)
{
	return ENTRIES_START + number * sizeof(struct store_entry);
}

static struct store_entry *entry_through(struct store *store, struct store_window *window,
					 uint64_t number)
{
	uint64_t first = number - number % WINDOW_ENTRIES;

	if (!window->entries || window->first != first) {
		unmap_window(window);
		window->first = first;
		window->entries = map(store, entry_offset(first), WINDOW_SIZE);
	}
	return window->entries ? &window->entries[number - first] : NULL;
}

/* Valid until the next call on the store. NULL if it cannot be mapped. */
struct store_entry *store_entry(struct store *store, uint64_t number)
{
	return entry_through(store, &store->reading, number);
}

static uint64_t group_size(const struct store *store)
{
	return store->page_size / sizeof(struct store_entry);
}

static uint64_t round_to_page(const struct store *store, uint64_t offset)
{
	return (offset + store->page_size - 1) & ~(uint64_t)(store->page_size - 1);
}

/* A failure leaves memory in use until the queue goes, and harms no item. */
static void punch(const struct store *store, uint64_t start, uint64_t end)
{
	if (start < end)
		fallocate(store->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, start, end - start);
}

static void drop_unfinished_append(const struct store *store)
{
	struct store_header *header = store->header;

	punch(store, DATA_START + header->data_used, DATA_END);
}

static int write_all(const struct store *store, uint64_t offset, const char *data, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t count = pwrite(store->fd, data + done, size - done, offset + done);

		if (count < 0 && errno != EINTR)
			return -errno;
		done += count < 0 ? 0 : count;
	}
	return 0;
}

/* Needs no serializing: the bytes of an item stay as they are until it is removed. */
int store_read(const struct store *store, uint64_t offset, void *data, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t count = pread(store->fd, (char *)data + done, size - done, offset + done);

		if (!count)
			return -EIO;
		if (count < 0 && errno != EINTR)
			return -errno;
		done += count < 0 ? 0 : count;
	}
	return 0;
}

int store_append(struct store *store, const void *data, size_t size)
{
	struct store_header *header = store->header;
	struct store_entry *entry = entry_through(store, &store->appending, header->tail);
	uint64_t offset = DATA_START + header->data_used;
	int err;

	if (!entry)
		return -ENOMEM;
	if (header->tail % group_size(store) == 0)
		offset = round_to_page(store, offset);
	err = write_all(store, offset, data, size);
	if (err) {
		drop_unfinished_append(store);
		return err;
	}
	*entry = (struct store_entry){ .offset = offset, .size = size, .present = 1 };
	header->data_used = offset + size - DATA_START;
	/* Pairs with the load in queue_backlog(), which consumers make without the lock. */
	__atomic_store_n(&header->tail, header->tail + 1, __ATOMIC_SEQ_CST);
	return 0;
}

/* Gives back the memory of an item that is no longer present. It can be repeated. */
static void reclaim(struct store *store, uint64_t number, const struct store_entry *entry)
{
	const uint64_t count = group_size(store), first = number - number % count;
	const struct store_entry *group = entry - number % count, *last = &group[count - 1];

	if (entry->size >= LARGE_ITEM)
		punch(store, entry->offset, entry->offset + entry->size);
	if (first + count > store->header->tail)
		return;
	/* From the end, where an item that is still present is found soonest. */
	for (uint64_t i = count; i > 0; i--) {
		if (group[i - 1].present)
			return;
	}
	punch(store, group->offset, round_to_page(store, last->offset + last->size));
	punch(store, entry_offset(first), entry_offset(first + count));
}

int store_remove(struct store *store, uint64_t number)
{
	struct store_entry *entry = store_entry(store, number);

	if (!entry)
		return -ENOMEM;
	store->header->removing = number + 1;
	/* A release, so that a process killed after this store has made the one above. */
	__atomic_store_n(&entry->present, 0, __ATOMIC_RELEASE);
	reclaim(store, number, entry);
	return 0;
}

/* Frees what a dead process had half written, or had removed but not yet freed. */
int store_recover(struct store *store)
{
	uint64_t removing = store->header->removing;
	const struct store_entry *entry;

	drop_unfinished_append(store);
	if (!removing)
		return 0;
	entry = store_entry(store, removing - 1);
	if (!entry)
		return -ENOMEM;
	if (!entry->present)
		reclaim(store, removing - 1, entry);
	return 0;
}

/* The memory that the store takes. */
uint64_t store_bytes(const struct store *store)
{
	struct stat file;

	return fstat(store->fd, &file) ? 0 : (uint64_t)file.st_blocks * 512;
}
