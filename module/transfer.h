/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_TRANSFER_H
#define _KSYNC_TRANSFER_H

#include "args.h"
#include "object.h"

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

int ksync_transfer(struct ksync_object *obj, struct ksync_args uargs, u8 what, bool batch);

#endif /* _KSYNC_TRANSFER_H */
