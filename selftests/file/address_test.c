// SPDX-License-Identifier: MIT
/* Objects that are found by an address in shared memory. */
#include <sys/mman.h>
#include <sys/shm.h>

#include "harness.h"

#define PAGE	((size_t)getpagesize())
#define RW	(PROT_READ | PROT_WRITE)

static char *map(int protection, int flags, int fd, size_t nr_pages, size_t first_page)
{
	void *memory = mmap(NULL, nr_pages * PAGE, protection, flags | (fd < 0 ? MAP_ANONYMOUS : 0),
			    fd, first_page * PAGE);

	if (memory == MAP_FAILED)
		die("mmap");
	return memory;
}

static struct ksync *open_at(void *address)
{
	struct ksync *obj;

	MUST(ksync_open_address(&obj, address, NULL));
	return obj;
}

static uint64_t id_at(void *address)
{
	return info_of(open_at(address)).id;
}

TEST(a_spot_has_one_object_wherever_it_is_mapped)
{
	const int fd = MUST(memfd_create("spots", 0));
	char *whole = map(RW, MAP_SHARED, fd, 2, 0), *second_page = map(RW, MAP_SHARED, fd, 1, 1);
	const struct ksync_info info = info_of(open_at(whole + PAGE + 8));
	struct ksync *of_file;

	EXPECT_STREQ(format("/memfd:spots (deleted)+%#zx", PAGE + 8), info.name);
	EXPECT_EQ(KSYNC_STATE_ADDRESS, info.state);
	EXPECT_EQ(0, info.attr.flags);
	EXPECT_EQ(info.id, id_at(second_page + 8));
	EXPECT_NE(info.id, id_at(second_page + 9));
	EXPECT_NE(info.id, id_at(whole + 8));
	ASSERT_EQ(0, ksync_open_file(&of_file, fd, NULL));
	EXPECT_NE(info_of(of_file).id, id_at(whole));
}

TEST(system_v_memory_works_too)
{
	const int segment = MUST(shmget(IPC_PRIVATE, PAGE, 0600));
	char *here = shmat(segment, NULL, 0), *there = shmat(segment, NULL, 0);

	ASSERT_EQ(0, shmctl(segment, IPC_RMID, NULL));
	EXPECT_EQ(id_at(here), id_at(there));
}

static long op_open_and_lock(const struct call *call)
{
	return ksync_lock(open_at(call->arg), NULL);
}

TEST(its_mark_lasts_as_long_as_the_memory)
{
	char *memory = map(RW, MAP_SHARED, -1, 1, 0);
	struct actor *user = actor_process();
	struct ksync *lock;

	ASSERT_EQ(0, ASK(user, op_open_and_lock, NULL, .arg = memory));
	actor_kill(user);
	EXPECT_EQ(0, ksync_trylock(open_at(memory + 64)));
	lock = open_at(memory);
	EXPECT_EQ(0, info_of(lock).stats.deaths);
	EXPECT_EQ(KSYNC_ABANDONED, ksync_trylock(lock));

	ASSERT_EQ(memory, mmap(memory, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0));
	EXPECT_EQ(0, ksync_trylock(open_at(memory)));
	EXPECT_TRUE(info_of(lock).state & KSYNC_STATE_UNLINKED);
}

TEST(bad_input_gets_an_errno)
{
	const int fd = MUST(memfd_create("spots", 0));
	char *unmapped = map(RW, MAP_SHARED, -1, 3, 0) + PAGE;
	struct ksync_attach_args attachment;
	struct ksync *obj;

	ASSERT_EQ(0, munmap(unmapped, PAGE));
	EXPECT_EQ(-EFAULT, ksync_open_address(&obj, unmapped, NULL));
	EXPECT_EQ(-EFAULT, ksync_open_address(&obj, NULL, NULL));
	EXPECT_EQ(-EINVAL, ksync_open_address(&obj, &obj, NULL));
	EXPECT_EQ(-EINVAL, ksync_open_address(&obj, map(RW, MAP_PRIVATE, fd, 1, 0), NULL));
	EXPECT_EQ(-EACCES, ksync_open_address(&obj, map(PROT_READ, MAP_SHARED, fd, 1, 0), NULL));
	EXPECT_EQ(-EINVAL, ksync_open_address(&obj, page_of(NEW_OBJECT(KSYNC_MUTEX), &attachment), NULL));
}

KSYNC_TEST_MAIN
