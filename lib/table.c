// SPDX-License-Identifier: MIT
/*
 * Each thread's table of attachments, from the thread's first operation until it
 * exits or the library is unloaded.
 *
 * A token names a thread, so a forked child must not use its parent's. A table is
 * MADV_WIPEONFORK, which covers a raw clone() too and costs the fast path nothing.
 *
 * A process can have several copies of the library, linked into its plugins. All
 * that is static here is one copy's own. Only its thread uses a table; tables_lock
 * guards the list of them.
 */

#include <limits.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "internal.h"

#define MIN_TABLE_LENGTH 256
#define NO_INDEX	 UINT_MAX

/* In table_users, beside the number of open handles that this copy made. */
#define FOREIGN_HANDLE	(1U << 30) /* another copy's handle was used, and may still be open */
#define TABLES_FREED	(1U << 31)

/* A table as unload() and signal handlers find it; they cannot use ksync_attachments. */
struct listed_table {
	struct attachment_table table;
	struct listed_table *next, **link;
};

__thread struct attachment_table ksync_attachments;

static pthread_mutex_t tables_lock = PTHREAD_MUTEX_INITIALIZER;
static struct listed_table *tables;
static unsigned int table_users;

static pthread_once_t setup_once = PTHREAD_ONCE_INIT;
static pthread_key_t table_key; /* its value is the thread's struct listed_table */
static bool have_key, multiprocessor;
static uint64_t copy_id, last_serial __attribute__((aligned(8)));

static void lock_tables(void)
{
	pthread_mutex_lock(&tables_lock);
}

static void unlock_tables(void)
{
	pthread_mutex_unlock(&tables_lock);
}

static size_t table_size(size_t length)
{
	return length * sizeof(struct attachment);
}

/* The caller holds tables_lock. */
static void free_table(struct listed_table *listed)
{
	*listed->link = listed->next;
	if (listed->next)
		listed->next->link = listed->link;
	munmap(listed->table.entries, table_size(listed->table.length));
	free(listed);
}

static void thread_exits(void *listed)
{
	ksync_attachments.length = 0;
	lock_tables();
	if (!(__atomic_load_n(&table_users, __ATOMIC_RELAXED) & TABLES_FREED))
		free_table(listed);
	unlock_tables();
}

/*
 * Runs at dlclose(), after the plugin's own destructors, which may close handles.
 * The key must go, or a thread that exits later would call unmapped code.
 *
 * It also runs at exit(), when other threads may be in the middle of a call. So the
 * tables are freed only if no handle is open, and later handles stay out of them.
 */
static __attribute__((destructor(101))) void unload(void)
{
	unsigned int none = 0;

	if (!__atomic_exchange_n(&have_key, false, __ATOMIC_SEQ_CST))
		return;
	pthread_key_delete(table_key);
	/* Pairs with the release in ksync_unregister_handle(). */
	if (!__atomic_compare_exchange_n(&table_users, &none, TABLES_FREED, false, __ATOMIC_ACQUIRE,
					 __ATOMIC_RELAXED))
		return;
	lock_tables();
	for (struct listed_table *listed = tables, *next; listed; listed = next) {
		next = listed->next;
		free_table(listed);
	}
	unlock_tables();
}

/*
 * A handle may be passed to another copy of the library, whose tables remember
 * serials of their own. So each copy counts from a different, scattered number.
 * Serials are odd, since an empty entry has 0.
 */
static uint64_t first_serial(void)
{
	struct timespec now;
	uint64_t seed;

	clock_gettime(CLOCK_MONOTONIC, &now);
	seed = ((uint64_t)now.tv_sec * NSEC_PER_SEC + now.tv_nsec) ^ (uintptr_t)&copy_id;
	return (2 * seed + 1) * 0x9e3779b97f4a7c15ULL;
}

static void setup(void)
{
	/* sysconf() may read a file. */
	int state = disable_cancellation();

	multiprocessor = sysconf(_SC_NPROCESSORS_ONLN) > 1;
	restore_cancellation(state);
	copy_id = first_serial();
	last_serial = copy_id;
	if (!pthread_atfork(lock_tables, unlock_tables, unlock_tables) &&
	    !pthread_key_create(&table_key, thread_exits))
		__atomic_store_n(&have_key, true, __ATOMIC_RELEASE);
}

/* Gives a new handle its place in the tables. */
void ksync_register_handle(struct ksync *obj)
{
	unsigned int users;

	pthread_once(&setup_once, setup);
	users = __atomic_add_fetch(&table_users, 1, __ATOMIC_RELAXED);
	obj->index = users & TABLES_FREED ? NO_INDEX : (unsigned int)obj->fd;
	obj->serial = __atomic_add_fetch(&last_serial, 2, __ATOMIC_RELAXED);
	obj->copy_id = copy_id;
	obj->may_spin = multiprocessor;
}

void ksync_unregister_handle(const struct ksync *obj)
{
	if (obj->copy_id == copy_id)
		__atomic_sub_fetch(&table_users, 1, __ATOMIC_RELEASE);
}

/*
 * glibc stores a value and its key's generation one after the other. A signal handler's
 * pthread_getspecific() between the two takes the value for stale, and clears it.
 * The generation is right by then, so a second store lasts.
 */
static bool set_key(struct listed_table *listed)
{
	while (!pthread_setspecific(table_key, listed)) {
		if (pthread_getspecific(table_key) == listed)
			return true;
	}
	return false;
}

static bool create_table(size_t length)
{
	struct listed_table *listed = malloc(sizeof(*listed));
	struct attachment *entries;

	if (!listed)
		return false;
	entries = mmap(NULL, table_size(length), PROT_READ | PROT_WRITE,
		       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (entries == MAP_FAILED)
		goto free;
	listed->table = (struct attachment_table){ entries, length };
	if (madvise(entries, table_size(length), MADV_WIPEONFORK) || !set_key(listed))
		goto unmap;

	lock_tables();
	listed->next = tables;
	listed->link = &tables;
	if (tables)
		tables->link = &listed->next;
	tables = listed;
	unlock_tables();
	ksync_attachments = listed->table;
	return true;

unmap:
	munmap(entries, table_size(length));
free:
	free(listed);
	return false;
}

static bool grow_table(struct attachment_table *table, size_t length)
{
	size_t old_length = table->length;
	struct attachment *entries;

	/* While the table moves, a signal handler finds it empty and uses an ioctl. */
	table->length = 0;
	signal_barrier();
	entries = mremap(table->entries, table_size(old_length), table_size(length), MREMAP_MAYMOVE);
	if (entries == MAP_FAILED) {
		table->length = old_length;
		return false;
	}
	table->entries = entries;
	signal_barrier();
	table->length = length;
	ksync_attachments = *table;
	return true;
}

static bool make_room(size_t index)
{
	size_t length = MIN_TABLE_LENGTH;
	struct listed_table *listed;

	while (length <= index)
		length *= 2;
	if (!__atomic_load_n(&have_key, __ATOMIC_ACQUIRE) || length > SIZE_MAX / table_size(1))
		return false;
	listed = pthread_getspecific(table_key);
	return listed ? grow_table(&listed->table, length) : create_table(length);
}

/* The calling thread's entry for the handle, to fill in; or NULL if it cannot have one. */
struct attachment *ksync_table_entry(const struct ksync *obj)
{
	pthread_once(&setup_once, setup);
	if (obj->index == NO_INDEX)
		return NULL;
	if (obj->copy_id != copy_id &&
	    (__atomic_fetch_or(&table_users, FOREIGN_HANDLE, __ATOMIC_RELAXED) & TABLES_FREED))
		return NULL;
	if (obj->index >= ksync_attachments.length && !make_room(obj->index))
		return NULL;
	return &ksync_attachments.entries[obj->index];
}

/*
 * find_attachment() for a signal handler. In a library that was loaded late, a thread's
 * first access to TLS calls malloc(). pthread_getspecific() neither allocates nor locks.
 */
const struct attachment *ksync_find_without_tls(const struct ksync *obj)
{
	const struct listed_table *listed;

	if (!__atomic_load_n(&have_key, __ATOMIC_ACQUIRE))
		return NULL;
	listed = pthread_getspecific(table_key);
	return listed ? find_in_table(&listed->table, obj) : NULL;
}
