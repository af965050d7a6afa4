// SPDX-License-Identifier: MIT
/* A buffer's messages that were set aside. Each call is an ioctl. */

#include "internal.h"

ssize_t ksync_aside_peek(struct ksync *buf, uint64_t *id, void *msg, size_t size)
{
	struct ksync_aside_args args = {
		.action = KSYNC_ASIDE_PEEK,
		.size = size > UINT32_MAX ? UINT32_MAX : size,
		.data = user_ptr(msg),
	};
	int ret;

	if (!id)
		return -EFAULT;
	args.id = *id;
	ret = call(buf->fd, KSYNC_IOC_ASIDE, &args);
	if (ret >= 0)
		*id = args.id;
	return ret;
}

static int take_out(struct ksync *buf, unsigned int action, uint64_t id)
{
	struct ksync_aside_args args = { .action = action, .id = id };

	return call(buf->fd, KSYNC_IOC_ASIDE, &args);
}

int ksync_aside_retry(struct ksync *buf, uint64_t id)
{
	return take_out(buf, KSYNC_ASIDE_RETRY, id);
}

int ksync_aside_discard(struct ksync *buf, uint64_t id)
{
	return take_out(buf, KSYNC_ASIDE_DISCARD, id);
}
