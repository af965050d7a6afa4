// SPDX-License-Identifier: GPL-2.0
/*
 * Giving names to objects, and taking them away.
 * core/scope.c has the trees, and their locks.
 */

#include "core/locking.h"
#include "core/marks.h"
#include "core/namespace.h"
#include "core/work.h"
#include "device/names.h"

#define SWEEP_INTERVAL (2 * HZ)

static void sweep(struct work_struct *work);
static DECLARE_DEFERRABLE_WORK(sweep_work, sweep);

/* Has the objects and marks that are left in scopes which are gone removed. */
void ksync_names_sweep_soon(void)
{
	queue_delayed_work(ksync_wq, &sweep_work, SWEEP_INTERVAL);
}

/* -EEXIST: another object has the name. */
int ksync_name_link(struct ksync_object *obj)
{
	int err;

	/* Locked, so that nobody can find the object and acquire it before it has its mark. */
	ksync_object_lock(obj);
	err = ksync_name_add(obj);
	if (!err)
		ksync_mark_restore(obj);
	ksync_object_unlock(obj);

	if (!err && ksync_namespace_can_empty(obj->ns))
		ksync_names_sweep_soon();
	return err;
}

/* Returns whether the object still had its name. */
bool ksync_name_unlink(struct ksync_object *obj)
{
	bool linked = ksync_name_remove(obj);

	/* If only the name kept the object in use, the unlock ends its life. */
	ksync_object_lock(obj);
	ksync_object_unlock(obj);
	return linked;
}

/*
 * Once the last process has left an IPC namespace, nobody can unlink its persistent
 * objects or take up its marks, and a module is not told when that happens. So poll,
 * for as long as a namespace that can empty is in use.
 */
static void sweep(struct work_struct *work)
{
	struct ksync_object *obj;
	unsigned int cursor = 0;
	bool again = false;

	while ((obj = ksync_name_find_orphan(&cursor, &again))) {
		ksync_name_unlink(obj);
		ksync_object_put(obj);
		cond_resched();
	}
	ksync_marks_sweep(false);
	if (again)
		ksync_names_sweep_soon();
}

void ksync_names_exit(void)
{
	cancel_delayed_work_sync(&sweep_work);
}
