// SPDX-License-Identifier: MIT
/*
 * ThreadLock: a mutex, or one side of a rwlock, as threads hold it. It is in C so that
 * "with lock" runs no Python code, and Ctrl-C cannot come between the grant and the block.
 */

#include "native.h"

struct lock {
	PyObject base;
	PyObject *handle;
	struct ksync *obj;
	unsigned int flags; /* KSYNC_SHARED or 0 */
	bool recursive;
	struct holds *holds;
};

/*
 * A pthread_t will not do to name the owner. A new thread can be given that of a dead holder,
 * and a forked child has its parent's: either would enter a recursive lock that it does not hold.
 */
static __thread uint64_t thread_serial;
static uint64_t last_serial;

static uint64_t this_thread(void)
{
	if (!thread_serial)
		thread_serial = ++last_serial;
	return thread_serial;
}

void forget_thread_serial(void)
{
	thread_serial = 0;
}

static int lock_init(PyObject *self, PyObject *args, PyObject *kwargs)
{
	static const char *const keywords[] = { "handle", "shared", "recursive", NULL };
	struct lock *lock = (struct lock *)self;
	int shared = 0, recursive = 0;
	PyObject *handle;

	if (!PyArg_ParseTupleAndKeywords(args, kwargs, "O!|$pp", (char **)keywords, handle_type,
					 &handle, &shared, &recursive))
		return -1;
	if (lock->handle) {
		PyErr_SetString(PyExc_RuntimeError, "the lock is initialized already");
		return -1;
	}
	lock->holds = holds_get(object_of(handle));
	if (!lock->holds)
		return -1;
	lock->handle = Py_NewRef(handle);
	lock->obj = object_of(handle);
	lock->flags = shared ? KSYNC_SHARED : 0;
	lock->recursive = recursive;
	return 0;
}

static void lock_dealloc(PyObject *self)
{
	holds_put(((struct lock *)self)->holds);
	Py_XDECREF(((struct lock *)self)->handle);
	free_instance(self);
}

/* NULL, with an exception, if a subclass has not called __init__(). */
static struct lock *as_lock(PyObject *self)
{
	if (((struct lock *)self)->obj)
		return (struct lock *)self;
	PyErr_SetString(PyExc_RuntimeError, "the lock is not initialized");
	return NULL;
}

/* Whether the deadlock that this thread was just refused for ends by itself. */
static bool cycle_has_timeout(void)
{
	struct ksync_edge *edges;
	int length = ksync_explain(&edges);
	bool timed = false;

	for (int i = 0; i < length; i++)
		timed |= !!(edges[i].waiter.flags & KSYNC_PARTY_TIMED);
	free(edges);
	return timed;
}

/*
 * Programs take a second lock with a time-out in order to back off from a deadlock. So only
 * a cycle in which nobody will time out is an error.
 */
static int queue_for(void *arg, const struct patience *patience)
{
	const struct timespec *deadline = deadline_of(patience);
	struct lock *lock = arg;
	int ret = ksync_acquire(lock->obj, 1, lock->flags, deadline);

	if (ret == -EDEADLK && cycle_has_timeout())
		ret = ksync_acquire(lock->obj, 1, lock->flags | KSYNC_NO_DETECT, deadline);
	return ret;
}

static PyObject *acquire(PyObject *self, const struct patience *patience)
{
	struct lock *lock = as_lock(self);
	uint64_t thread = this_thread();
	int ret;

	if (!lock)
		return NULL;
	if (lock->recursive && lock->holds->owner == thread) {
		lock->holds->depth++;
		return Py_NewRef(Py_True);
	}

	ret = lock->flags ? ksync_tryrdlock(lock->obj) : ksync_trylock(lock->obj);
	if (ret == -EDEADLK)
		ret = -EAGAIN;
	if (ret == -EAGAIN && (Py_SIZE(lock->holds->held) || PySet_Size(lock->holds->queued))) {
		PyObject *entered = PyObject_CallMethod(self, "_acquire_beside_tasks", "i",
							patience->kind == WAIT_FOREVER);

		if (entered != Py_False)
			return entered;
		Py_DECREF(entered);
	}
	if (ret == -EAGAIN && patience->kind != WAIT_NEVER)
		ret = call_without_gil(queue_for, lock, patience);
	/* The kernel refuses a holder's second acquire at once, but a ticket can wait for it. */
	if (ret == -EDEADLK && patience->kind == WAIT_UNTIL && lock->holds->owner == thread)
		return PyObject_CallMethod(self, "_await_own_release", "d",
					   patience->deadline.tv_sec + patience->deadline.tv_nsec / 1e9);
	if (ret < 0)
		return whether_in_time(ret);
	lock->holds->owner = thread;
	lock->holds->depth = 1;
	return Py_NewRef(Py_True);
}

static PyObject *lock_enter(PyObject *self, PyObject *unused)
{
	return acquire(self, &wait_forever);
}

static PyObject *lock_acquire(PyObject *self, PyObject *const *args, Py_ssize_t nr_positional,
			      PyObject *names)
{
	struct patience patience;

	if (!nr_positional && !names)
		return lock_enter(self, NULL);
	return parse_acquire(args, nr_positional, names, &patience) ? acquire(self, &patience) : NULL;
}

static int release_for_thread(struct lock *lock)
{
	if (lock->holds->owner == this_thread()) {
		if (--lock->holds->depth)
			return 0;
		lock->holds->owner = 0;
	}
	return ksync_unlock(lock->obj);
}

/* -EPERM: the running task has no claim. -EINTR: an exception is set. */
static int release_for_task(struct lock *lock, bool ends_block)
{
	PyObject *released = PyObject_CallMethod(&lock->base, "_release_for_task", "i", ends_block);
	int err = !released ? -EINTR : released == Py_True ? 0 : -EPERM;

	Py_XDECREF(released);
	return err;
}

/*
 * A "with" block has the thread's hold, unless it has entered a task's RLock again. That hold
 * goes before any Python code runs, in which a pending signal's handler could raise.
 */
static int release_beside_tasks(struct lock *lock, bool ends_block)
{
	int err;

	if (ends_block && (!lock->recursive || lock->holds->owner == this_thread())) {
		err = release_for_thread(lock);
		return err == -EPERM ? release_for_task(lock, ends_block) : err;
	}
	err = release_for_task(lock, ends_block);
	return err == -EPERM ? release_for_thread(lock) : err;
}

static PyObject *release(PyObject *self, bool ends_block)
{
	struct lock *lock = as_lock(self);
	int err;

	if (!lock)
		return NULL;
	err = Py_SIZE(lock->holds->held) ? release_beside_tasks(lock, ends_block) :
					   release_for_thread(lock);
	if (err == -EPERM || err == -ECANCELED)
		return PyObject_CallMethod(self, "_release_unheld", "ii", err == -ECANCELED, ends_block);
	return err ? raise_error(err) : Py_NewRef(Py_None);
}

static PyObject *lock_release(PyObject *self, PyObject *unused)
{
	return release(self, false);
}

static PyObject *lock_exit(PyObject *self, PyObject *const *args, Py_ssize_t nr_args)
{
	return release(self, true);
}

static PyObject *lock_recursion_count(PyObject *self, PyObject *unused)
{
	struct lock *lock = as_lock(self);

	if (!lock)
		return NULL;
	return PyLong_FromUnsignedLongLong(lock->holds->owner == this_thread() ?
					   lock->holds->depth : 0);
}

static PyObject *lock_get_held(PyObject *self, void *unused)
{
	struct lock *lock = as_lock(self);

	return lock ? Py_NewRef(lock->holds->held) : NULL;
}

static PyObject *lock_get_queued(PyObject *self, void *unused)
{
	struct lock *lock = as_lock(self);

	return lock ? Py_NewRef(lock->holds->queued) : NULL;
}

/*
 * A signal takes the thread out of the condition's queue, where it could miss a notification.
 * So this wait is not repeated: it reports a wake-up, and the caller tests its predicate.
 */
static PyObject *lock_wait(PyObject *self, PyObject *args)
{
	struct lock *lock = as_lock(self);
	struct patience patience;
	uint64_t owner, depth;
	PyThreadState *thread;
	PyObject *cond;
	int ret;

	if (!lock || !PyArg_ParseTuple(args, "O!O&", handle_type, &cond, parse_timeout, &patience))
		return NULL;
	owner = lock->holds->owner;
	depth = lock->holds->depth;
	thread = PyEval_SaveThread();
	ret = ksync_cond_wait(object_of(cond), lock->obj, deadline_of(&patience));
	PyEval_RestoreThread(thread);
	if (ret >= 0 || ret == -ETIMEDOUT || ret == -EINTR) {
		lock->holds->owner = owner;
		lock->holds->depth = depth;
	}
	if (ret == -EINTR && !PyErr_CheckSignals())
		ret = 0;
	return whether_in_time(ret);
}

static PyMethodDef hot_methods[] = {
	{ "acquire", ANY_FUNCTION(lock_acquire), METH_FASTCALL | METH_KEYWORDS,
	  "acquire($self, /, block=True, timeout=None)\n--\n\nTake the lock; False if not in time." },
	{ "release", lock_release, METH_NOARGS, "release($self, /)\n--\n\nGive the lock up." },
	{}
};

/*
 * The interpreter calls a C method directly only on an instance of the very class that defines
 * it. So acquire() and release() are not inherited: each class asks for its own.
 */
static PyObject *lock_define_methods(PyObject *cls, PyObject *unused)
{
	for (PyMethodDef *method = hot_methods; method->ml_name; method++) {
		PyObject *descriptor = PyDescr_NewMethod((PyTypeObject *)cls, method);
		int err = !descriptor || PyObject_SetAttrString(cls, method->ml_name, descriptor);

		Py_XDECREF(descriptor);
		if (err)
			return NULL;
	}
	return Py_NewRef(Py_None);
}

static PyMethodDef methods[] = {
	{ "_define_methods", lock_define_methods, METH_NOARGS | METH_CLASS, NULL },
	{ "__enter__", lock_enter, METH_NOARGS, NULL },
	{ "__exit__", ANY_FUNCTION(lock_exit), METH_FASTCALL, NULL },
	{ "_recursion_count", lock_recursion_count, METH_NOARGS, NULL },
	{ "_wait", lock_wait, METH_VARARGS, NULL },
	{}
};

static PyGetSetDef attributes[] = {
	{ .name = "_held", .get = lock_get_held },
	{ .name = "_queued", .get = lock_get_queued },
	{}
};

static PyType_Slot slots[] = {
	{ Py_tp_new, PyType_GenericNew },
	{ Py_tp_init, lock_init },
	{ Py_tp_dealloc, lock_dealloc },
	{ Py_tp_methods, methods },
	{ Py_tp_getset, attributes },
	{}
};

PyType_Spec lock_spec = {
	.name = "ksync._native.ThreadLock",
	.basicsize = sizeof(struct lock),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
	.slots = slots,
};
