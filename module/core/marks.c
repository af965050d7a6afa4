// SPDX-License-Identifier: GPL-2.0
/*
 * If a holder that dies was its lock's only user, the object goes too, and the next
 * user creates a new one. That user still needs the warning. So the abandoned mark is
 * kept, for the next object of that namespace, owner and name. It does not take the
 * name, nor pin the module.
 *
 * marks_lock guards the tree, and each account's list of marks.
 */

#include <linux/slab.h>

#include "core/marks.h"
#include "core/namespace.h"
#include "core/quota.h"

struct mark_key {
	struct ksync_namespace *ns;
	kuid_t uid;
	const char *name;
};

/* It has a reference to its namespace, and one to the account that it is charged to. */
struct mark {
	struct rb_node node;
	struct list_head quota_link;
	struct ksync_quota *quota;
	struct mark_key key;
	char name[];
};

static DEFINE_SPINLOCK(marks_lock);
static struct rb_root marks;

static struct mark *mark_at(const struct rb_node *node)
{
	return rb_entry_safe(node, struct mark, node);
}

static int compare_key(const void *wanted, const struct rb_node *node)
{
	const struct mark_key *a = wanted, *b = &mark_at(node)->key;

	if (a->ns != b->ns)
		return a->ns < b->ns ? -1 : 1;
	if (!uid_eq(a->uid, b->uid))
		return uid_lt(a->uid, b->uid) ? -1 : 1;
	return strcmp(a->name, b->name);
}

static bool mark_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_key(&mark_at(a)->key, b) < 0;
}

/* Takes a mark out of the tree, to be freed once the lock is dropped. Passes NULL through. */
static struct mark *unlink_mark(struct mark *mark)
{
	lockdep_assert_held(&marks_lock);
	if (mark) {
		rb_erase(&mark->node, &marks);
		list_del(&mark->quota_link);
		ksync_quota_refund(mark->quota, KSYNC_MARKS, 1);
	}
	return mark;
}

static void free_mark(struct mark *mark)
{
	if (!mark)
		return;
	ksync_namespace_put(mark->key.ns);
	ksync_quota_put(mark->quota);
	kfree(mark);
}

/*
 * For an object whose life is ending. It is still locked, so nobody can yet make its
 * successor. One that was unlinked leaves no mark: whoever did that was done with it.
 */
void ksync_mark_save(struct ksync_object *obj)
{
	struct ksync_quota *quota = obj->quota;
	struct mark *mark, *dropped = NULL;
	size_t size;

	ksync_assert_locked(obj);
	if (!obj->abandoned || !READ_ONCE(obj->linked))
		return;
	size = strlen(obj->name) + 1;
	/* There is nobody to tell of a failure. It is small, and max_marks bounds the total. */
	mark = kmalloc(struct_size(mark, name, size), GFP_KERNEL | __GFP_NOFAIL);
	memcpy(mark->name, obj->name, size);
	mark->key = (struct mark_key){ ksync_namespace_get(obj->ns), obj->perm.uid, mark->name };
	mark->quota = ksync_quota_get(quota);

	spin_lock(&marks_lock);
	rb_add(&mark->node, &marks, mark_less);
	list_add_tail(&mark->quota_link, &quota->marks);
	if (ksync_quota_charge(quota, KSYNC_MARKS, 1)) {
		ksync_quota_force(quota, KSYNC_MARKS, 1);
		dropped = unlink_mark(list_first_entry(&quota->marks, struct mark, quota_link));
	}
	spin_unlock(&marks_lock);

	if (dropped)
		pr_info_ratelimited("ksync: uid %u is at max_marks: its oldest mark is dropped\n",
				    from_kuid_munged(&init_user_ns, quota->uid));
	free_mark(dropped);
}

/* For a new object that has just been given its name, and has been locked since before. */
void ksync_mark_restore(struct ksync_object *obj)
{
	const struct mark_key key = { obj->ns, obj->perm.uid, obj->name };
	struct mark *mark;

	ksync_assert_locked(obj);
	/* Only a holder can clear a mark, so an object that has none leaves it for a later one. */
	if (!obj->ops->has_holders)
		return;
	spin_lock(&marks_lock);
	mark = unlink_mark(mark_at(rb_find(&key, &marks, compare_key)));
	spin_unlock(&marks_lock);
	obj->abandoned = mark;
	free_mark(mark);
}

/* The first mark of the namespace at this address, or of the next. */
static struct mark *first_from(unsigned long address)
{
	struct rb_node *node = marks.rb_node, *found = NULL;

	while (node) {
		bool from_here = (unsigned long)mark_at(node)->key.ns >= address;

		found = from_here ? node : found;
		node = from_here ? node->rb_left : node->rb_right;
	}
	return mark_at(found);
}

/* Frees the marks of the namespaces that have emptied, or @all marks. */
void ksync_marks_sweep(bool all)
{
	unsigned long address = 0;
	struct mark *mark;

	spin_lock(&marks_lock);
	while ((mark = first_from(address))) {
		address = (unsigned long)mark->key.ns;
		if (all || ksync_namespace_empty(mark->key.ns)) {
			unlink_mark(mark);
		} else {
			mark = NULL;
			address++;
		}
		spin_unlock(&marks_lock);
		free_mark(mark);
		cond_resched();
		spin_lock(&marks_lock);
	}
	spin_unlock(&marks_lock);
}
