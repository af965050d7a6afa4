// SPDX-License-Identifier: GPL-2.0
/*
 * The mode of an object that is found by a file says nothing about who uses it: they may
 * be other users, in other IPC namespaces. But its path may be a secret. So it is also
 * shown to those who hold it or wait for it, which takes a look under its lock.
 */

#include <linux/pid_namespace.h>

#include "compat.h"
#include "core/locking.h"
#include "core/wait.h"
#include "core/work.h"
#include "observe/visible.h"

/* @privileged: it counts every process in @pid_ns as its own, not only those of @uid. */
struct viewer {
	struct ksync_object *obj;
	struct pid_namespace *pid_ns;
	kuid_t uid;
	bool privileged;
};

static bool is_own(const struct viewer *viewer, const struct ksync_owner *owner)
{
	cond_resched();
	return pid_nr_ns(owner->process->pid, viewer->pid_ns) &&
	       (viewer->privileged || uid_eq(ksync_task_euid(owner->task), viewer->uid));
}

static bool takes_part(const struct viewer *viewer)
{
	const struct ksync_waiter *waiter;
	const struct ksync_hold *hold;

	list_for_each_entry(hold, &viewer->obj->holders, holder_link) {
		if (is_own(viewer, hold->owner))
			return true;
	}
	list_for_each_entry(waiter, &viewer->obj->queue, link) {
		if (is_own(viewer, waiter->wait->thread))
			return true;
	}
	return false;
}

static int check_in_worker(void *arg)
{
	const struct viewer *viewer = arg;
	bool visible;

	ksync_object_lock(viewer->obj);
	visible = takes_part(viewer);
	ksync_object_unlock(viewer->obj);
	return visible ? 0 : -ENOENT;
}

/* Returns 0 if the caller may see the object, -ENOENT if not, or another error. */
int ksync_check_visible(struct ksync_object *obj)
{
	struct viewer viewer = {
		.obj = obj,
		.pid_ns = task_active_pid_ns(current),
		.uid = current_euid(),
	};

	if (ksync_may_see(&obj->perm))
		return 0;
	if (!ksync_object_in_file(obj))
		return -ENOENT;
	viewer.privileged = ns_capable_noaudit(viewer.pid_ns->user_ns, CAP_IPC_OWNER);
	return ksync_run_by_proxy(check_in_worker, &viewer);
}
