/* SPDX-License-Identifier: GPL-2.0 */
/* Moving messages between user space and a buffer. */
#ifndef _KSYNC_TYPES_BUFFER_TRANSFER_H
#define _KSYNC_TYPES_BUFFER_TRANSFER_H

#include "core/object.h"

/* One message in user space. A get stores its length at @len, if that is set. */
struct ksync_user_message {
	void __user *data;
	u32 size;
	u32 __user *len;
};

static inline int ksync_deliver_nofault(const struct ksync_user_message *msg, const void *data,
					u32 len)
{
	if (copy_to_user_nofault(msg->data, data, len))
		return -EFAULT;
	return msg->len ? copy_to_user_nofault(msg->len, &len, sizeof(len)) : 0;
}

int ksync_put(struct ksync_object *obj, struct ksync_args uargs);
int ksync_get(struct ksync_object *obj, struct ksync_args uargs);
int ksync_put_batch(struct ksync_object *obj, struct ksync_args uargs);
int ksync_get_batch(struct ksync_object *obj, struct ksync_args uargs);

/* In isolated.c. */
int ksync_isolated_transfer(struct ksync_object *obj, u8 what,
			    const struct ksync_user_message *msg, bool may_spin);

#endif /* _KSYNC_TYPES_BUFFER_TRANSFER_H */
