// SPDX-License-Identifier: GPL-2.0
/* Allocating messages and charging for them. Whoever has the pointer owns the message. */

#include <linux/mm.h>
#include <linux/slab.h>

#include "core/quota.h"
#include "types/buffer/message.h"

/* An uncharged message, for a call that is about to wait. */
struct ksync_message *ksync_message_alloc(u32 room)
{
	struct ksync_message *message;
	size_t size = struct_size(message, data, room);

	message = kvmalloc(size, GFP_KERNEL_ACCOUNT | (size > PAGE_SIZE ? __GFP_RETRY_MAYFAIL : 0));
	if (message) {
		memset(message, 0, sizeof(*message));
		message->size = size;
	}
	return message;
}

/* A copy of @data, charged to @quota; or an ERR_PTR. */
struct ksync_message *ksync_message_create(struct ksync_quota *quota, const void *data, u32 len)
{
	struct ksync_message *message;
	size_t size = struct_size(message, data, len);
	int err = ksync_quota_charge(quota, KSYNC_BYTES, size);

	if (err)
		return ERR_PTR(err);
	message = ksync_message_alloc(len);
	if (!message) {
		ksync_quota_refund(quota, KSYNC_BYTES, size);
		return ERR_PTR(-ENOMEM);
	}
	message->quota = ksync_quota_get(quota);
	message->len = len;
	if (len)
		memcpy(message->data, data, len);
	return message;
}

/*
 * Charges for a message in transit that the buffer has to keep. That cannot be refused by
 * now, but while the user is over the limit, no further transfer of theirs gets a message.
 */
void ksync_message_keep(struct ksync_message *message, struct ksync_quota *quota)
{
	if (message->quota)
		return;
	message->quota = ksync_quota_get(quota);
	ksync_quota_force(quota, KSYNC_BYTES, message->size);
}

void ksync_message_free(struct ksync_message *message)
{
	if (message && message->quota) {
		ksync_quota_refund(message->quota, KSYNC_BYTES, message->size);
		ksync_quota_put(message->quota);
	}
	kvfree(message);
}
