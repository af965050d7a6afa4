// SPDX-License-Identifier: MIT
/*
 * Each valid call with one thing wrong gets the right errno and changes
 * nothing, and a spoiled page spoils only its object. ksync-fuzz does the same
 * at random.
 */
#include <sched.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "dice.h"
#include "harness.h"
#include "stage.h"

FIXTURE(bad) {
	struct minefield mines;
	struct stage stage;
	struct sample samples[SAMPLES_MAX];
	unsigned int nr_samples;
	uint64_t fingerprint;
};

FIXTURE_VARIANT(bad) {
	unsigned int flags;
};

FIXTURE_VARIANT_ADD(bad, shared) { 0 };
FIXTURE_VARIANT_ADD(bad, isolated) { KSYNC_ISOLATED };

FIXTURE_SETUP(bad)
{
	self->mines = lay_minefield();
	set_stage(&self->stage, ALL_PROPS, variant->flags,
		  (struct pointees *)self->mines.writable);
	self->nr_samples = list_samples(&self->stage, self->samples);
	self->fingerprint = stage_fingerprint(&self->stage);
}

FIXTURE_TEARDOWN(bad)
{
	EXPECT_EQ(self->fingerprint, stage_fingerprint(&self->stage))
		TH_LOG("a refused call changed something");
}

/* Each declares its loop's variable: sample, and field. */
#define for_each_sample()								\
	for (const struct sample *sample = self->samples;				\
	     sample < self->samples + self->nr_samples; sample++)
#define for_each_field()								\
	for (const struct field *field = sample->fields; field->role; field++)

#define CALL_ON(prop, request, arg)	raw_ioctl(prop_fd(&self->stage, prop), request, arg)

static long call_with(const struct stage *stage, const struct sample *sample,
		      const struct field *field, uint64_t value)
{
	union request_args args = sample->args;
	char *place = (char *)&args + field->offset;

	if (is_pointer(field))
		memcpy(place, &value, sizeof(value));
	else
		memcpy(place, &(uint32_t){ value }, sizeof(uint32_t));
	return raw_ioctl(prop_fd(stage, sample->prop), sample->request, &args);
}

#define UNREADABLE(mines) {								\
	1, ptr_to_u64((mines).hole), ptr_to_u64((mines).hole - 1), 1ULL << 63, UINT64_MAX	\
}

/* Otherwise the tests below could be refused for the wrong reason. */
TEST_F(bad, samples_are_valid)
{
	struct sample sample;
	struct stage stage;

	for (unsigned int i = 0; set_stage_for(&stage, &sample, i, variant->flags); i++) {
		const long result = raw_ioctl(prop_fd(&stage, sample.prop), sample.request,
					      &sample.args);

		EXPECT_TRUE(sample_succeeded(&sample, result))
			TH_LOG("%s gave %ld", sample.name, result);
		clear_stage(&stage);
	}
}

TEST_F(bad, struct_out_of_reach)
{
	const uint64_t pointers[] = UNREADABLE(self->mines);

	for_each_sample() {
		if (!_IOC_SIZE(sample->request))
			continue;
		for (unsigned int i = 0; i < LENGTH_OF(pointers); i++) {
			EXPECT_EQ(-EFAULT, CALL_ON(sample->prop, sample->request,
						   (void *)(uintptr_t)pointers[i]))
				TH_LOG("%s, pointer %u", sample->name, i);
		}
		if (_IOC_DIR(sample->request) == _IOC_READ) {
			EXPECT_EQ(-EFAULT,
				  CALL_ON(sample->prop, sample->request, self->mines.read_only))
				TH_LOG("%s", sample->name);
		}
	}
}

TEST_F(bad, struct_with_unknown_tail)
{
	for_each_sample() {
		const size_t size = _IOC_SIZE(sample->request);
		const unsigned long longer = sample->request + (64 << _IOC_SIZESHIFT);
		char padded[sizeof(sample->args) + 64] = { 0 };

		if (!(_IOC_DIR(sample->request) & _IOC_WRITE))
			continue;
		memcpy(padded, &sample->args, size);
		padded[size + 63] = 1;
		EXPECT_EQ(-E2BIG, CALL_ON(sample->prop, longer, padded))
			TH_LOG("%s", sample->name);
	}
}

TEST_F(bad, pointer_out_of_reach)
{
	const uint64_t pointers[] = UNREADABLE(self->mines);

	/* A name that begins here runs into the hole. */
	self->mines.hole[-1] = 'x';
	for_each_sample() {
		for_each_field() {
			for (unsigned int i = 0; is_pointer(field) && i < LENGTH_OF(pointers); i++) {
				/* Even the hole is a private mapping, which the test of addresses has. */
				if (field->role == FIELD_ADDRESS &&
				    ptr_to_u64(self->mines.hole) - pointers[i] <= 1)
					continue;
				EXPECT_EQ(-EFAULT,
					  call_with(&self->stage, sample, field, pointers[i]))
					TH_LOG("%s, %s, pointer %u", sample->name, field->name, i);
			}
			if (field->role == FIELD_OUTPUT) {
				EXPECT_EQ(-EFAULT, call_with(&self->stage, sample, field,
							     ptr_to_u64(self->mines.read_only)))
					TH_LOG("%s, %s", sample->name, field->name);
			}
		}
	}
}

TEST_F(bad, value_out_of_range)
{
	for_each_sample() {
		for_each_field() {
			if (field->role != FIELD_CHOICE)
				continue;
			EXPECT_EQ(-EINVAL, call_with(&self->stage, sample, field, 1U << 31))
				TH_LOG("%s, %s", sample->name, field->name);
			EXPECT_EQ(-EINVAL, call_with(&self->stage, sample, field, UINT32_MAX))
				TH_LOG("%s, %s", sample->name, field->name);
		}
	}
}

TEST_F(bad, not_a_handle)
{
	const int strangers[] = {
		-1, AT_FDCWD, INT32_MAX, device_fd(), self->stage.granted_ticket,
		self->stage.file.fd, MUST(eventfd(0, 0)),
	};
	struct ksync_item *items = self->stage.pointees->items;
	const struct ksync_many_args many = { .nr_items = STAGE_ITEMS, .items = ptr_to_u64(items) };

	for (unsigned int i = 0; i < LENGTH_OF(strangers); i++) {
		items[STAGE_ITEMS - 1].fd = strangers[i];
		EXPECT_EQ(-EBADF, CALL_ON(PROP_DEVICE, KSYNC_IOC_ACQUIRE_ALL, &many));
		EXPECT_EQ(-EBADF, CALL_ON(PROP_DEVICE, KSYNC_IOC_ACQUIRE_ANY, &many));
		for_each_sample() {
			for_each_field() {
				if (field->role == FIELD_HANDLE) {
					EXPECT_EQ(-EBADF, call_with(&self->stage, sample, field,
								    strangers[i]))
						TH_LOG("%s, descriptor %d", sample->name, strangers[i]);
				}
			}
		}
	}
	close(strangers[LENGTH_OF(strangers) - 1]);
}

TEST_F(bad, not_an_open_file)
{
	const int closed[] = { -1, AT_FDCWD, INT32_MAX, MUST(open("/", O_PATH)) };

	for_each_sample() {
		for_each_field() {
			for (unsigned int i = 0; field->role == FIELD_FILE && i < LENGTH_OF(closed); i++) {
				EXPECT_EQ(-EBADF, call_with(&self->stage, sample, field, closed[i]))
					TH_LOG("%s, descriptor %d", sample->name, closed[i]);
			}
		}
	}
	close(closed[LENGTH_OF(closed) - 1]);
}

TEST_F(bad, descriptor_of_no_file)
{
	int fds[] = {
		-1, -1, MUST(socket(AF_UNIX, SOCK_STREAM, 0)), MUST(eventfd(0, 0)),
		MUST(dup(self->stage.granted_ticket)), MUST(dup(prop_fd(&self->stage, PROP_MUTEX))),
	};

	MUST(pipe(fds));
	for (unsigned int i = 0; i < LENGTH_OF(fds); i++) {
		const struct ksync_open_file_args open_file = {
			.fd = fds[i], .flags = KSYNC_OPEN_CREATE,
		};
		const struct ksync_flock_args to_flock = { .fd = fds[i] };

		EXPECT_EQ(-EINVAL, CALL_ON(PROP_DEVICE, KSYNC_IOC_OPEN_FILE, &open_file))
			TH_LOG("case %u", i);
		EXPECT_EQ(-ENOLCK, CALL_ON(PROP_GRANTED_TICKET, KSYNC_IOC_TICKET_TO_FLOCK, &to_flock))
			TH_LOG("case %u", i);
		close(fds[i]);
	}
}

TEST_F(bad, address_not_shared_and_writable)
{
	const int file = self->stage.new_file.fd;
	const struct {
		void *address;
		int error;
	} cases[] = {
		{ self->mines.writable, -EINVAL },
		{ self->mines.hole, -EINVAL },
		{ &self, -EINVAL },
		{ mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE, file, 0), -EINVAL },
		{ mmap(NULL, 1, PROT_READ, MAP_SHARED, file, 0), -EACCES },
		{ mmap(NULL, 1, PROT_NONE, MAP_SHARED, file, 0), -EACCES },
	};

	for (unsigned int i = 0; i < LENGTH_OF(cases); i++) {
		const struct ksync_open_address_args args = {
			.address = ptr_to_u64(cases[i].address), .flags = KSYNC_OPEN_CREATE,
		};

		EXPECT_EQ(cases[i].error, CALL_ON(PROP_DEVICE, KSYNC_IOC_OPEN_ADDRESS, &args))
			TH_LOG("case %u", i);
	}
}

TEST_F(bad, not_a_mutex)
{
	for_each_sample() {
		for_each_field() {
			for (enum prop prop = 0; field->role == FIELD_HANDLE && prop < NR_PROPS; prop++) {
				if (ksync_get_attr(self->stage.props[prop])->type != KSYNC_MUTEX) {
					EXPECT_EQ(-EINVAL, call_with(&self->stage, sample, field,
								     prop_fd(&self->stage, prop)))
						TH_LOG("%s, object %d", sample->name, prop);
				}
			}
		}
	}
}

static int mismatch_on_handle(unsigned long request, const struct ksync_attr *attr)
{
	const unsigned int type = attr->type;

	switch (request) {
	case KSYNC_IOC_ACQUIRE:
	case KSYNC_IOC_RELEASE:
		return type > KSYNC_RWLOCK && type != KSYNC_POOL ? -EOPNOTSUPP : 0;
	case KSYNC_IOC_REPAIRED:
		return type == KSYNC_BUFFER || type == KSYNC_COND ? -EOPNOTSUPP : 0;
	case KSYNC_IOC_TICKET:
		return type > KSYNC_RWLOCK || attr->algorithm ? -EOPNOTSUPP : 0;
	case KSYNC_IOC_BARRIER_WAIT:
	case KSYNC_IOC_BARRIER_JOIN:
	case KSYNC_IOC_BARRIER_LEAVE:
	case KSYNC_IOC_BARRIER_ABORT:
	case KSYNC_IOC_BARRIER_RESET:
	case KSYNC_IOC_BARRIER_DISBAND:
		return type != KSYNC_BARRIER ? -EOPNOTSUPP : 0;
	case KSYNC_IOC_DOWNGRADE:
	case KSYNC_IOC_TRY_UPGRADE:
		return type != KSYNC_RWLOCK ? -EOPNOTSUPP : 0;
	case KSYNC_IOC_CLAIM:
		return type != KSYNC_POOL ? -EOPNOTSUPP : 0;
	case KSYNC_IOC_PUT:
	case KSYNC_IOC_GET:
	case KSYNC_IOC_PUT_BATCH:
	case KSYNC_IOC_GET_BATCH:
	case KSYNC_IOC_SHUTDOWN:
	case KSYNC_IOC_RESERVE:
	case KSYNC_IOC_BORROW:
	case KSYNC_IOC_COMMIT:
	case KSYNC_IOC_DONE:
	case KSYNC_IOC_GIVE_BACK:
	case KSYNC_IOC_JOIN:
	case KSYNC_IOC_ASIDE:
	case KSYNC_IOC_DECLARE:
	case KSYNC_IOC_WITHDRAW:
	case KSYNC_IOC_SET_TAG:
		return type != KSYNC_BUFFER ? -EOPNOTSUPP : 0;
	case KSYNC_IOC_COND_WAIT:
	case KSYNC_IOC_COND_SIGNAL:
		return type != KSYNC_COND ? -EOPNOTSUPP : 0;
	default:
		return 0;
	}
}

/* The error for a request on a descriptor that lacks it, or 0. */
static int mismatch(unsigned long request, const struct stage *stage, enum prop prop)
{
	const unsigned int nr = _IOC_NR(request);
	const bool for_tickets = nr >= _IOC_NR(KSYNC_IOC_TICKET_RESULT);

	if (prop > PROP_DEVICE)
		return for_tickets || request == KSYNC_IOC_REPAIRED ? 0 : -ENOTTY;
	if (prop == PROP_DEVICE)
		return nr >= _IOC_NR(KSYNC_IOC_ACQUIRE) ? -ENOTTY : 0;
	if (for_tickets || nr < _IOC_NR(KSYNC_IOC_QUERY))
		return -ENOTTY;
	return mismatch_on_handle(request, ksync_get_attr(stage->props[prop]));
}

TEST_F(bad, wrong_type_of_handle)
{
	for_each_sample() {
		for (enum prop prop = 0; prop < NR_TARGETS; prop++) {
			const int error = mismatch(sample->request, &self->stage, prop);
			union request_args args = sample->args;

			if (error) {
				EXPECT_EQ(error, CALL_ON(prop, sample->request, &args))
					TH_LOG("%s, object %d", sample->name, prop);
			}
		}
	}
}

TEST_F(bad, unknown_request)
{
	bool known[_IOC_NRMASK + 1] = { [_IOC_NR(KSYNC_IOC_ATTACH)] = true };
	union request_args args = { 0 };

	for_each_sample() {
		known[_IOC_NR(sample->request)] = true;
		EXPECT_EQ(-ENOTTY,
			  CALL_ON(sample->prop, sample->request + (1 << _IOC_TYPESHIFT), &args))
			TH_LOG("%s", sample->name);
	}
	for (unsigned int nr = 0; nr <= _IOC_NRMASK; nr++) {
		for (unsigned int dir = 0; !known[nr] && dir <= (_IOC_READ | _IOC_WRITE); dir++) {
			const unsigned long request = _IOC(dir, KSYNC_IOC_MAGIC, nr, dir ? 8 : 0);

			EXPECT_EQ(-ENOTTY, CALL_ON(PROP_DEVICE, request, &args));
			EXPECT_EQ(-ENOTTY, CALL_ON(PROP_MUTEX, request, &args));
			EXPECT_EQ(-ENOTTY, CALL_ON(PROP_GRANTED_TICKET, request, &args));
		}
	}
}

TEST_F(bad, huge_sizes)
{
	struct pointees *pointees = self->stage.pointees;
	const struct ksync_io_args put = { .size = UINT32_MAX, .data = ptr_to_u64(pointees->data) };
	const struct ksync_acquire_args request = { .amounts = ptr_to_u64(pointees->amounts) };
	const struct ksync_release_args give_back = { .amounts = request.amounts };
	const struct ksync_claim_args claim = { .amounts = request.amounts };
	const struct ksync_release_args post = { .count = KSYNC_VALUE_MAX };
	const struct ksync_attr vast = {
		.type = KSYNC_BUFFER,
		.flags = variant->flags,
		.capacity = KSYNC_CAPACITY_MAX,
		.msg_size = KSYNC_MSG_SIZE_MAX,
	};
	struct ksync *obj;

	EXPECT_EQ(-EDQUOT, ksync_open(&obj, NULL, O_CREAT, &vast));
	EXPECT_EQ(-EMSGSIZE, CALL_ON(PROP_BUFFER, KSYNC_IOC_PUT, &put));
	EXPECT_EQ(-EOVERFLOW, CALL_ON(PROP_SEM, KSYNC_IOC_RELEASE, &post));
	EXPECT_EQ(-EPERM, CALL_ON(PROP_HELD_OWNED, KSYNC_IOC_RELEASE, &post));
	/* Added to what is held, this wraps to zero. */
	pointees->amounts[0] = UINT64_MAX;
	EXPECT_EQ(-EINVAL, CALL_ON(PROP_HELD_POOL, KSYNC_IOC_ACQUIRE, &request));
	EXPECT_EQ(-EPERM, CALL_ON(PROP_HELD_POOL, KSYNC_IOC_RELEASE, &give_back));
	EXPECT_EQ(-EINVAL, CALL_ON(PROP_POOL, KSYNC_IOC_CLAIM, &claim));
}

/* Room that is claimed and not needed is not allocated. */
TEST_F(bad, huge_room)
{
	struct pointees *pointees = self->stage.pointees;
	const struct ksync_query_args query = {
		.max_parties = UINT32_MAX,
		.info = ptr_to_u64(&pointees->info),
		.parties = ptr_to_u64(pointees->parties),
	};
	const struct ksync_explain_args explain = {
		.max_edges = UINT32_MAX,
		.edges = ptr_to_u64(pointees->edges),
	};

	EXPECT_EQ(1, CALL_ON(PROP_HELD_MUTEX, KSYNC_IOC_QUERY, &query));
	EXPECT_EQ(1, CALL_ON(PROP_DEVICE, KSYNC_IOC_EXPLAIN, &explain));
}

TEST_F(bad, bad_item_takes_nothing)
{
	struct ksync_item *last = &self->stage.pointees->items[STAGE_ITEMS - 1];
	const struct ksync_many_args many = {
		.nr_items = STAGE_ITEMS,
		.items = ptr_to_u64(self->stage.pointees->items),
	};
	const struct {
		struct ksync_item item;
		int error;
	} cases[] = {
		{ { .fd = last->fd, .amounts = ptr_to_u64(self->mines.hole) }, -EFAULT },
		{ { .fd = last->fd, .amounts = last->amounts, .pad = 1 }, -EINVAL },
		{ { .fd = last->fd, .amounts = last->amounts, .flags = KSYNC_TRY }, -EINVAL },
		{ { .fd = last[-1].fd }, -EINVAL },
		{ { .fd = prop_fd(&self->stage, PROP_SEM), .count = 9 }, -EINVAL },
		{ { .fd = prop_fd(&self->stage, PROP_BAKERY) }, -EOPNOTSUPP },
		{ { .fd = prop_fd(&self->stage, PROP_BUFFER) }, -EOPNOTSUPP },
		{ { .fd = prop_fd(&self->stage, PROP_COND) }, -EOPNOTSUPP },
		{ { .fd = prop_fd(&self->stage, PROP_BARRIER) }, -EOPNOTSUPP },
	};

	for (unsigned int i = 0; i < LENGTH_OF(cases); i++) {
		*last = cases[i].item;
		EXPECT_EQ(cases[i].error, CALL_ON(PROP_DEVICE, KSYNC_IOC_ACQUIRE_ALL, &many))
			TH_LOG("case %u", i);
		EXPECT_EQ(cases[i].error, CALL_ON(PROP_DEVICE, KSYNC_IOC_ACQUIRE_ANY, &many))
			TH_LOG("case %u", i);
	}
}

TEST_F(bad, batch_stops_at_a_bad_message)
{
	struct ksync *buffer = NEW_OBJECT(KSYNC_BUFFER, .flags = variant->flags);
	unsigned int number = 7;
	struct ksync_msg msgs[] = {
		{ .data = ptr_to_u64(&number), .size = sizeof(number) },
		{ .data = ptr_to_u64(self->mines.hole - 1), .size = sizeof(number) },
	};
	struct ksync_msg *frozen = (struct ksync_msg *)self->mines.read_only;

	use_route(ROUTE_IOCTL);
	EXPECT_EQ(1, put_batch(CALL(NULL, buffer), msgs, 2));
	EXPECT_EQ(-EFAULT, put_batch(CALL(NULL, buffer), &msgs[1], 1));
	ASSERT_EQ(0, RUN(op_put, buffer, .n = 8));

	number = 0;
	EXPECT_EQ(1, get_batch(CALL(NULL, buffer), msgs, 2));
	EXPECT_EQ(7, number);
	EXPECT_EQ(-EFAULT, get_batch(CALL(NULL, buffer), &msgs[1], 1));

	/* The bytes can be delivered, but not their length. */
	MUST(mprotect(frozen, sizeof(*frozen), PROT_READ | PROT_WRITE));
	*frozen = msgs[0];
	MUST(mprotect(frozen, sizeof(*frozen), PROT_READ));
	EXPECT_EQ(-EFAULT, get_batch(CALL(NULL, buffer), frozen, 1));

	EXPECT_EQ(8, RUN(op_get, buffer, .flags = KSYNC_TRY));
	EXPECT_EQ(-EAGAIN, RUN(op_get, buffer, .flags = KSYNC_TRY));
	ksync_close(buffer);
}

/* The module has made the loan by the time that it finds it cannot return the id. */
TEST_F(bad, loan_whose_id_cannot_be_written_is_undone)
{
	struct ksync_loan_args *frozen = (struct ksync_loan_args *)self->mines.read_only;
	struct ksync *buffer = self->stage.props[PROP_LENT_BUFFER];
	struct ksync_loan loan;

	for_each_sample() {
		if (sample->request != KSYNC_IOC_RESERVE && sample->request != KSYNC_IOC_BORROW)
			continue;
		MUST(mprotect(frozen, sizeof(*frozen), PROT_READ | PROT_WRITE));
		*frozen = sample->args.loan;
		MUST(mprotect(frozen, sizeof(*frozen), PROT_READ));
		EXPECT_EQ(-EFAULT, CALL_ON(sample->prop, sample->request, frozen))
			TH_LOG("%s", sample->name);
	}
	EXPECT_EQ(self->fingerprint, stage_fingerprint(&self->stage));

	ASSERT_EQ(0, ksync_tryborrow(buffer, &loan));
	EXPECT_EQ(1, loan.deliveries);
	self->fingerprint = stage_fingerprint(&self->stage);
}

TEST_F(bad, loan_id_with_a_wrong_bit)
{
	for_each_sample() {
		if (sample->request != KSYNC_IOC_COMMIT && sample->request != KSYNC_IOC_DONE &&
		    sample->request != KSYNC_IOC_GIVE_BACK)
			continue;
		/* The lowest bits would name another of the stage's copies. */
		for (unsigned int bit = 4; bit < 64; bit++) {
			struct ksync_settle_args args = sample->args.settle;

			args.id ^= 1ULL << bit;
			EXPECT_EQ(-EPERM, CALL_ON(sample->prop, sample->request, &args))
				TH_LOG("%s, bit %u", sample->name, bit);
		}
	}
}

static bool can_map(int fd, size_t size, off_t offset)
{
	void *map = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);

	return map != MAP_FAILED && !munmap(map, size);
}

TEST_F(bad, mapping_beyond_the_page)
{
	const size_t page = getpagesize();

	EXPECT_FALSE(can_map(device_fd(), page, 0));
	EXPECT_FALSE(can_map(self->stage.granted_ticket, page, 0));
	for (enum prop prop = 0; prop < NR_PROPS; prop++) {
		const int fd = prop_fd(&self->stage, prop);
		struct ksync_attach_args attach;

		if (!map_page(fd, &attach)) {
			EXPECT_FALSE(can_map(fd, page, 0));
			continue;
		}
		EXPECT_FALSE(variant->flags & KSYNC_ISOLATED);
		EXPECT_FALSE(can_map(fd, attach.map_size + page, 0));
		EXPECT_FALSE(can_map(fd, page, attach.map_size + page));
		EXPECT_FALSE(can_map(fd, page, INT64_MAX / 2 / page * page));
	}
}

/* The spoiled pages are another stage's, so the fixture's is the bystander. */
TEST_F(bad, garbage_spoils_one_object)
{
	static const int patterns[] = { 0x00, 0xff, 0xfe, 0x02, 0x55, 0xaa };
	static struct pointees pointees;

	for (unsigned int i = 0; i < LENGTH_OF(patterns); i++) {
		struct ksync_attach_args attaches[NR_PROPS];
		struct ksync_page *pages[NR_PROPS];
		struct sample samples[SAMPLES_MAX];
		struct stage stage;

		set_stage(&stage, ALL_PROPS, 0, &pointees);
		list_samples(&stage, samples);
		for (enum prop prop = 0; prop < NR_PROPS; prop++)
			pages[prop] = map_page(prop_fd(&stage, prop), &attaches[prop]);

		for (struct sample *sample = samples; sample->request != KSYNC_IOC_ATTACH; sample++) {
			const enum prop prop = sample->prop;
			long result;

			if (prop >= NR_PROPS || !pages[prop])
				continue;
			memset(pages[prop], patterns[i], attaches[prop].map_size);
			limit_wait(sample->request, &sample->args, KSYNC_DEADLINE, 1);
			result = raw_ioctl(prop_fd(&stage, prop), sample->request, &sample->args);
			EXPECT_TRUE(is_plausible(sample->request, result))
				TH_LOG("%s gave %ld on bytes %#x", sample->name, result, patterns[i]);
			if (result >= 0 && returns_descriptor(sample->request))
				close(result);
		}
		for (enum prop prop = 0; prop < NR_PROPS; prop++)
			if (pages[prop])
				munmap(pages[prop], attaches[prop].map_size);
		clear_stage(&stage);
	}
}

TEST(forged_length_stays_within_the_room)
{
	static const uint32_t lengths[] = { 9, 17, 4096, INT32_MAX, UINT32_MAX };
	const struct minefield mines = lay_minefield();
	const size_t room = 8;

	for (unsigned int i = 0; i < 2 * LENGTH_OF(lengths); i++) {
		struct ksync *buffer = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1, .msg_size = 16);
		const struct call *try = CALL(NULL, buffer, .flags = KSYNC_TRY);
		struct ksync_attach_args attach;
		char *page = (char *)map_page(ksync_fd(buffer), &attach);
		uint64_t *entry = (uint64_t *)(page + attach.ring_offset + attach.cell_size);

		use_route(i % 2 ? ROUTE_IOCTL : ROUTE_LIBRARY);
		ASSERT_EQ(0, RUN(op_put, buffer, .n = 1));
		ASSERT_EQ(sizeof(unsigned int), *entry >> KSYNC_ENTRY_LEN_SHIFT);
		*entry = (uint64_t)lengths[i / 2] << KSYNC_ENTRY_LEN_SHIFT;
		EXPECT_EQ(-EMSGSIZE, get_bytes(try, mines.hole - room, room));
		/* Given ample room, it still reads no further than the cell. */
		EXPECT_GE(16, get_bytes(try, mines.writable, mines.hole - mines.writable));
	}
}

TEST(forged_entry_lends_nothing_beyond_the_cells)
{
	static const uint64_t entries[] = { KSYNC_ENTRY_CELL, KSYNC_ENTRY_LEN, UINT64_MAX };

	for (unsigned int i = 0; i < LENGTH_OF(entries); i++) {
		struct ksync *buffer = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1, .msg_size = 16);
		struct ksync_attach_args attach;
		char *page = (char *)map_page(ksync_fd(buffer), &attach);
		struct ksync_loan loan;
		void *only_cell;

		ASSERT_EQ(0, ksync_tryreserve(buffer, 1, &loan));
		only_cell = loan.data;
		ASSERT_EQ(0, ksync_commit(buffer, &loan));
		*(uint64_t *)(page + attach.ring_offset + attach.cell_size) = entries[i];
		ASSERT_EQ(0, ksync_tryborrow(buffer, &loan));
		EXPECT_EQ(only_cell, loan.data);
		EXPECT_GE(16, loan.len);
	}
}

TEST(forged_loan_names_no_stranger)
{
	struct ksync *buffer = NEW_OBJECT(KSYNC_BUFFER), *other = NEW_OBJECT(KSYNC_BUFFER);
	struct actor *stranger = actor_process();
	const uint32_t token = ASK(stranger, op_token, other);
	struct ksync_attach_args attach;
	struct ksync_ring_page *page = (void *)map_page(ksync_fd(buffer), &attach);
	struct ksync_loan loan;

	ASSERT_EQ(0, ksync_tryreserve(buffer, 1, &loan));
	ASSERT_EQ(attach.token, page->slots[KSYNC_SIDE_PRODUCERS][0].token);
	page->slots[KSYNC_SIDE_PRODUCERS][0].token = token;
	EXPECT_FALSE(is_holder(buffer, stranger->tid));
	EXPECT_EQ(0, info_of(buffer).nr_reserved);
}

TEST(forged_token_names_no_stranger)
{
	static const unsigned int types[] = { KSYNC_SPINLOCK, KSYNC_MUTEX, KSYNC_RWLOCK };
	struct ksync *mine = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *stranger = actor_process();
	const uint64_t token = ASK(stranger, op_token, mine);

	/* Were the stranger a holder below, waiting for it would close a cycle. */
	ASSERT_EQ(0, RUN(op_acquire, mine));
	ASSERT_TRUE(BLOCKS(stranger, op_acquire, mine));
	for (unsigned int i = 0; i < LENGTH_OF(types); i++) {
		struct ksync *lock = NEW_OBJECT(types[i]);
		struct ksync_attach_args attach;
		struct ksync_page *page = map_page(ksync_fd(lock), &attach);

		page->state.word = KSYNC_WORD_TURN | token << KSYNC_WORD_VALUE_SHIFT;
		EXPECT_FALSE(is_holder(lock, stranger->tid));
		ASSERT_NE(token, attach.token);
		EXPECT_NE(-EDEADLK, RUN(op_acquire, lock, .deadline_ns = after_ms(5)));
	}
	ASSERT_EQ(0, RUN(op_release, mine));
	EXPECT_EQ(0, actor_result(stranger));
}

static long op_go_real_time(const struct call *call)
{
	return sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 10 });
}

TEST(forged_token_lends_no_priority)
{
	struct ksync *other = NEW_OBJECT(KSYNC_MUTEX);
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT);
	struct actor *stranger = actor_process(), *urgent = actor_process();
	const uint64_t token = ASK(stranger, op_token, other);
	struct ksync_attach_args attach;
	struct ksync_page *page = map_page(ksync_fd(mutex), &attach);

	SKIP_UNLESS_ROOT();
	ASSERT_NE(NULL, page);
	ASSERT_EQ(0, ASK(urgent, op_go_real_time, NULL));
	page->state.word = KSYNC_WORD_TURN | token << KSYNC_WORD_VALUE_SHIFT;
	START(urgent, op_acquire, mutex);
	ASSERT_TRUE(EVENTUALLY(actor_done(urgent) || info_of(mutex).nr_waiters));
	EXPECT_EQ(SCHED_OTHER, sched_getscheduler(stranger->tid));
}

TEST(garbage_keeps_no_waiter_from_leaving)
{
	struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *interrupted = actor_process(), *killed = actor_process();
	struct ksync_attach_args attach;
	struct ksync_page *page = map_page(ksync_fd(mutex), &attach);

	ASSERT_EQ(0, RUN(op_acquire, mutex));
	ASSERT_TRUE(BLOCKS(interrupted, op_acquire, mutex));
	ASSERT_TRUE(BLOCKS(killed, op_acquire, mutex));
	memset(page, 0xfe, attach.map_size);

	actor_kill(killed);
	actor_signal(interrupted, SIG_INTERRUPT);
	EXPECT_EQ(-EINTR, actor_result(interrupted));
	EXPECT_EQ(0, info_of(mutex).nr_waiters);
}

KSYNC_TEST_MAIN
