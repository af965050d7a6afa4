// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include "call.h"
#include "spot.h"
#include "stage.h"
#include "util.h"

static const struct ksync_attr prop_attrs[NR_PROPS] = {
	[PROP_SPINLOCK] = { .type = KSYNC_SPINLOCK },
	[PROP_BAKERY] = { .type = KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_BAKERY },
	[PROP_MUTEX] = { .type = KSYNC_MUTEX, .max_bypass = 2 },
	[PROP_RANKED] = { .type = KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT, .rank = 1 },
	[PROP_HELD_MUTEX] = { .type = KSYNC_MUTEX },
	[PROP_SEM] = { .type = KSYNC_SEM, .value = 2, .max = 8 },
	[PROP_OWNED] = { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .value = 4 },
	[PROP_HELD_OWNED] = { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .value = 1 },
	[PROP_RWLOCK] = { .type = KSYNC_RWLOCK },
	[PROP_READ_RWLOCK] = { .type = KSYNC_RWLOCK, .policy = KSYNC_RW_WRITER_FIRST },
	[PROP_WRITTEN_RWLOCK] = { .type = KSYNC_RWLOCK, .policy = KSYNC_RW_READER_FIRST },
	[PROP_BUFFER] = { .type = KSYNC_BUFFER, .capacity = 2 * STAGE_MESSAGES,
			  .msg_size = STAGE_MSG_SIZE },
	[PROP_LENT_BUFFER] = { .type = KSYNC_BUFFER, .capacity = 8, .msg_size = STAGE_MSG_SIZE,
			       .max_deliveries = 2 },
	[PROP_COND] = { .type = KSYNC_COND },
	[PROP_POOL] = { .type = KSYNC_POOL, .flags = KSYNC_NO_AVOIDANCE },
	[PROP_HELD_POOL] = { .type = KSYNC_POOL },
	[PROP_BARRIER] = { .type = KSYNC_BARRIER, .value = 1 },
	[PROP_JOINED_BARRIER] = { .type = KSYNC_BARRIER, .value = 2 },
	[PROP_TICKETED] = { .type = KSYNC_MUTEX },
	[PROP_BY_FILE] = { .type = KSYNC_MUTEX },
	[PROP_BY_ADDRESS] = { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .value = 2 },
};

static const struct ksync_kind kinds[STAGE_KINDS] = { { "disk", 4 }, { "tape", 3 } };
static const uint64_t amounts[STAGE_KINDS] = { 1, 1 }, claim[STAGE_KINDS] = { 3, 3 };

int prop_fd(const struct stage *stage, enum prop prop)
{
	if (prop == PROP_DEVICE)
		return device_fd();
	if (prop > PROP_DEVICE)
		return prop == PROP_GRANTED_TICKET ? stage->granted_ticket : stage->queued_ticket;
	return stage->props[prop] ? ksync_fd(stage->props[prop]) : -1;
}

void fill_pointees(const struct stage *stage)
{
	struct pointees *to = stage->pointees;

	memcpy(to->kinds, kinds, sizeof(kinds));
	memcpy(to->amounts, amounts, sizeof(amounts));
	to->items[0] = (struct ksync_item){ .fd = prop_fd(stage, PROP_OWNED), .count = 2 };
	to->items[1] = (struct ksync_item){ .fd = prop_fd(stage, PROP_RWLOCK),
					    .flags = KSYNC_SHARED };
	to->items[2] = (struct ksync_item){ .fd = prop_fd(stage, PROP_POOL),
					    .amounts = ptr_to_u64(to->amounts) };
	for (unsigned int i = 0; i < STAGE_BATCH; i++)
		to->msgs[i] = (struct ksync_msg){ .data = ptr_to_u64(to->data[i]),
						  .size = STAGE_MSG_SIZE };
}

static void name_uniquely(char name[KSYNC_NAME_MAX + 1])
{
	const char *unique = unique_name("stage");

	snprintf(name, KSYNC_NAME_MAX + 1, "%s", unique);
	free((void *)unique);
}

static void note_ids(struct stage *stage, struct ksync *held_mutex)
{
	struct ksync_party *holder;
	struct ksync_info info;

	MUST(ksync_query(held_mutex, 0, &info, &holder));
	stage->held_mutex_id = info.id;
	stage->setter_id = holder->id;
	free(holder);
}

static uint64_t take_loan(struct ksync *buffer, unsigned long request, uint32_t flags)
{
	char room[STAGE_MSG_SIZE];
	struct ksync_loan_args args = {
		.flags = KSYNC_TRY | flags,
		.size = sizeof(room),
		.data = request == KSYNC_IOC_BORROW ? ptr_to_u64(room) : 0,
	};

	MUST(raw_ioctl(ksync_fd(buffer), request, &args));
	if (flags && !(args.id & KSYNC_LOAN_CELL) && !(ksync_get_attr(buffer)->flags & KSYNC_ISOLATED))
		die("a loan in place is a copy");
	return args.id;
}

static long give_back(struct ksync *buffer, uint64_t id)
{
	const struct ksync_settle_args args = { .id = id };

	return raw_ioctl(ksync_fd(buffer), KSYNC_IOC_GIVE_BACK, &args);
}

/* Of four messages, the first is set aside, two are borrowed and the last stays. */
static void lend_out(struct stage *stage, struct ksync *buffer)
{
	/* By the library whatever the route, since only an attached thread is lent cells. */
	for (unsigned int n = 1; n <= 4; n++)
		MUST(ksync_tryput(buffer, &n, sizeof(n)));
	/* Twice for the first, and once for the second. */
	for (unsigned int i = 0; i < 3; i++)
		MUST(give_back(buffer, take_loan(buffer, KSYNC_IOC_BORROW, KSYNC_IN_PLACE)));
	stage->loans[LOAN_BORROWED_CELL] = take_loan(buffer, KSYNC_IOC_BORROW, KSYNC_IN_PLACE);
	stage->loans[LOAN_BORROWED_COPY] = take_loan(buffer, KSYNC_IOC_BORROW, 0);
	stage->loans[LOAN_RESERVED_CELL] = take_loan(buffer, KSYNC_IOC_RESERVE, KSYNC_IN_PLACE);
	stage->loans[LOAN_RESERVED_COPY] = take_loan(buffer, KSYNC_IOC_RESERVE, 0);
	MUST(ksync_declare(buffer, KSYNC_PRODUCER));
}

static void arrange(struct stage *stage, enum prop prop, struct ksync *obj)
{
	switch (prop) {
	case PROP_HELD_MUTEX:
		MUST(ksync_lock(obj, NULL));
		note_ids(stage, obj);
		break;
	case PROP_HELD_OWNED:
		MUST(ksync_sem_wait(obj, 1, NULL));
		/* Leaves a cycle to explain. */
		if (ksync_sem_wait(obj, 1, NULL) != -EDEADLK)
			die("a wait for the caller's own permit was not refused");
		break;
	case PROP_READ_RWLOCK:
		MUST(ksync_rdlock(obj, NULL));
		break;
	case PROP_WRITTEN_RWLOCK:
		MUST(ksync_lock(obj, NULL));
		break;
	case PROP_BUFFER:
		for (unsigned int n = 1; n <= STAGE_MESSAGES; n++)
			MUST(RUN(op_put, obj, .n = n));
		break;
	case PROP_LENT_BUFFER:
		lend_out(stage, obj);
		break;
	case PROP_HELD_POOL:
		MUST(ksync_pool_claim(obj, claim, 0));
		MUST(ksync_pool_request(obj, amounts, 0, NULL));
		break;
	case PROP_JOINED_BARRIER:
		MUST(ksync_barrier_join(obj));
		break;
	case PROP_TICKETED:
		stage->granted_ticket = MUST(ksync_ticket(obj, 1, 0, NULL));
		stage->queued_ticket = MUST(ksync_ticket(obj, 1, 0, NULL));
		break;
	default:
		break;
	}
}

static struct mapped_file map_new_file(void)
{
	const int fd = new_spot_file();
	char *memory = mmap(NULL, getpagesize(), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	if (memory == MAP_FAILED)
		die("cannot map a stage's file: %s", strerror(errno));
	return (struct mapped_file){ fd, memory };
}

static void drop_file(const struct mapped_file *file)
{
	if (!file->memory)
		return;
	munmap(file->memory, getpagesize());
	close(file->fd);
}

static struct ksync *create_prop(const struct stage *stage, enum prop prop, struct ksync_attr attr)
{
	struct ksync *obj;

	if (prop != PROP_BY_FILE && prop != PROP_BY_ADDRESS)
		return create_object(prop == PROP_MUTEX ? stage->pointees->name : NULL, attr);
	if (prop == PROP_BY_FILE && !(attr.flags & KSYNC_ISOLATED))
		attr.flags |= KSYNC_MAPPED;
	if (prop == PROP_BY_FILE)
		MUST(ksync_open_file(&obj, stage->file.fd, &attr));
	else
		MUST(ksync_open_address(&obj, stage->file.memory, &attr));
	return obj;
}

void set_stage(struct stage *stage, unsigned int props, unsigned int flags,
	       struct pointees *pointees)
{
	*stage = (struct stage){ .flags = flags, .pointees = pointees };
	name_uniquely(pointees->name);
	name_uniquely(pointees->new_name);
	if (props & (PROP_BIT(PROP_BY_FILE) | PROP_BIT(PROP_BY_ADDRESS))) {
		stage->file = map_new_file();
		stage->new_file = map_new_file();
		MUST(flock(stage->new_file.fd, LOCK_EX));
	}
	for (enum prop prop = 0; prop < NR_PROPS; prop++) {
		struct ksync_attr attr = prop_attrs[prop];

		if (!(props & PROP_BIT(prop)))
			continue;
		attr.flags |= flags;
		if (attr.type == KSYNC_POOL) {
			attr.nr_kinds = STAGE_KINDS;
			attr.kinds = ptr_to_u64(kinds);
		}
		stage->props[prop] = create_prop(stage, prop, attr);
		arrange(stage, prop, stage->props[prop]);
	}
	fill_pointees(stage);
}

bool set_stage_for(struct stage *stage, struct sample *sample, unsigned int index,
		   unsigned int flags)
{
	static struct pointees pointees;
	const struct stage empty = { .flags = flags, .pointees = &pointees };
	struct sample samples[SAMPLES_MAX];

	if (index >= list_samples(&empty, samples))
		return false;
	set_stage(stage, PROP_BIT(samples[index].prop) | samples[index].also_uses, flags, &pointees);
	list_samples(stage, samples);
	*sample = samples[index];
	return true;
}

void clear_stage(struct stage *stage)
{
	/* If a sample took this, it would outrank the next stage's. Other holds can stay. */
	if (stage->props[PROP_RANKED])
		ksync_unlock(stage->props[PROP_RANKED]);
	if (stage->props[PROP_TICKETED]) {
		close(stage->queued_ticket);
		close(stage->granted_ticket);
	}
	for (enum prop prop = 0; prop < NR_PROPS; prop++)
		ksync_close(stage->props[prop]);
	drop_file(&stage->file);
	drop_file(&stage->new_file);
}

/* FNV-1a */
static uint64_t hash(uint64_t sum, const void *data, size_t size)
{
	for (const unsigned char *byte = data; size--; byte++)
		sum = (sum ^ *byte) * 0x100000001b3ULL;
	return sum;
}

static uint64_t hash_object(uint64_t sum, struct ksync *obj)
{
	struct ksync_party *parties;
	struct ksync_info info;

	MUST(ksync_query(obj, 0, &info, &parties));
	/* A wait that fails still counts in the other statistics. */
	info.stats = (struct ksync_stats){ .acquisitions = info.stats.acquisitions };
	sum = hash(sum, &info, sizeof(info));
	for (unsigned int i = 0; i < info.nr_holders + info.nr_waiters; i++) {
		parties[i].elapsed_ns = 0;
		parties[i].victimized = 0;
		sum = hash(sum, &parties[i], sizeof(parties[i]));
	}
	free(parties);
	return sum;
}

/* A query only counts loans and messages set aside. This shows that they are the same ones. */
static uint64_t hash_lent_buffer(uint64_t sum, const struct stage *stage)
{
	struct ksync *buffer = stage->props[PROP_LENT_BUFFER];
	char msg[STAGE_MSG_SIZE];
	ssize_t len;

	for (enum stage_loan loan = 0; loan < NR_STAGE_LOANS; loan++) {
		/* This always fails, and its error tells a reservation, a message and no loan apart. */
		const struct ksync_settle_args args = { .id = stage->loans[loan], .size = UINT32_MAX };
		const long error = raw_ioctl(ksync_fd(buffer), KSYNC_IOC_COMMIT, &args);

		sum = hash(sum, &error, sizeof(error));
	}
	for (uint64_t id = 0; (len = ksync_aside_peek(buffer, &id, msg, sizeof(msg))) != -ENOENT; id++)
		sum = hash(hash(sum, &id, sizeof(id)), msg, MUST(len));
	return sum;
}

/* Shows an object that a failed call left on the new file. */
static uint64_t hash_new_file(uint64_t sum, const struct mapped_file *file)
{
	const struct ksync_open_address_args by_address = { .address = ptr_to_u64(file->memory) };
	const struct ksync_open_file_args by_file = { .fd = file->fd };
	const int fds[] = {
		raw_ioctl(device_fd(), KSYNC_IOC_OPEN_FILE, &by_file),
		raw_ioctl(device_fd(), KSYNC_IOC_OPEN_ADDRESS, &by_address),
	};

	close(fds[0]);
	close(fds[1]);
	return hash(sum, fds, sizeof(fds));
}

uint64_t stage_fingerprint(const struct stage *stage)
{
	const struct ksync_open_args args = { .name = ptr_to_u64(stage->pointees->new_name) };
	/* The second is the lowest free descriptor, and shows one that leaked. */
	const int fds[] = { raw_ioctl(device_fd(), KSYNC_IOC_OPEN, &args), dup(device_fd()) };
	uint64_t sum = (uint64_t)(uint32_t)fds[0] << 32 | (uint32_t)fds[1];

	close(fds[0]);
	close(fds[1]);
	for (enum prop prop = 0; prop < NR_PROPS; prop++)
		if (stage->props[prop])
			sum = hash_object(sum, stage->props[prop]);
	if (stage->props[PROP_LENT_BUFFER])
		sum = hash_lent_buffer(sum, stage);
	return stage->new_file.memory ? hash_new_file(sum, &stage->new_file) : sum;
}

struct minefield lay_minefield(void)
{
	const size_t page = getpagesize();
	/* Far from all else, so that a pointer with a few bits flipped hits nothing of ours. */
	char *start = mmap((void *)0x20000000, 5 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS,
			   -1, 0);

	if (start == MAP_FAILED)
		die("cannot map the minefield: %s", strerror(errno));
	MUST(mprotect(start, 2 * page, PROT_READ | PROT_WRITE));
	MUST(mprotect(start + 3 * page, page, PROT_READ));
	return (struct minefield){ start, start + 2 * page, start + 3 * page };
}

struct ksync_page *map_page(int fd, struct ksync_attach_args *attach)
{
	void *page;

	*attach = (struct ksync_attach_args){ .layout = KSYNC_PAGE_LAYOUT };
	if (raw_ioctl(fd, KSYNC_IOC_ATTACH, attach) == -EOPNOTSUPP)
		return NULL;
	page = mmap(NULL, attach->map_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (page == MAP_FAILED)
		die("cannot map an object's page: %s", strerror(errno));
	return page;
}

long op_token(const struct call *call)
{
	struct ksync_attach_args attach;

	map_page(ksync_fd(call->obj), &attach);
	return attach.token;
}
