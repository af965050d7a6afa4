/* SPDX-License-Identifier: GPL-2.0 */
/* The names of objects, in each IPC namespace. */
#ifndef _KSYNC_CORE_NAMESPACE_H
#define _KSYNC_CORE_NAMESPACE_H

#include "core/object.h"

struct ksync_namespace *ksync_namespace_get_current(void);
struct ksync_namespace *ksync_namespace_get(struct ksync_namespace *ns);
void ksync_namespace_put(struct ksync_namespace *ns);
bool ksync_namespace_is_current(const struct ksync_namespace *ns);

bool ksync_name_printable(const char *name);
struct ksync_object *ksync_name_find(const char *name);
int ksync_name_add(struct ksync_object *obj);
bool ksync_name_remove(struct ksync_object *obj);

bool ksync_namespace_can_empty(const struct ksync_namespace *ns);
bool ksync_namespace_empty(const struct ksync_namespace *ns);
struct ksync_object *ksync_name_find_orphan(unsigned int *cursor, bool *again);

#endif /* _KSYNC_CORE_NAMESPACE_H */
