// SPDX-License-Identifier: GPL-2.0
/*
 * If a holder that dies was its lock's only user, the object goes too, and the next
 * user creates a new one. That user still needs the warning. So the abandoned mark is
 * kept, for the next object of that scope, owner and key. It does not take the
 * name, nor pin the module.
 *
 * marks_lock guards the tree, and each account's list of marks.
 */

#include <linux/slab.h>

#include "core/marks.h"
#include "core/quota.h"
#include "core/scope.h"

struct mark_key {
	struct ksync_scope *scope;
	kuid_t uid;
	const char *name;
};

/* It has a reference to its scope, and one to the account that it is charged to. */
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

	if (a->scope != b->scope)
		return a->scope < b->scope ? -1 : 1;
	if (!uid_eq(a->uid, b->uid))
		return uid_lt(a->uid, b->uid) ? -1 : 1;
	return strcmp(a->name, b->name);
}

/* A stranger who takes over a name gets no mark. A file's is for anybody, after a chown too. */
static struct mark_key key_of(const struct ksync_object *obj)
{
	return (struct mark_key){
		.scope = obj->scope,
		.uid = ksync_object_in_file(obj) ? INVALID_UID : obj->perm.uid,
		.name = ksync_object_key(obj),
	};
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
	ksync_scope_put(mark->key.scope);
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
	if (!obj->abandoned || !READ_ONCE(obj->linked) || ksync_scope_gone(obj->scope))
		return;
	size = strlen(ksync_object_key(obj)) + 1;
	/* There is nobody to tell of a failure. It is small, and max_marks bounds the total. */
	mark = kmalloc(struct_size(mark, name, size), GFP_KERNEL | __GFP_NOFAIL);
	memcpy(mark->name, ksync_object_key(obj), size);
	mark->key = key_of(obj);
	mark->key.name = mark->name;
	ksync_scope_get(obj->scope);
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
	const struct mark_key key = key_of(obj);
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

/* The first mark of the scope at this address, or of the next. */
static struct mark *first_from(unsigned long address)
{
	struct rb_node *node = marks.rb_node, *found = NULL;

	while (node) {
		bool from_here = (unsigned long)mark_at(node)->key.scope >= address;

		found = from_here ? node : found;
		node = from_here ? node->rb_left : node->rb_right;
	}
	return mark_at(found);
}

/* Frees the marks of the scopes that are gone, or @all marks. */
void ksync_marks_sweep(bool all)
{
	unsigned long address = 0;
	struct mark *mark;

	spin_lock(&marks_lock);
	while ((mark = first_from(address))) {
		address = (unsigned long)mark->key.scope;
		if (all || ksync_scope_gone(mark->key.scope)) {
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
