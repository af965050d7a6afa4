/* SPDX-License-Identifier: GPL-2.0 */
/* A buffer's operations on its shared page. */
#ifndef _KSYNC_TYPES_BUFFER_SHARED_H
#define _KSYNC_TYPES_BUFFER_SHARED_H

#include "core/hold.h"

int ksync_buffer_init_page(struct ksync_object *obj, struct ksync_page *page);
void ksync_buffer_seize(struct ksync_object *obj);
bool ksync_buffer_publish(struct ksync_object *obj);
void ksync_buffer_detach(struct ksync_hold *hold);

#endif /* _KSYNC_TYPES_BUFFER_SHARED_H */
