// SPDX-License-Identifier: MIT
/*
 * Tells items that are built only of numbers, strings and the basic containers. No reducer can
 * apply to those, so they need no ForkingPickler, which takes longer to make than they to pickle.
 */

#include "native.h"

/* Bounds the recursion, also for an item that contains itself. A larger one repays a pickler. */
#define MAX_OBJECTS 256

static bool is_plain(PyObject *item, int *budget)
{
	const PyTypeObject *type = Py_TYPE(item);
	PyObject *key, *value;
	Py_ssize_t i = 0;
	bool plain = true;

	if (--*budget < 0)
		return false;
	if (type == &PyTuple_Type) {
		for (Py_ssize_t size = PyTuple_Size(item); plain && i < size; i++)
			plain = is_plain(PyTuple_GetItem(item, i), budget);
	} else if (type == &PyList_Type) {
		for (Py_ssize_t size = PyList_Size(item); plain && i < size; i++)
			plain = is_plain(PyList_GetItem(item, i), budget);
	} else if (type == &PyDict_Type) {
		while (plain && PyDict_Next(item, &i, &key, &value))
			plain = is_plain(key, budget) && is_plain(value, budget);
	} else {
		plain = type == &PyLong_Type || type == &PyUnicode_Type || type == &PyBytes_Type ||
			type == &PyFloat_Type || type == &PyBool_Type || item == Py_None;
	}
	return plain;
}

PyObject *is_plain_data(PyObject *module, PyObject *item)
{
	int budget = MAX_OBJECTS;

	return PyBool_FromLong(is_plain(item, &budget));
}
