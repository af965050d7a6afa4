// SPDX-License-Identifier: MIT
/*
 * iceoryx: one publisher and one subscriber, which polls. They need its daemon, RouDi,
 * which owns the shared memory; each sample starts one and ends it.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <iceoryx_binding_c/log.h>
#include <iceoryx_binding_c/publisher.h>
#include <iceoryx_binding_c/runtime.h>
#include <iceoryx_binding_c/subscriber.h>

#include "queues.h"

#define SERVICE		"ksync", "bench", "loans"
/* Beside the queue: a chunk that is being filled, one being read, and the publisher's last. */
#define SPARE_CHUNKS	3

static pid_t roudi;
static FILE *roudi_output;
static iox_pub_t publisher;
static iox_sub_t subscriber;

static void start_roudi(struct team *team)
{
	const int config = (int)checked(memfd_create("roudi.toml", 0), "memfd_create");
	char line[256];
	int output[2];

	dprintf(config, "[general]\nversion = 1\n[[segment]]\n[[segment.mempool]]\n");
	dprintf(config, "size = %u\ncount = %u\n", team->queue->msg_size,
		team->queue->depth + SPARE_CHUNKS);
	checked(pipe2(output, O_CLOEXEC), "pipe");
	roudi = fork_bound();
	if (!roudi) {
		dup2(output[1], STDOUT_FILENO);
		dup2(output[1], STDERR_FILENO);
		execlp("iox-roudi", "iox-roudi", "--monitoring-mode", "off", "--config-file",
		       format("/proc/self/fd/%d", config), NULL);
		_exit(EXIT_FAILURE);
	}
	close(config);
	close(output[1]);

	roudi_output = fdopen(output[0], "r");
	while (roudi_output && fgets(line, sizeof(line), roudi_output))
		if (strstr(line, "ready for clients"))
			return;
	fail("iox-roudi did not start; it cannot while another one runs");
}

static void stop_roudi(struct team *team)
{
	checked(kill(roudi, SIGTERM), "kill");
	if (reap(roudi))
		fail("iox-roudi did not end cleanly");
	fclose(roudi_output);
}

static void publish_service(void)
{
	static iox_pub_storage_t storage;
	iox_pub_options_t options;

	iox_pub_options_init(&options);
	options.subscriberTooSlowPolicy = ConsumerTooSlowPolicy_WAIT_FOR_CONSUMER;
	publisher = iox_pub_init(&storage, SERVICE, &options);
	/* What is published before that goes nowhere. */
	if (!EVENTUALLY(iox_pub_has_subscribers(publisher)))
		fail("the subscriber did not connect");
}

static void subscribe(const struct team *team)
{
	static iox_sub_storage_t storage;
	iox_sub_options_t options;

	iox_sub_options_init(&options);
	options.queueCapacity = team->queue->depth;
	options.queueFullPolicy = QueueFullPolicy_BLOCK_PRODUCER;
	subscriber = iox_sub_init(&storage, SERVICE, &options);
}

static __always_inline long take_chunk(const struct team *team, struct envelope *message, size_t size)
{
	enum iox_ChunkReceiveResult result;

	while ((result = iox_sub_take_chunk(subscriber, (const void **)&message->loan.data)) ==
	       ChunkReceiveResult_NO_CHUNK_AVAILABLE)
		__builtin_ia32_pause();
	return result == ChunkReceiveResult_SUCCESS ? (long)size : -EIO;
}

DEFINE_QUEUE_CALL(loan_chunk, iox_pub_loan_chunk(publisher, &message->loan.data, size) ==
			      AllocationResult_SUCCESS ? 0 : -ENOBUFS)
DEFINE_QUEUE_CALL(publish_chunk, (iox_pub_publish_chunk(publisher, message->loan.data), 0))
DEFINE_QUEUE_CALL(release_chunk, (iox_sub_release_chunk(subscriber, message->loan.data), 0))
DEFINE_WORK(pass_chunks, queue_loop, loan_chunk, publish_chunk, take_chunk, release_chunk)

static void connect_and_work(struct team *team, struct worker *self)
{
	iox_set_loglevel(Iceoryx_LogLevel_Error);
	iox_runtime_init(format("ksync-bench-%u", self->index));
	if (self->index % 2)
		subscribe(team);
	else
		publish_service();
	pass_chunks(team, self);
	/* exit(), not _exit(): a destructor signs off, or RouDi would later signal this pid. */
	exit(EXIT_SUCCESS);
}

DEFINE_QUEUE_WORKLOAD(iceoryx_loans, connect_and_work, start_roudi, stop_roudi);
