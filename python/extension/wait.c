// SPDX-License-Identifier: MIT
/* Waiting as Python expects it: with a time-out in seconds, without the GIL, and until Ctrl-C. */

#include "native.h"

#include <math.h>

#define NSEC_PER_SEC	1000000000
/* Thirty years, so that a deadline fits a 32-bit time_t. */
#define LONGEST_TIMEOUT	1e9

/* A converter for PyArg_ParseTuple(). None is no limit, and zero or less is a try. */
int parse_timeout(PyObject *timeout, void *result)
{
	struct patience *patience = result;
	double seconds;
	long long ns;

	*patience = (struct patience){ .kind = WAIT_FOREVER };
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

	patience->kind = WAIT_UNTIL;
	clock_gettime(CLOCK_MONOTONIC, &patience->deadline);
	ns = (long long)((seconds < LONGEST_TIMEOUT ? seconds : LONGEST_TIMEOUT) * NSEC_PER_SEC) +
	     patience->deadline.tv_nsec;
	patience->deadline.tv_sec += ns / NSEC_PER_SEC;
	patience->deadline.tv_nsec = ns % NSEC_PER_SEC;
	return 1;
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
