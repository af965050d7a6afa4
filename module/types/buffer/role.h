/* SPDX-License-Identifier: GPL-2.0 */
/* Processes that have declared themselves producers or consumers. */
#ifndef _KSYNC_TYPES_BUFFER_ROLE_H
#define _KSYNC_TYPES_BUFFER_ROLE_H

#include "core/hold.h"

int ksync_declare(struct ksync_object *obj, struct ksync_args uargs);
int ksync_withdraw(struct ksync_object *obj, struct ksync_args uargs);
void ksync_role_end(struct ksync_hold *member, bool killed);

#endif /* _KSYNC_TYPES_BUFFER_ROLE_H */
