/* SPDX-License-Identifier: GPL-2.0 */
/* Messages that were lent too often. */
#ifndef _KSYNC_TYPES_BUFFER_ASIDE_H
#define _KSYNC_TYPES_BUFFER_ASIDE_H

#include "types/buffer/buffer.h"

void ksync_aside_add(struct ksync_buffer *buffer, struct ksync_message *message);
void ksync_aside_free_all(struct ksync_buffer *buffer);
int ksync_aside(struct ksync_object *obj, struct ksync_args uargs);

#endif /* _KSYNC_TYPES_BUFFER_ASIDE_H */
