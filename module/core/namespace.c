// SPDX-License-Identifier: GPL-2.0
/*
 * Names, in one tree for each IPC namespace. names_lock guards the table of
 * namespaces, each tree, and each object's name_node and linked.
 *
 * A name holds no reference to its object. None is needed: an object removes its
 * name before the table of ids drops its reference.
 */

#include <linux/hashtable.h>
#include <linux/ipc_namespace.h>
#include <linux/nsproxy.h>
#include <linux/proc_ns.h>
#include <linux/slab.h>

#include "compat.h"
#include "core/namespace.h"

struct ksync_namespace {
	struct hlist_node node;
	refcount_t refs; /* one for each object, and each mark */
	struct ipc_namespace *ipc_ns; /* pinned, so that no other gets its address */
	struct rb_root names;
	unsigned int nr_persistent;
};

static DEFINE_SPINLOCK(names_lock);
static DEFINE_HASHTABLE(namespaces, 8);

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

bool ksync_namespace_is_current(const struct ksync_namespace *ns)
{
	return ns->ipc_ns == current->nsproxy->ipc_ns;
}

static struct ksync_namespace *find_current_namespace(void)
{
	struct ksync_namespace *ns;

	lockdep_assert_held(&names_lock);
	hash_for_each_possible(namespaces, ns, node, (unsigned long)current->nsproxy->ipc_ns) {
		if (ksync_namespace_is_current(ns))
			break;
	}
	return ns;
}

/* Gets the caller's namespace or, if it is not known, enters @fresh as that. @fresh may be NULL. */
static struct ksync_namespace *find_or_add(struct ksync_namespace *fresh)
{
	struct ksync_namespace *ns;

	spin_lock(&names_lock);
	ns = find_current_namespace();
	if (ns)
		refcount_inc(&ns->refs);
	else if (fresh)
		hash_add(namespaces, &fresh->node, (unsigned long)fresh->ipc_ns);
	spin_unlock(&names_lock);
	return ns ?: fresh;
}

/* Returns NULL if memory is short. */
struct ksync_namespace *ksync_namespace_get_current(void)
{
	struct ksync_namespace *ns = find_or_add(NULL), *fresh;

	if (ns)
		return ns;
	fresh = kzalloc(sizeof(*fresh), GFP_KERNEL);
	if (!fresh)
		return NULL;
	refcount_set(&fresh->refs, 1);
	fresh->ipc_ns = current->nsproxy->ipc_ns;
	pin_ipc_ns(fresh->ipc_ns);
	ns = find_or_add(fresh);
	if (ns != fresh) {
		unpin_ipc_ns(fresh->ipc_ns);
		kfree(fresh);
	}
	return ns;
}

struct ksync_namespace *ksync_namespace_get(struct ksync_namespace *ns)
{
	refcount_inc(&ns->refs);
	return ns;
}

void ksync_namespace_put(struct ksync_namespace *ns)
{
	bool last;

	if (!ns)
		return;
	spin_lock(&names_lock);
	last = refcount_dec_and_test(&ns->refs);
	if (last)
		hash_del(&ns->node);
	spin_unlock(&names_lock);
	if (!last)
		return;
	unpin_ipc_ns(ns->ipc_ns);
	kfree(ns);
}

/* No C0 control, DEL, or C1 control in UTF-8. */
bool ksync_name_printable(const char *name)
{
	const u8 *c;

	for (c = (const u8 *)name; *c; c++) {
		if (*c < 0x20 || *c == 0x7f || (c[0] == 0xc2 && c[1] >= 0x80 && c[1] < 0xa0))
			return false;
	}
	return true;
}

static struct ksync_object *named(const struct rb_node *node)
{
	return rb_entry_safe(node, struct ksync_object, name_node);
}

static int compare_name(const void *name, const struct rb_node *node)
{
	return strcmp(name, named(node)->name);
}

static int compare_nodes(struct rb_node *a, const struct rb_node *b)
{
	return compare_name(named(a)->name, b);
}

/* Returns the object with a reference. It may be about to die. */
struct ksync_object *ksync_name_find(const char *name)
{
	struct ksync_object *obj = NULL;
	struct ksync_namespace *ns;

	spin_lock(&names_lock);
	ns = find_current_namespace();
	if (ns)
		obj = named(rb_find(name, &ns->names, compare_name));
	if (obj)
		ksync_object_get(obj);
	spin_unlock(&names_lock);
	return obj;
}

int ksync_name_add(struct ksync_object *obj)
{
	struct ksync_namespace *ns = obj->ns;
	int err = -EEXIST;

	spin_lock(&names_lock);
	if (!rb_find_add(&obj->name_node, &ns->names, compare_nodes)) {
		WRITE_ONCE(obj->linked, true);
		ns->nr_persistent += !!(obj->attr.flags & KSYNC_PERSIST);
		err = 0;
	}
	spin_unlock(&names_lock);
	return err;
}

/* Returns whether the object still had its name. */
bool ksync_name_remove(struct ksync_object *obj)
{
	bool linked;

	if (!obj->name)
		return false;
	spin_lock(&names_lock);
	linked = obj->linked;
	if (linked) {
		rb_erase(&obj->name_node, &obj->ns->names);
		WRITE_ONCE(obj->linked, false);
		obj->ns->nr_persistent -= !!(obj->attr.flags & KSYNC_PERSIST);
	}
	spin_unlock(&names_lock);
	return linked;
}

/* Whether its last process can exit. The initial namespace lasts for ever. */
bool ksync_namespace_can_empty(const struct ksync_namespace *ns)
{
	return ns->ipc_ns->ns.inum != PROC_IPC_INIT_INO;
}

/* Whether only our own pin keeps it alive. */
bool ksync_namespace_empty(const struct ksync_namespace *ns)
{
	return ksync_namespace_can_empty(ns) && ksync_ipc_ns_refs(ns->ipc_ns) == 1;
}

static struct ksync_object *find_orphan_in(struct hlist_head *bucket, bool *again)
{
	struct ksync_object *obj = NULL;
	struct ksync_namespace *ns;

	spin_lock(&names_lock);
	hlist_for_each_entry(ns, bucket, node) {
		if (!ksync_namespace_can_empty(ns))
			continue;
		*again = true;
		if (ns->nr_persistent && ksync_namespace_empty(ns)) {
			obj = ksync_object_get(named(ns->names.rb_node));
			break;
		}
	}
	spin_unlock(&names_lock);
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
