/* SPDX-License-Identifier: MIT */
/* What the files of the extension ksync._native share. ksync/_native.pyi describes its types. */
#ifndef KSYNC_NATIVE_H
#define KSYNC_NATIVE_H

#define Py_LIMITED_API 0x030b0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

#include "patience.h"

#pragma GCC visibility push(hidden)

struct handle {
	PyObject base;
	struct ksync *obj;
};

extern PyType_Spec handle_spec, lock_spec, ticket_spec, channel_spec, loan_spec;
extern PyTypeObject *handle_type, *loan_type;

static inline struct ksync *object_of(PyObject *handle)
{
	return ((struct handle *)handle)->obj;
}

void free_instance(PyObject *self);
void forget_thread_serial(void);
void close_inherited_tickets(void);

/* errors.c */
PyObject *raise_error(int err);
PyObject *none_unless_error(int ret);
PyObject *whether_in_time(int ret);

/* plain.c */
PyObject *is_plain_data(PyObject *module, PyObject *item);

/* wait.c */
int parse_timeout(PyObject *timeout, void *result);
int call_without_gil(int (*call)(void *arg, const struct patience *patience), void *arg,
		     const struct patience *patience);

#pragma GCC visibility pop

#endif /* KSYNC_NATIVE_H */
