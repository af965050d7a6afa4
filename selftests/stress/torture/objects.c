// SPDX-License-Identifier: MIT
/* The objects under torture, and the ways of reaching them. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "parcel.h"
#include "request.h"
#include "spot.h"
#include "torture.h"

#define HELD(name, kind, ...)	{ name, ROLE_HELD, .attr = { .type = kind, __VA_ARGS__ } }
#define SPIN(name, which)	HELD("spin-" name, KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_##which)
#define PERMITS(name, ...)	{ name, ROLE_PERMITS, .attr = { .type = KSYNC_SEM, __VA_ARGS__ } }
#define BUFFER(name, ...)	{ name, ROLE_BUFFER, .attr = { .type = KSYNC_BUFFER, __VA_ARGS__ } }
#define MONITOR(name, is_unruly, ...)	\
	{ name, ROLE_MONITOR, .attr = { .type = KSYNC_MUTEX, __VA_ARGS__ }, .unruly = is_unruly }
#define COND(name, ...)		{ name, ROLE_CONDITION, .attr = { .type = KSYNC_COND, __VA_ARGS__ } }
#define BARRIER(name, parties)	\
	{ name, ROLE_BARRIER, .attr = { .type = KSYNC_BARRIER, .value = (parties) } }
#define FOUND(name, how, kind, ...)	\
	{ name, ROLE_HELD, .attr = { .type = kind, __VA_ARGS__ }, .found = BY_##how }

/* More than all readers together, so that a writer conflicts with each. */
#define WRITER_SHARE	200

const struct spec specs[] = {
	SPIN("fifo", FIFO),
	SPIN("tas", TAS),
	SPIN("swap", SWAP),
	SPIN("cas", CAS),
	SPIN("tas-array", TAS_ARRAY),
	SPIN("ticket", TICKET),
	SPIN("peterson", PETERSON),
	SPIN("dekker", DEKKER),
	SPIN("bakery", BAKERY),
	HELD("mutex", KSYNC_MUTEX),
	HELD("mutex-isolated", KSYNC_MUTEX, .flags = KSYNC_ISOLATED),
	HELD("mutex-bypass", KSYNC_MUTEX, .max_bypass = 3),
	HELD("mutex-inherit", KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT),
	HELD("mutex-inherit-2", KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT),
	HELD("mutex-rank-1", KSYNC_MUTEX, .rank = 1),
	HELD("rwlock-rank-2", KSYNC_RWLOCK, .rank = 2),
	HELD("owned-rank-3", KSYNC_SEM, .flags = KSYNC_OWNED, .value = 3, .rank = 3),
	HELD("owned", KSYNC_SEM, .flags = KSYNC_OWNED, .value = 4),
	HELD("owned-isolated", KSYNC_SEM, .flags = KSYNC_OWNED | KSYNC_ISOLATED, .value = 3),
	HELD("owned-bypass", KSYNC_SEM, .flags = KSYNC_OWNED, .value = 5, .max_bypass = 2),
	HELD("rwlock", KSYNC_RWLOCK),
	HELD("rwlock-isolated", KSYNC_RWLOCK, .flags = KSYNC_ISOLATED),
	HELD("rwlock-readers", KSYNC_RWLOCK, .policy = KSYNC_RW_READER_FIRST),
	HELD("rwlock-writers", KSYNC_RWLOCK, .policy = KSYNC_RW_WRITER_FIRST),
	HELD("rwlock-bypass", KSYNC_RWLOCK, .max_bypass = 6),
	FOUND("mutex-file", FILE, KSYNC_MUTEX),
	FOUND("rwlock-file-mapped", FILE, KSYNC_RWLOCK, .flags = KSYNC_MAPPED),
	FOUND("mutex-address", ADDRESS, KSYNC_MUTEX),
	FOUND("owned-address", ADDRESS, KSYNC_SEM, .flags = KSYNC_OWNED | KSYNC_ISOLATED, .value = 3),
	HELD("pool", KSYNC_POOL),
	HELD("pool-unsafe", KSYNC_POOL, .flags = KSYNC_NO_AVOIDANCE),
	MONITOR("monitor", false),
	COND("cond"),
	MONITOR("monitor-isolated", false, .flags = KSYNC_ISOLATED),
	COND("cond-isolated", .flags = KSYNC_ISOLATED),
	MONITOR("monitor-bypass", false, .max_bypass = 4),
	COND("cond-bypass"),
	MONITOR("monitor-unruly", true, .flags = KSYNC_PRIO_INHERIT),
	COND("cond-unruly"),
	PERMITS("sem", .value = 2, .max = 6),
	PERMITS("sem-isolated", .flags = KSYNC_ISOLATED, .max = 4),
	PERMITS("sem-bypass", .max = 8, .max_bypass = 2),
	BUFFER("buffer", .capacity = 6, .msg_size = 64, .max_deliveries = 3),
	BUFFER("buffer-single", .capacity = 1, .msg_size = 24, .max_deliveries = 1),
	BUFFER("buffer-large", .capacity = 4, .msg_size = MSG_SIZE_MAX),
	BUFFER("buffer-isolated", .flags = KSYNC_ISOLATED, .capacity = 5, .msg_size = 200,
	       .max_deliveries = 2),
	BARRIER("barrier-pair", 2),
	BARRIER("barrier", PARTIES_MAX),
};

const unsigned int nr_objects = LENGTH_OF(specs);
_Static_assert(LENGTH_OF(specs) <= OBJECTS_MAX, "raise OBJECTS_MAX");

static const struct ksync_kind kinds[NR_KINDS] = { { "a", 5 }, { "b", 3 }, { "c", 4 } };

struct ksync *handles[OBJECTS_MAX];
static int descriptors[OBJECTS_MAX];

void name_object(char name[KSYNC_NAME_MAX + 1], const char *suffix)
{
	snprintf(name, KSYNC_NAME_MAX + 1, "torture/%d/%s", arena->supervisor, suffix);
}

static int keep_over_exec(int fd)
{
	MUST(fcntl(fd, F_SETFD, 0));
	return fd;
}

void create_files(void)
{
	for (unsigned int object = 0; object < nr_objects; object++)
		if (specs[object].found != BY_NAME)
			arena->files[object] = keep_over_exec(new_spot_file());
	arena->spot_file = keep_over_exec(new_spot_file());
	open_mailbox(arena->mailbox);
	keep_over_exec(arena->mailbox[0]);
}

static struct ksync *open_object(unsigned int object, int oflags)
{
	const struct ksync_attr *attr = &specs[object].attr;
	char name[KSYNC_NAME_MAX + 1];
	struct ksync *handle;
	int err;

	name_object(name, specs[object].name);
	if (specs[object].found == BY_FILE)
		err = open_by_file(&handle, arena->files[object], attr);
	else if (specs[object].found == BY_ADDRESS)
		err = open_by_address(&handle, arena->files[object], object, attr);
	else if (attr->type == KSYNC_POOL)
		err = ksync_pool_open(&handle, name, oflags, attr, kinds, NR_KINDS);
	else
		err = ksync_open(&handle, name, oflags, attr);
	require(!err, "cannot open %s: %s", name,
		err == -ENODEV ? "the module is not loaded" : strerror(-err));
	return handle;
}

void open_objects(int oflags)
{
	for (unsigned int object = 0; object < nr_objects; object++) {
		handles[object] = open_object(object, oflags);
		descriptors[object] = fcntl(ksync_fd(handles[object]), F_DUPFD_CLOEXEC, 0);
		require(descriptors[object] >= 0, "dup: %m");
	}
}

void close_objects(void)
{
	for (unsigned int object = 0; object < nr_objects; object++) {
		ksync_close(handles[object]);
		close(descriptors[object]);
	}
}

/* Closes a handle that another thread may be waiting on, but keeps its number good. */
void replace_descriptor(unsigned int object)
{
	struct ksync *handle = open_object(object, 0);

	require(dup3(ksync_fd(handle), descriptors[object], O_CLOEXEC) >= 0, "dup3: %m");
	ksync_close(handle);
}

int descriptor(unsigned int object)
{
	return descriptors[object];
}

/* Mostly one of a few, so that threads meet. */
unsigned int pick_object(void)
{
	unsigned int object = off_fast_path(8) ? roll(nr_objects) : arena->hot[roll(NR_HOT)];

	return specs[object].role == ROLE_CONDITION ? object - 1 : object;
}

share_t whole(unsigned int object)
{
	switch (specs[object].attr.type) {
	case KSYNC_RWLOCK:
		return WRITER_SHARE;
	case KSYNC_SEM:
		return specs[object].attr.value;
	case KSYNC_POOL:
		return kinds[0].total | kinds[1].total << 8 | kinds[2].total << 16;
	default:
		return 1;
	}
}

bool has_holders(unsigned int object)
{
	return specs[object].role == ROLE_HELD || specs[object].role == ROLE_MONITOR;
}

/* By plain ioctl, by the library, or through a handle that lasts for this one call. */
static long send_request(unsigned int object, unsigned long request, void *arg)
{
	struct ksync *mutex = specs[object].role == ROLE_CONDITION ? handles[object - 1] : NULL;
	struct ksync *handle;
	long result;

	if (off_fast_path(4)) {
		tally(COUNT_IOCTLS);
		return raw_ioctl(descriptors[object], request, arg);
	}
	if (!off_fast_path(200))
		return library_request(handles[object], mutex, request, arg);

	handle = open_object(object, 0);
	result = library_request(handle, mutex, request, arg);
	ksync_close(handle);
	return result;
}

long operate(unsigned int object, unsigned long request, void *arg)
{
	long result;

	tally(COUNT_OPERATIONS);
	if (!takes_deadline(request) && request != KSYNC_IOC_COND_SIGNAL)
		return send_request(object, request, arg);
	begin_call(object);
	result = send_request(object, request, arg);
	end_call(object, result);
	return result;
}

void take_snapshot(unsigned int object, unsigned int flags, struct snapshot *snapshot)
{
	struct ksync_query_args args = {
		.flags = flags,
		.max_parties = LENGTH_OF(snapshot->parties),
		.info = (uintptr_t)&snapshot->info,
		.parties = (uintptr_t)snapshot->parties,
	};
	long result;

	note_callers(snapshot);
	result = raw_ioctl(descriptors[object], KSYNC_IOC_QUERY, &args);
	require(result >= 0, "%s: a query gave %ld", specs[object].name, result);
	snapshot->nr_parties = result;
	match_callers(snapshot);
	check_snapshot(object, snapshot);
	check_queue(object, snapshot);
}
