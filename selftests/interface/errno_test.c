// SPDX-License-Identifier: MIT
/*
 * The errors of <linux/ksync.h> that no other topic meets. The rest are in:
 *
 *   abi     E2BIG, EINVAL
 *   access  EACCES
 *   barrier EOWNERDEAD
 *   buffer  EMSGSIZE, EPIPE
 *   holder  EDEADLK, EPERM
 *   limit   EDQUOT, ENOMEM
 *   name    EEXIST, ENAMETOOLONG, ENOENT, EPROTOTYPE
 *   queue   EAGAIN, EINTR, ETIMEDOUT
 *   sem     EOVERFLOW
 */
#include <sys/resource.h>

#include "harness.h"
#include "spot.h"

#define ON(type)	(1U << KSYNC_##type)
#define ON_DEVICE	(1U << 0)
#define ON_HANDLES	(~ON_DEVICE)
#define ON_TICKETED	(ON(SPINLOCK) | ON(MUTEX) | ON(SEM) | ON(RWLOCK))
#define ON_TAKEABLE	(ON_TICKETED | ON(POOL))

static const struct {
	unsigned long request;
	unsigned int works_on;
} requests[] = {
	{ KSYNC_IOC_VERSION,		ON_DEVICE },
	{ KSYNC_IOC_OPEN,		ON_DEVICE },
	{ KSYNC_IOC_OPEN_FILE,		ON_DEVICE },
	{ KSYNC_IOC_OPEN_ADDRESS,	ON_DEVICE },
	{ KSYNC_IOC_UNLINK,		ON_DEVICE },
	{ KSYNC_IOC_BREAK,		ON_DEVICE },
	{ KSYNC_IOC_TRACE,		ON_DEVICE },
	{ KSYNC_IOC_QUERY,		ON_DEVICE | ON_HANDLES },
	{ KSYNC_IOC_EXPLAIN,		ON_DEVICE | ON_HANDLES },
	{ KSYNC_IOC_ACQUIRE_ALL,	ON_DEVICE | ON_HANDLES },
	{ KSYNC_IOC_ACQUIRE_ANY,	ON_DEVICE | ON_HANDLES },
	{ KSYNC_IOC_ACQUIRE,		ON_TAKEABLE },
	{ KSYNC_IOC_RELEASE,		ON_TAKEABLE },
	{ KSYNC_IOC_REPAIRED,		ON_TAKEABLE | ON(BARRIER) },
	{ KSYNC_IOC_DOWNGRADE,		ON(RWLOCK) },
	{ KSYNC_IOC_TRY_UPGRADE,	ON(RWLOCK) },
	{ KSYNC_IOC_CLAIM,		ON(POOL) },
	{ KSYNC_IOC_PUT,		ON(BUFFER) },
	{ KSYNC_IOC_GET,		ON(BUFFER) },
	{ KSYNC_IOC_PUT_BATCH,		ON(BUFFER) },
	{ KSYNC_IOC_GET_BATCH,		ON(BUFFER) },
	{ KSYNC_IOC_SHUTDOWN,		ON(BUFFER) },
	{ KSYNC_IOC_RESERVE,		ON(BUFFER) },
	{ KSYNC_IOC_BORROW,		ON(BUFFER) },
	{ KSYNC_IOC_COMMIT,		ON(BUFFER) },
	{ KSYNC_IOC_DONE,		ON(BUFFER) },
	{ KSYNC_IOC_GIVE_BACK,		ON(BUFFER) },
	{ KSYNC_IOC_JOIN,		ON(BUFFER) },
	{ KSYNC_IOC_ASIDE,		ON(BUFFER) },
	{ KSYNC_IOC_DECLARE,		ON(BUFFER) },
	{ KSYNC_IOC_WITHDRAW,		ON(BUFFER) },
	{ KSYNC_IOC_SET_TAG,		ON(BUFFER) },
	{ KSYNC_IOC_COND_WAIT,		ON(COND) },
	{ KSYNC_IOC_COND_SIGNAL,	ON(COND) },
	{ KSYNC_IOC_BARRIER_WAIT,	ON(BARRIER) },
	{ KSYNC_IOC_BARRIER_JOIN,	ON(BARRIER) },
	{ KSYNC_IOC_BARRIER_LEAVE,	ON(BARRIER) },
	{ KSYNC_IOC_BARRIER_ABORT,	ON(BARRIER) },
	{ KSYNC_IOC_BARRIER_RESET,	ON(BARRIER) },
	{ KSYNC_IOC_BARRIER_DISBAND,	ON(BARRIER) },
	{ KSYNC_IOC_GET_ATTR,		ON_HANDLES },
	{ KSYNC_IOC_RESET_STATS,	ON_HANDLES },
	{ KSYNC_IOC_TICKET,		ON_TICKETED },
	{ KSYNC_IOC_TICKET_RESULT,	0 },
	{ KSYNC_IOC_TICKET_RELEASE,	0 },
	{ KSYNC_IOC_TICKET_TO_FLOCK,	0 },
	{ _IO(KSYNC_IOC_MAGIC, 0xff),	0 },
	{ _IO(KSYNC_IOC_MAGIC + 1, 0x20), 0 },
};

static struct ksync *new_pool(void)
{
	const struct ksync_kind kind = { .total = 1 };
	struct ksync *pool;

	MUST(ksync_pool_open(&pool, NULL, 0, NULL, &kind, 1));
	return pool;
}

/* Type 0 is the device. */
static int descriptor_of(unsigned int type)
{
	if (!type)
		return device_fd();
	if (type == KSYNC_BARRIER)
		return ksync_fd(NEW_OBJECT(type, .value = 1));
	return ksync_fd(type == KSYNC_POOL ? new_pool() : NEW_OBJECT(type));
}

TEST(enotty_eopnotsupp_and_efault_of_each_request)
{
	for (unsigned int type = 0; type <= KSYNC_BARRIER; type++) {
		const int fd = descriptor_of(type);

		for (size_t i = 0; i < ARRAY_SIZE(requests); i++) {
			const unsigned long request = requests[i].request;
			struct ksync_attr zeros[2] = { 0 };
			const void *arg = zeros;
			int error = -ENOTTY;

			if (requests[i].works_on & 1U << type) {
				if (!_IOC_SIZE(request))
					continue;
				arg = NULL;
				error = -EFAULT;
			} else if (type && requests[i].works_on & ON_HANDLES) {
				error = -EOPNOTSUPP;
			}
			EXPECT_EQ(error, raw_ioctl(fd, request, arg))
				TH_LOG("request %#lx on type %u", request, type);
		}
	}
}

TEST(eopnotsupp_from_the_library)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX), *buf = NEW_OBJECT(KSYNC_BUFFER);

	/* After a first use, so that a fast path could take one type for another. */
	ASSERT_EQ(0, ksync_lock(lock, NULL));
	ASSERT_EQ(0, ksync_unlock(lock));
	ASSERT_EQ(0, RUN(op_put, buf, .n = 7));
	EXPECT_EQ(-EOPNOTSUPP, RUN(op_put, lock));
	EXPECT_EQ(-EOPNOTSUPP, RUN(op_get, lock));
	EXPECT_EQ(-EOPNOTSUPP, ksync_lock(buf, NULL));
	EXPECT_EQ(-EOPNOTSUPP, ksync_unlock(buf));
	EXPECT_EQ(-EOPNOTSUPP, ksync_sem_post(buf, 1));
	EXPECT_EQ(-EOPNOTSUPP, ksync_cond_signal(lock));
	EXPECT_EQ(-EOPNOTSUPP, ksync_rdlock(lock, NULL));
	EXPECT_EQ(-EOPNOTSUPP, ksync_ticket(buf, 1, 0, NULL));
	EXPECT_EQ(-EOPNOTSUPP, ksync_barrier_wait(lock, NULL));
	EXPECT_EQ(0, info_of(lock).nr_holders);
	EXPECT_EQ(7, RUN(op_get, buf));
}

TEST(efault_behind_the_struct)
{
	const uint64_t bad = 8;
	const struct ksync_open_args by_name = { .name = bad, .flags = KSYNC_OPEN_CREATE };
	const struct ksync_unlink_args unlink_args = { .name = bad };
	const struct ksync_many_args many = { .nr_items = 1, .items = bad };
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct ksync_query_args query = { .info = bad };
	struct ksync_info info;

	EXPECT_EQ(-EFAULT, raw_ioctl(device_fd(), KSYNC_IOC_OPEN, &by_name));
	EXPECT_EQ(-EFAULT, raw_ioctl(device_fd(), KSYNC_IOC_UNLINK, &unlink_args));
	EXPECT_EQ(-EFAULT, raw_ioctl(device_fd(), KSYNC_IOC_ACQUIRE_ALL, &many));
	EXPECT_EQ(-EFAULT, raw_ioctl(ksync_fd(lock), KSYNC_IOC_QUERY, &query));

	ASSERT_EQ(0, ksync_lock(lock, NULL));
	query = (struct ksync_query_args){
		.max_parties = 1, .info = ptr_to_u64(&info), .parties = bad,
	};
	EXPECT_EQ(-EFAULT, raw_ioctl(ksync_fd(lock), KSYNC_IOC_QUERY, &query));
}

TEST(ebadf)
{
	EXPECT_EQ(-EBADF, ksync_acquire_all(&(struct ksync_item){ .fd = -1 }, 1, 0, NULL));
	EXPECT_EQ(-EBADF, ksync_acquire_all(&(struct ksync_item){ .fd = device_fd() }, 1, 0, NULL));
}

TEST(ebusy)
{
	struct ksync *pool = new_pool();
	const uint64_t one = 1;

	ASSERT_EQ(0, ksync_pool_claim(pool, &one, 0));
	ASSERT_EQ(0, ksync_pool_request(pool, &one, 0, NULL));
	ASSERT_EQ(-EBUSY, ksync_pool_claim(pool, NULL, 0));
}

TEST(ecanceled_and_esrch)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct ksync_party holder;

	ASSERT_EQ(0, ksync_lock(lock, NULL));
	ASSERT_TRUE(find_holder(lock, gettid(), &holder));
	ASSERT_EQ(-ESRCH, ksync_break(info_of(lock).id, holder.id, KSYNC_BREAK_FAIL));
	ASSERT_EQ(0, ksync_break(info_of(lock).id, holder.id, KSYNC_BREAK_REVOKE));
	ASSERT_EQ(-ECANCELED, ksync_unlock(lock));
}

TEST(emfile_leaves_no_object)
{
	const char *name = unique_name("object");
	const struct ksync_open_args args = {
		.name = ptr_to_u64(name), .flags = KSYNC_OPEN_CREATE, .attr.flags = KSYNC_PERSIST,
	};
	const int device = device_fd();
	struct rlimit usual;

	ASSERT_EQ(0, getrlimit(RLIMIT_NOFILE, &usual));
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ .rlim_max = usual.rlim_max }));
	EXPECT_EQ(-EMFILE, raw_ioctl(device, KSYNC_IOC_OPEN, &args));
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &usual));
	EXPECT_EQ(-ENOENT, ksync_unlink(name));
}

TEST(emfile_leaves_no_ticket)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
	struct rlimit usual;

	ASSERT_EQ(0, getrlimit(RLIMIT_NOFILE, &usual));
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ .rlim_max = usual.rlim_max }));
	EXPECT_EQ(-EMFILE, ksync_ticket(lock, 1, 0, NULL));
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &usual));
	EXPECT_EQ(0, info_of(lock).stats.acquisitions);
	EXPECT_EQ(1, info_of(lock).nr_handles);
}

TEST(enolck)
{
	const int ticket = MUST(ksync_ticket(NEW_OBJECT(KSYNC_MUTEX), 1, 0, NULL));

	EXPECT_EQ(-ENOLCK, ksync_ticket_to_flock(ticket, new_spot_file()));
	EXPECT_EQ(0, ksync_ticket_release(ticket));
}

TEST(erange)
{
	ASSERT_EQ(0, ksync_lock(NEW_OBJECT(KSYNC_MUTEX, .rank = 2), NULL));
	ASSERT_EQ(-ERANGE, ksync_lock(NEW_OBJECT(KSYNC_MUTEX, .rank = 1), NULL));
}

TEST(eusers)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_SPINLOCK, .algorithm = KSYNC_SPIN_PETERSON);

	ASSERT_EQ(0, ksync_lock(lock, NULL));
	ASSERT_TRUE(BLOCKS(actor_thread(), op_acquire, lock));
	ASSERT_EQ(-EUSERS, ASK(actor_thread(), op_acquire, lock));
}

KSYNC_TEST_MAIN
