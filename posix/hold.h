/* SPDX-License-Identifier: MIT */
/*
 * Takes and releases the ksync lock of a site.
 *
 * A wrapped thread takes that lock first, and glibc's own after it. The first queues the wrapped
 * threads, and tells them of a death. The second excludes every unwrapped thread, so a call can
 * always be left to glibc.
 */
#ifndef POSIX_HOLD_H
#define POSIX_HOLD_H

#include "deadline.h"
#include "lock.h"
#include "thread.h"

enum grant {
	GRANTED = 0,
	GRANTED_ABANDONED = KSYNC_ABANDONED,
	HELD_ALREADY, /* by the caller */
	REFUSED, /* it was a try, or the deadline has passed */
	LEFT_TO_GLIBC,
};

enum grant hold_slowly(struct site site, bool to_read, struct deadline deadline);
int release_slowly(struct site site);
bool is_abandoned(struct site site);
/* Clears the abandoned mark. The caller holds the lock exclusively. */
void repair(struct site site);
/* Ends the caller's hold, however often it has read. */
void release_all(struct site site);
/* The lock has been initialized, so whoever held what was there holds nothing. */
void forget_lock(struct site site);

/* POSIX forbids unlocking for another thread, but glibc lets it pass, and programs rely on that. */
struct holder {
	uint64_t object, party;
};

/* How often the threads that match hold the lock, and one of them. An id of 0 matches any. */
unsigned int count_holds(struct site site, pid_t pid, pid_t tid, struct holder *found);
/* True if that has ended the hold, and so marked the lock as abandoned. */
bool release_for(struct site site, struct holder holder);

static __always_inline int refusal(struct deadline deadline)
{
	return deadline.try ? EBUSY : ETIMEDOUT;
}

static __always_inline bool fast_hold(const struct attachment *att, bool to_read)
{
	if (att->path == PATH_MUTEX)
		return fast_lock(att);
	if (att->path != PATH_RWLOCK)
		return false;
	return to_read ? att->slot && (fast_read_again(att) || fast_read_lock(att)) :
			 fast_write_lock(att);
}

static __always_inline enum grant hold(struct site site, bool to_read, struct deadline deadline)
{
	const struct entry *entry = find_entry(site);

	if (likely(entry && fast_hold(&entry->att, to_read)))
		return acquired(&entry->att);
	return hold_slowly(site, to_read, deadline);
}

/* Returns 0, or -errno if the caller held nothing. */
static __always_inline int release(struct site site)
{
	const struct entry *entry = find_entry(site);

	return likely(entry && fast_release(&entry->att)) ? 0 : release_slowly(site);
}

#endif /* POSIX_HOLD_H */
