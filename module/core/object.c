// SPDX-License-Identifier: GPL-2.0
/*
 * Creating and freeing objects, and the table that finds them by id. The table
 * is an xarray, under its own lock.
 */

#include <linux/cred.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/xarray.h>

#include "core/namespace.h"
#include "core/object.h"
#include "core/page.h"
#include "core/quota.h"

/* The table owns a reference to each object, until ksync_object_unregister(). */
static DEFINE_XARRAY_ALLOC1(objects);
static u32 next_id;

static struct kmem_cache *small_objects;

int ksync_objects_init(void)
{
	small_objects = kmem_cache_create("ksync_object", KSYNC_SMALL_OBJECT_SIZE, 0, SLAB_ACCOUNT,
					  NULL);
	return small_objects ? 0 : -ENOMEM;
}

void ksync_objects_exit(void)
{
	kmem_cache_destroy(small_objects);
}

static void object_free(struct ksync_object *obj)
{
	ksync_page_free(obj);
	ksync_scope_put(obj->scope);
	ksync_scope_put(obj->ns);
	ksync_quota_put(obj->quota);
	kfree(obj->stats.waits);
	kfree(obj->name);
	if (obj->ops->size <= KSYNC_SMALL_OBJECT_SIZE)
		kmem_cache_free(small_objects, obj);
	else
		kfree(obj);
}

static void object_release(struct kref *refs)
{
	struct ksync_object *obj = container_of(refs, struct ksync_object, refs);

	if (obj->ops->destroy)
		obj->ops->destroy(obj);
	object_free(obj);
}

void ksync_object_put(struct ksync_object *obj)
{
	kref_put(&obj->refs, object_release);
}

static bool may_be_mapped(const struct ksync_object *obj)
{
	/* Emulated 64-bit atomics take a lock that user space does not. */
	if (IS_ENABLED(CONFIG_GENERIC_ATOMIC64))
		return false;
	/* To check a rank, the kernel has to see every hold of the thread and its process. */
	return obj->ops->seize && !(obj->attr.flags & KSYNC_ISOLATED) && !obj->attr.rank;
}

/* Both kinds of lock are one class to lockdep, as a wait for several objects mixes them. */
static void init_lock(struct ksync_object *obj)
{
	static struct lock_class_key object_lock_class;

	if (obj->ops->realtime)
		rt_mutex_init(&obj->lock.realtime);
	else
		mutex_init(&obj->lock.plain);
	ksync_set_lock_class(obj, &object_lock_class, "ksync_object");
}

static struct ksync_object *object_alloc(const struct ksync_type_ops *ops,
					 const struct ksync_location *location,
					 const struct ksync_attr *attr)
{
	struct ksync_object *obj;

	if (ops->size <= KSYNC_SMALL_OBJECT_SIZE)
		obj = kmem_cache_zalloc(small_objects, GFP_KERNEL);
	else
		obj = kzalloc(ops->size, GFP_KERNEL_ACCOUNT);
	if (!obj)
		return NULL;
	kref_init(&obj->refs);
	INIT_LIST_HEAD(&obj->holders);
	INIT_LIST_HEAD(&obj->queue);
	obj->ops = ops;
	init_lock(obj);
	memcpy(&obj->attr, attr, sizeof(obj->attr));
	obj->attr.type = ops->type;
	obj->attr.mode = attr->mode ?: 0600;
	obj->worth_spinning = true;
	obj->mappable = may_be_mapped(obj);

	obj->name = kstrdup(location->name, GFP_KERNEL_ACCOUNT);
	obj->key_start = location->key_start;
	obj->scope = ksync_scope_get(location->scope);
	obj->ns = ksync_namespace_get_current();
	obj->quota = ksync_quota_get_current();
	if ((location->name && !obj->name) || !obj->ns || !obj->quota) {
		object_free(obj);
		return NULL;
	}
	return obj;
}

/*
 * Returns an object that nobody else can find yet. It counts as having one
 * handle, so the caller owes it a ksync_object_close().
 */
struct ksync_object *ksync_object_create(const struct ksync_type_ops *ops,
					 const struct ksync_location *location,
					 const struct ksync_attr *attr,
					 const struct ksync_kind *kinds)
{
	struct ksync_object *obj = object_alloc(ops, location, attr);
	int err;

	if (!obj)
		return ERR_PTR(-ENOMEM);

	err = ksync_perm_init(&obj->perm, location->uid, obj->attr.mode, attr->gid);
	if (err)
		goto free;
	err = ksync_quota_charge(obj->quota, KSYNC_OBJECTS, 1);
	if (err)
		goto free;
	err = xa_alloc_cyclic(&objects, &obj->id, NULL, xa_limit_31b, &next_id, GFP_KERNEL);
	if (err < 0)
		goto refund;
	err = ops->init ? ops->init(obj, kinds) : 0;
	if (err)
		goto erase;

	__module_get(THIS_MODULE);
	obj->nr_handles = 1;
	return ksync_object_get(obj);

erase:
	xa_erase(&objects, obj->id);
refund:
	ksync_quota_refund(obj->quota, KSYNC_OBJECTS, 1);
free:
	object_free(obj);
	return ERR_PTR(err);
}

/* Lets queries find the object. Creating it reserved the entry, so this cannot fail. */
void ksync_object_register(struct ksync_object *obj)
{
	xa_store(&objects, obj->id, obj, GFP_KERNEL);
}

/* Gives up the name, id, quota and module reference of an object that has gone out of use. */
void ksync_object_unregister(struct ksync_object *obj)
{
	ksync_name_remove(obj);
	xa_erase(&objects, obj->id);
	ksync_quota_refund(obj->quota, KSYNC_OBJECTS, 1);
	ksync_object_put(obj);
	/*
	 * The module cannot go while we return: we run on behalf of a file that pins
	 * it, or in a work item that its exit function waits for.
	 */
	module_put(THIS_MODULE);
}

void ksync_object_get_attr(const struct ksync_object *obj, struct ksync_attr *attr)
{
	memcpy_and_pad(attr, sizeof(*attr), &obj->attr, sizeof(obj->attr), 0);
	attr->gid = from_kgid_munged(current_user_ns(), obj->perm.gid);
}

/* The first object with this id or a later one, with a reference; or NULL. */
struct ksync_object *ksync_object_from(u64 id)
{
	struct ksync_object *obj;
	unsigned long index = id;

	if (id > INT_MAX)
		return NULL;
	xa_lock(&objects);
	obj = xa_find(&objects, &index, INT_MAX, XA_PRESENT);
	if (obj)
		ksync_object_get(obj);
	xa_unlock(&objects);
	return obj;
}

/* Trades the caller's reference to @obj for one to the next object. */
struct ksync_object *ksync_object_next(struct ksync_object *obj)
{
	u64 id = obj->id;

	ksync_object_put(obj);
	cond_resched();
	return ksync_object_from(id + 1);
}

/* Whether queries on the device show it to the caller. */
bool ksync_object_visible(const struct ksync_object *obj)
{
	struct ksync_scope *scope = obj->scope;

	return ksync_may_see(&obj->perm) || (scope->ops->known && scope->ops->known(scope));
}

/* Returns 0, -EPERM, or -ENOENT if the caller is not to know of the object. */
static int check_manager(const struct ksync_object *obj)
{
	if (!ksync_object_in_file(obj)) {
		if (ksync_may_manage(&obj->perm))
			return 0;
		return ksync_namespace_is_current(obj->ns) ? -EPERM : -ENOENT;
	}
	if (!ksync_object_visible(obj))
		return -ENOENT;
	/* Privilege in the creator's namespaces is not enough: any reader of the file can have it. */
	return uid_eq(obj->perm.uid, current_euid()) || capable(CAP_IPC_OWNER) ? 0 : -EPERM;
}

/* The object with this id, with a reference, if the caller may manage it. */
struct ksync_object *ksync_object_managed(u64 id)
{
	struct ksync_object *obj = ksync_object_from(id);
	int err;

	if (!obj)
		return ERR_PTR(-ENOENT);
	err = obj->id == id ? check_manager(obj) : -ENOENT;
	if (!err)
		return obj;
	ksync_object_put(obj);
	return ERR_PTR(err);
}
