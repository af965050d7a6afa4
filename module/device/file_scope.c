// SPDX-License-Identifier: GPL-2.0
/*
 * Gives each file in use a scope, found by its inode. files_lock guards their tree.
 *
 * The inode has to stay in memory, or its address would not identify the file. But a
 * reference of our own would keep a deleted file's blocks, and break unmounting. An
 * fsnotify mark is a reference that the kernel takes back in just those two cases, and
 * tells us so. After that a new inode at the same address gets a new scope.
 */

#include <linux/cred.h>
#include <linux/delay.h>
#include <linux/fsnotify_backend.h>
#include <linux/pid_namespace.h>
#include <linux/slab.h>

#include "core/work.h"
#include "device/file_scope.h"
#include "device/names.h"

#define MAX_VISITORS 32

/* A user who has opened an object of a file, and a process of its that did, with a reference. */
struct visitor {
	struct pid *pid;
	kuid_t uid;
};

/**
 * struct file_scope - a file that has objects or abandoned marks
 * @scope: those
 * @node: in the tree, until the file is gone
 * @inode: the key. It is only compared, except while fsnotify calls us about it.
 * @unpinned: the file is deleted, and no longer pinned, but may still be open
 * @sb: then, its filesystem,
 * @ino: its inode's number,
 * @generation: and its generation
 * @visitors: the latest first, one for each user and pid namespace; under the scope's lock
 * @unlink: unlinks its objects once the file is gone; has a reference to @scope
 * @unwatch: ends @watch
 * @watch: pins @inode. Its last reference frees this struct.
 */
struct file_scope {
	struct ksync_scope scope;
	struct rb_node node;
	const struct inode *inode;
	bool unpinned;
	const struct super_block *sb;
	u64 ino;
	u32 generation;
	struct visitor visitors[MAX_VISITORS];
	struct work_struct unlink;
	struct work_struct unwatch;
	struct fsnotify_mark watch;
};

static DEFINE_SPINLOCK(files_lock);
static struct rb_root files;
/* Each can still call into the module. */
static atomic_t nr_watches;

static bool file_gone(const struct ksync_scope *scope)
{
	return !READ_ONCE(container_of(scope, struct file_scope, scope)->inode);
}

/* An object that was kept only for those who might still find it learns that nobody can. */
static void unlink_objects(struct work_struct *work)
{
	struct file_scope *file = container_of(work, struct file_scope, unlink);
	struct ksync_object *obj;

	while ((obj = ksync_scope_any(&file->scope))) {
		ksync_name_unlink(obj);
		ksync_object_put(obj);
		cond_resched();
	}
	ksync_scope_put(&file->scope);
}

static void forget(struct file_scope *file)
{
	lockdep_assert_held(&files_lock);
	if (!file->inode)
		return;
	if (!RB_EMPTY_NODE(&file->node))
		rb_erase(&file->node, &files);
	WRITE_ONCE(file->inode, NULL);
	if (refcount_inc_not_zero(&file->scope.refs)) {
		INIT_WORK(&file->unlink, unlink_objects);
		queue_work(ksync_slow_wq, &file->unlink);
	}
}

/*
 * A file's users may be anybody, in any IPC namespace, so no mode can say who is to see
 * its objects. But its path may be a secret. So they are shown to those who have opened one.
 */
static bool file_known(struct ksync_scope *scope)
{
	struct file_scope *file = container_of(scope, struct file_scope, scope);
	const bool privileged = ns_capable_noaudit(task_active_pid_ns(current)->user_ns, CAP_IPC_OWNER);
	const struct visitor *visitor;
	bool known = false;

	spin_lock(&scope->lock);
	for (visitor = file->visitors; visitor < file->visitors + MAX_VISITORS; visitor++)
		known |= pid_vnr(visitor->pid) && (privileged || uid_eq(visitor->uid, current_euid()));
	spin_unlock(&scope->lock);
	return known;
}

/* Moves the caller to the front of the visitors. If there is no room, the last is forgotten. */
static void visit(struct file_scope *file)
{
	struct visitor moving = { get_pid(task_tgid(current)), current_euid() };
	struct visitor *visitor;

	spin_lock(&file->scope.lock);
	for (visitor = file->visitors; visitor < file->visitors + MAX_VISITORS; visitor++) {
		swap(*visitor, moving);
		if (!moving.pid || (uid_eq(moving.uid, current_euid()) &&
				    ns_of_pid(moving.pid) == task_active_pid_ns(current)))
			break;
	}
	spin_unlock(&file->scope.lock);
	put_pid(moving.pid);
}

/* This may evict the inode, which can take as long as its filesystem likes. */
static void unwatch(struct work_struct *work)
{
	struct file_scope *file = container_of(work, struct file_scope, unwatch);

	fsnotify_destroy_mark(&file->watch, file->watch.group);
	fsnotify_put_mark(&file->watch);
}

static void file_release(struct ksync_scope *scope)
{
	struct file_scope *file = container_of(scope, struct file_scope, scope);
	unsigned int i;

	spin_lock(&files_lock);
	forget(file);
	spin_unlock(&files_lock);
	for (i = 0; i < MAX_VISITORS; i++)
		put_pid(file->visitors[i].pid);
	INIT_WORK(&file->unwatch, unwatch);
	queue_work(ksync_slow_wq, &file->unwatch);
}

static const struct ksync_scope_ops file_ops = {
	.gone = file_gone,
	.known = file_known,
	.release = file_release,
};

/* Unless unwatch() is the cause, the file has been deleted or is being unmounted. */
static void watch_ended(struct fsnotify_mark *watch, struct fsnotify_group *group)
{
	struct file_scope *file = container_of(watch, struct file_scope, watch);

	spin_lock(&files_lock);
	/*
	 * A file with hard links counts as deleted once one of its names is both removed and
	 * closed, though it may be open by another. Its users must still find one object.
	 * Newer kernels also call us at an unmount while the dentries are still there.
	 */
	if (file->inode && !file->inode->i_nlink && !hlist_empty(&file->inode->i_dentry)) {
		file->unpinned = true;
		file->sb = file->inode->i_sb;
		file->ino = file->inode->i_ino;
		file->generation = file->inode->i_generation;
	} else if (file->inode) {
		forget(file);
		ksync_names_sweep_soon();
	}
	spin_unlock(&files_lock);
}

static void watch_free(struct fsnotify_mark *watch)
{
	kfree(container_of(watch, struct file_scope, watch));
	atomic_dec(&nr_watches);
}

/* A watch asks for no events. */
static const struct fsnotify_ops watch_ops = {
	.freeing_mark = watch_ended,
	.free_mark = watch_free,
};

/* A group has a mutex, so each watch gets its own, and no user's open waits for another's. */
static struct file_scope *watch_file(struct inode *inode)
{
	struct file_scope *file = kzalloc(sizeof(*file), GFP_KERNEL_ACCOUNT);
	struct fsnotify_group *group;
	int err;

	if (!file)
		return ERR_PTR(-ENOMEM);
	group = fsnotify_alloc_group(&watch_ops, FSNOTIFY_GROUP_USER);
	if (IS_ERR(group)) {
		kfree(file);
		return ERR_CAST(group);
	}
	ksync_scope_init(&file->scope, &file_ops);
	RB_CLEAR_NODE(&file->node);
	file->inode = inode;
	atomic_inc(&nr_watches);
	fsnotify_init_mark(&file->watch, group);
	fsnotify_put_group(group);

	err = fsnotify_add_inode_mark(&file->watch, inode, 0);
	if (!err)
		return file;
	fsnotify_put_mark(&file->watch);
	return ERR_PTR(err);
}

static struct file_scope *file_at(const struct rb_node *node)
{
	return rb_entry_safe(node, struct file_scope, node);
}

static int compare_inode(const void *inode, const struct rb_node *node)
{
	const void *other = file_at(node)->inode;

	return inode < other ? -1 : inode > other;
}

static bool file_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_inode(file_at(a)->inode, b) < 0;
}

static bool is_same_file(const struct file_scope *file, const struct inode *inode)
{
	return !file->unpinned || (!inode->i_nlink && inode->i_sb == file->sb &&
				   inode->i_ino == file->ino && inode->i_generation == file->generation);
}

/* Gets the inode's scope or, if it has none, enters @fresh as that. @fresh may be NULL. */
static struct file_scope *find_or_add(const struct inode *inode, struct file_scope *fresh)
{
	struct file_scope *file;

	spin_lock(&files_lock);
	file = file_at(rb_find(inode, &files, compare_inode));
	if (file && !(is_same_file(file, inode) && refcount_inc_not_zero(&file->scope.refs))) {
		forget(file);
		file = NULL;
	}
	if (!file && fresh)
		rb_add(&fresh->node, &files, file_less);
	spin_unlock(&files_lock);
	return file ?: fresh;
}

/* The caller has the file open, so it cannot go meanwhile. Returns a reference, or an error. */
struct ksync_scope *ksync_file_scope_get(struct inode *inode)
{
	struct file_scope *file = find_or_add(inode, NULL), *fresh;

	if (!file) {
		fresh = watch_file(inode);
		if (IS_ERR(fresh))
			return ERR_CAST(fresh);
		file = find_or_add(inode, fresh);
		if (file != fresh)
			ksync_scope_put(&fresh->scope);
	}
	visit(file);
	return &file->scope;
}

/* Every scope has been or is about to be released, but a worker of fsnotify's frees the watches. */
void ksync_file_scopes_exit(void)
{
	while (atomic_read(&nr_watches)) {
		fsnotify_wait_marks_destroyed();
		msleep(20);
	}
	/* The last watch_free() has to return, too. */
	fsnotify_wait_marks_destroyed();
}
