// SPDX-License-Identifier: MIT
/* Ticket: a place in a queue, and then the hold, as a descriptor that an event loop can watch. */

#include "native.h"

#include <sys/queue.h>
#include <unistd.h>

struct ticket {
	PyObject base;
	int fd; /* -1 once it is closed, and then it is in no list */
	const struct ksync *obj; /* only to compare: the handle may have been closed */

	LIST_ENTRY(ticket) link;
};

/* Guarded by the GIL, which os.fork() holds too. */
static LIST_HEAD(, ticket) open_tickets;

/* Returns the descriptor, which the caller must close, or -1. */
static int disown(struct ticket *ticket)
{
	int fd = ticket->fd;

	if (fd >= 0)
		LIST_REMOVE(ticket, link);
	ticket->fd = -1;
	return fd;
}

/* A forked child's copy of a ticket would keep the lock held after its parent was killed. */
void close_inherited_tickets(void)
{
	struct ticket *ticket;

	LIST_FOREACH(ticket, &open_tickets, link) {
		close(ticket->fd);
		ticket->fd = -1;
	}
	LIST_INIT(&open_tickets);
}

/* Runs no Python code. */
int open_ticket(PyObject **result, struct ksync *obj, unsigned int flags,
		const struct timespec *deadline)
{
	int fd = ksync_ticket(obj, 1, flags, deadline);
	struct ticket *ticket;

	if (fd < 0)
		return fd;
	ticket = (struct ticket *)PyType_GenericAlloc(ticket_type, 0);
	if (!ticket) {
		close(fd);
		return -ENOMEM;
	}
	ticket->fd = fd;
	ticket->obj = obj;
	LIST_INSERT_HEAD(&open_tickets, ticket, link);
	*result = &ticket->base;
	return 0;
}

static PyObject *ticket_new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
	static const char *const keywords[] = { "handle", "shared", NULL };
	PyObject *handle, *ticket = NULL;
	int shared = 0, err;

	if (!PyArg_ParseTupleAndKeywords(args, kwargs, "O!|p", (char **)keywords, handle_type, &handle,
					 &shared))
		return NULL;
	err = open_ticket(&ticket, object_of(handle), shared ? KSYNC_SHARED : 0, NULL);
	return err ? raise_error(err) : ticket;
}

int ticket_fd(PyObject *ticket)
{
	return ((struct ticket *)ticket)->fd;
}

bool ticket_is_for(PyObject *ticket, const struct ksync *obj)
{
	return ((struct ticket *)ticket)->obj == obj;
}

int release_ticket(PyObject *ticket)
{
	return ksync_ticket_release(disown((struct ticket *)ticket));
}

void close_ticket(PyObject *ticket)
{
	int fd = disown((struct ticket *)ticket);

	if (fd >= 0)
		close(fd);
}

static void ticket_dealloc(PyObject *self)
{
	close_ticket(self);
	free_instance(self);
}

static PyObject *ticket_close(PyObject *self, PyObject *unused)
{
	close_ticket(self);
	return Py_NewRef(Py_None);
}

static PyObject *ticket_fileno(PyObject *self, PyObject *unused)
{
	return PyLong_FromLong(ticket_fd(self));
}

static PyObject *ticket_granted(PyObject *self, PyObject *unused)
{
	return whether_in_time(ksync_ticket_result(ticket_fd(self)));
}

static PyObject *ticket_release(PyObject *self, PyObject *unused)
{
	return none_unless_error(release_ticket(self));
}

static PyObject *ticket_repaired(PyObject *self, PyObject *unused)
{
	return none_unless_error(ksync_ticket_repaired(ticket_fd(self)));
}

static PyMethodDef methods[] = {
	{ "fileno", ticket_fileno, METH_NOARGS, NULL },
	{ "granted", ticket_granted, METH_NOARGS, NULL },
	{ "release", ticket_release, METH_NOARGS, NULL },
	{ "repaired", ticket_repaired, METH_NOARGS, NULL },
	{ "close", ticket_close, METH_NOARGS, NULL },
	{}
};

static PyType_Slot slots[] = {
	{ Py_tp_new, ticket_new },
	{ Py_tp_dealloc, ticket_dealloc },
	{ Py_tp_methods, methods },
	{}
};

PyType_Spec ticket_spec = {
	.name = "ksync._native.Ticket",
	.basicsize = sizeof(struct ticket),
	.flags = Py_TPFLAGS_DEFAULT,
	.slots = slots,
};
