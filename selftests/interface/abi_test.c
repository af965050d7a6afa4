// SPDX-License-Identifier: MIT
/* The ioctl interface's form: versions, structs that grow, padding, flags and defaults. */
#include <linux/ksync_page.h>

#include "harness.h"
#include "layout.h"
#include "spot.h"

#define WITH_SIZE(request, size) \
	_IOC(_IOC_DIR(request), _IOC_TYPE(request), _IOC_NR(request), size)

static int open_raw(const struct ksync_open_args *args)
{
	return raw_ioctl(device_fd(), KSYNC_IOC_OPEN, args);
}

TEST(version_and_features)
{
	struct ksync_version version;

	ASSERT_EQ(0, ksync_get_version(&version));
	EXPECT_EQ(KSYNC_ABI_VERSION, version.abi);
	EXPECT_EQ(KSYNC_PAGE_LAYOUT, version.page_layout);
	EXPECT_EQ((2U << KSYNC_BARRIER) - (1U << KSYNC_SPINLOCK), version.types);
	EXPECT_TRUE(version.features & KSYNC_FEATURE_FAST_PATH);
	EXPECT_TRUE(version.features & KSYNC_FEATURE_DEADLOCK);
	EXPECT_TRUE(version.features & KSYNC_FEATURE_TICKETS);
	EXPECT_TRUE(version.features & KSYNC_FEATURE_FILES);
	EXPECT_TRUE(version.features & KSYNC_FEATURE_LOANS);
}

TEST(results_fit_the_callers_struct)
{
	uint32_t words[6];

	memset(words, 0xff, sizeof(words));
	ASSERT_EQ(0, raw_ioctl(device_fd(), WITH_SIZE(KSYNC_IOC_VERSION, 4), words));
	EXPECT_EQ(KSYNC_ABI_VERSION, words[0]);
	EXPECT_EQ(UINT32_MAX, words[1]);

	ASSERT_EQ(0, raw_ioctl(device_fd(), WITH_SIZE(KSYNC_IOC_VERSION, 20), words));
	EXPECT_EQ(0, words[4]);
	EXPECT_EQ(UINT32_MAX, words[5]);
}

TEST(missing_fields_are_zero)
{
	const struct ksync_acquire_args args = { .flags = KSYNC_TRY, .count = 9 };
	const int mutex = raw_ioctl(device_fd(), WITH_SIZE(KSYNC_IOC_OPEN, 0), NULL);
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .value = 1);
	const unsigned long flags_only = WITH_SIZE(KSYNC_IOC_ACQUIRE, sizeof(args.flags));

	EXPECT_EQ(0, raw_ioctl(ksync_fd(sem), flags_only, &args));
	EXPECT_EQ(-EAGAIN, raw_ioctl(ksync_fd(sem), flags_only, &args));
	EXPECT_EQ(0, raw_ioctl(mutex, KSYNC_IOC_LOCK, NULL));
	EXPECT_EQ(0, raw_ioctl(mutex, KSYNC_IOC_UNLOCK, NULL));
}

TEST(longer_struct_needs_a_zero_tail)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM, .value = 3);
	struct {
		struct ksync_acquire_args known;
		uint8_t tail[1000];
	} args = { .known.count = 2 };
	const unsigned long request = WITH_SIZE(KSYNC_IOC_ACQUIRE, sizeof(args));

	args.tail[999] = 1;
	EXPECT_EQ(-E2BIG, raw_ioctl(ksync_fd(sem), request, &args));
	args.tail[999] = 0;
	EXPECT_EQ(0, raw_ioctl(ksync_fd(sem), request, &args));
	EXPECT_EQ(1, info_of(sem).value);
}

#define UNKNOWN_FLAG	(1U << 31)

/* The call works with its valid argument, but not once member has the value. */
#define EXPECT_REFUSED(fd, request, valid, member, value)		\
	do {								\
		__auto_type spoilt_ = (valid);				\
									\
		spoilt_.member = (value);				\
		EXPECT_EQ(-EINVAL, raw_ioctl(fd, request, &spoilt_));	\
		EXPECT_LE(0, raw_ioctl(fd, request, &(valid)));		\
	} while (0)

TEST(open_refuses_unknown_flags_and_padding)
{
	const struct ksync_open_args args = { 0 };

	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN, args, flags, UNKNOWN_FLAG);
	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN, args, pad, 1);
	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN, args, attr.flags, UNKNOWN_FLAG);
	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN, args, attr.max_deliveries, 1);
	for (size_t i = 0; i < ARRAY_SIZE(args.attr.reserved); i++)
		EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN, args, attr.reserved[i], 1);
}

TEST(opening_by_place_refuses_flags_that_do_not_apply)
{
	const struct ksync_open_file_args file = {
		.fd = new_spot_file(), .flags = KSYNC_OPEN_CREATE,
	};
	const struct ksync_open_address_args address = {
		.address = ptr_to_u64(shared_alloc(1)), .flags = KSYNC_OPEN_CREATE,
	};
	const uint32_t both = KSYNC_ISOLATED | KSYNC_MAPPED;

	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN_FILE, file, attr.flags, KSYNC_PERSIST);
	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN_FILE, file, attr.flags, both);
	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN_FILE, file, flags, KSYNC_OPEN_EXCL);
	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN_ADDRESS, address, attr.flags, KSYNC_PERSIST);
	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN_ADDRESS, address, attr.flags, KSYNC_MAPPED);
	EXPECT_REFUSED(device_fd(), KSYNC_IOC_OPEN_ADDRESS, address, flags, KSYNC_OPEN_EXCL);
}

TEST(tickets_and_barriers_refuse_flags_that_do_not_apply)
{
	const int barrier = ksync_fd(NEW_OBJECT(KSYNC_BARRIER, .value = 1));
	const int mutex = ksync_fd(NEW_OBJECT(KSYNC_MUTEX));
	const struct ksync_barrier_wait_args wait = { 0 };
	const struct ksync_ticket_args ticket = { 0 };

	EXPECT_REFUSED(mutex, KSYNC_IOC_TICKET, ticket, flags, KSYNC_PROCESS);
	EXPECT_REFUSED(mutex, KSYNC_IOC_TICKET, ticket, deadline_ns, 1);
	EXPECT_REFUSED(mutex, KSYNC_IOC_TICKET, ticket, count, 2);
	EXPECT_REFUSED(barrier, KSYNC_IOC_BARRIER_WAIT, wait, flags, KSYNC_SHARED);
	EXPECT_REFUSED(barrier, KSYNC_IOC_BARRIER_WAIT, wait, deadline_ns, 1);
	EXPECT_LE(0, raw_ioctl(mutex, WITH_SIZE(KSYNC_IOC_TICKET, 0), NULL));
}

TEST(operations_refuse_unknown_flags_and_padding)
{
	const int sem = ksync_fd(NEW_OBJECT(KSYNC_SEM, .value = 100));
	const int buf = ksync_fd(NEW_OBJECT(KSYNC_BUFFER));
	const struct ksync_acquire_args acquire = { 0 };
	const struct ksync_release_args release = { 0 };
	const struct ksync_explain_args explain = { 0 };
	const struct ksync_io_args io = { 0 };
	struct ksync_info info;
	const struct ksync_query_args query = { .info = ptr_to_u64(&info) };
	struct ksync_item item = { .fd = sem };
	const struct ksync_many_args many = { .nr_items = 1, .items = ptr_to_u64(&item) };

	EXPECT_REFUSED(sem, KSYNC_IOC_ACQUIRE, acquire, flags, UNKNOWN_FLAG);
	EXPECT_REFUSED(sem, KSYNC_IOC_ACQUIRE, acquire, deadline_ns, 1);
	EXPECT_REFUSED(sem, KSYNC_IOC_ACQUIRE, acquire, amounts, ptr_to_u64(&info));
	EXPECT_REFUSED(sem, KSYNC_IOC_RELEASE, release, flags, KSYNC_TRY);
	EXPECT_REFUSED(buf, KSYNC_IOC_PUT, io, flags, KSYNC_SHARED);
	EXPECT_REFUSED(buf, KSYNC_IOC_GET, io, flags, UNKNOWN_FLAG);
	EXPECT_REFUSED(sem, KSYNC_IOC_QUERY, query, flags, UNKNOWN_FLAG);
	EXPECT_REFUSED(sem, KSYNC_IOC_QUERY, query, id, 1);
	EXPECT_REFUSED(sem, KSYNC_IOC_EXPLAIN, explain, flags, 1);
	EXPECT_REFUSED(sem, KSYNC_IOC_ACQUIRE_ALL, many, flags, UNKNOWN_FLAG);
	EXPECT_REFUSED(sem, KSYNC_IOC_ACQUIRE_ANY, many, nr_items, KSYNC_ITEMS_MAX + 1);
	item.pad = 1;
	EXPECT_EQ(-EINVAL, raw_ioctl(sem, KSYNC_IOC_ACQUIRE_ALL, &many));
}

TEST(loans_refuse_fields_that_do_not_apply)
{
	const int buf = ksync_fd(NEW_OBJECT(KSYNC_BUFFER));
	const struct ksync_join_args join = { 0 };
	struct ksync_loan_args reserve = { 0 };
	struct ksync_settle_args settle = { 0 };

	EXPECT_REFUSED(buf, KSYNC_IOC_JOIN, join, flags, KSYNC_IN_PLACE);
	EXPECT_REFUSED(buf, KSYNC_IOC_JOIN, join, deadline_ns, 1);
	EXPECT_REFUSED(buf, KSYNC_IOC_RESERVE, reserve, flags, KSYNC_PROCESS);
	EXPECT_REFUSED(buf, KSYNC_IOC_RESERVE, reserve, deadline_ns, 1);
	EXPECT_REFUSED(buf, KSYNC_IOC_RESERVE, reserve, data, ptr_to_u64(&settle));
	settle.id = reserve.id;
	EXPECT_REFUSED(buf, KSYNC_IOC_GIVE_BACK, settle, data, ptr_to_u64(&settle));
	EXPECT_EQ(0, raw_ioctl(buf, KSYNC_IOC_RESERVE, &reserve));
	settle.id = reserve.id;
	EXPECT_REFUSED(buf, KSYNC_IOC_GIVE_BACK, settle, flags, UNKNOWN_FLAG);
	EXPECT_EQ(0, raw_ioctl(buf, KSYNC_IOC_RESERVE, &reserve));
	settle.id = reserve.id;
	EXPECT_REFUSED(buf, KSYNC_IOC_COMMIT, settle, flags, KSYNC_UNTRIED);
	EXPECT_EQ(0, raw_ioctl(buf, KSYNC_IOC_BORROW, &reserve));
	settle.id = reserve.id;
	EXPECT_REFUSED(buf, KSYNC_IOC_DONE, settle, flags, KSYNC_UNTRIED);
}

/* Its caller could never end such a loan. */
TEST(loan_needs_a_struct_that_reaches_its_id)
{
	const size_t enough = offsetof(struct ksync_loan_args, deliveries);
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER);
	struct ksync_loan_args args = { 0 };

	EXPECT_EQ(-EINVAL, raw_ioctl(ksync_fd(buf), WITH_SIZE(KSYNC_IOC_RESERVE, enough - 1), &args));
	EXPECT_EQ(0, raw_ioctl(ksync_fd(buf), WITH_SIZE(KSYNC_IOC_RESERVE, enough), &args));
	EXPECT_EQ(1, info_of(buf).nr_reserved);
}

TEST(library_refuses_bad_arguments_even_when_the_lock_is_free)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);

	ASSERT_EQ(0, ksync_lock(lock, NULL));
	ASSERT_EQ(0, ksync_unlock(lock));
	EXPECT_EQ(-EINVAL, ksync_acquire(lock, 1, UNKNOWN_FLAG, NULL));
	EXPECT_EQ(-EINVAL, ksync_acquire(lock, 2, 0, NULL));
	EXPECT_EQ(0, info_of(lock).nr_holders);
}

TEST(deadline_out_of_range)
{
	struct ksync *sem = NEW_OBJECT(KSYNC_SEM);

	EXPECT_EQ(-EINVAL, ksync_sem_wait(sem, 1, &(struct timespec){ .tv_nsec = NS_PER_S }));
	EXPECT_EQ(-EINVAL, ksync_sem_wait(sem, 1, &(struct timespec){ .tv_nsec = -1 }));
	EXPECT_EQ(-ETIMEDOUT, ksync_sem_wait(sem, 1, &(struct timespec){ 0 }));
}

TEST(attributes_out_of_range_or_of_another_type)
{
	static const struct ksync_attr invalid[] = {
		{ .type = KSYNC_BARRIER + 1 },
		{ .mode = 01600 },
		{ .flags = KSYNC_PERSIST },
		{ .type = KSYNC_MUTEX, .flags = KSYNC_OWNED },
		{ .type = KSYNC_MUTEX, .value = 1 },
		{ .type = KSYNC_MUTEX, .capacity = 1 },
		{ .type = KSYNC_MUTEX, .policy = KSYNC_RW_WRITER_FIRST },
		{ .type = KSYNC_MUTEX, .algorithm = KSYNC_SPIN_TAS },
		{ .type = KSYNC_MUTEX, .nr_kinds = 1 },
		{ .type = KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT, .max_bypass = 1 },
		{ .type = KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_BAKERY + 1 },
		{ .type = KSYNC_SPINLOCK, .max_bypass = 1 },
		{ .type = KSYNC_SEM, .value = 3, .max = 2 },
		{ .type = KSYNC_SEM, .max = KSYNC_VALUE_MAX + 1U },
		{ .type = KSYNC_SEM, .rank = 1 },
		{ .type = KSYNC_RWLOCK, .policy = KSYNC_RW_WRITER_FIRST + 1 },
		{ .type = KSYNC_RWLOCK, .flags = KSYNC_PRIO_INHERIT },
		{ .type = KSYNC_BUFFER, .capacity = KSYNC_CAPACITY_MAX + 1 },
		{ .type = KSYNC_BUFFER, .msg_size = KSYNC_MSG_SIZE_MAX + 1 },
		{ .type = KSYNC_BUFFER, .max_deliveries = KSYNC_DELIVERIES_MAX + 1 },
		{ .type = KSYNC_BUFFER, .max = 1 },
		{ .type = KSYNC_POOL },
		{ .type = KSYNC_BARRIER },
		{ .type = KSYNC_BARRIER, .value = KSYNC_VALUE_MAX + 1U },
		{ .type = KSYNC_BARRIER, .value = 1, .rank = 1 },
		{ .type = KSYNC_BARRIER, .value = 2, .max = 2 },
		{ .flags = KSYNC_MAPPED },
	};

	for (size_t i = 0; i < ARRAY_SIZE(invalid); i++) {
		EXPECT_EQ(-EINVAL, open_raw(&(struct ksync_open_args){ .attr = invalid[i] }))
			TH_LOG("case %zu", i);
	}
}

TEST(zero_selects_the_default)
{
	static const struct {
		struct ksync_attr given, full;
	} cases[] = {
		{ { 0 }, { .type = KSYNC_MUTEX } },
		{ { .type = KSYNC_SEM }, { .type = KSYNC_SEM, .max = KSYNC_VALUE_MAX } },
		{ { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .max = 3 },
		  { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .max = 3, .value = 3 } },
		{ { .type = KSYNC_BUFFER },
		  { .type = KSYNC_BUFFER, .capacity = 64, .msg_size = 4096, .max_deliveries = 5 } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct ksync *obj = create_object(NULL, cases[i].given);
		const struct ksync_info info = info_of(obj);
		struct ksync_attr full = cases[i].full;

		full.mode = 0600;
		full.gid = getegid();
		EXPECT_EQ(0, memcmp(&full, ksync_get_attr(obj), sizeof(full))) TH_LOG("case %zu", i);
		EXPECT_EQ(0, memcmp(&full, &info.attr, sizeof(full))) TH_LOG("case %zu", i);
	}
}

KSYNC_TEST_MAIN
