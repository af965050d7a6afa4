// SPDX-License-Identifier: MIT
/*
 * The process's descriptors of ksync objects. They are only a cache: an object outlives its
 * handles while it is held, and can be found again. So there are few, and the program may
 * close any of them. process->handles_lock guards all that is static here.
 *
 * Nothing here allocates, since an allocator may take a mutex; and open() and close() are
 * made as bare system calls, since theirs are cancellation points.
 */

#include <sys/param.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "handles.h"
#include "locate.h"
#include "mappings.h"
#include "process.h"

#define SLOT_BITS	9
#define NR_SLOTS	(1 << SLOT_BITS)
/* Of the limit on descriptors, idle handles take at most this part. */
#define SHARE_OF_LIMIT	8
/* Keeps clear of the low numbers that programs and shells choose for themselves. */
#define LOWEST_FD	256
/* Set with F_SETSIG, which has no effect on a handle, to tell ours from the program's files. */
#define TAG		59

struct slot {
	struct site site; /* no address: free, or forgotten but still in use */
	unsigned long generation;
	unsigned int users;
	int fd; /* 0 if none */
	struct slot *next; /* in its bucket */
};

static struct slot slots[NR_SLOTS], *buckets[NR_SLOTS];
static unsigned int nr_slots, next_victim;
static int device, lowest_fd;
/* The thread has the lock, so this is a signal handler or a replaced system call. */
static __thread bool inside;

static bool is_ours(int fd)
{
	return fd && fcntl(fd, F_GETSIG) == TAG;
}

static void close_if_ours(int *fd)
{
	if (is_ours(*fd))
		syscall(SYS_close, *fd);
	*fd = 0;
}

static struct slot **bucket_of(const void *address)
{
	return &buckets[hash_bits((uintptr_t)address, SLOT_BITS)];
}

static struct slot *find_slot(const void *address)
{
	struct slot *slot = *bucket_of(address);

	while (slot && slot->site.address != address)
		slot = slot->next;
	return slot;
}

static void retire(struct slot *slot)
{
	if (slot->site.address) {
		struct slot **link = bucket_of(slot->site.address);

		while (*link != slot)
			link = &(*link)->next;
		*link = slot->next;
		slot->site.address = NULL;
	}
	if (!slot->users)
		close_if_ours(&slot->fd);
}

/* Private objects are the parent's, and the threads that used the slots are not here. */
static void start_afresh(void)
{
	struct rlimit limit = { 0 };

	for (size_t i = 0; i < NR_SLOTS; i++) {
		close_if_ours(&slots[i].fd);
		slots[i] = (struct slot){ 0 };
		buckets[i] = NULL;
	}
	getrlimit(RLIMIT_NOFILE, &limit);
	nr_slots = MIN(limit.rlim_cur / SHARE_OF_LIMIT + 2, NR_SLOTS);
	lowest_fd = MIN(limit.rlim_cur / 2 + 1, LOWEST_FD);
	next_victim = 0;
}

static struct process *lock_handles(void)
{
	struct process *process = inside ? NULL : this_process();

	if (!process)
		return NULL;
	inside = true;
	glibc.pthread_mutex_lock(&process->handles_lock);
	if (!process->handles_are_own)
		start_afresh();
	process->handles_are_own = true;
	return process;
}

static void unlock_handles(struct process *process)
{
	glibc.pthread_mutex_unlock(&process->handles_lock);
	inside = false;
}

/*
 * The kernel has just given out @fd, so the program has closed whatever had that number.
 * False if a thread may be about to use the number, and would then reach the wrong object.
 */
static bool reclaim_number(int fd)
{
	if (device == fd)
		device = 0;
	for (struct slot *slot = slots; slot < slots + NR_SLOTS; slot++) {
		if (slot->fd != fd)
			continue;
		if (slot->users)
			return false;
		slot->fd = 0;
	}
	return true;
}

/* Moves a new descriptor out of the program's way, and tags it. Passes an -errno on. */
static int adopt(int fd)
{
	int moved;

	if (fd < 0)
		return fd;
	for (int from = lowest_fd;; from = moved + 1) {
		moved = fcntl(fd, F_DUPFD_CLOEXEC, from);
		if (moved < 0 || reclaim_number(moved))
			break;
		syscall(SYS_close, moved);
	}
	if (moved < 0 && fd > STDERR_FILENO && reclaim_number(fd))
		moved = fd;
	else
		syscall(SYS_close, fd);
	if (moved < 0)
		return -EMFILE;
	fcntl(moved, F_SETSIG, TAG);
	return moved;
}

/* It stays open, for a program that goes on to change its root. */
static int open_device(void)
{
	int fd;

	if (is_ours(device))
		return device;
	fd = syscall(SYS_openat, AT_FDCWD, KSYNC_DEVICE, O_RDWR | O_CLOEXEC);
	if (fd < 0)
		return errno == ENOENT || errno == ENXIO ? -ENODEV : -errno;
	fd = adopt(fd);
	device = fd < 0 ? 0 : fd;
	return fd;
}

static int open_object(struct process *process, struct site site)
{
	int fd = open_device();

	return fd < 0 ? fd : adopt(locate(fd, site, incarnation(process)));
}

/* Takes the idle slots in turn. Those beyond nr_slots serve only while all others are in use. */
static struct slot *vacate_slot(void)
{
	for (unsigned int i = 0; i < NR_SLOTS; i++) {
		struct slot *slot = &slots[i < nr_slots ? next_victim++ % nr_slots : i];

		if (!slot->users) {
			retire(slot);
			return slot;
		}
	}
	return NULL;
}

static int fill_slot(struct process *process, struct slot *slot, struct site site)
{
	struct slot **bucket = bucket_of(site.address);
	unsigned long seen = watch_address(site.address);
	int fd = open_object(process, site);

	if (fd == -EMFILE) {
		for (size_t i = 0; i < NR_SLOTS; i++) {
			if (!slots[i].users)
				retire(&slots[i]);
		}
		fd = open_object(process, site);
	}
	if (fd < 0)
		return fd;
	*slot = (struct slot){ .site = site, .generation = seen, .fd = fd, .next = *bucket };
	*bucket = slot;
	return 0;
}

static bool is_current(const struct slot *slot, struct site site)
{
	/* A private object is found by a name, which no mapping changes. */
	site.must_exist = slot->site.must_exist;
	return same_site(slot->site, site) && (!site.shared || slot->generation == generation()) &&
	       is_ours(slot->fd);
}

int handle_get(struct handle *handle, struct site site)
{
	struct process *process = lock_handles();
	struct slot *slot;
	int fd = 0;

	if (!process)
		return -ENOMEM;
	slot = find_slot(site.address);
	if (!slot || !is_current(slot, site)) {
		if (slot)
			retire(slot);
		/* With every slot in use by a waiter, the descriptor is for this call alone. */
		slot = vacate_slot();
		fd = slot ? fill_slot(process, slot, site) : open_object(process, site);
	}
	if (fd >= 0) {
		if (slot)
			slot->users++;
		handle->slot = slot;
		handle->object = (struct ksync){
			.fd = slot ? slot->fd : fd,
			.attr.type = site.type,
			.may_spin = settings.multiprocessor,
		};
	}
	unlock_handles(process);
	return MIN(fd, 0);
}

void handle_put(const struct handle *handle)
{
	struct process *process = lock_handles();
	struct slot *slot = handle->slot;
	int fd = handle->object.fd;

	if (!process)
		return;
	/* A slot has no user if a signal handler has forked since handle_get(). */
	if (!slot)
		close_if_ours(&fd);
	else if (slot->users && !--slot->users && (!slot->site.address || slot >= slots + nr_slots))
		retire(slot);
	unlock_handles(process);
}

void handles_forget(const void *address)
{
	struct process *process = lock_handles();
	struct slot *slot;

	if (!process)
		return;
	slot = find_slot(address);
	if (slot)
		retire(slot);
	unlock_handles(process);
}

int revoke_hold(uint64_t object, uint64_t party)
{
	struct ksync_break_args args = { .action = KSYNC_BREAK_REVOKE, .id = object, .party = party };
	struct process *process = lock_handles();
	int ret;

	if (!process)
		return -ENOMEM;
	ret = open_device();
	if (ret >= 0)
		ret = call(ret, KSYNC_IOC_BREAK, &args);
	unlock_handles(process);
	return ret;
}
