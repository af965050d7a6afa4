/* SPDX-License-Identifier: GPL-2.0 */
/* A message in kernel memory, outside the ring's cells. */
#ifndef _KSYNC_TYPES_BUFFER_MESSAGE_H
#define _KSYNC_TYPES_BUFFER_MESSAGE_H

#include <linux/list.h>
#include <linux/rbtree.h>

/**
 * struct ksync_message - a message that is in transit, on loan, returned or set aside
 * @link: among the ring's returned messages
 * @node: among the buffer's loans that are copies, or its messages set aside
 * @id: its key there
 * @holder: while it is on loan, to whom
 * @quota: what it is charged to, with a reference; NULL while only in transit
 * @size: the bytes allocated
 * @len: of @data. For a reservation, which has none, the length asked for.
 * @serial: while it is borrowed, as in struct ksync_loan_slot
 * @deliveries: how often it has been delivered and has come back
 * @side: while it is on loan, KSYNC_SIDE_* of the holder
 * @data: the message
 */
struct ksync_message {
	union {
		struct list_head link;
		struct rb_node node;
	};
	u64 id;
	struct ksync_hold *holder;
	struct ksync_quota *quota;
	u32 size;
	u32 len;
	u32 serial;
	u16 deliveries;
	u8 side;
	u8 data[] __aligned(8);
};

static inline struct ksync_message *ksync_message_at(const struct rb_node *node)
{
	return rb_entry_safe(node, struct ksync_message, node);
}

struct ksync_message *ksync_message_alloc(u32 room);
struct ksync_message *ksync_message_create(struct ksync_quota *quota, const void *data, u32 len);
void ksync_message_keep(struct ksync_message *message, struct ksync_quota *quota);
void ksync_message_free(struct ksync_message *message);

#endif /* _KSYNC_TYPES_BUFFER_MESSAGE_H */
