/* SPDX-License-Identifier: GPL-2.0 */
/* When a call on a buffer can go. */
#ifndef _KSYNC_TYPES_BUFFER_RULES_H
#define _KSYNC_TYPES_BUFFER_RULES_H

#include "types/buffer/buffer.h"

int ksync_request_init(struct ksync_request *request, struct ksync_wait *wait,
		       struct ksync_object *obj, u8 what, u32 count);

/* These need the object's lock. */
int ksync_buffer_end_error(const struct ksync_buffer *buffer, unsigned int side);
int ksync_buffer_allows(const struct ksync_buffer *buffer, u8 what, u32 size);
__poll_t ksync_buffer_events(const struct ksync_buffer *buffer);
void ksync_buffer_moved(struct ksync_buffer *buffer, u8 what);
void ksync_buffer_changed(struct ksync_buffer *buffer);
void ksync_buffer_ended(struct ksync_buffer *buffer);
void ksync_buffer_catch_up(struct ksync_buffer *buffer);
int ksync_request_wait(struct ksync_request *request);

/* Operations of the type. */
int ksync_buffer_queue_prio(const struct ksync_waiter *waiter);
int ksync_buffer_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage);
void ksync_buffer_dispatch(struct ksync_object *obj);
void ksync_buffer_grant(struct ksync_waiter *waiter);

#endif /* _KSYNC_TYPES_BUFFER_RULES_H */
