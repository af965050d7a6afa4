// SPDX-License-Identifier: MIT
/* Rings in shared memory, which a process polls while they are full or empty. */
#include <sys/mman.h>

#include <ck_ring.h>

#include "queues.h"

/* Repeats a call of libksync where the module would have let it sleep. */
#define POLL(call) ({				\
	long result;				\
	do {					\
		result = (call);		\
	} while (result == -EAGAIN);		\
	result;					\
})

DEFINE_QUEUE(ksync_polled_queue, create_buffer, NULL,
	     POLL(OPAQUE(ksync_put)(team->object, message->words, size, NULL)),
	     POLL(OPAQUE(ksync_get)(team->object, message->words, size, NULL)));

DEFINE_LOANS(ksync_polled_loans, POLL);

/* Concurrency Kit is all headers: its calls are inlined, for one size of message. */
struct ck_message {
	uint64_t words[8];
};

CK_RING_PROTOTYPE(message, ck_message)

struct ck_queue {
	struct ck_ring ring;
	struct ck_message cells[] OWN_LINE;
};

static size_t ck_queue_size(const struct team *team)
{
	return sizeof(struct ck_queue) + team->queue->depth * sizeof(struct ck_message);
}

static void create_ck_queue(struct team *team)
{
	struct ck_queue *queue = shared_alloc(ck_queue_size(team));

	if (team->queue->msg_size != sizeof(struct ck_message))
		fail("this ring takes messages of %zu bytes", sizeof(struct ck_message));
	ck_ring_init(&queue->ring, team->queue->depth);
	team->peer_ring = queue;
}

static void destroy_ck_queue(struct team *team)
{
	munmap(team->peer_ring, ck_queue_size(team));
}

/* Pauses between tries, as libksync does, and then gives @result. */
#define CK_POLL(call, result) ({							\
	struct ck_queue *queue = team->peer_ring;					\
	while (!call(&queue->ring, queue->cells, (struct ck_message *)message->words))	\
		ck_pr_stall();								\
	(long)(result);									\
})

DEFINE_QUEUE(ck_many_to_many, create_ck_queue, destroy_ck_queue,
	     CK_POLL(ck_ring_enqueue_mpmc_message, 0), CK_POLL(ck_ring_dequeue_mpmc_message, size));

DEFINE_QUEUE(ck_one_to_one, create_ck_queue, destroy_ck_queue,
	     CK_POLL(ck_ring_enqueue_spsc_message, 0), CK_POLL(ck_ring_dequeue_spsc_message, size));
