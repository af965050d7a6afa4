// SPDX-License-Identifier: GPL-2.0
/*
 * Names, in one tree for each IPC namespace.
 *
 * A name holds no reference: its object removes it before dropping the one that
 * life holds.
 */

#include <linux/hashtable.h>
#include <linux/ipc_namespace.h>
#include <linux/nsproxy.h>
#include <linux/proc_ns.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "compat.h"
#include "names.h"
#include "owner.h"

#define SWEEP_INTERVAL (2 * HZ)

struct ksync_namespace {
	struct hlist_node node;
	refcount_t refs; /* one for each object */
	struct ipc_namespace *ipc_ns; /* pinned, so that its address stays ours */
	struct rb_root names;
	unsigned int nr_persistent;
};

static void sweep(struct work_struct *work);

/* Guards the table, each tree, and each object's name_node and linked. */
static DEFINE_MUTEX(names_lock);
static DEFINE_HASHTABLE(namespaces, 8);
static DECLARE_DEFERRABLE_WORK(sweep_work, sweep);

/* Through the ops, as put_ipc_ns() is not exported. They are absent without CONFIG_IPC_NS. */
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

/* Returns NULL if memory is short. */
struct ksync_namespace *ksync_namespace_get_current(void)
{
	struct ksync_namespace *ns;

	mutex_lock(&names_lock);
	ns = find_current_namespace();
	if (ns) {
		refcount_inc(&ns->refs);
		goto unlock;
	}
	ns = kzalloc(sizeof(*ns), GFP_KERNEL);
	if (!ns)
		goto unlock;
	refcount_set(&ns->refs, 1);
	ns->ipc_ns = current->nsproxy->ipc_ns;
	pin_ipc_ns(ns->ipc_ns);
	hash_add(namespaces, &ns->node, (unsigned long)ns->ipc_ns);
unlock:
	mutex_unlock(&names_lock);
	return ns;
}

void ksync_namespace_put(struct ksync_namespace *ns)
{
	if (!ns || !refcount_dec_and_mutex_lock(&ns->refs, &names_lock))
		return;
	hash_del(&ns->node);
	mutex_unlock(&names_lock);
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

/* Returns a valid name to kfree(), or an error. */
char *ksync_name_from_user(u64 ptr)
{
	char *name = kmalloc(KSYNC_NAME_MAX + 1, GFP_KERNEL);
	long len;

	if (!name)
		return ERR_PTR(-ENOMEM);
	len = strncpy_from_user(name, u64_to_user_ptr(ptr), KSYNC_NAME_MAX + 1);
	if (len > KSYNC_NAME_MAX)
		len = -ENAMETOOLONG;
	else if (!len || (len > 0 && !ksync_name_printable(name)))
		len = -EINVAL;
	if (len > 0)
		return name;
	kfree(name);
	return ERR_PTR(len);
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

	mutex_lock(&names_lock);
	ns = find_current_namespace();
	if (ns)
		obj = named(rb_find(name, &ns->names, compare_name));
	if (obj)
		ksync_object_get(obj);
	mutex_unlock(&names_lock);
	return obj;
}

static bool needs_sweep(const struct ksync_namespace *ns)
{
	return ns->nr_persistent && ns->ipc_ns->ns.inum != PROC_IPC_INIT_INO;
}

int ksync_name_add(struct ksync_object *obj)
{
	struct ksync_namespace *ns = obj->ns;
	int err = -EEXIST;

	mutex_lock(&names_lock);
	if (!rb_find_add(&obj->name_node, &ns->names, compare_nodes)) {
		WRITE_ONCE(obj->linked, true);
		ns->nr_persistent += !!(obj->attr.flags & KSYNC_PERSIST);
		if (needs_sweep(ns))
			queue_delayed_work(ksync_wq, &sweep_work, SWEEP_INTERVAL);
		err = 0;
	}
	mutex_unlock(&names_lock);
	return err;
}

/* Returns whether the object still had its name. */
bool ksync_name_remove(struct ksync_object *obj)
{
	bool linked;

	if (!obj->name)
		return false;
	mutex_lock(&names_lock);
	linked = obj->linked;
	if (linked) {
		rb_erase(&obj->name_node, &obj->ns->names);
		WRITE_ONCE(obj->linked, false);
		obj->ns->nr_persistent -= !!(obj->attr.flags & KSYNC_PERSIST);
	}
	mutex_unlock(&names_lock);
	return linked;
}

/* Also ends the object's life, if only the name kept it. */
bool ksync_name_unlink(struct ksync_object *obj)
{
	bool linked = ksync_name_remove(obj);

	ksync_object_lock(obj);
	ksync_object_unlock(obj);
	return linked;
}

/* Gets an object named in a namespace that only our own reference keeps. */
static struct ksync_object *find_orphan(int bucket, bool *again)
{
	struct ksync_object *obj = NULL;
	struct ksync_namespace *ns;

	mutex_lock(&names_lock);
	hlist_for_each_entry(ns, &namespaces[bucket], node) {
		if (!needs_sweep(ns))
			continue;
		*again = true;
		if (ksync_ipc_ns_refs(ns->ipc_ns) == 1) {
			obj = ksync_object_get(named(ns->names.rb_node));
			break;
		}
	}
	mutex_unlock(&names_lock);
	return obj;
}

/*
 * Nobody can unlink a name once its namespace is empty, and a module is not told
 * when that happens. So look, for as long as such names exist.
 */
static void sweep(struct work_struct *work)
{
	struct ksync_object *obj;
	bool again = false;
	int bucket;

	for (bucket = 0; bucket < HASH_SIZE(namespaces); bucket++) {
		while ((obj = find_orphan(bucket, &again))) {
			ksync_name_unlink(obj);
			ksync_object_put(obj);
			cond_resched();
		}
	}
	if (again)
		queue_delayed_work(ksync_wq, &sweep_work, SWEEP_INTERVAL);
}

void ksync_names_exit(void)
{
	cancel_delayed_work_sync(&sweep_work);
}
