/* SPDX-License-Identifier: GPL-2.0 */
/* The scope of each IPC namespace. */
#ifndef _KSYNC_CORE_NAMESPACE_H
#define _KSYNC_CORE_NAMESPACE_H

#include "core/scope.h"

struct ksync_scope *ksync_namespace_get_current(void);
bool ksync_namespace_is_current(const struct ksync_scope *scope);
bool ksync_namespace_can_empty(const struct ksync_scope *scope);
struct ksync_object *ksync_name_find_orphan(unsigned int *cursor, bool *again);

#endif /* _KSYNC_CORE_NAMESPACE_H */
