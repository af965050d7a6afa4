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

#define ANY_FUNCTION(function) ((PyCFunction)(void (*)(void))(function))

struct handle {
	PyObject base;
	struct ksync *obj;
};

/* What this process holds of one kernel object, through whichever instance. */
struct holds {
	uint64_t id;
	unsigned int users;
	bool named; /* so another instance can come when the last has gone */
	uint64_t owner; /* the serial of the thread that locked it last, or 0 after its release */
	uint64_t depth;
	PyObject *held; /* a list of a semaphore's granted tickets, or of a lock's granted claims */
	PyObject *queued; /* a set of a lock's other claims */
};

extern PyType_Spec handle_spec, lock_spec, semaphore_spec, ticket_spec, channel_spec, loan_spec;
extern PyTypeObject *handle_type, *ticket_type, *loan_type;
extern PyObject *pickle_loads;

static inline struct ksync *object_of(PyObject *handle)
{
	return ((struct handle *)handle)->obj;
}

void free_instance(PyObject *self);
void forget_thread_serial(void);

/* errors.c */
PyObject *raise_error(int err);
bool is_interrupted(void);
bool defer_interruption(int err, PyObject **deferred);
int raise_deferred(int err, PyObject *deferred);
PyObject *none_unless_error(int ret);
PyObject *whether_in_time(int ret);

/* handle.c */
bool is_waiter(const struct ksync_party *party);
int break_parties(struct ksync *obj, unsigned int action,
		  bool (*chosen)(const struct ksync_party *party));

/* holds.c */
struct holds *holds_get(struct ksync *obj);
void holds_put(struct holds *holds);
PyObject *forget_holds(PyObject *module, PyObject *unused);

/* plain.c */
PyObject *is_plain_data(PyObject *module, PyObject *item);

/* ticket.c */
int open_ticket(PyObject **result, struct ksync *obj, unsigned int flags,
		const struct timespec *deadline);
int ticket_fd(PyObject *ticket);
bool ticket_is_for(PyObject *ticket, const struct ksync *obj);
int release_ticket(PyObject *ticket);
void close_ticket(PyObject *ticket);
void close_inherited_tickets(void);

/* wait.c */
int parse_timeout(PyObject *timeout, void *result);
bool parse_acquire(PyObject *const *args, Py_ssize_t nr_positional, PyObject *names,
		   struct patience *patience);
int call_without_gil(int (*call)(void *arg, const struct patience *patience), void *arg,
		     const struct patience *patience);

#pragma GCC visibility pop

#endif /* KSYNC_NATIVE_H */
