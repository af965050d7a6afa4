// SPDX-License-Identifier: MIT
/*
 * ThreadLock: a mutex, or one side of a rwlock, as threads hold it. It is in C so that
 * "with lock" runs no Python code, and Ctrl-C cannot come between the grant and the block.
 * The GIL guards @owner and @depth.
 */

#include "native.h"

struct lock {
	PyObject base;
	PyObject *handle;
	struct ksync *obj;
	unsigned int flags; /* KSYNC_SHARED or 0 */
	bool recursive;
	uint64_t owner; /* the serial of the thread that took it last, or 0 after its release */
	uint64_t depth;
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
	lock->handle = Py_NewRef(handle);
	lock->obj = object_of(handle);
	lock->flags = shared ? KSYNC_SHARED : 0;
	lock->recursive = recursive;
	return 0;
}

static void lock_dealloc(PyObject *self)
{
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
	if (lock->recursive && lock->owner == thread) {
		lock->depth++;
		return Py_NewRef(Py_True);
	}

	ret = lock->flags ? ksync_tryrdlock(lock->obj) : ksync_trylock(lock->obj);
	if (ret == -EDEADLK)
		ret = -EAGAIN;
	if (ret == -EAGAIN && patience->kind != WAIT_NEVER)
		ret = call_without_gil(queue_for, lock, patience);
	/* The kernel refuses a holder's second acquire at once, but a ticket can wait for it. */
	if (ret == -EDEADLK && patience->kind == WAIT_UNTIL && lock->owner == thread)
		return PyObject_CallMethod(self, "_await_own_release", "d",
					   patience->deadline.tv_sec + patience->deadline.tv_nsec / 1e9);
	if (ret < 0)
		return whether_in_time(ret);
	lock->owner = thread;
	lock->depth = 1;
	return Py_NewRef(Py_True);
}

static PyObject *lock_enter(PyObject *self, PyObject *unused)
{
	static const struct patience forever = { .kind = WAIT_FOREVER };

	return acquire(self, &forever);
}

/* The stable ABI has no parser for arguments that come as an array. */
static bool sort_arguments(PyObject *const *args, Py_ssize_t nr_positional, PyObject *names,
			   PyObject *values[2])
{
	Py_ssize_t count = nr_positional + (names ? PyTuple_Size(names) : 0);

	for (Py_ssize_t i = 0; i < count; i++) {
		Py_ssize_t place = i;

		if (i >= nr_positional) {
			PyObject *name = PyTuple_GetItem(names, i - nr_positional);

			place = !PyUnicode_CompareWithASCIIString(name, "block") ? 0 :
				!PyUnicode_CompareWithASCIIString(name, "timeout") ? 1 : 2;
		}
		if (place > 1 || values[place]) {
			PyErr_SetString(PyExc_TypeError, "acquire() takes block and timeout, once each");
			return false;
		}
		values[place] = args[i];
	}
	return true;
}

static PyObject *lock_acquire(PyObject *self, PyObject *const *args, Py_ssize_t nr_positional,
			      PyObject *names)
{
	PyObject *values[2] = { NULL, NULL };
	struct patience patience;
	int block;

	if (!nr_positional && !names)
		return lock_enter(self, NULL);
	if (!sort_arguments(args, nr_positional, names, values) ||
	    !parse_timeout(values[1] ?: Py_None, &patience))
		return NULL;
	block = values[0] ? PyObject_IsTrue(values[0]) : 1;
	if (!block)
		patience.kind = WAIT_NEVER;
	return block < 0 ? NULL : acquire(self, &patience);
}

static PyObject *lock_release(PyObject *self, PyObject *unused)
{
	struct lock *lock = as_lock(self);
	int err;

	if (!lock)
		return NULL;
	if (lock->owner == this_thread()) {
		if (--lock->depth)
			return Py_NewRef(Py_None);
		lock->owner = 0;
	}
	err = ksync_unlock(lock->obj);
	if (err == -EPERM || err == -ECANCELED)
		return PyObject_CallMethod(self, "_release_unheld", "i", -err);
	return err ? raise_error(err) : Py_NewRef(Py_None);
}

static PyObject *lock_exit(PyObject *self, PyObject *const *args, Py_ssize_t nr_args)
{
	return lock_release(self, NULL);
}

static PyObject *lock_recursion_count(PyObject *self, PyObject *unused)
{
	struct lock *lock = (struct lock *)self;

	return PyLong_FromUnsignedLongLong(lock->owner == this_thread() ? lock->depth : 0);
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
	owner = lock->owner;
	depth = lock->depth;
	thread = PyEval_SaveThread();
	ret = ksync_cond_wait(object_of(cond), lock->obj, deadline_of(&patience));
	PyEval_RestoreThread(thread);
	if (ret != -EPERM) {
		lock->owner = owner;
		lock->depth = depth;
	}
	if (ret == -EINTR && !PyErr_CheckSignals())
		ret = 0;
	return whether_in_time(ret);
}

#define ANY_FUNCTION(function) ((PyCFunction)(void (*)(void))(function))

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

static PyType_Slot slots[] = {
	{ Py_tp_new, PyType_GenericNew },
	{ Py_tp_init, lock_init },
	{ Py_tp_dealloc, lock_dealloc },
	{ Py_tp_methods, methods },
	{}
};

PyType_Spec lock_spec = {
	.name = "ksync._native.ThreadLock",
	.basicsize = sizeof(struct lock),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
	.slots = slots,
};
