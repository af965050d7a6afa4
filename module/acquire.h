/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_ACQUIRE_H
#define _KSYNC_ACQUIRE_H

#include "args.h"
#include "waitq.h"

#define KSYNC_WAIT_FLAGS (KSYNC_TRY | KSYNC_DEADLINE)
#define KSYNC_HOLD_FLAGS (KSYNC_WAIT_FLAGS | KSYNC_PROCESS | KSYNC_NO_DETECT)

static inline bool ksync_wait_args_valid(u32 flags, u32 allowed, u64 deadline_ns)
{
	return !(flags & ~allowed) && (flags & KSYNC_DEADLINE ? !(flags & KSYNC_TRY) : !deadline_ns);
}

int ksync_request_read(struct ksync_waiter *waiter, u32 flags, u32 count, u64 amounts_ptr,
		       u64 *amounts);
int ksync_request_prepare(struct ksync_waiter *waiter);
int ksync_acquire(struct ksync_object *obj, struct ksync_args uargs);
int ksync_release(struct ksync_object *obj, struct ksync_args uargs);
int ksync_repaired(struct ksync_object *obj);
int ksync_acquire_many(struct ksync_args uargs, enum ksync_wait_mode mode);

#endif /* _KSYNC_ACQUIRE_H */
