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
#include "core/quota.h"
#include "core/scope.h"
#include "core/work.h"
#include "device/attr.h"
#include "device/handle.h"
#include "device/locate.h"
#include "device/names.h"
#include "device/open.h"
#include "device/registry.h"

/*
 * @by_file: the caller has the file, which is all the permission that it needs.
 * @by_readers: so has whoever can merely read the file.
 */
struct open_request {
	u32 flags;
	const struct ksync_attr *attr;
	struct ksync_kind *kinds;
	struct ksync_location location;
	bool by_file;
	bool by_readers;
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

/* The living object there, with a reference. It is locked if the caller is @allowed, or that is NULL. */
static struct ksync_object *find_named(const struct ksync_location *location,
				       bool (*allowed)(const struct ksync_perm *perm), bool *locked)
{
	struct ksync_object *obj;
	int err;

	while ((obj = ksync_scope_find(location->scope, location->name + location->key_start))) {
		*locked = !allowed || allowed(&obj->perm);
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

/*
 * Zero attributes match anything. But a stranger must not be able to have a caller that
 * expects a lock use a semaphore of many permits, by making that first.
 */
static bool may_admit_more(const struct ksync_object *obj, const struct ksync_attr *attr)
{
	const kuid_t creator = obj->quota->uid;

	if (uid_eq(creator, ksync_quota_uid()) || uid_eq(creator, GLOBAL_ROOT_UID))
		return false;
	if (!attr->type)
		return obj->attr.type != KSYNC_MUTEX && obj->attr.type != KSYNC_RWLOCK &&
		       obj->attr.type != KSYNC_SPINLOCK;
	return !attr->value && obj->attr.value > (attr->flags & KSYNC_OWNED ? attr->max ?: 1 : 0);
}

static int check_existing(const struct ksync_object *obj, const struct open_request *request,
			  bool may_open)
{
	const struct ksync_attr *attr = request->attr;
	bool creating = request->flags & KSYNC_OPEN_CREATE;

	if (request->flags & KSYNC_OPEN_EXCL)
		return -EEXIST;
	if (!may_open || (creating && !request->by_file && !would_admit_owner(obj, attr)))
		return -EACCES;
	if (creating && request->by_readers && may_admit_more(obj, attr))
		return -EPROTOTYPE;
	return ksync_attr_matches(obj, attr, request->kinds, creating) ? 0 : -EPROTOTYPE;
}

static struct file *open_existing(const struct open_request *request)
{
	struct ksync_object *obj;
	bool may_open;
	int err;

	if (!request->location.name)
		return ERR_PTR(-ENOENT);
	obj = find_named(&request->location, request->by_file ? NULL : ksync_may_open, &may_open);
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
	const struct ksync_attr *attr = request->attr;
	const struct ksync_type_ops *ops = ksync_type_for(attr);
	int err = ksync_attr_check_new(ops, attr, request->location.name);
	struct ksync_object *obj;
	struct file *file;

	if (err)
		return ERR_PTR(err);
	obj = ksync_object_create(ops, &request->location, attr, request->kinds);
	if (IS_ERR(obj))
		return ERR_CAST(obj);
	file = ksync_handle_create(obj);
	if (IS_ERR(file))
		return file;
	if (request->location.name && ksync_name_link(obj)) {
		fput(file);
		return NULL;
	}
	ksync_object_register(obj);
	return file;
}

static struct file *open_or_create(const struct open_request *request)
{
	bool may_create = !request->location.name || (request->flags & KSYNC_OPEN_CREATE);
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

/* Returns a handle's descriptor. Puts the location. */
static int open_located(struct open_request *request)
{
	const struct ksync_attr *attr = request->attr;
	int ret;

	if (attr->kinds)
		request->kinds = memdup_user(u64_to_user_ptr(attr->kinds),
					     array_size(attr->nr_kinds, sizeof(*request->kinds)));
	ret = PTR_ERR_OR_ZERO(request->kinds);
	if (!ret) {
		ret = get_unused_fd_flags(O_CLOEXEC);
		if (ret >= 0)
			ret = ksync_fd_install(ret, open_or_create(request));
		kfree(request->kinds);
	}
	ksync_location_put(&request->location);
	return ret;
}

/* @attr_flags: the attribute flags, other than a type's own, that this kind of open takes. */
static int start_request(struct open_request *request, u32 flags, const struct ksync_attr *attr,
			 u32 attr_flags)
{
	request->flags = flags;
	request->attr = attr;
	if ((flags & ~(KSYNC_OPEN_CREATE | KSYNC_OPEN_EXCL)) || flags == KSYNC_OPEN_EXCL)
		return -EINVAL;
	return ksync_attr_check(attr, attr_flags);
}

int ksync_open(struct ksync_args uargs)
{
	struct open_request request = {};
	struct ksync_open_args args;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (args.pad)
		return -EINVAL;
	err = start_request(&request, args.flags, &args.attr, KSYNC_PERSIST | KSYNC_ISOLATED);
	return err ?: ksync_locate_name(&request.location, args.name) ?: open_located(&request);
}

int ksync_open_file(struct ksync_args uargs)
{
	struct open_request request = { .by_file = true, .by_readers = true };
	struct ksync_open_file_args args;
	u32 isolation;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	/* Anybody who can read the file could write to a shared page, so that has to be asked for. */
	isolation = args.attr.flags & KSYNC_MAPPED ?: KSYNC_ISOLATED;
	args.attr.flags |= isolation;
	err = start_request(&request, args.flags, &args.attr, isolation);
	return err ?: ksync_locate_file(&request.location, args.fd) ?: open_located(&request);
}

int ksync_open_address(struct ksync_args uargs)
{
	struct open_request request = { .by_file = true };
	struct ksync_open_address_args args;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (args.pad)
		return -EINVAL;
	err = start_request(&request, args.flags, &args.attr, KSYNC_ISOLATED);
	return err ?: ksync_locate_address(&request.location, args.address) ?: open_located(&request);
}

int ksync_unlink(struct ksync_args uargs)
{
	struct ksync_location location;
	struct ksync_unlink_args args;
	struct ksync_object *obj;
	bool may_manage;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	err = args.name ? ksync_locate_name(&location, args.name) : -EFAULT;
	if (err)
		return err;
	obj = find_named(&location, ksync_may_manage, &may_manage);
	ksync_location_put(&location);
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
