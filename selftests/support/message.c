// SPDX-License-Identifier: MIT
#include <string.h>

#include "message.h"
#include "util.h"

struct header {
	uint32_t id;
	uint32_t checksum;
};

static uint32_t checksum(const uint8_t *bytes, size_t len, uint32_t id)
{
	uint32_t sum = id ^ len;

	for (size_t i = sizeof(struct header); i < len; i++)
		sum = sum * 31 + bytes[i];
	return ~sum;
}

void make_message(void *msg, size_t len, uint32_t id)
{
	struct header header = { .id = id };
	uint8_t *bytes = msg;

	for (size_t i = sizeof(header); i < len; i++)
		bytes[i] = id * 7 + (id >> 24) + i;
	header.checksum = checksum(bytes, len, id);
	memcpy(msg, &header, sizeof(header));
}

uint32_t message_id(const void *msg, ssize_t len)
{
	struct header header;

	if (len < MESSAGE_MIN)
		die("a get returned %zd", len);
	memcpy(&header, msg, sizeof(header));
	if (header.checksum != checksum(msg, len, header.id))
		die("message %#x, of %zd bytes, is torn", header.id, len);
	return header.id;
}
