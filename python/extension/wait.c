// SPDX-License-Identifier: MIT
/* Waiting as Python expects it: with a time-out in seconds, without the GIL, and until Ctrl-C. */

#include "native.h"

#include <math.h>

/* Thirty years, so that a deadline fits a 32-bit time_t. */
#define LONGEST_TIMEOUT	1e9

/* A converter for PyArg_ParseTuple(). None is no limit, and zero or less is a try. */
int parse_timeout(PyObject *timeout, void *result)
{
	struct patience *patience = result;
	double seconds;

	*patience = wait_forever;
	if (timeout == Py_None)
		return 1;
	seconds = PyFloat_AsDouble(timeout);
	if (seconds == -1 && PyErr_Occurred())
		return 0;
	if (isnan(seconds)) {
		PyErr_SetString(PyExc_ValueError, "the timeout is not a number");
		return 0;
	}
	if (seconds <= 0) {
		patience->kind = WAIT_NEVER;
		return 1;
	}

	if (seconds > LONGEST_TIMEOUT)
		seconds = LONGEST_TIMEOUT;
	*patience = patience_for((long long)(seconds * NSEC_PER_SEC));
	return 1;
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

/* The arguments of acquire(block=True, timeout=None). False, with an exception, if they are bad. */
bool parse_acquire(PyObject *const *args, Py_ssize_t nr_positional, PyObject *names,
		   struct patience *patience)
{
	PyObject *values[2] = { NULL, NULL };
	int block;

	if (!sort_arguments(args, nr_positional, names, values) ||
	    !parse_timeout(values[1] ?: Py_None, patience))
		return false;
	block = values[0] ? PyObject_IsTrue(values[0]) : 1;
	if (!block)
		patience->kind = WAIT_NEVER;
	return block >= 0;
}

/*
 * Repeats @call after each signal whose Python handler returns, which keeps its place in the
 * queue. So -EINTR means that a handler has raised an exception.
 */
int call_without_gil(int (*call)(void *arg, const struct patience *patience), void *arg,
		     const struct patience *patience)
{
	int ret;

	do {
		PyThreadState *thread = PyEval_SaveThread();

		ret = call(arg, patience);
		PyEval_RestoreThread(thread);
	} while (ret == -EINTR && !PyErr_CheckSignals());
	return ret;
}
