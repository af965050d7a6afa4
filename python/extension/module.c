// SPDX-License-Identifier: MIT
/* The module ksync._native: its types, its constants, and what a forked child must drop. */

#include "permits.h"

#include <pthread.h>
#include <sys/mman.h>

#define CONSTANT(name) { #name, KSYNC_##name }

static const struct {
	const char *name;
	long value;
} constants[] = {
	CONSTANT(MUTEX), CONSTANT(SEM), CONSTANT(RWLOCK), CONSTANT(BUFFER), CONSTANT(COND),
	CONSTANT(BARRIER), CONSTANT(PERSIST), CONSTANT(OWNED), CONSTANT(VALUE_MAX),
	CONSTANT(CAPACITY_MAX), CONSTANT(DELIVERIES_MAX), {}
};

PyTypeObject *handle_type, *ticket_type, *loan_type;
PyObject *pickle_loads;

/* The last step of each type's tp_dealloc. */
void free_instance(PyObject *self)
{
	PyTypeObject *type = Py_TYPE(self);

	((freefunc)PyType_GetSlot(type, Py_tp_free))(self);
	Py_DECREF(type);
}

static PyObject *unlink_name(PyObject *module, PyObject *args)
{
	const char *name;

	return PyArg_ParseTuple(args, "s:unlink", &name) ? none_unless_error(ksync_unlink(name)) : NULL;
}

/* A Python that was built for an old C library, as conda's is, has no os.memfd_create(). */
static PyObject *create_memfd(PyObject *module, PyObject *args)
{
	const char *label;
	int fd;

	if (!PyArg_ParseTuple(args, "s", &label))
		return NULL;
	fd = memfd_create(label, MFD_CLOEXEC);
	return fd < 0 ? raise_error(-errno) : PyLong_FromLong(fd);
}

static PyMethodDef functions[] = {
	{ "unlink", unlink_name, METH_VARARGS, NULL },
	{ "create_memfd", create_memfd, METH_VARARGS, NULL },
	{ "forget_holds", forget_holds, METH_NOARGS, NULL },
	{ "is_plain_data", is_plain_data, METH_O, NULL },
	{}
};

static struct PyModuleDef definition = {
	PyModuleDef_HEAD_INIT, .m_name = "ksync._native", .m_size = -1, .m_methods = functions,
};

static PyTypeObject *add_type(PyObject *module, PyType_Spec *spec)
{
	PyTypeObject *type = (PyTypeObject *)PyType_FromSpec(spec);

	return type && !PyModule_AddType(module, type) ? type : NULL;
}

static bool populate(PyObject *module)
{
	PyObject *pickle = PyImport_ImportModule("pickle");

	pickle_loads = pickle ? PyObject_GetAttrString(pickle, "loads") : NULL;
	Py_XDECREF(pickle);
	if (!pickle_loads)
		return false;
	for (int i = 0; constants[i].name; i++) {
		if (PyModule_AddIntConstant(module, constants[i].name, constants[i].value))
			return false;
	}
	handle_type = add_type(module, &handle_spec);
	ticket_type = handle_type ? add_type(module, &ticket_spec) : NULL;
	loan_type = ticket_type ? add_type(module, &loan_spec) : NULL;
	return loan_type && add_type(module, &lock_spec) && add_type(module, &semaphore_spec) &&
	       add_type(module, &channel_spec) &&
	       !PyModule_AddStringConstant(module, "VERSION", KSYNC_VERSION_STRING);
}

static void drop_parents_holds(void)
{
	forget_thread_serial();
	close_inherited_tickets();
}

PyMODINIT_FUNC PyInit__native(void);

PyMODINIT_FUNC PyInit__native(void)
{
	PyObject *module;

	if (pthread_atfork(NULL, NULL, drop_parents_holds))
		return PyErr_NoMemory();
	note_main_thread();
	module = PyModule_Create(&definition);
	if (module && !populate(module))
		Py_CLEAR(module);
	return module;
}
