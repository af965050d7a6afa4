// SPDX-License-Identifier: MIT
/* A copy that fails or stalls costs no message and blocks nobody. */
#include "harness.h"
#include "message.h"
#include "trap.h"

#define TRY	.flags = KSYNC_TRY
#define LENGTH	600

/* Memory for a message, of which the second half has another protection. */
static char *half_protected(int prot)
{
	char *pages = shared_alloc(2 * getpagesize());

	MUST(mprotect(pages + getpagesize(), getpagesize(), prot));
	return pages + getpagesize() - LENGTH / 2;
}

static long op_put_from(const struct call *call)
{
	return put_bytes(call, call->arg, call->n);
}

static long op_get_into(const struct call *call)
{
	return get_bytes(call, call->arg, call->n);
}

/* Whole messages of LENGTH bytes; n is the id. */
static long op_send(const struct call *call)
{
	char msg[LENGTH];

	make_message(msg, sizeof(msg), call->n);
	return put_bytes(call, msg, sizeof(msg));
}

static long op_receive(const struct call *call)
{
	char msg[LENGTH];
	const ssize_t len = get_bytes(call, msg, sizeof(msg));

	return len < 0 ? len : message_id(msg, len);
}

FIXTURE(bad_copy) {
	struct ksync *buf;
	char *memory;
};

FIXTURE_VARIANT(bad_copy) {
	enum route route;
	unsigned int room;
	int prot;	/* of the memory's second half, or -1 for a null pointer */
	int error;
};

VARIANTS_BY_ROUTE(bad_copy, short, LENGTH - 1, PROT_READ | PROT_WRITE, -EMSGSIZE);
VARIANTS_BY_ROUTE(bad_copy, null, LENGTH, -1, -EFAULT);
/* The fast path would crash on these, like any function. */
FIXTURE_VARIANT_ADD(bad_copy, read_only_ioctl) { ROUTE_IOCTL, LENGTH, PROT_READ, -EFAULT };
FIXTURE_VARIANT_ADD(bad_copy, read_only_isolated) { ROUTE_ISOLATED, LENGTH, PROT_READ, -EFAULT };

FIXTURE_SETUP(bad_copy)
{
	use_route(variant->route);
	self->buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 2);
	self->memory = variant->prot < 0 ? NULL : half_protected(variant->prot);
}

FIXTURE_TEARDOWN(bad_copy)
{
	ksync_close(self->buf);
}

TEST_F(bad_copy, get_leaves_the_message)
{
	const struct call *bad_get = CALL(op_get_into, self->buf, .n = variant->room,
					  .arg = self->memory);
	struct actor *clumsy = actor_thread(), *next = actor_thread();

	ASSERT_EQ(0, RUN(op_send, self->buf, .n = 1));
	ASSERT_EQ(0, RUN(op_send, self->buf, .n = 2));
	ASSERT_EQ(variant->error, run_call(bad_get));
	ASSERT_EQ(1, RUN(op_receive, self->buf, TRY));
	ASSERT_EQ(2, RUN(op_receive, self->buf, TRY));

	/* A bad pointer is refused before the wait. */
	actor_start(clumsy, bad_get);
	ASSERT_EQ(variant->error != -EFAULT, actor_waits(clumsy, self->buf));
	ASSERT_TRUE(BLOCKS(next, op_receive, self->buf));
	ASSERT_EQ(0, RUN(op_send, self->buf, .n = 3));
	ASSERT_EQ(variant->error, actor_result(clumsy));
	ASSERT_EQ(3, actor_result(next));
	ASSERT_EQ(-EAGAIN, RUN(op_receive, self->buf, TRY));
}

TEST(memory_that_goes_bad_during_the_wait_costs_no_message)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 2);
	struct actor *getter = actor_thread();
	void *page = shared_alloc(getpagesize());

	ASSERT_TRUE(BLOCKS(getter, op_get_into, buf, .n = LENGTH, .arg = page));
	ASSERT_EQ(0, mprotect(page, getpagesize(), PROT_READ));
	ASSERT_EQ(0, RUN(op_send, buf, .n = 1));
	ASSERT_EQ(0, RUN(op_send, buf, .n = 2));
	ASSERT_EQ(-EFAULT, actor_result(getter));
	ASSERT_EQ(1, RUN(op_receive, buf, TRY));
	ASSERT_EQ(2, RUN(op_receive, buf, TRY));
}

TEST(bad_put_takes_no_room)
{
	char *const sources[] = { NULL, half_protected(PROT_NONE) };
	struct actor *clumsy, *next;

	use_route(ROUTE_IOCTL);
	clumsy = actor_thread();
	next = actor_thread();
	for (int i = 0; i < 4; i++) {
		struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .flags = i / 2 ? KSYNC_ISOLATED : 0,
					       .capacity = 1);
		const struct call *bad_put = CALL(op_put_from, buf, .n = LENGTH,
						  .arg = sources[i % 2]);

		ASSERT_EQ(-EFAULT, ksync_put(buf, NULL, 1, NULL));
		ASSERT_EQ(-EFAULT, run_call(bad_put));
		ASSERT_EQ(0, RUN(op_send, buf, .n = 1, TRY));

		actor_start(clumsy, bad_put);
		actor_waits(clumsy, buf);
		ASSERT_TRUE(BLOCKS(next, op_send, buf, .n = 2));
		ASSERT_EQ(1, RUN(op_receive, buf));
		ASSERT_EQ(-EFAULT, actor_result(clumsy));
		ASSERT_EQ(0, actor_result(next));
		ASSERT_EQ(2, RUN(op_receive, buf));
		ASSERT_EQ(-EAGAIN, RUN(op_receive, buf, TRY));
	}
}

TEST(batch_stops_at_a_bad_pointer)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER);
	const struct call *on_buf = CALL(NULL, buf, TRY);
	struct ksync_msg *msgs = shared_alloc(getpagesize());
	char good[LENGTH];

	use_route(ROUTE_IOCTL);
	make_message(good, LENGTH, 1);
	msgs[0] = (struct ksync_msg){ .data = ptr_to_u64(good), .size = LENGTH };
	msgs[1] = (struct ksync_msg){ .data = ptr_to_u64(half_protected(PROT_NONE)), .size = LENGTH };
	ASSERT_EQ(-EFAULT, put_batch(on_buf, NULL, 1));
	ASSERT_EQ(-EFAULT, put_batch(on_buf, &msgs[1], 1));
	ASSERT_EQ(1, put_batch(on_buf, msgs, 2));
	ASSERT_EQ(0, RUN(op_send, buf, .n = 2));

	ASSERT_EQ(-EFAULT, get_batch(on_buf, NULL, 1));
	ASSERT_EQ(1, get_batch(on_buf, msgs, 2));
	/* The message could be stored, but not its length. */
	MUST(mprotect(msgs, getpagesize(), PROT_READ));
	ASSERT_EQ(-EFAULT, get_batch(on_buf, msgs, 1));
	ASSERT_EQ(2, RUN(op_receive, buf, TRY));
}

#define STALLED_ID	99

static long op_set_trap(const struct call *call)
{
	return trap_set(call->arg);
}

static long op_await_trap(const struct call *call)
{
	trap_await(call->arg);
	return 0;
}

/* Puts a message whose second half is in the trap. */
static long op_put_trapped(const struct call *call)
{
	const struct trap *trap = call->arg;
	char msg[LENGTH];

	make_message(msg, LENGTH, STALLED_ID);
	return put_bytes(call, memcpy(trap->page - LENGTH / 2, msg, LENGTH / 2), LENGTH);
}

static long op_lift_trap(const struct call *call)
{
	char msg[LENGTH];

	make_message(msg, LENGTH, STALLED_ID);
	trap_lift(call->arg, msg + LENGTH / 2, LENGTH / 2);
	return 0;
}

FIXTURE(stalled) {
	struct ksync *buf;
	struct trap *trap;
	struct actor *producer, *trapper;
};

FIXTURE_VARIANT(stalled) {
	enum route route;
};

VARIANTS_BY_ROUTE(stalled, producer);

FIXTURE_SETUP(stalled)
{
	int err;

	use_route(variant->route);
	self->buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 2);
	self->trap = shared_alloc(sizeof(*self->trap));
	self->producer = actor_process();
	self->trapper = actor_thread_in(self->producer);
	err = ASK(self->trapper, op_set_trap, NULL, .arg = self->trap);
	if (err)
		SKIP(return, "needs userfaultfd");
	START(self->producer, op_put_trapped, self->buf, .arg = self->trap);
	ASK(self->trapper, op_await_trap, NULL, .arg = self->trap);
}

FIXTURE_TEARDOWN(stalled)
{
	ksync_close(self->buf);
}

/* Laps the ring with every cell in use, and with a getter asleep. */
static void use_fully(struct __test_metadata *_metadata, struct ksync *buf)
{
	struct actor *getter = actor_thread();

	for (unsigned int id = 0; id < 9; id += 3) {
		ASSERT_TRUE(BLOCKS(getter, op_receive, buf));
		ASSERT_EQ(0, RUN(op_send, buf, .n = id, TRY));
		ASSERT_EQ(id, actor_result(getter));
		ASSERT_EQ(0, RUN(op_send, buf, .n = id + 1, TRY));
		ASSERT_EQ(0, RUN(op_send, buf, .n = id + 2, TRY));
		ASSERT_EQ(-EAGAIN, RUN(op_send, buf, TRY));
		ASSERT_EQ(id + 1, RUN(op_receive, buf, TRY));
		ASSERT_EQ(id + 2, RUN(op_receive, buf, TRY));
	}
}

TEST_F(stalled, blocks_nobody_and_then_delivers)
{
	use_fully(_metadata, self->buf);
	ASSERT_EQ(0, RUN(op_send, self->buf, .n = 1));
	ASK(self->trapper, op_lift_trap, NULL, .arg = self->trap);
	ASSERT_EQ(0, actor_result(self->producer));
	ASSERT_EQ(1, RUN(op_receive, self->buf, TRY));
	ASSERT_EQ(STALLED_ID, RUN(op_receive, self->buf, TRY));
	use_fully(_metadata, self->buf);
}

TEST_F(stalled, leaves_nothing_when_killed)
{
	actor_kill(self->producer);
	use_fully(_metadata, self->buf);
}

TEST_F(stalled, adds_nothing_after_shutdown)
{
	ASSERT_EQ(0, RUN(op_shutdown, self->buf));
	ASSERT_EQ(-EPIPE, RUN(op_receive, self->buf));
	ASK(self->trapper, op_lift_trap, NULL, .arg = self->trap);
	ASSERT_EQ(-EPIPE, actor_result(self->producer));
	ASSERT_EQ(-EPIPE, RUN(op_receive, self->buf));
}

KSYNC_TEST_MAIN
