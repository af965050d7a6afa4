// SPDX-License-Identifier: MIT
/* The ksync lock of a site, when its fast path fails. */

#include <unistd.h>

#include "hold.h"
#include "process.h"
#include "report.h"

/* How soon a waiter notices that CLOCK_REALTIME has been set forward. */
#define REALTIME_SLICE_NS	NSEC_PER_SEC

/* Copies the first holder that is this thread, or with @of_process any of this process. */
static bool query_holder(int fd, bool of_process, uint64_t *object, struct ksync_party *found)
{
	struct ksync_info info;
	struct ksync_query_args args = { .info = user_ptr(&info) };
	struct ksync_party *parties;
	bool matches = false;
	int count;

	if (call(fd, KSYNC_IOC_QUERY, &args) || !info.nr_holders)
		return false;
	/* Room for those that arrive meanwhile, too. */
	args.max_parties = 2 * info.nr_holders;
	parties = map_unforked(args.max_parties * sizeof(*parties));
	if (!parties)
		return false;
	args.parties = user_ptr(parties);
	count = call(fd, KSYNC_IOC_QUERY, &args);
	for (int i = 0; !matches && i < count && i < (int)info.nr_holders; i++) {
		*found = parties[i];
		matches = of_process ? found->pid == getpid() || found->what == KSYNC_WHAT_EXCLUSIVE :
				       found->tid == gettid();
	}
	*object = info.id;
	glibc.munmap(parties, args.max_parties * sizeof(*parties));
	return matches;
}

static enum grant wait_in_kernel(struct ksync *object, unsigned int flags, struct deadline deadline)
{
	int64_t slice = deadline.at && deadline.clock == CLOCK_REALTIME ? REALTIME_SLICE_NS : NO_SLICE;
	struct ksync_party holder;
	struct timespec room;
	uint64_t id;

	for (;;) {
		int ret = ksync_acquire_ioctl(object, 1, NULL, flags, next_wake_up(deadline, slice, &room));

		if (ret >= 0)
			return ret;
		if (ret == -EAGAIN || (ret == -ETIMEDOUT && has_passed(deadline)))
			return REFUSED;
		if (ret == -EDEADLK) {
			/*
			 * Few programs check a lock's result, so a refusal would let two in. The
			 * thread says why it is stuck, and waits as it would in glibc.
			 */
			if (report_cycle(object->fd))
				flags |= KSYNC_NO_DETECT;
			else if (query_holder(object->fd, false, &id, &holder))
				return HELD_ALREADY;
		} else if (ret != -EINTR && ret != -ETIMEDOUT) {
			report_fallback(ret);
			return LEFT_TO_GLIBC;
		}
	}
}

enum grant hold_slowly(struct site site, bool to_read, struct deadline deadline)
{
	KEEP_ERRNO;
	const struct entry *entry = find_entry(site);
	/* A wait with a deadline ends by itself, so it is no deadlock. */
	unsigned int flags = (to_read ? KSYNC_SHARED : 0) | (deadline.try ? KSYNC_TRY : 0) |
			     (deadline.at ? KSYNC_NO_DETECT : 0);
	struct handle handle;
	unsigned int tries = 0;
	enum grant grant;

	while (entry && entry->att.path && !deadline.try && keep_spinning(&entry->att, &tries)) {
		if (fast_hold(&entry->att, to_read))
			return acquired(&entry->att);
	}
	if (open_site(&handle, site))
		return LEFT_TO_GLIBC;
	grant = wait_in_kernel(&handle.object, flags, deadline);
	handle_put(&handle);
	return grant;
}

static int call_site(struct site site, unsigned long request, void *args)
{
	KEEP_ERRNO;
	struct handle handle;
	int err = open_site(&handle, site);

	if (err)
		return err;
	err = call(handle.object.fd, request, args);
	handle_put(&handle);
	return err;
}

int release_slowly(struct site site)
{
	static bool reported;
	int err = call_site(site, KSYNC_IOC_UNLOCK, NULL);

	if (err && err != -EPERM && err != -ECANCELED && err != NOT_SHARED && err != -ENODEV &&
	    err != -EPROTOTYPE && !__atomic_exchange_n(&reported, true, __ATOMIC_RELAXED))
		report(site, "cannot reach it to unlock it; others may wait until this thread exits");
	return err;
}

bool is_abandoned(struct site site)
{
	struct ksync_info info;
	struct ksync_query_args args = { .info = user_ptr(&info) };

	return !call_site(site, KSYNC_IOC_QUERY, &args) && (info.state & KSYNC_STATE_ABANDONED);
}

void repair(struct site site)
{
	call_site(site, KSYNC_IOC_REPAIRED, NULL);
}

bool find_holder(struct site site, uint64_t *object, uint64_t *party)
{
	KEEP_ERRNO;
	struct ksync_party holder = { 0 };
	struct handle handle;
	bool found;

	if (open_site(&handle, site))
		return false;
	found = query_holder(handle.object.fd, true, object, &holder);
	handle_put(&handle);
	*party = holder.id;
	return found && (site.type == KSYNC_MUTEX || holder.what == KSYNC_WHAT_SHARED);
}

/* POSIX forbids unlocking for another thread, but glibc lets it pass, and programs rely on that. */
void release_for(struct site site, uint64_t object, uint64_t party)
{
	KEEP_ERRNO;
	int err = revoke_hold(object, party);

	if (err && err != -ESRCH && err != -ENOENT)
		report(site, "cannot unlock it for another user's thread, which still holds it");
}

void forget_lock(void *address)
{
	const struct entry *entry = entry_at(address);

	if (entry && (entry->site.type == KSYNC_MUTEX || entry->site.type == KSYNC_RWLOCK)) {
		const struct site site = entry->site;

		while (!release(site))
			;
	}
	forget_site(address);
}
