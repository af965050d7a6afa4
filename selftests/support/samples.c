// SPDX-License-Identifier: MIT
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "dice.h"
#include "request.h"
#include "stage.h"

#define FIELD(role, member)	{ FIELD_##role, offsetof(union request_args, member), #member }

static const struct field no_fields[] = { { 0 } };

static const struct field open_fields[] = {
	FIELD(INPUT, open.name), FIELD(CHOICE, open.flags), FIELD(CHOICE, open.pad),
	FIELD(CHOICE, open.attr.type), FIELD(CHOICE, open.attr.flags),
	FIELD(CHOICE, open.attr.mode), FIELD(CHOICE, open.attr.value),
	FIELD(CHOICE, open.attr.max), FIELD(CHOICE, open.attr.capacity),
	FIELD(CHOICE, open.attr.msg_size), FIELD(CHOICE, open.attr.policy),
	FIELD(CHOICE, open.attr.algorithm), FIELD(CHOICE, open.attr.nr_kinds),
	FIELD(CHOICE, open.attr.max_deliveries), FIELD(CHOICE, open.attr.reserved[0]),
	FIELD(CHOICE, open.attr.reserved[15]), { 0 }
};

static const struct field open_pool_fields[] = {
	FIELD(CHOICE, open.attr.nr_kinds), FIELD(INPUT, open.attr.kinds), { 0 }
};

static const struct field reopen_fields[] = {
	FIELD(INPUT, open.name), FIELD(CHOICE, open.attr.reserved[7]), { 0 }
};

static const struct field open_file_fields[] = {
	FIELD(FILE, open_file.fd), FIELD(CHOICE, open_file.flags),
	FIELD(CHOICE, open_file.attr.type), FIELD(CHOICE, open_file.attr.flags),
	FIELD(CHOICE, open_file.attr.mode), FIELD(CHOICE, open_file.attr.max_deliveries),
	FIELD(CHOICE, open_file.attr.reserved[15]), { 0 }
};

static const struct field open_file_pool_fields[] = {
	FIELD(CHOICE, open_file.attr.nr_kinds), FIELD(INPUT, open_file.attr.kinds), { 0 }
};

static const struct field reopen_file_fields[] = {
	FIELD(FILE, open_file.fd), FIELD(CHOICE, open_file.flags), { 0 }
};

static const struct field open_address_fields[] = {
	FIELD(ADDRESS, open_address.address), FIELD(CHOICE, open_address.flags),
	FIELD(CHOICE, open_address.pad), FIELD(CHOICE, open_address.attr.flags),
	FIELD(CHOICE, open_address.attr.reserved[15]), { 0 }
};

static const struct field unlink_fields[] = {
	FIELD(INPUT, unlink.name), { 0 }
};

static const struct field break_fields[] = {
	FIELD(CHOICE, break_.action), FIELD(CHOICE, break_.pad), { 0 }
};

static const struct field query_fields[] = {
	FIELD(CHOICE, query.flags), FIELD(OUTPUT, query.info), FIELD(OUTPUT, query.parties),
	{ 0 }
};

static const struct field explain_fields[] = {
	FIELD(CHOICE, explain.flags), FIELD(OUTPUT, explain.edges), { 0 }
};

static const struct field many_fields[] = {
	FIELD(CHOICE, many.flags), FIELD(CHOICE, many.nr_items), FIELD(INPUT, many.items), { 0 }
};

static const struct field acquire_fields[] = {
	FIELD(CHOICE, acquire.flags), FIELD(CHOICE, acquire.count), { 0 }
};

static const struct field request_fields[] = {
	FIELD(CHOICE, acquire.flags), FIELD(INPUT, acquire.amounts), { 0 }
};

static const struct field release_fields[] = {
	FIELD(CHOICE, release.flags), { 0 }
};

static const struct field return_fields[] = {
	FIELD(CHOICE, release.flags), FIELD(INPUT, release.amounts), { 0 }
};

static const struct field claim_fields[] = {
	FIELD(CHOICE, claim.flags), FIELD(CHOICE, claim.pad), FIELD(INPUT, claim.amounts), { 0 }
};

static const struct field put_fields[] = {
	FIELD(CHOICE, io.flags), FIELD(INPUT, io.data), { 0 }
};

static const struct field get_fields[] = {
	FIELD(CHOICE, io.flags), FIELD(OUTPUT, io.data), { 0 }
};

static const struct field batch_fields[] = {
	FIELD(CHOICE, io.flags), FIELD(CHOICE, io.size), FIELD(INPUT, io.data), { 0 }
};

static const struct field loan_fields[] = {
	FIELD(CHOICE, loan.flags), FIELD(CHOICE, loan.pad), { 0 }
};

static const struct field borrow_fields[] = {
	FIELD(CHOICE, loan.flags), FIELD(CHOICE, loan.pad), FIELD(OUTPUT, loan.data), { 0 }
};

static const struct field commit_fields[] = {
	FIELD(CHOICE, settle.flags), FIELD(INPUT, settle.data), { 0 }
};

static const struct field commit_cell_fields[] = {
	FIELD(CHOICE, settle.flags), { 0 }
};

static const struct field settle_fields[] = {
	FIELD(CHOICE, settle.flags), FIELD(CHOICE, settle.size), { 0 }
};

static const struct field join_fields[] = {
	FIELD(CHOICE, join.flags), FIELD(CHOICE, join.pad), { 0 }
};

static const struct field peek_fields[] = {
	FIELD(CHOICE, aside.action), FIELD(OUTPUT, aside.data), { 0 }
};

static const struct field aside_fields[] = {
	FIELD(CHOICE, aside.action), FIELD(CHOICE, aside.size), { 0 }
};

static const struct field role_fields[] = {
	FIELD(CHOICE, role.role), FIELD(CHOICE, role.flags), { 0 }
};

static const struct field tag_fields[] = { FIELD(CHOICE, tag.flags), { 0 } };

static const struct field cond_wait_fields[] = {
	FIELD(CHOICE, cond_wait.flags), FIELD(HANDLE, cond_wait.mutex), { 0 }
};

static const struct field signal_fields[] = {
	FIELD(CHOICE, signal.how), FIELD(CHOICE, signal.mutex), { 0 }
};

static const struct field hand_over_fields[] = {
	FIELD(CHOICE, signal.how), FIELD(HANDLE, signal.mutex), { 0 }
};

static const struct field ticket_fields[] = {
	FIELD(CHOICE, ticket.flags), FIELD(CHOICE, ticket.count), { 0 }
};

static const struct field flock_fields[] = {
	FIELD(FILE, flock.fd), FIELD(CHOICE, flock.flags), { 0 }
};

static const struct field barrier_fields[] = {
	FIELD(CHOICE, barrier_wait.flags), FIELD(CHOICE, barrier_wait.pad), { 0 }
};

#define SAMPLE(name_, prop_, request_, fields_, ...) {					\
	.name = name_, .prop = PROP_##prop_, .request = KSYNC_IOC_##request_,		\
	.fields = fields_##_fields, __VA_ARGS__						\
}
#define AT(member)	ptr_to_u64(&stage->pointees->member)
#define CREATE(...)	.args.open = { .name = AT(new_name), .flags = KSYNC_OPEN_CREATE, \
				       .attr = { .type = __VA_ARGS__ } }
#define BY_SETTER	.by_setter = true
#define WITH(prop)	.also_uses = PROP_BIT(PROP_##prop)
#define WITH_ITEMS	.also_uses = \
	(PROP_BIT(PROP_OWNED) | PROP_BIT(PROP_RWLOCK) | PROP_BIT(PROP_POOL))
#define ENDS(loan, ...)	BY_SETTER, .args.settle = { .id = stage->loans[LOAN_##loan], __VA_ARGS__ }
#define PAST		.flags = KSYNC_DEADLINE, .deadline_ns = 1
#define DISTANT		.flags = KSYNC_DEADLINE, .deadline_ns = INT64_MAX / 2

static bool has_flocks(void)
{
	struct ksync_version version = { 0 };

	MUST(raw_ioctl(device_fd(), KSYNC_IOC_VERSION, &version));
	return version.features & KSYNC_FEATURE_FLOCK;
}

unsigned int list_samples(const struct stage *stage, struct sample samples[SAMPLES_MAX])
{
	const int held_mutex = prop_fd(stage, PROP_HELD_MUTEX);
	const struct sample all[] = {
		SAMPLE("version", DEVICE, VERSION, no),
		SAMPLE("create mutex", DEVICE, OPEN, open, CREATE(KSYNC_MUTEX)),
		SAMPLE("create spinlock", DEVICE, OPEN, open,
		       CREATE(KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_TAS_ARRAY)),
		SAMPLE("create semaphore", DEVICE, OPEN, open,
		       CREATE(KSYNC_SEM, .value = 1, .max = 2)),
		SAMPLE("create rwlock", DEVICE, OPEN, open, CREATE(KSYNC_RWLOCK)),
		SAMPLE("create buffer", DEVICE, OPEN, open,
		       CREATE(KSYNC_BUFFER, .capacity = 2, .msg_size = 3000)),
		SAMPLE("create isolated buffer", DEVICE, OPEN, open,
		       CREATE(KSYNC_BUFFER, .flags = KSYNC_ISOLATED, .capacity = 2)),
		SAMPLE("create pool", DEVICE, OPEN, open_pool,
		       CREATE(KSYNC_POOL, .nr_kinds = STAGE_KINDS, .kinds = AT(kinds))),
		SAMPLE("create barrier", DEVICE, OPEN, open, CREATE(KSYNC_BARRIER, .value = 2)),
		SAMPLE("create by file", DEVICE, OPEN_FILE, open_file, WITH(BY_FILE),
		       .args.open_file = { stage->new_file.fd, .flags = KSYNC_OPEN_CREATE }),
		SAMPLE("create pool by file", DEVICE, OPEN_FILE, open_file_pool, WITH(BY_FILE),
		       .args.open_file = { stage->new_file.fd, KSYNC_OPEN_CREATE,
					   { .type = KSYNC_POOL, .nr_kinds = STAGE_KINDS,
					     .kinds = AT(kinds) } }),
		SAMPLE("open by file", DEVICE, OPEN_FILE, reopen_file, WITH(BY_FILE),
		       .args.open_file = { stage->file.fd, .attr.flags = stage->flags ?: KSYNC_MAPPED }),
		SAMPLE("create by address", DEVICE, OPEN_ADDRESS, open_address, WITH(BY_ADDRESS),
		       .args.open_address = { ptr_to_u64(stage->new_file.memory), KSYNC_OPEN_CREATE }),
		SAMPLE("open by address", DEVICE, OPEN_ADDRESS, open_address, WITH(BY_ADDRESS),
		       .args.open_address.address = ptr_to_u64(stage->file.memory)),
		SAMPLE("open", DEVICE, OPEN, reopen, WITH(MUTEX), .args.open.name = AT(name)),
		SAMPLE("unlink", DEVICE, UNLINK, unlink, WITH(MUTEX), .args.unlink.name = AT(name)),
		SAMPLE("revoke", DEVICE, BREAK, break, WITH(HELD_MUTEX),
		       .args.break_ = { .action = KSYNC_BREAK_REVOKE, .id = stage->held_mutex_id,
					.party = stage->setter_id }),
		SAMPLE("trace", DEVICE, TRACE, no, WITH(HELD_MUTEX),
		       .args.trace.id = stage->held_mutex_id),
		SAMPLE("query by id", DEVICE, QUERY, query, WITH(HELD_MUTEX), .result = 1,
		       .args.query = { 0, 2, stage->held_mutex_id, AT(info), AT(parties) }),
		SAMPLE("query", HELD_POOL, QUERY, query, .result = 1,
		       .args.query = { KSYNC_QUERY_DEADLOCKS, 2, 0, AT(info), AT(parties) }),
		SAMPLE("explain", DEVICE, EXPLAIN, explain, WITH(HELD_OWNED), BY_SETTER, .result = 1,
		       .args.explain = { .max_edges = 2, .edges = AT(edges) }),
		SAMPLE("acquire all", MUTEX, ACQUIRE_ALL, many, WITH_ITEMS,
		       .args.many = { .nr_items = STAGE_ITEMS, .items = AT(items) }),
		SAMPLE("acquire any", MUTEX, ACQUIRE_ANY, many, WITH_ITEMS,
		       .args.many = { .nr_items = STAGE_ITEMS, .items = AT(items) }),
		SAMPLE("spin", SPINLOCK, ACQUIRE, acquire),
		SAMPLE("spin in the bakery", BAKERY, ACQUIRE, acquire),
		SAMPLE("lock", MUTEX, ACQUIRE, acquire),
		SAMPLE("lock for the process", RANKED, ACQUIRE, acquire,
		       .args.acquire.flags = KSYNC_PROCESS),
		SAMPLE("take permits", SEM, ACQUIRE, acquire, .args.acquire.count = 2),
		SAMPLE("wait for permits", SEM, ACQUIRE, acquire, .result = -ETIMEDOUT,
		       .args.acquire = { PAST, .count = 3 }),
		SAMPLE("take an owned permit", OWNED, ACQUIRE, acquire),
		SAMPLE("deadlock", HELD_OWNED, ACQUIRE, acquire, BY_SETTER, .result = -EDEADLK),
		SAMPLE("read", RWLOCK, ACQUIRE, acquire, .args.acquire.flags = KSYNC_SHARED),
		SAMPLE("write", RWLOCK, ACQUIRE, acquire),
		SAMPLE("request", POOL, ACQUIRE, request, .args.acquire.amounts = AT(amounts)),
		SAMPLE("request more", HELD_POOL, ACQUIRE, request, BY_SETTER,
		       .args.acquire.amounts = AT(amounts)),
		SAMPLE("unlock", HELD_MUTEX, RELEASE, release, BY_SETTER),
		SAMPLE("post", SEM, RELEASE, release),
		SAMPLE("post an owned permit", HELD_OWNED, RELEASE, release, BY_SETTER),
		SAMPLE("give back", HELD_POOL, RELEASE, return, BY_SETTER,
		       .args.release.amounts = AT(amounts)),
		SAMPLE("repair", HELD_MUTEX, REPAIRED, no, BY_SETTER),
		SAMPLE("downgrade", WRITTEN_RWLOCK, DOWNGRADE, no, BY_SETTER),
		SAMPLE("upgrade", READ_RWLOCK, TRY_UPGRADE, no, BY_SETTER),
		SAMPLE("claim", POOL, CLAIM, claim, .args.claim.amounts = AT(amounts)),
		SAMPLE("put", BUFFER, PUT, put,
		       .args.io = { .size = STAGE_MSG_SIZE, .data = AT(data) }),
		SAMPLE("get", BUFFER, GET, get, .result = sizeof(unsigned int),
		       .args.io = { .size = STAGE_MSG_SIZE, .data = AT(data) }),
		SAMPLE("put a batch", BUFFER, PUT_BATCH, batch, .result = STAGE_BATCH,
		       .args.io = { .size = STAGE_BATCH, .data = AT(msgs) }),
		SAMPLE("get a batch", BUFFER, GET_BATCH, batch, .result = STAGE_BATCH,
		       .args.io = { .size = STAGE_BATCH, .data = AT(msgs) }),
		SAMPLE("reserve", BUFFER, RESERVE, loan, .args.loan.size = STAGE_MSG_SIZE),
		SAMPLE("borrow", BUFFER, BORROW, borrow, .result = sizeof(unsigned int),
		       .args.loan = { .size = STAGE_MSG_SIZE, .data = AT(data) }),
		SAMPLE("reserve a cell", LENT_BUFFER, RESERVE, loan, BY_SETTER,
		       .args.loan = { KSYNC_IN_PLACE, STAGE_MSG_SIZE }),
		SAMPLE("borrow a cell", LENT_BUFFER, BORROW, loan, BY_SETTER,
		       .result = sizeof(unsigned int),
		       .args.loan = { KSYNC_IN_PLACE, STAGE_MSG_SIZE, .data = AT(data) }),
		SAMPLE("commit", LENT_BUFFER, COMMIT, commit,
		       ENDS(RESERVED_COPY, .data = AT(data), .size = STAGE_MSG_SIZE)),
		SAMPLE("commit a cell", LENT_BUFFER, COMMIT, commit_cell,
		       ENDS(RESERVED_CELL, .data = stage->flags ? AT(data) : 0, .size = 1)),
		SAMPLE("be done", LENT_BUFFER, DONE, settle, ENDS(BORROWED_COPY)),
		SAMPLE("be done with a cell", LENT_BUFFER, DONE, settle, ENDS(BORROWED_CELL)),
		SAMPLE("drop a reservation", LENT_BUFFER, GIVE_BACK, settle, ENDS(RESERVED_CELL)),
		SAMPLE("give a message back", LENT_BUFFER, GIVE_BACK, settle, ENDS(BORROWED_COPY)),
		SAMPLE("set a message aside", LENT_BUFFER, GIVE_BACK, settle, ENDS(BORROWED_CELL)),
		SAMPLE("wait for the consumers", BUFFER, JOIN, join, .result = -ETIMEDOUT,
		       .args.join = { PAST }),
		SAMPLE("wait for one's own loan", LENT_BUFFER, JOIN, join, BY_SETTER,
		       .result = -EDEADLK),
		SAMPLE("peek", LENT_BUFFER, ASIDE, peek, .result = sizeof(unsigned int),
		       .args.aside = { KSYNC_ASIDE_PEEK, STAGE_MSG_SIZE, .data = AT(data) }),
		SAMPLE("retry", LENT_BUFFER, ASIDE, aside,
		       .args.aside = { KSYNC_ASIDE_RETRY, .id = STAGE_ASIDE_ID }),
		SAMPLE("discard", LENT_BUFFER, ASIDE, aside,
		       .args.aside = { KSYNC_ASIDE_DISCARD, .id = STAGE_ASIDE_ID }),
		SAMPLE("declare", BUFFER, DECLARE, role, .args.role.role = KSYNC_CONSUMER),
		SAMPLE("declare again", LENT_BUFFER, DECLARE, role, .args.role.role = KSYNC_PRODUCER),
		SAMPLE("withdraw", LENT_BUFFER, WITHDRAW, role, .args.role.role = KSYNC_PRODUCER),
		SAMPLE("set a tag", LENT_BUFFER, SET_TAG, tag, .args.tag.tag = 1),
		SAMPLE("shut down", BUFFER, SHUTDOWN, no),
		SAMPLE("wait for a signal", COND, COND_WAIT, cond_wait, WITH(HELD_MUTEX), BY_SETTER,
		       .result = -ETIMEDOUT, .args.cond_wait = { PAST, .mutex = held_mutex }),
		SAMPLE("signal", COND, COND_SIGNAL, signal),
		SAMPLE("signal and wait", COND, COND_SIGNAL, hand_over, WITH(HELD_MUTEX), BY_SETTER,
		       .args.signal = { KSYNC_SIGNAL_WAIT, held_mutex }),
		SAMPLE("signal and leave", COND, COND_SIGNAL, hand_over, WITH(HELD_MUTEX), BY_SETTER,
		       .args.signal = { KSYNC_SIGNAL_LEAVE, held_mutex }),
		SAMPLE("lock a file's mutex", BY_FILE, ACQUIRE, acquire),
		SAMPLE("ticket for a file's mutex", BY_FILE, TICKET, ticket),
		SAMPLE("ticket to read", RWLOCK, TICKET, ticket, .args.ticket.flags = KSYNC_SHARED),
		SAMPLE("ticket for permits", SEM, TICKET, ticket, .args.ticket.count = 2),
		SAMPLE("ticket for an owned permit", BY_ADDRESS, TICKET, ticket),
		SAMPLE("ticket that queues", HELD_MUTEX, TICKET, ticket, .args.ticket = { DISTANT }),
		SAMPLE("ticket that is too late", TICKETED, TICKET, ticket, .args.ticket = { PAST }),
		SAMPLE("read a grant", GRANTED_TICKET, TICKET_RESULT, no, WITH(TICKETED)),
		SAMPLE("read a queued ticket", QUEUED_TICKET, TICKET_RESULT, no, WITH(TICKETED),
		       .result = -EAGAIN),
		SAMPLE("repair by ticket", GRANTED_TICKET, REPAIRED, no, WITH(TICKETED)),
		SAMPLE("release a ticket", GRANTED_TICKET, TICKET_RELEASE, no, WITH(TICKETED)),
		SAMPLE("withdraw a ticket", QUEUED_TICKET, TICKET_RELEASE, no, WITH(TICKETED)),
		SAMPLE("pass to a flock", GRANTED_TICKET, TICKET_TO_FLOCK, flock,
		       .also_uses = PROP_BIT(PROP_TICKETED) | PROP_BIT(PROP_BY_FILE),
		       .result = has_flocks() ? 0 : -ENOLCK, .args.flock.fd = stage->new_file.fd),
		SAMPLE("end a round", BARRIER, BARRIER_WAIT, barrier),
		SAMPLE("wait for a round", JOINED_BARRIER, BARRIER_WAIT, barrier,
		       .result = -ETIMEDOUT, .args.barrier_wait = { PAST }),
		SAMPLE("join", BARRIER, BARRIER_JOIN, no),
		SAMPLE("leave", JOINED_BARRIER, BARRIER_LEAVE, no),
		SAMPLE("abort", JOINED_BARRIER, BARRIER_ABORT, no),
		SAMPLE("reset a barrier", JOINED_BARRIER, BARRIER_RESET, no),
		SAMPLE("disband", JOINED_BARRIER, BARRIER_DISBAND, no),
		SAMPLE("get attributes", POOL, GET_ATTR, no),
		SAMPLE("reset", HELD_MUTEX, RESET_STATS, no),
		/* Last, as an isolated stage does without it. */
		SAMPLE("attach", RWLOCK, ATTACH, no, .args.attach.layout = KSYNC_PAGE_LAYOUT),
	};

	_Static_assert(LENGTH_OF(all) <= SAMPLES_MAX, "raise SAMPLES_MAX");
	memcpy(samples, all, sizeof(all));
	return LENGTH_OF(all) - !!(stage->flags & KSYNC_ISOLATED);
}

bool returns_descriptor(unsigned long request)
{
	switch (_IOC_NR(request)) {
	case _IOC_NR(KSYNC_IOC_OPEN):
	case _IOC_NR(KSYNC_IOC_OPEN_FILE):
	case _IOC_NR(KSYNC_IOC_OPEN_ADDRESS):
	case _IOC_NR(KSYNC_IOC_TRACE):
	case _IOC_NR(KSYNC_IOC_TICKET):
		return true;
	default:
		return false;
	}
}

bool sample_succeeded(const struct sample *sample, long result)
{
	if (returns_descriptor(sample->request))
		return result >= 0 && !close(result);
	return result == sample->result;
}

static bool is_documented(int error)
{
	static const int errors[] = {
		ENOTTY, EOPNOTSUPP, EFAULT, EINVAL, E2BIG, ENOMEM, EDQUOT, EAGAIN, ETIMEDOUT,
		EINTR, EDEADLK, ENOENT, EEXIST, EPROTOTYPE, ENAMETOOLONG, EPERM, EACCES, EMFILE,
		ERANGE, EUSERS, EOVERFLOW, ECANCELED, EBADF, EBUSY, EMSGSIZE, EPIPE, ESRCH,
		ENOLCK, EOWNERDEAD,
	};

	for (unsigned int i = 0; i < LENGTH_OF(errors); i++)
		if (errors[i] == error)
			return true;
	return false;
}

static long highest_result(unsigned long request)
{
	if (returns_descriptor(request))
		return 100;
	switch (_IOC_NR(request)) {
	case _IOC_NR(KSYNC_IOC_QUERY):
	case _IOC_NR(KSYNC_IOC_EXPLAIN):
		return 100;
	case _IOC_NR(KSYNC_IOC_ACQUIRE_ANY):
		return (KSYNC_ITEMS_MAX - 1) << KSYNC_ANY_INDEX_SHIFT | KSYNC_ABANDONED;
	case _IOC_NR(KSYNC_IOC_GET):
	case _IOC_NR(KSYNC_IOC_BORROW):
	case _IOC_NR(KSYNC_IOC_ASIDE):
		return KSYNC_MSG_SIZE_MAX;
	case _IOC_NR(KSYNC_IOC_PUT_BATCH):
	case _IOC_NR(KSYNC_IOC_GET_BATCH):
		return KSYNC_BATCH_MAX;
	default:
		return KSYNC_ABANDONED;
	}
}

bool is_plausible(unsigned long request, long result)
{
	return result < 0 ? is_documented(-result) : result <= highest_result(request);
}

void limit_wait(unsigned long request, union request_args *args, uint32_t flag,
		uint64_t deadline_ns)
{
	if (!takes_deadline(request))
		return;
	/* Their structs all begin alike. */
	args->io.flags = (args->io.flags & ~KSYNC_DEADLINE) | flag;
	args->io.deadline_ns = deadline_ns;
}
