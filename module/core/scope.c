// SPDX-License-Identifier: GPL-2.0
/*
 * Finding objects by key, in one tree for each scope, under the scope's lock. In an IPC
 * namespace the key is the object's name. In a file it is the end of the name: the
 * offset, or nothing for the file as a whole.
 *
 * The tree holds no reference to an object. None is needed: an object leaves its
 * scope before the table of ids drops its reference.
 */

#include "core/scope.h"

void ksync_scope_init(struct ksync_scope *scope, const struct ksync_scope_ops *ops)
{
	*scope = (struct ksync_scope){ .refs = REFCOUNT_INIT(1), .ops = ops };
	spin_lock_init(&scope->lock);
}

void ksync_scope_put(struct ksync_scope *scope)
{
	if (scope && refcount_dec_and_test(&scope->refs))
		scope->ops->release(scope);
}

/* The length of the C0 control, DEL, or C1 control in UTF-8 that @text starts with; or 0. */
unsigned int ksync_control_length(const char *text)
{
	const u8 *c = (const u8 *)text;

	if (c[0] == 0xc2 && c[1] >= 0x80 && c[1] < 0xa0)
		return 2;
	return *c < 0x20 || *c == 0x7f;
}

bool ksync_name_printable(const char *name)
{
	while (*name && !ksync_control_length(name))
		name++;
	return !*name;
}

static struct ksync_object *named(const struct rb_node *node)
{
	return rb_entry_safe(node, struct ksync_object, name_node);
}

static int compare_key(const void *key, const struct rb_node *node)
{
	return strcmp(key, ksync_object_key(named(node)));
}

static int compare_nodes(struct rb_node *a, const struct rb_node *b)
{
	return compare_key(ksync_object_key(named(a)), b);
}

/* Returns the object with a reference, or NULL. It may be about to die. */
struct ksync_object *ksync_scope_find(struct ksync_scope *scope, const char *key)
{
	struct ksync_object *obj;

	spin_lock(&scope->lock);
	obj = named(rb_find(key, &scope->objects, compare_key));
	if (obj)
		ksync_object_get(obj);
	spin_unlock(&scope->lock);
	return obj;
}

/* One of the scope's objects, with a reference; or NULL. */
struct ksync_object *ksync_scope_any(struct ksync_scope *scope)
{
	struct ksync_object *obj = NULL;

	spin_lock(&scope->lock);
	if (scope->objects.rb_node)
		obj = ksync_object_get(named(scope->objects.rb_node));
	spin_unlock(&scope->lock);
	return obj;
}

int ksync_name_add(struct ksync_object *obj)
{
	struct ksync_scope *scope = obj->scope;
	int err = -EEXIST;

	spin_lock(&scope->lock);
	if (!rb_find_add(&obj->name_node, &scope->objects, compare_nodes)) {
		WRITE_ONCE(obj->linked, true);
		scope->nr_persistent += !!(obj->attr.flags & KSYNC_PERSIST);
		err = 0;
	}
	spin_unlock(&scope->lock);
	return err;
}

/* Returns whether the object still had its name. */
bool ksync_name_remove(struct ksync_object *obj)
{
	struct ksync_scope *scope = obj->scope;
	bool linked;

	if (!obj->name)
		return false;
	spin_lock(&scope->lock);
	linked = obj->linked;
	if (linked) {
		rb_erase(&obj->name_node, &scope->objects);
		WRITE_ONCE(obj->linked, false);
		scope->nr_persistent -= !!(obj->attr.flags & KSYNC_PERSIST);
	}
	spin_unlock(&scope->lock);
	return linked;
}
