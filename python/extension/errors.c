// SPDX-License-Identifier: MIT
/* Turns the library's results into Python's. ksync/_errors.py chooses and words each exception. */

#include "native.h"

/* The cycle behind this thread's last -EDEADLK, as a list of tuples. */
static PyObject *last_cycle(void)
{
	struct ksync_edge *edges;
	int length = ksync_explain(&edges);
	PyObject *cycle = PyList_New(length > 0 ? length : 0);

	for (int i = 0; cycle && i < length; i++) {
		const struct ksync_edge *edge = &edges[i];
		PyObject *step = Py_BuildValue("iiKNii", edge->waiter.pid, edge->waiter.tid,
					       (unsigned long long)edge->id,
					       PyUnicode_DecodeFSDefault(edge->name),
					       edge->blocker.pid, edge->blocker.tid);

		if (!step || PyList_SetItem(cycle, i, step))
			Py_CLEAR(cycle);
	}
	free(edges);
	return cycle;
}

/* Returns NULL. An exception that is already set, by a signal handler, is left to propagate. */
PyObject *raise_error(int err)
{
	PyObject *errors, *exception;

	if (PyErr_Occurred())
		return NULL;
	errors = PyImport_ImportModule("ksync._errors");
	if (!errors)
		return NULL;
	exception = PyObject_CallMethod(errors, "from_errno", "iN", -err,
					err == -EDEADLK ? last_cycle() : PyList_New(0));
	Py_DECREF(errors);
	if (exception) {
		PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
		Py_DECREF(exception);
	}
	return NULL;
}

/* Whether the exception that is set, and stays so, has come from a signal handler. */
bool is_interrupted(void)
{
	PyObject *type, *value, *traceback, *errors, *answer = NULL;
	bool interrupted;

	PyErr_Fetch(&type, &value, &traceback);
	PyErr_NormalizeException(&type, &value, &traceback);
	if (traceback)
		PyException_SetTraceback(value, traceback);
	errors = PyImport_ImportModule("ksync._errors");
	if (errors)
		answer = PyObject_CallMethod(errors, "is_interruption", "O", value);
	/* No answer means that another signal has cut the question short. */
	interrupted = answer != Py_False;
	Py_XDECREF(answer);
	Py_XDECREF(errors);
	PyErr_Restore(type, value, traceback);
	return interrupted;
}

/*
 * For a step that must finish: if a handler has ended it, moves the exception to @deferred, and
 * returns true for another try. An exception that was there becomes the new one's context.
 */
bool defer_interruption(int err, PyObject **deferred)
{
	PyObject *type, *value, *traceback;

	if (err != -EINTR || !PyErr_Occurred())
		return false;
	PyErr_Fetch(&type, &value, &traceback);
	PyErr_NormalizeException(&type, &value, &traceback);
	if (traceback)
		PyException_SetTraceback(value, traceback);
	if (*deferred && *deferred != value)
		PyException_SetContext(value, *deferred);
	else
		Py_XDECREF(*deferred);
	*deferred = value;
	Py_XDECREF(type);
	Py_XDECREF(traceback);
	return true;
}

/* Owns @deferred. Raises it and returns -EINTR; or, if it is NULL, returns @err. */
int raise_deferred(int err, PyObject *deferred)
{
	if (!deferred)
		return err;
	PyErr_Restore(Py_NewRef((PyObject *)Py_TYPE(deferred)), deferred,
		      PyException_GetTraceback(deferred));
	return -EINTR;
}

PyObject *none_unless_error(int ret)
{
	return ret < 0 ? raise_error(ret) : Py_NewRef(Py_None);
}

/* True for success, and False for a try or a time-out that came to nothing. */
PyObject *whether_in_time(int ret)
{
	if (ret >= 0)
		return Py_NewRef(Py_True);
	return ret == -EAGAIN || ret == -ETIMEDOUT ? Py_NewRef(Py_False) : raise_error(ret);
}
