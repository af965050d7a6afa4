/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_NAMES_H
#define _KSYNC_NAMES_H

#include "object.h"

struct ksync_namespace *ksync_namespace_get_current(void);
void ksync_namespace_put(struct ksync_namespace *ns);
bool ksync_namespace_is_current(const struct ksync_namespace *ns);

bool ksync_name_printable(const char *name);
char *ksync_name_from_user(u64 ptr);
struct ksync_object *ksync_name_find(const char *name);
int ksync_name_add(struct ksync_object *obj);
bool ksync_name_remove(struct ksync_object *obj);
bool ksync_name_unlink(struct ksync_object *obj);
void ksync_names_exit(void);

#endif /* _KSYNC_NAMES_H */
