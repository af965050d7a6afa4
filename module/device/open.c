// SPDX-License-Identifier: GPL-2.0
/*
 * Opening, creating and unlinking. An existing object is checked, and given its new
 * handle, under its own lock, so that it cannot go out of use in between.
 */

#include <linux/cred.h>
#include <linux/file.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "core/hold.h"
#include "core/locking.h"
#include "core/namespace.h"
#include "core/work.h"
#include "device/attr.h"
#include "device/handle.h"
#include "device/names.h"
#include "device/open.h"
#include "device/registry.h"

struct open_request {
	struct ksync_open_args args;
	char *name;
	struct ksync_kind *kinds;
};

/* Locks a named object and returns true, unless it turns out to be dead. */
static bool lock_if_alive(struct ksync_object *obj)
{
	ksync_object_lock(obj);
	ksync_holds_end_dead(obj);
	if (ksync_object_in_use(obj))
		return true;
	ksync_object_unlock(obj);
	/* The task that ended its life may not have removed its name yet. */
	ksync_name_remove(obj);
	return false;
}

static int check_alive(void *obj)
{
	if (!lock_if_alive(obj))
		return -ENOENT;
	ksync_object_unlock(obj);
	return 0;
}

/* The living object of this name, with a reference. It is locked if the caller is @allowed. */
static struct ksync_object *find_named(const char *name,
				       bool (*allowed)(const struct ksync_perm *perm), bool *locked)
{
	struct ksync_object *obj;
	int err;

	while ((obj = ksync_name_find(name))) {
		*locked = allowed(&obj->perm);
		/* A stranger will be refused, but only if the name is really still taken. */
		if (*locked)
			err = lock_if_alive(obj) ? 0 : -ENOENT;
		else
			err = ksync_run_by_proxy(check_alive, obj);
		if (!err)
			return obj;
		ksync_object_put(obj);
		if (err != -ENOENT)
			return ERR_PTR(err);
	}
	return ERR_PTR(-ENOENT);
}

/* Whether an object made with @attr would have let the owner of this one in. */
static bool would_admit_owner(const struct ksync_object *obj, const struct ksync_attr *attr)
{
	if (uid_eq(obj->perm.uid, current_euid()) || (attr->mode & 0006) == 0006)
		return true;
	/* If @attr names a group, ksync_attr_matches() checks that the object has it. */
	return (attr->mode & 0060) == 0060 && (attr->gid || in_egroup_p(obj->perm.gid));
}

static int check_existing(const struct ksync_object *obj, const struct open_request *request,
			  bool may_open)
{
	const struct ksync_attr *attr = &request->args.attr;
	bool creating = request->args.flags & KSYNC_OPEN_CREATE;

	if (request->args.flags & KSYNC_OPEN_EXCL)
		return -EEXIST;
	if (!may_open || (creating && !would_admit_owner(obj, attr)))
		return -EACCES;
	return ksync_attr_matches(obj, attr, request->kinds, creating) ? 0 : -EPROTOTYPE;
}

static struct file *open_existing(const struct open_request *request)
{
	struct ksync_object *obj;
	bool may_open;
	int err;

	if (!request->name)
		return ERR_PTR(-ENOENT);
	obj = find_named(request->name, ksync_may_open, &may_open);
	if (IS_ERR(obj))
		return ERR_CAST(obj);
	err = check_existing(obj, request, may_open);
	if (!err)
		obj->nr_handles++;
	if (may_open)
		ksync_object_unlock(obj);
	if (!err)
		return ksync_handle_create(obj);
	ksync_object_put(obj);
	return ERR_PTR(err);
}

/*
 * Returns NULL if somebody else took the name first. Naming is the last step that
 * can fail, since a name would keep a persistent object after a failed open.
 */
static struct file *open_new(const struct open_request *request)
{
	const struct ksync_attr *attr = &request->args.attr;
	const struct ksync_type_ops *ops = ksync_type_for(attr);
	int err = ksync_attr_check_new(ops, attr, request->name);
	struct ksync_object *obj;
	struct file *file;

	if (err)
		return ERR_PTR(err);
	obj = ksync_object_create(ops, request->name, attr, request->kinds);
	if (IS_ERR(obj))
		return ERR_CAST(obj);
	file = ksync_handle_create(obj);
	if (IS_ERR(file))
		return file;
	if (request->name && ksync_name_link(obj)) {
		fput(file);
		return NULL;
	}
	ksync_object_register(obj);
	return file;
}

static struct file *open_file(const struct open_request *request)
{
	bool may_create = !request->name || (request->args.flags & KSYNC_OPEN_CREATE);
	struct file *file;

	do {
		if (fatal_signal_pending(current))
			return ERR_PTR(-EINTR);
		file = open_existing(request);
		if (file == ERR_PTR(-ENOENT) && may_create)
			file = open_new(request);
	} while (!file);
	return file;
}

static int open_fd(const struct open_request *request)
{
	int fd = get_unused_fd_flags(O_CLOEXEC);
	struct file *file;

	if (fd < 0)
		return fd;
	file = open_file(request);
	if (IS_ERR(file)) {
		put_unused_fd(fd);
		return PTR_ERR(file);
	}
	fd_install(fd, file);
	return fd;
}

int ksync_open(struct ksync_args uargs)
{
	struct open_request request = {};
	const struct ksync_open_args *args = &request.args;
	int ret;

	ret = ksync_args_read(uargs, &request.args, sizeof(request.args));
	if (ret)
		return ret;
	if ((args->flags & ~(KSYNC_OPEN_CREATE | KSYNC_OPEN_EXCL)) ||
	    args->flags == KSYNC_OPEN_EXCL || args->pad || ksync_attr_check(&args->attr))
		return -EINVAL;

	if (args->name) {
		request.name = ksync_name_from_user(args->name);
		if (IS_ERR(request.name))
			return PTR_ERR(request.name);
	}
	if (args->attr.kinds)
		request.kinds = memdup_user(u64_to_user_ptr(args->attr.kinds),
					    array_size(args->attr.nr_kinds,
						       sizeof(*request.kinds)));

	ret = PTR_ERR_OR_ZERO(request.kinds);
	if (!ret) {
		ret = open_fd(&request);
		kfree(request.kinds);
	}
	kfree(request.name);
	return ret;
}

int ksync_unlink(struct ksync_args uargs)
{
	struct ksync_unlink_args args;
	struct ksync_object *obj;
	bool may_manage;
	char *name;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	name = ksync_name_from_user(args.name);
	if (IS_ERR(name))
		return PTR_ERR(name);
	obj = find_named(name, ksync_may_manage, &may_manage);
	kfree(name);
	if (IS_ERR(obj))
		return PTR_ERR(obj);

	err = -EPERM;
	if (may_manage) {
		ksync_object_unlock(obj);
		err = ksync_name_unlink(obj) ? 0 : -ENOENT;
	}
	ksync_object_put(obj);
	return err;
}
