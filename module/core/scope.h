/* SPDX-License-Identifier: GPL-2.0 */
/* Scopes: where objects are found, each by a key. */
#ifndef _KSYNC_CORE_SCOPE_H
#define _KSYNC_CORE_SCOPE_H

#include "core/object.h"

/**
 * struct ksync_scope_ops - what differs between an IPC namespace and a file
 * @gone: nobody can reach the scope any more. Must not sleep.
 * @known: the caller may see its objects, whatever their mode. Optional.
 * @release: the last reference has been dropped.
 */
struct ksync_scope_ops {
	bool (*gone)(const struct ksync_scope *scope);
	bool (*known)(struct ksync_scope *scope);
	void (*release)(struct ksync_scope *scope);
};

/**
 * struct ksync_scope - the objects of an IPC namespace, or of a file
 * @refs: its objects, its marks, and the opens that are under way
 * @ops: which kind it is
 * @lock: guards the rest, and each object's name_node and linked
 * @objects: by key
 * @nr_persistent: how many of them are
 */
struct ksync_scope {
	refcount_t refs;
	const struct ksync_scope_ops *ops;
	spinlock_t lock;
	struct rb_root objects;
	unsigned int nr_persistent;
};

static inline struct ksync_scope *ksync_scope_get(struct ksync_scope *scope)
{
	refcount_inc(&scope->refs);
	return scope;
}

static inline bool ksync_scope_gone(const struct ksync_scope *scope)
{
	return scope->ops->gone(scope);
}

void ksync_scope_init(struct ksync_scope *scope, const struct ksync_scope_ops *ops);
void ksync_scope_put(struct ksync_scope *scope);

struct ksync_object *ksync_scope_find(struct ksync_scope *scope, const char *key);
struct ksync_object *ksync_scope_any(struct ksync_scope *scope);
int ksync_name_add(struct ksync_object *obj);
bool ksync_name_remove(struct ksync_object *obj);

unsigned int ksync_control_length(const char *text);
bool ksync_name_printable(const char *name);

#endif /* _KSYNC_CORE_SCOPE_H */
