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
	if (ret >= 0) {
		lock->owner = thread;
		lock->depth = 1;
	}
	return whether_in_time(ret);
}

static PyObject *lock_enter(PyObject *self, PyObject *unused)
{
	static const struct patience forever = { .kind = WAIT_FOREVER };

	return acquire(self, &forever);
}

static PyObject *lock_acquire(PyObject *self, PyObject *args, PyObject *kwargs)
{
	static const char *const keywords[] = { "block", "timeout", NULL };
	struct patience patience = { .kind = WAIT_FOREVER };
	int block = 1;

	if ((kwargs || PyTuple_Size(args)) &&
	    !PyArg_ParseTupleAndKeywords(args, kwargs, "|pO&:acquire", (char **)keywords, &block,
					 parse_timeout, &patience))
		return NULL;
	if (!block)
		patience.kind = WAIT_NEVER;
	return acquire(self, &patience);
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
	return none_unless_error(err);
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

static PyMethodDef methods[] = {
	{ "acquire", ANY_FUNCTION(lock_acquire), METH_VARARGS | METH_KEYWORDS,
	  "acquire($self, /, block=True, timeout=None)\n--\n\nTake the lock; False if not in time." },
	{ "release", lock_release, METH_NOARGS, "release($self, /)\n--\n\nGive the lock up." },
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
