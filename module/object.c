// SPDX-License-Identifier: GPL-2.0
/*
 * An object's life, and its lock.
 *
 * Locking an object seizes its state from the shared page. Unlocking serves the
 * waiters that can now be served, publishes the state again, wakes tasks, and
 * ends the object's life if nothing uses it. So a change made under the lock
 * needs no follow-up from whoever made it.
 */

#include <linux/module.h>
#include <linux/sched/task.h>
#include <linux/slab.h>
#include <linux/xarray.h>

#include "attr.h"
#include "graph.h"
#include "inherit.h"
#include "mutex.h"
#include "names.h"
#include "object.h"
#include "page.h"
#include "quota.h"
#include "seat.h"
#include "waitq.h"

/* Living objects. An entry stands for the reference that life holds. */
static DEFINE_XARRAY_ALLOC1(objects);
static u32 next_id;

/* A condition is locked before its mutex. */
static struct lock_class_key cond_lock_class;

/* Locks can be many, and kmalloc() would round each up by a fifth. */
#define SMALL_SIZE sizeof(struct ksync_mutex)
static struct kmem_cache *small_objects;

int ksync_objects_init(void)
{
	small_objects = kmem_cache_create("ksync_object", SMALL_SIZE, 0, SLAB_ACCOUNT, NULL);
	return small_objects ? 0 : -ENOMEM;
}

void ksync_objects_exit(void)
{
	kmem_cache_destroy(small_objects);
}

static void object_free(struct ksync_object *obj)
{
	ksync_page_free(obj);
	ksync_namespace_put(obj->ns);
	ksync_quota_put(obj->quota);
	kfree(obj->stats.waits);
	kfree(obj->name);
	mutex_destroy(&obj->lock);
	if (obj->ops->size <= SMALL_SIZE)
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

static struct ksync_object *object_alloc(const char *name, const struct ksync_attr *attr)
{
	const struct ksync_ops *ops = ksync_attr_ops(attr);
	struct ksync_object *obj;

	if (ops->size <= SMALL_SIZE)
		obj = kmem_cache_zalloc(small_objects, GFP_KERNEL);
	else
		obj = kzalloc(ops->size, GFP_KERNEL_ACCOUNT);
	if (!obj)
		return NULL;
	kref_init(&obj->refs);
	mutex_init(&obj->lock);
	if (ops == &ksync_cond_ops)
		lockdep_set_class(&obj->lock, &cond_lock_class);
	INIT_LIST_HEAD(&obj->holders);
	INIT_LIST_HEAD(&obj->queue);
	INIT_LIST_HEAD(&obj->graph_link);
	obj->ops = ops;
	memcpy(&obj->attr, attr, sizeof(obj->attr));
	obj->attr.type = attr->type ?: KSYNC_MUTEX;
	obj->attr.mode = attr->mode ?: 0600;
	obj->brisk = true;

	obj->name = kstrdup(name, GFP_KERNEL_ACCOUNT);
	obj->ns = ksync_namespace_get_current();
	obj->quota = ksync_quota_get_current();
	if ((name && !obj->name) || !obj->ns || !obj->quota) {
		object_free(obj);
		return NULL;
	}
	return obj;
}

/*
 * Returns an object that nobody else can find yet, counted as having one handle.
 * The caller owes it a ksync_object_close().
 */
struct ksync_object *ksync_object_create(const char *name, const struct ksync_attr *attr,
					 const struct ksync_kind *kinds)
{
	struct ksync_object *obj;
	int err;

	err = ksync_attr_check_new(attr, name);
	if (err)
		return ERR_PTR(err);
	obj = object_alloc(name, attr);
	if (!obj)
		return ERR_PTR(-ENOMEM);

	err = ksync_perm_init(&obj->perm, obj->attr.mode, attr->gid);
	if (err)
		goto free;
	err = ksync_quota_charge(obj->quota, KSYNC_OBJECTS, 1);
	if (err)
		goto free;
	err = xa_alloc_cyclic(&objects, &obj->id, NULL, xa_limit_31b, &next_id, GFP_KERNEL);
	if (err < 0)
		goto refund;
	err = obj->ops->init ? obj->ops->init(obj, kinds) : 0;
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

/* Lets queries find the object. Its entry is reserved, so this cannot fail. */
void ksync_object_register(struct ksync_object *obj)
{
	xa_store(&objects, obj->id, obj, GFP_KERNEL);
}

/* The first object with this id or a later one, with a reference. */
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

struct ksync_object *ksync_object_next(struct ksync_object *obj)
{
	u64 id = obj->id;

	ksync_object_put(obj);
	cond_resched();
	return ksync_object_from(id + 1);
}

/* The object with this id, with a reference, if the caller may manage it. */
struct ksync_object *ksync_object_managed(u64 id)
{
	struct ksync_object *obj = ksync_object_from(id);
	int err = -ENOENT;

	if (!obj)
		return ERR_PTR(err);
	if (obj->id == id && ksync_may_manage(&obj->perm))
		return obj;
	if (obj->id == id && ksync_namespace_is_current(obj->ns))
		err = -EPERM;
	ksync_object_put(obj);
	return ERR_PTR(err);
}

/* The caller has a reference, as the unlock may drop the one that life holds. */
void ksync_object_lock(struct ksync_object *obj)
{
	mutex_lock(&obj->lock);
	if (obj->shared)
		ksync_page_seize(obj);
}

/* For a holder of the graph lock, who alone may lock several objects. */
void ksync_object_lock_in_graph(struct ksync_object *obj)
{
	mutex_lock_nest_lock(&obj->lock, &ksync_graph_lock);
	if (obj->shared)
		ksync_page_seize(obj);
}

bool ksync_object_in_use(const struct ksync_object *obj)
{
	lockdep_assert_held(&obj->lock);
	return obj->nr_handles || obj->nr_holders ||
	       ((obj->attr.flags & KSYNC_PERSIST) && READ_ONCE(obj->linked));
}

static void wake_and_put(struct task_struct *task)
{
	wake_up_process(task);
	put_task_struct(task);
}

/* Wakes after the unlock, so that the task does not preempt us only to find the lock taken. */
void ksync_object_wake(struct ksync_object *obj, struct task_struct *task)
{
	lockdep_assert_held(&obj->lock);
	if (task == current)
		return;
	if (obj->nr_wakes == KSYNC_WAKE_BATCH) {
		while (obj->nr_wakes)
			wake_and_put(obj->wakes[--obj->nr_wakes]);
	}
	obj->wakes[obj->nr_wakes++] = get_task_struct(task);
}

static void unlock_and_wake(struct ksync_object *obj)
{
	struct task_struct *wakes[KSYNC_WAKE_BATCH];
	unsigned int i, nr_wakes = obj->nr_wakes;

	memcpy(wakes, obj->wakes, sizeof(wakes));
	obj->nr_wakes = 0;
	mutex_unlock(&obj->lock);
	for (i = 0; i < nr_wakes; i++)
		wake_and_put(wakes[i]);
}

static void unlock_and_die(struct ksync_object *obj)
{
	obj->dead = true;
	ksync_seats_clear(obj);
	unlock_and_wake(obj);

	ksync_name_remove(obj);
	xa_erase(&objects, obj->id);
	ksync_quota_refund(obj->quota, KSYNC_OBJECTS, 1);
	ksync_object_put(obj);
	/* The caller runs on a file that pins the module, or in work that its exit flushes. */
	module_put(THIS_MODULE);
}

/* For a caller that holds other objects. It calls ksync_inherit_update() after the last. */
void ksync_object_unlock_nested(struct ksync_object *obj)
{
	if (obj->nr_waiters)
		ksync_waitq_dispatch(obj);
	if (obj->shared)
		ksync_page_publish(obj);

	if (unlikely(!ksync_object_in_use(obj) && !obj->dead))
		unlock_and_die(obj);
	else if (obj->nr_wakes)
		unlock_and_wake(obj);
	else
		mutex_unlock(&obj->lock);
}

void ksync_object_unlock(struct ksync_object *obj)
{
	bool inherits = (obj->attr.flags & KSYNC_PRIO_INHERIT) && ksync_inherit_due(obj);

	ksync_object_unlock_nested(obj);
	if (unlikely(inherits))
		ksync_inherit_update(obj);
}

/* Gives up a handle and its reference. */
void ksync_object_close(struct ksync_object *obj)
{
	ksync_object_lock(obj);
	if (!--obj->nr_handles) {
		ksync_seats_settle(obj);
		ksync_seats_prune(obj);
	}
	ksync_object_unlock(obj);
	ksync_object_put(obj);
}

void ksync_object_reset_stats(struct ksync_object *obj)
{
	ksync_object_lock(obj);
	ksync_stats_reset(&obj->stats);
	ksync_object_unlock(obj);
}
