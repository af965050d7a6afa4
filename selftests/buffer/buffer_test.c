// SPDX-License-Identifier: MIT
/* Buffers: whole messages in order, batches and shutdown. */
#include "harness.h"
#include "message.h"

#define TRY	.flags = KSYNC_TRY

FIXTURE_BY_ROUTE(buffer);

TEST_F(buffer, holds_exactly_its_capacity_in_order)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 5);
	unsigned int next_in = 0, next_out = 0;

	for (int lap = 0; lap < 8; lap++) {
		while (next_in < next_out + 5)
			ASSERT_EQ(0, RUN(op_put, buf, .n = next_in++));
		ASSERT_EQ(-EAGAIN, RUN(op_put, buf, TRY));
		ASSERT_EQ(5, info_of(buf).value);
		for (int i = 0; i < 3; i++)
			ASSERT_EQ(next_out++, RUN(op_get, buf));
	}
	while (next_out < next_in)
		ASSERT_EQ(next_out++, RUN(op_get, buf));
	ASSERT_EQ(-EAGAIN, RUN(op_get, buf, TRY));
}

TEST_F(buffer, keeps_every_length)
{
	static const size_t lengths[] = { 8, 9, 63, 64, 65, 255, 257, 4095, 4096, 4097, 70001 };
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 2, .msg_size = 70001);
	const struct call *on_buf = CALL(NULL, buf);
	static char msg[70002];

	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		make_message(msg, lengths[i], i);
		ASSERT_EQ(0, put_bytes(on_buf, msg, lengths[i]));
		memset(msg, '#', lengths[i] + 1);
		ASSERT_EQ(lengths[i], get_bytes(on_buf, msg, sizeof(msg)));
		ASSERT_EQ(i, message_id(msg, lengths[i]));
		ASSERT_EQ('#', msg[lengths[i]]);
	}
	ASSERT_EQ(-EMSGSIZE, put_bytes(on_buf, msg, sizeof(msg)));
	ASSERT_EQ(0, put_bytes(on_buf, NULL, 0));
	ASSERT_EQ(1, info_of(buf).value);
	ASSERT_EQ(0, get_bytes(on_buf, NULL, 0));
	ASSERT_EQ(0, info_of(buf).value);
}

TEST_F(buffer, blocked_peers_keep_the_order_of_messages)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 2);
	struct actor *peers[] = { actor_process(), actor_process(), actor_process() };

	for (int i = 0; i < 3; i++)
		ASSERT_TRUE(BLOCKS(peers[i], op_get, buf));
	for (int i = 0; i < 5; i++)
		ASSERT_EQ(0, RUN(op_put, buf, .n = i));
	for (int i = 0; i < 3; i++) {
		ASSERT_EQ(i, actor_result(peers[i]));
		ASSERT_TRUE(BLOCKS(peers[i], op_put, buf, .n = 5 + i));
	}
	for (int i = 3; i < 8; i++)
		ASSERT_EQ(i, RUN(op_get, buf));
}

struct batch {
	unsigned int values[6];
	struct ksync_msg msgs[6];
};

static void fill_batch(struct batch *batch, unsigned int first_value)
{
	for (size_t i = 0; i < ARRAY_SIZE(batch->msgs); i++) {
		batch->values[i] = first_value + i;
		batch->msgs[i] = (struct ksync_msg){
			.data = ptr_to_u64(&batch->values[i]),
			.size = sizeof(batch->values[i]),
		};
	}
}

static long op_put_batch(const struct call *call)
{
	const struct batch *batch = call->arg;

	return put_batch(call, batch->msgs, call->n);
}

static long op_get_batch(const struct call *call)
{
	struct batch *batch = call->arg;

	return get_batch(call, batch->msgs, call->n);
}

TEST_F(buffer, batch_moves_what_fits)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 4);
	struct batch in, out;

	fill_batch(&in, 10);
	fill_batch(&out, 90);
	in.msgs[3].size = 0;
	ASSERT_EQ(-EAGAIN, RUN(op_get_batch, buf, .n = 6, TRY, .arg = &out));
	ASSERT_EQ(4, RUN(op_put_batch, buf, .n = 6, .arg = &in));
	ASSERT_EQ(-ETIMEDOUT, RUN(op_put_batch, buf, .n = 6, .deadline_ns = 1, .arg = &in));
	ASSERT_EQ(10, RUN(op_get, buf));
	ASSERT_EQ(3, RUN(op_get_batch, buf, .n = 6, .arg = &out));
	ASSERT_EQ(11, out.values[0]);
	ASSERT_EQ(12, out.values[1]);
	ASSERT_EQ(sizeof(out.values[1]), out.msgs[1].len);
	ASSERT_EQ(0, out.msgs[2].len);
	ASSERT_EQ(92, out.values[2]);

	ASSERT_EQ(-EINVAL, RUN(op_put_batch, buf, .n = 0, .arg = &in));
	ASSERT_EQ(-EINVAL, RUN(op_get_batch, buf, .n = KSYNC_BATCH_MAX + 1, .arg = &out));
}

TEST_F(buffer, batch_waits_for_its_first_message_only)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 1);
	struct actor *peer = actor_thread();
	struct batch batch;

	fill_batch(&batch, 10);
	ASSERT_TRUE(BLOCKS(peer, op_get_batch, buf, .n = 6, .arg = &batch));
	ASSERT_EQ(0, RUN(op_put, buf, .n = 7));
	ASSERT_EQ(1, actor_result(peer));
	ASSERT_EQ(7, batch.values[0]);

	ASSERT_EQ(0, RUN(op_put, buf, .n = 8));
	ASSERT_TRUE(BLOCKS(peer, op_put_batch, buf, .n = 6, .arg = &batch));
	ASSERT_EQ(8, RUN(op_get, buf));
	ASSERT_EQ(1, actor_result(peer));
	ASSERT_EQ(7, RUN(op_get, buf));
}

TEST_F(buffer, batch_stops_before_a_message_that_does_not_fit)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .msg_size = sizeof(unsigned int));
	struct batch batch;

	fill_batch(&batch, 10);
	batch.msgs[2].size++;
	ASSERT_EQ(2, RUN(op_put_batch, buf, .n = 6, .arg = &batch));
	ASSERT_EQ(-EMSGSIZE, put_batch(CALL(NULL, buf), &batch.msgs[2], 2));

	batch.msgs[1].size--;
	ASSERT_EQ(1, RUN(op_get_batch, buf, .n = 6, .arg = &batch));
	ASSERT_EQ(-EMSGSIZE, get_batch(CALL(NULL, buf), &batch.msgs[1], 2));
	ASSERT_EQ(11, RUN(op_get, buf, TRY));
	ASSERT_EQ(-EAGAIN, RUN(op_get, buf, TRY));
}

TEST_F(buffer, shutdown_fails_puts_and_lets_gets_drain)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 2);
	struct actor *putter = actor_process();

	ASSERT_EQ(0, RUN(op_put, buf, .n = 1));
	ASSERT_EQ(0, RUN(op_put, buf, .n = 2));
	ASSERT_TRUE(BLOCKS(putter, op_put, buf, .n = 3));
	ASSERT_EQ(0, RUN(op_shutdown, buf));
	ASSERT_EQ(-EPIPE, actor_result(putter));
	ASSERT_EQ(KSYNC_STATE_SHUTDOWN, info_of(buf).state);

	ASSERT_EQ(1, RUN(op_get, buf));
	ASSERT_EQ(-EPIPE, RUN(op_put, buf));
	ASSERT_EQ(0, RUN(op_shutdown, buf));
	ASSERT_EQ(2, RUN(op_get, buf));
	ASSERT_EQ(-EPIPE, RUN(op_get, buf));
	ASSERT_EQ(-EPIPE, RUN(op_get, buf, TRY));
}

TEST_F(buffer, shutdown_ends_every_blocked_get)
{
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER);
	struct actor *getters[] = { actor_thread(), actor_thread(), actor_thread() };

	for (int i = 0; i < 3; i++)
		ASSERT_TRUE(BLOCKS(getters[i], op_get, buf));
	ASSERT_EQ(0, RUN(op_put, buf, .n = 7));
	ASSERT_EQ(0, RUN(op_shutdown, buf));
	ASSERT_EQ(7, actor_result(getters[0]));
	ASSERT_EQ(-EPIPE, actor_result(getters[1]));
	ASSERT_EQ(-EPIPE, actor_result(getters[2]));
}

KSYNC_TEST_MAIN
