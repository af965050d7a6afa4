// SPDX-License-Identifier: MIT
/* ksync's buffer and the kernel's queues, with calls that block. */
#include <inttypes.h>
#include <mqueue.h>
#include <stddef.h>
#include <sys/msg.h>
#include <unistd.h>

#include "queues.h"

void check_messages(const struct team *team, uint64_t turns)
{
	uint64_t received = 0, checksum = 0;

	for (unsigned int i = 0; i < team->nr_workers; i++) {
		checksum += team->workers[i].checksum;
		if (i % 2)
			received += team->workers[i].turns;
	}
	if (received != turns - received)
		fail("%" PRIu64 " messages went in and %" PRIu64 " came out", turns - received,
		     received);
	if (checksum)
		fail("the checksums of what went in and what came out differ");
	/* Each consumer's end message was put and got too. */
	check_acquisitions(team, turns + team->nr_workers);
}

void create_buffer(struct team *team)
{
	struct ksync_attr attr = team->contender->attr;

	attr.capacity = team->queue->depth;
	attr.msg_size = team->queue->msg_size;
	must(ksync_open(&team->object, NULL, O_CREAT, &attr), "ksync_open");
}

DEFINE_QUEUE(ksync_queue, create_buffer, NULL,
	     OPAQUE(ksync_put)(team->object, message->words, size, NULL),
	     OPAQUE(ksync_get)(team->object, message->words, size, NULL));

#define ONCE(call) (call)

DEFINE_LOANS(ksync_loans, ONCE);

static unsigned int queue_bytes(const struct team *team)
{
	return team->queue->depth * team->queue->msg_size;
}

static void create_pipe(struct team *team)
{
	checked(pipe(team->ids), "pipe");
	checked(fcntl(team->ids[0], F_SETPIPE_SZ, queue_bytes(team)), "F_SETPIPE_SZ");
}

static void destroy_pipe(struct team *team)
{
	close(team->ids[0]);
	close(team->ids[1]);
}

static __always_inline long write_message(int fd, const void *bytes, size_t size)
{
	const long written = or_errno(OPAQUE(write)(fd, bytes, size));

	return written == (long)size ? 0 : written;
}

/* A message longer than PIPE_BUF can arrive in parts. */
static __always_inline long read_message(int fd, char *bytes, size_t size)
{
	size_t done = 0;

	do {
		const long part = or_errno(OPAQUE(read)(fd, bytes + done, size - done));

		if (part <= 0)
			return part;
		done += part;
	} while (done < size);
	return (long)done;
}

DEFINE_QUEUE(pipe_queue, create_pipe, destroy_pipe,
	     write_message(team->ids[1], message->words, size),
	     read_message(team->ids[0], (char *)message->words, size));

static void create_posix_queue(struct team *team)
{
	static const char name[] = "/ksync-bench";
	struct mq_attr attr = {
		.mq_maxmsg = team->queue->depth,
		.mq_msgsize = team->queue->msg_size,
	};

	team->ids[0] = (int)checked(mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600, &attr),
				    "mq_open");
	checked(mq_unlink(name), "mq_unlink");
}

static void destroy_posix_queue(struct team *team)
{
	mq_close(team->ids[0]);
}

DEFINE_QUEUE(posix_queue, create_posix_queue, destroy_posix_queue,
	     or_errno(OPAQUE(mq_send)(team->ids[0], (char *)message->words, size, 0)),
	     or_errno(OPAQUE(mq_receive)(team->ids[0], (char *)message->words, size, NULL)));

static void create_sysv_queue(struct team *team)
{
	struct msqid_ds state;

	team->ids[0] = (int)checked(msgget(IPC_PRIVATE, 0600), "msgget");
	checked(msgctl(team->ids[0], IPC_STAT, &state), "msgctl");
	state.msg_qbytes = queue_bytes(team);
	checked(msgctl(team->ids[0], IPC_SET, &state), "msgctl");
}

static void destroy_sysv_queue(struct team *team)
{
	checked(msgctl(team->ids[0], IPC_RMID, NULL), "msgctl");
}

static inline void *with_type(struct envelope *message)
{
	return (char *)message + offsetof(struct envelope, words) - sizeof(long);
}

DEFINE_QUEUE(sysv_queue, create_sysv_queue, destroy_sysv_queue,
	     or_errno(OPAQUE(msgsnd)(team->ids[0], with_type(message), size, 0)),
	     or_errno(OPAQUE(msgrcv)(team->ids[0], with_type(message), size, 0, 0)));
