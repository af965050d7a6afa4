// SPDX-License-Identifier: MIT
/* Four producers and four consumers: no message is lost, doubled, torn or out of order. */
#include "harness.h"
#include "message.h"

#define NR_PEERS	4
#define LONGEST		64
#define BATCH		16

FIXTURE(load) {
	struct ksync *buf;
};

FIXTURE_VARIANT(load) {
	enum route route;
	unsigned int capacity;
	unsigned int nr_messages;
};

FIXTURE_VARIANT_ADD(load, library) { ROUTE_LIBRARY, 1024, 100000 };
FIXTURE_VARIANT_ADD(load, mixed) { ROUTE_MIXED, 256, 8000 };
FIXTURE_VARIANT_ADD(load, isolated) { ROUTE_ISOLATED, 256, 8000 };
FIXTURE_VARIANT_ADD(load, narrow) { ROUTE_MIXED, 3, 2000 };

FIXTURE_SETUP(load)
{
	use_route(variant->route);
	self->buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = variant->capacity, .msg_size = LONGEST);
}

FIXTURE_TEARDOWN(load)
{
	ksync_close(self->buf);
}

/* Message id comes from producer id % NR_PEERS. */
struct tally {
	unsigned int nr_messages;
	atomic_uchar received[];
};

/* Of the peers, numbered by call->n, the second half works in batches. */
static unsigned int batch_size(const struct call *call)
{
	return call->n < NR_PEERS / 2 ? 1 : BATCH;
}

static long op_produce(const struct call *call)
{
	const struct tally *tally = call->arg;
	struct ksync_msg msgs[BATCH];
	char data[BATCH][LONGEST];

	for (unsigned int id = call->n; id < tally->nr_messages;) {
		unsigned int count = 0;

		for (; count < batch_size(call) && id < tally->nr_messages; id += NR_PEERS) {
			const size_t len = MESSAGE_MIN + id % (LONGEST - MESSAGE_MIN + 1);

			make_message(data[count], len, id);
			msgs[count] = (struct ksync_msg){ .data = ptr_to_u64(data[count]), .size = len };
			count++;
		}
		if (count == 1) {
			MUST(put_bytes(call, data[0], msgs[0].size));
			continue;
		}
		for (unsigned int sent = 0; sent < count;)
			sent += MUST(put_batch(call, &msgs[sent], count - sent));
	}
	return 0;
}

static int receive(const struct call *call, struct ksync_msg *msgs)
{
	ssize_t len;

	if (batch_size(call) > 1)
		return get_batch(call, msgs, BATCH);
	len = get_bytes(call, (void *)(uintptr_t)msgs->data, msgs->size);
	msgs->len = len;
	return len < 0 ? len : 1;
}

/* Returns the error that ended it. */
static long op_consume(const struct call *call)
{
	unsigned int lowest_next[NR_PEERS] = { 0 };
	struct tally *tally = call->arg;
	struct ksync_msg msgs[BATCH];
	char data[BATCH][LONGEST];
	int count;

	for (int i = 0; i < BATCH; i++)
		msgs[i] = (struct ksync_msg){ .data = ptr_to_u64(data[i]), .size = LONGEST };
	while ((count = receive(call, msgs)) > 0) {
		for (int i = 0; i < count; i++) {
			const uint32_t id = message_id(data[i], msgs[i].len);

			if (id >= tally->nr_messages || id < lowest_next[id % NR_PEERS])
				die("message %u is out of order", id);
			lowest_next[id % NR_PEERS] = id + 1;
			tally->received[id]++;
		}
	}
	return count;
}

TEST_F(load, every_message_arrives_once)
{
	struct tally *tally = shared_alloc(sizeof(*tally) + variant->nr_messages);
	struct actor *producers[NR_PEERS], *consumers[NR_PEERS];

	tally->nr_messages = variant->nr_messages / slowdown();
	for (int i = 0; i < NR_PEERS; i++)
		producers[i] = actor_process();
	for (int i = 0; i < NR_PEERS; i++)
		consumers[i] = actor_process();
	for (int i = 0; i < NR_PEERS; i++) {
		START(producers[i], op_produce, self->buf, .n = i, .arg = tally);
		START(consumers[i], op_consume, self->buf, .n = i, .arg = tally);
	}
	for (int i = 0; i < NR_PEERS; i++)
		ASSERT_EQ(0, actor_result(producers[i]));
	ASSERT_EQ(0, ksync_shutdown(self->buf));
	for (int i = 0; i < NR_PEERS; i++)
		ASSERT_EQ(-EPIPE, actor_result(consumers[i]));
	for (unsigned int id = 0; id < tally->nr_messages; id++) {
		ASSERT_EQ(1, atomic_load(&tally->received[id]))
			TH_LOG("message %u", id);
	}
}

KSYNC_TEST_MAIN
