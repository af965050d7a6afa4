// SPDX-License-Identifier: MIT
/*
 * What this process holds of each kernel object. A program may open a name twice, or drop the
 * instance that it acquired through, so no instance can keep this. The GIL guards all of it.
 */

#include "native.h"

#include <search.h>

static void *tree;

static int compare_ids(const void *left, const void *right)
{
	const struct holds *a = left, *b = right;

	return (a->id > b->id) - (a->id < b->id);
}

static void free_holds(struct holds *holds)
{
	Py_XDECREF(holds->held);
	Py_XDECREF(holds->queued);
	free(holds);
}

/* Needs holds_put(). NULL, with an exception, on failure. */
struct holds *holds_get(struct ksync *obj)
{
	struct holds *fresh, **found = NULL;
	struct ksync_info info;
	int err = ksync_query(obj, 0, &info, NULL);

	fresh = err < 0 ? NULL : calloc(1, sizeof(*fresh));
	if (fresh) {
		/* Before the search, as to make these can run finalizers, which change the tree. */
		fresh->held = PyList_New(0);
		fresh->queued = PySet_New(NULL);
		fresh->id = info.id;
		fresh->named = info.name[0];
		if (fresh->held && fresh->queued)
			found = tsearch(fresh, &tree, compare_ids);
		if (!found || *found != fresh)
			free_holds(fresh);
	}
	if (!found) {
		raise_error(err < 0 ? err : -ENOMEM);
		return NULL;
	}
	(*found)->users++;
	return *found;
}

/* Whatever is still held stays so, for the next instance to release. */
void holds_put(struct holds *holds)
{
	if (!holds || --holds->users || (holds->named && holds->owner) || PyList_Size(holds->held))
		return;
	tdelete(holds, &tree, compare_ids);
	free_holds(holds);
}

static void forget(const void *node, VISIT visit, int depth)
{
	struct holds *holds = *(struct holds *const *)node;

	holds->owner = 0;
	PyList_SetSlice(holds->held, 0, PY_SSIZE_T_MAX, NULL);
	PySet_Clear(holds->queued);
}

/* For a forked child, whose copies of the tickets have been closed. Runs no finalizer. */
PyObject *forget_holds(PyObject *module, PyObject *unused)
{
	twalk(tree, forget);
	return Py_NewRef(Py_None);
}
