// SPDX-License-Identifier: MIT
/* The shared page is untrusted, and an isolated object has none. */
#include "gate.h"
#include "harness.h"

static void *map(struct ksync *obj, size_t size, int flags, off_t offset)
{
	return mmap(NULL, size, PROT_READ | PROT_WRITE, flags, ksync_fd(obj), offset);
}

TEST(isolated_object_has_no_page)
{
	struct ksync_attach_args args = { .layout = KSYNC_PAGE_LAYOUT };

	for (unsigned int type = KSYNC_SPINLOCK; type <= KSYNC_COND; type++) {
		struct ksync *obj = NEW_OBJECT(type, .flags = KSYNC_ISOLATED);

		EXPECT_EQ(-EOPNOTSUPP, raw_ioctl(ksync_fd(obj), KSYNC_IOC_ATTACH, &args));
		EXPECT_EQ(MAP_FAILED, map(obj, getpagesize(), MAP_SHARED, 0));
	}
}

TEST(unknown_layout_and_wrong_mappings_are_refused)
{
	struct ksync_attach_args args = { .layout = KSYNC_PAGE_LAYOUT + 1 };
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER);
	void *page;

	EXPECT_EQ(-EOPNOTSUPP, raw_ioctl(ksync_fd(buf), KSYNC_IOC_ATTACH, &args));
	page = page_of(buf, &args);
	EXPECT_EQ(MAP_FAILED, map(buf, args.map_size + getpagesize(), MAP_SHARED, 0));
	EXPECT_EQ(MAP_FAILED, map(buf, getpagesize(), MAP_SHARED, args.map_size));
	EXPECT_EQ(MAP_FAILED, map(buf, args.map_size, MAP_PRIVATE, 0));
	EXPECT_EQ(MAP_FAILED, mremap(page, args.map_size, 2 * args.map_size, MREMAP_MAYMOVE));
}

static long op_token(const struct call *call)
{
	struct ksync_attach_args args;

	page_of(call->obj, &args);
	return args.token;
}

TEST(token_from_another_object_makes_nobody_a_holder)
{
	struct ksync *forged = NEW_OBJECT(KSYNC_MUTEX), *other = NEW_OBJECT(KSYNC_MUTEX);
	struct actor *outsider = actor_process();
	struct ksync_attach_args args;
	struct ksync_page *page = page_of(forged, &args);
	const uint64_t token = ASK(outsider, op_token, other);

	ASSERT_EQ(0, ASK(outsider, op_acquire, other));
	page->state.word = KSYNC_WORD_TURN | token << KSYNC_WORD_VALUE_SHIFT;
	ASSERT_FALSE(is_holder(forged, outsider->tid));
	ASSERT_EQ(0, ASK(outsider, op_release, other));
}

TEST(read_depth_does_not_wrap)
{
	struct ksync *lock = NEW_OBJECT(KSYNC_RWLOCK);
	struct ksync_attach_args args;
	struct ksync_page *page = page_of(lock, &args);

	/* In place of half a billion read locks. */
	ASSERT_EQ(0, ksync_rdlock(lock, NULL));
	page->slots[args.slot].word += (KSYNC_DEPTH_MAX - 2ULL) << KSYNC_WORD_VALUE_SHIFT;
	ASSERT_EQ(0, ksync_rdlock(lock, NULL));
	ASSERT_EQ(-EOVERFLOW, ksync_rdlock(lock, NULL));
	ASSERT_EQ(0, ksync_unlock(lock));
}

FIXTURE(garbage) {};

FIXTURE_VARIANT(garbage) {
	const struct gate *gate;
};

FOR_EACH_GATE(ADD_VARIANT, garbage);

FIXTURE_SETUP(garbage)
{
}

FIXTURE_TEARDOWN(garbage)
{
}

/* Small numbers pass for tokens, lengths and positions more often than large ones. */
static void scribble(uint32_t *words, size_t count, uint64_t *seed)
{
	const uint32_t limit = random_below(seed, 2) ? UINT32_MAX : 16;

	for (size_t i = 0; i < count; i++)
		words[i] = random_below(seed, limit);
}

/* No result is wrong here, but each call must return, and write only where it may. */
TEST_F(garbage, spoils_only_its_own_object)
{
	struct ksync *spoilt = closed_gate(variant->gate), *sound = closed_gate(variant->gate);
	struct actor *waiter = actor_process();
	struct ksync_attach_args args;
	void *page = page_of(spoilt, &args);
	uint64_t seed = random_seed();

	ASSERT_TRUE(BLOCKS(waiter, variant->gate->take, spoilt));
	for (int round = 0; round < 100; round++) {
		struct {
			char room[8];
			uint64_t guard;
		} msg = { 0 };

		use_route(round % 2 ? ROUTE_IOCTL : ROUTE_LIBRARY);
		scribble(page, args.map_size / sizeof(uint32_t), &seed);
		if (round == 4)
			actor_kill(waiter);
		ASSERT_GE((ssize_t)sizeof(msg.room), get_bytes(CALL(NULL, spoilt, .flags = KSYNC_TRY),
							       msg.room, sizeof(msg.room)));
		ASSERT_EQ(0, msg.guard);
		RUN(variant->gate->take, spoilt, .flags = KSYNC_TRY);
		RUN(variant->gate->give, spoilt, .flags = KSYNC_TRY);
		ASSERT_GE(2, info_of(spoilt).nr_holders);
	}
	ASSERT_EQ(0, RUN(variant->gate->give, sound));
	ASSERT_EQ(0, RUN(variant->gate->take, sound, .flags = KSYNC_TRY));
}

KSYNC_TEST_MAIN
