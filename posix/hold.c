// SPDX-License-Identifier: MIT
/* The ksync lock of a site, when its fast path fails. */

#include <sys/param.h>
#include <unistd.h>

#include "hold.h"
#include "process.h"
#include "report.h"

#define MAX_SPINS 256

struct holders {
	uint64_t object;
	struct ksync_party *parties;
	unsigned int count;
	size_t size;
	int err; /* why there are none, if they could not be listed */
};

static struct holders query_holders(int fd)
{
	struct ksync_info info;
	struct ksync_query_args args = { .info = user_ptr(&info) };
	struct holders holders = { 0 };
	int stored;

	holders.err = call(fd, KSYNC_IOC_QUERY, &args);
	if (holders.err || !info.nr_holders)
		return holders;
	/* Room for those that arrive meanwhile, too. */
	args.max_parties = 2 * info.nr_holders;
	holders.size = args.max_parties * sizeof(*holders.parties);
	holders.parties = map_unforked(holders.size);
	args.parties = user_ptr(holders.parties);
	stored = call(fd, KSYNC_IOC_QUERY, &args);
	holders.err = MIN(stored, 0);
	holders.count = stored < 0 ? 0 : MIN((unsigned int)stored, info.nr_holders);
	holders.object = info.id;
	return holders;
}

static void free_holders(const struct holders *holders)
{
	if (holders->parties)
		glibc.munmap(holders->parties, holders->size);
}

static bool caller_holds(int fd)
{
	const struct holders holders = query_holders(fd);
	bool found = false;

	for (unsigned int i = 0; i < holders.count; i++)
		found |= holders.parties[i].tid == gettid();
	free_holders(&holders);
	return found;
}

static enum grant wait_in_kernel(struct ksync *object, unsigned int flags, struct deadline deadline)
{
	for (;;) {
		int ret = ksync_acquire_ioctl(object, 1, NULL, flags, deadline.at);

		if (ret >= 0)
			return ret;
		if (ret == -EAGAIN || ret == -ETIMEDOUT)
			return REFUSED;
		if (ret == -EDEADLK) {
			/*
			 * Few programs check a lock's result, so a refusal would let two in. The
			 * thread says why it is stuck, and waits as it would in glibc.
			 */
			if (report_cycle(object->fd))
				flags |= KSYNC_NO_DETECT;
			else if (caller_holds(object->fd))
				return HELD_ALREADY;
		} else if (ret != -EINTR) {
			report_fallback(ret);
			return LEFT_TO_GLIBC;
		}
	}
}

/*
 * Unlike libksync's spin, this goes on while the kernel has the word. That is mostly for the length
 * of another thread's call, and following it in would keep both threads in the kernel, by turns.
 */
static bool hold_by_spinning(const struct attachment *att, bool to_read)
{
	for (unsigned int i = 0; att->path && att->may_spin && i < MAX_SPINS; i++) {
		cpu_relax();
		if (fast_hold(att, to_read))
			return true;
	}
	return false;
}

enum grant hold_slowly(struct site site, bool to_read, struct deadline deadline)
{
	KEEP_ERRNO;
	const struct entry *entry = find_entry(site);
	/* A wait with a deadline ends by itself, so it is no deadlock. */
	unsigned int flags = (to_read ? KSYNC_SHARED : 0) | (deadline.try ? KSYNC_TRY : 0) |
			     (deadline.at ? KSYNC_NO_DETECT : 0) | clock_flag(deadline);
	struct handle handle;
	enum grant grant;

	/* A holder inherits a priority only from a thread that has queued. */
	if (entry && !deadline.try && !site.inherits && hold_by_spinning(&entry->att, to_read))
		return acquired(&entry->att);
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

/* Says once that an unlock has left a hold in ksync, unless @err means that there is none. */
static void report_unreached(struct site site, int err)
{
	static bool reported;

	if (err && err != -EPERM && err != -ECANCELED && err != NOT_SHARED && err != -ENODEV &&
	    err != -EPROTOTYPE && !__atomic_exchange_n(&reported, true, __ATOMIC_RELAXED))
		report(site, "cannot reach it to unlock it; others may wait until its holder exits");
}

int release_slowly(struct site site)
{
	int err = call_site(site, KSYNC_IOC_UNLOCK, NULL);

	report_unreached(site, err);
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

static struct holders holders_of(struct site site)
{
	struct handle handle;
	struct holders holders = { .err = handle_get(&handle, site) };

	if (!holders.err) {
		holders = query_holders(handle.object.fd);
		handle_put(&handle);
	}
	return holders;
}

unsigned int count_holds(struct site site, pid_t pid, pid_t tid, struct holder *found)
{
	KEEP_ERRNO;
	const struct holders holders = holders_of(site);
	unsigned int holds = 0;

	report_unreached(site, holders.err);
	for (unsigned int i = 0; i < holders.count; i++) {
		const struct ksync_party *party = &holders.parties[i];

		if ((!pid || party->pid == pid) && (!tid || party->tid == tid)) {
			*found = (struct holder){ holders.object, party->id };
			holds += party->count;
		}
	}
	free_holders(&holders);
	return holds;
}

bool release_for(struct site site, struct holder holder)
{
	KEEP_ERRNO;
	int err = revoke_hold(holder.object, holder.party);

	if (err && err != -ESRCH && err != -ENOENT)
		report(site, "cannot unlock it for another thread, as it is another user's; that one still holds it");
	return !err;
}

void release_all(struct site site)
{
	while (!release(site))
		;
}

void forget_lock(struct site site)
{
	KEEP_ERRNO;
	struct holders holders;

	site.must_exist = true;
	holders = holders_of(site);
	for (unsigned int i = 0; i < holders.count; i++) {
		/* A release needs no privilege, and leaves no mark. */
		if (holders.parties[i].tid != gettid())
			revoke_hold(holders.object, holders.parties[i].id);
		else
			release_all(site);
	}
	free_holders(&holders);
	forget_site(site.address);
}
