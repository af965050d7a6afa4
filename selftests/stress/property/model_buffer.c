// SPDX-License-Identifier: MIT
/* The bounded buffer, apart from its queue. */
#include <errno.h>
#include <string.h>

#include "model.h"

static long put(struct object *buffer, struct message message)
{
	if (message.len > buffer->attr.msg_size)
		return -EMSGSIZE;
	if (buffer->state & KSYNC_STATE_SHUTDOWN)
		return -EPIPE;
	if (buffer->nr_messages == (int)buffer->attr.capacity)
		return -EAGAIN;
	buffer->messages[buffer->nr_messages++] = message;
	return 0;
}

static long get(struct object *buffer, struct message *message, uint32_t room)
{
	if (!buffer->nr_messages)
		return buffer->state & KSYNC_STATE_SHUTDOWN ? -EPIPE : -EAGAIN;
	if (buffer->messages[0].len > room)
		return -EMSGSIZE;
	*message = buffer->messages[0];
	memmove(buffer->messages, buffer->messages + 1, --buffer->nr_messages * sizeof(*message));
	return message->len;
}

long transfer(struct object *buffer, struct party *party)
{
	const struct step *step = &party->step;
	long result, moved = 0;

	do {
		if (step->verb == PUT)
			result = put(buffer, (struct message){ step->sizes[moved], step->fill + moved });
		else
			result = get(buffer, &party->received[moved], step->sizes[moved]);
	} while (result >= 0 && ++moved < step->batch);
	buffer->acquisitions += moved;
	return step->batch && moved ? moved : result;
}
