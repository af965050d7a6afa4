// SPDX-License-Identifier: MIT
/* Permits: those of permits.c, as the base class of ksync.Semaphore. */

#include "permits.h"

struct semaphore {
	PyObject base;
	PyObject *parts; /* the arguments, which keep the handles open */
	struct permits permits;
	uint64_t kept; /* what acquire() has taken and release() has not given */
	bool exit_is_watched;
};

/* A converter for PyArg_ParseTuple(): a Handle's object, or NULL for None. */
static int parse_optional_handle(PyObject *handle, void *result)
{
	if (handle != Py_None && Py_TYPE(handle) != handle_type) {
		PyErr_SetString(PyExc_TypeError, "expected a Handle or None");
		return 0;
	}
	*(struct ksync **)result = handle == Py_None ? NULL : object_of(handle);
	return 1;
}

static int semaphore_init(PyObject *self, PyObject *args, PyObject *kwargs)
{
	struct semaphore *sem = (struct semaphore *)self;
	struct permits permits = { 0 };

	if (!PyArg_ParseTuple(args, "O&O&O&i", parse_optional_handle, &permits.owned,
			      parse_optional_handle, &permits.plain, parse_optional_handle,
			      &permits.guard, &permits.limit))
		return -1;
	if (sem->parts) {
		PyErr_SetString(PyExc_RuntimeError, "the semaphore is initialized already");
		return -1;
	}
	if (permits.guard ? !permits.owned || !permits.plain : !permits.owned == !permits.plain) {
		PyErr_SetString(PyExc_TypeError, "expected one semaphore, or two and a guard");
		return -1;
	}
	if (permits.owned) {
		permits.holds = holds_get(permits.owned);
		if (!permits.holds)
			return -1;
	}
	permits.is_plain = !permits.owned;
	sem->permits = permits;
	sem->parts = Py_NewRef(args);
	return 0;
}

static void semaphore_dealloc(PyObject *self)
{
	struct semaphore *sem = (struct semaphore *)self;

	holds_put(sem->permits.holds);
	Py_XDECREF(sem->parts);
	free_instance(self);
}

/* NULL, with an exception, if a subclass has not called __init__(). */
static struct semaphore *as_semaphore(PyObject *self)
{
	if (((struct semaphore *)self)->parts)
		return (struct semaphore *)self;
	PyErr_SetString(PyExc_RuntimeError, "the semaphore is not initialized");
	return NULL;
}

/* Comes before a permit is taken to be kept, since it runs Python code, which can be interrupted. */
static bool watch_exit(struct semaphore *sem)
{
	PyObject *result;

	if (sem->exit_is_watched || !sem->permits.guard)
		return true;
	result = PyObject_CallMethod(&sem->base, "_watch_exit", NULL);
	sem->exit_is_watched = result;
	Py_XDECREF(result);
	return sem->exit_is_watched;
}

static PyObject *semaphore_acquire(PyObject *self, PyObject *const *args, Py_ssize_t nr_positional,
				   PyObject *names)
{
	struct semaphore *sem = as_semaphore(self);
	struct patience patience;
	int err;

	if (!sem || !parse_acquire(args, nr_positional, names, &patience) || !watch_exit(sem))
		return NULL;
	err = permits_take(&sem->permits, &patience);
	sem->kept += !err;
	return whether_in_time(err);
}

static PyObject *semaphore_enter(PyObject *self, PyObject *unused)
{
	struct semaphore *sem = as_semaphore(self);

	return sem ? whether_in_time(permits_take(&sem->permits, &wait_forever)) : NULL;
}

static PyObject *give(PyObject *self, bool was_kept)
{
	struct semaphore *sem = as_semaphore(self);
	PyObject *deferred = NULL;
	int err;

	if (!sem)
		return NULL;
	/* Nobody repeats the end of a "with" block, so the permit goes back before a handler's error. */
	do {
		err = permits_give(&sem->permits);
	} while (defer_interruption(err, &deferred));
	if (!err && was_kept && sem->kept)
		sem->kept--;
	err = raise_deferred(err, deferred);
	if (err == -EOVERFLOW)
		return PyErr_Format(PyExc_ValueError,
				    "the semaphore was released more often than it was acquired");
	if (err == -ENOLCK)
		return PyErr_Format(PyExc_ValueError,
				    "this process holds no permit of the semaphore; one for signalling needs owned=False");
	return none_unless_error(err);
}

static PyObject *semaphore_release(PyObject *self, PyObject *unused)
{
	return give(self, true);
}

static PyObject *semaphore_exit(PyObject *self, PyObject *const *args, Py_ssize_t nr_args)
{
	return give(self, false);
}

static PyObject *semaphore_get_value(PyObject *self, PyObject *unused)
{
	struct semaphore *sem = as_semaphore(self);
	int value = sem ? permits_value(&sem->permits) : -EINVAL;

	return value < 0 ? raise_error(value) : PyLong_FromLong(value);
}

static PyObject *semaphore_take_or_queue(PyObject *self, PyObject *args)
{
	struct semaphore *sem = as_semaphore(self);
	PyObject *ticket = NULL;
	int to_keep, err;

	if (!sem || !PyArg_ParseTuple(args, "p", &to_keep) || (to_keep && !watch_exit(sem)))
		return NULL;
	err = permits_take_or_queue(&sem->permits, &ticket);
	sem->kept += to_keep && !err && !ticket;
	return ticket ?: none_unless_error(err);
}

static PyObject *semaphore_collect(PyObject *self, PyObject *args)
{
	struct semaphore *sem = as_semaphore(self);
	PyObject *ticket;
	int to_keep, err;

	if (!sem || !PyArg_ParseTuple(args, "O!p", ticket_type, &ticket, &to_keep))
		return NULL;
	err = permits_collect(&sem->permits, ticket);
	sem->kept += to_keep && !err;
	return err == -ERESTART ? Py_NewRef(Py_None) : whether_in_time(err);
}

static PyObject *semaphore_withdraw(PyObject *self, PyObject *args)
{
	struct semaphore *sem = as_semaphore(self);
	PyObject *ticket;

	if (!sem || !PyArg_ParseTuple(args, "O!", ticket_type, &ticket))
		return NULL;
	return none_unless_error(permits_withdraw(&sem->permits, ticket));
}

static PyObject *semaphore_leave_kept(PyObject *self, PyObject *unused)
{
	struct semaphore *sem = (struct semaphore *)self;

	return none_unless_error(sem->kept && sem->permits.guard ? permits_disown(&sem->permits) : 0);
}

static PyObject *semaphore_start_afresh(PyObject *self, PyObject *unused)
{
	struct semaphore *sem = (struct semaphore *)self;

	sem->permits.main = MAIN_MAY_HOLD;
	sem->kept = 0;
	sem->exit_is_watched = false;
	return Py_NewRef(Py_None);
}

static PyMethodDef methods[] = {
	{ "acquire", ANY_FUNCTION(semaphore_acquire), METH_FASTCALL | METH_KEYWORDS,
	  "acquire($self, /, block=True, timeout=None)\n--\n\nTake a permit; False if not in time." },
	{ "release", semaphore_release, METH_NOARGS, "release($self, /)\n--\n\nGive a permit." },
	{ "get_value", semaphore_get_value, METH_NOARGS, "get_value($self, /)\n--\n\nThe free permits." },
	{ "__enter__", semaphore_enter, METH_NOARGS, NULL },
	{ "__exit__", ANY_FUNCTION(semaphore_exit), METH_FASTCALL, NULL },
	{ "_take_or_queue", semaphore_take_or_queue, METH_VARARGS, NULL },
	{ "_collect", semaphore_collect, METH_VARARGS, NULL },
	{ "_withdraw", semaphore_withdraw, METH_VARARGS, NULL },
	{ "_leave_kept", semaphore_leave_kept, METH_NOARGS, NULL },
	{ "_start_afresh", semaphore_start_afresh, METH_NOARGS, NULL },
	{}
};

static PyType_Slot slots[] = {
	{ Py_tp_new, PyType_GenericNew },
	{ Py_tp_init, semaphore_init },
	{ Py_tp_dealloc, semaphore_dealloc },
	{ Py_tp_methods, methods },
	{}
};

PyType_Spec semaphore_spec = {
	.name = "ksync._native.Permits",
	.basicsize = sizeof(struct semaphore),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
	.slots = slots,
};
