/* SPDX-License-Identifier: GPL-2.0 */
/* The ioctls that begin, end and await loans. */
#ifndef _KSYNC_TYPES_BUFFER_LENDING_H
#define _KSYNC_TYPES_BUFFER_LENDING_H

#include "core/object.h"

int ksync_reserve(struct ksync_object *obj, struct ksync_args uargs);
int ksync_borrow(struct ksync_object *obj, struct ksync_args uargs);
int ksync_commit(struct ksync_object *obj, struct ksync_args uargs);
int ksync_done(struct ksync_object *obj, struct ksync_args uargs);
int ksync_give_back(struct ksync_object *obj, struct ksync_args uargs);
int ksync_join(struct ksync_object *obj, struct ksync_args uargs);

#endif /* _KSYNC_TYPES_BUFFER_LENDING_H */
