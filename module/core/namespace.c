// SPDX-License-Identifier: GPL-2.0
/* Gives each IPC namespace in use a scope for its names. namespaces_lock guards their table. */

#include <linux/hashtable.h>
#include <linux/ipc_namespace.h>
#include <linux/nsproxy.h>
#include <linux/proc_ns.h>
#include <linux/slab.h>

#include "compat.h"
#include "core/namespace.h"

struct namespace {
	struct ksync_scope scope;
	struct hlist_node node;
	struct ipc_namespace *ipc_ns; /* pinned, so that no other gets its address */
};

static DEFINE_SPINLOCK(namespaces_lock);
static DEFINE_HASHTABLE(namespaces, 8);

static struct ipc_namespace *ipc_ns_of(const struct ksync_scope *scope)
{
	return container_of(scope, struct namespace, scope)->ipc_ns;
}

/* put_ipc_ns() is not exported, so use the namespace's ops. CONFIG_IPC_NS=n has none. */
static void pin_ipc_ns(struct ipc_namespace *ipc_ns)
{
	if (ipc_ns->ns.ops)
		ipc_ns->ns.ops->get(current);
}

static void unpin_ipc_ns(struct ipc_namespace *ipc_ns)
{
	if (ipc_ns->ns.ops)
		ipc_ns->ns.ops->put(&ipc_ns->ns);
}

bool ksync_namespace_is_current(const struct ksync_scope *scope)
{
	return ipc_ns_of(scope) == current->nsproxy->ipc_ns;
}

/* Whether its last process can exit. The initial namespace lasts for ever. */
bool ksync_namespace_can_empty(const struct ksync_scope *scope)
{
	return ipc_ns_of(scope)->ns.inum != PROC_IPC_INIT_INO;
}

/* Whether only our own pin keeps it alive. */
static bool namespace_gone(const struct ksync_scope *scope)
{
	return ksync_namespace_can_empty(scope) && ksync_ipc_ns_refs(ipc_ns_of(scope)) == 1;
}

static void namespace_release(struct ksync_scope *scope)
{
	struct namespace *ns = container_of(scope, struct namespace, scope);

	spin_lock(&namespaces_lock);
	hash_del(&ns->node);
	spin_unlock(&namespaces_lock);
	unpin_ipc_ns(ns->ipc_ns);
	kfree(ns);
}

static const struct ksync_scope_ops namespace_ops = {
	.gone = namespace_gone,
	.release = namespace_release,
};

/* Gets the caller's namespace or, if it is not known, enters @fresh as that. @fresh may be NULL. */
static struct namespace *find_or_add(struct namespace *fresh)
{
	const struct ipc_namespace *ipc_ns = current->nsproxy->ipc_ns;
	struct namespace *ns;

	spin_lock(&namespaces_lock);
	hash_for_each_possible(namespaces, ns, node, (unsigned long)ipc_ns) {
		if (ns->ipc_ns == ipc_ns && refcount_inc_not_zero(&ns->scope.refs))
			break;
	}
	if (!ns && fresh)
		hash_add(namespaces, &fresh->node, (unsigned long)ipc_ns);
	spin_unlock(&namespaces_lock);
	return ns ?: fresh;
}

/* Returns NULL if memory is short. */
struct ksync_scope *ksync_namespace_get_current(void)
{
	struct namespace *ns = find_or_add(NULL), *fresh;

	if (ns)
		return &ns->scope;
	fresh = kzalloc(sizeof(*fresh), GFP_KERNEL);
	if (!fresh)
		return NULL;
	ksync_scope_init(&fresh->scope, &namespace_ops);
	fresh->ipc_ns = current->nsproxy->ipc_ns;
	pin_ipc_ns(fresh->ipc_ns);
	ns = find_or_add(fresh);
	if (ns != fresh)
		ksync_scope_put(&fresh->scope);
	return &ns->scope;
}

static struct ksync_object *find_orphan_in(struct hlist_head *bucket, bool *again)
{
	struct ksync_object *obj = NULL;
	struct namespace *ns;

	spin_lock(&namespaces_lock);
	hlist_for_each_entry(ns, bucket, node) {
		*again |= ksync_namespace_can_empty(&ns->scope);
		/* The count may be stale: ksync_scope_any() copes with a scope that has emptied. */
		if (namespace_gone(&ns->scope) && data_race(ns->scope.nr_persistent))
			obj = ksync_scope_any(&ns->scope);
		if (obj)
			break;
	}
	spin_unlock(&namespaces_lock);
	return obj;
}

/*
 * Returns, with a reference, an object whose name is in an empty namespace that has
 * persistent objects; or NULL. *@cursor starts at 0. *@again is set if any namespace
 * that can empty is still in use.
 */
struct ksync_object *ksync_name_find_orphan(unsigned int *cursor, bool *again)
{
	for (; *cursor < HASH_SIZE(namespaces); ++*cursor) {
		struct ksync_object *obj = find_orphan_in(&namespaces[*cursor], again);

		if (obj)
			return obj;
	}
	return NULL;
}
