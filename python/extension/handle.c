// SPDX-License-Identifier: MIT
/* Handle: one open object, and those of the library's calls that need no state beside it. */

#include "native.h"

static PyObject *handle_new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
	static const char *const keywords[] = {
		"type", "name", "oflags", "flags", "mode", "value", "max", "max_bypass", "capacity",
		"msg_size", "max_deliveries", "fd", NULL
	};
	struct ksync_attr attr = { 0 };
	int oflags = O_CREAT, fd = -1, err;
	const char *name = NULL;
	struct handle *self;

	if (!PyArg_ParseTupleAndKeywords(args, kwargs, "|Iz$iIIIIIIIIi", (char **)keywords, &attr.type,
					 &name, &oflags, &attr.flags, &attr.mode, &attr.value, &attr.max,
					 &attr.max_bypass, &attr.capacity, &attr.msg_size,
					 &attr.max_deliveries, &fd))
		return NULL;
	self = (struct handle *)PyType_GenericAlloc(type, 0);
	if (!self)
		return NULL;
	err = fd < 0 ? ksync_open(&self->obj, name, oflags, &attr) : ksync_from_fd(&self->obj, fd);
	if (err) {
		Py_DECREF(self);
		return raise_error(err);
	}
	return &self->base;
}

/* A call in progress has a reference, so no other thread is using the handle. */
static void handle_dealloc(PyObject *self)
{
	ksync_close(object_of(self));
	free_instance(self);
}

static PyObject *handle_fileno(PyObject *self, PyObject *unused)
{
	return PyLong_FromLong(ksync_fd(object_of(self)));
}

static PyObject *handle_query(PyObject *self, PyObject *unused)
{
	struct ksync_info info;
	int err = ksync_query(object_of(self), 0, &info, NULL);

	if (err < 0)
		return raise_error(err);
	return Py_BuildValue("{sKsNsIsIsIsI}", "id", (unsigned long long)info.id,
			     "abandoned", PyBool_FromLong(info.state & KSYNC_STATE_ABANDONED),
			     "holders", info.nr_holders, "waiters", info.nr_waiters,
			     "borrowed", info.nr_borrowed, "set_aside", info.nr_set_aside);
}

static PyObject *handle_holder_pid(PyObject *self, PyObject *unused)
{
	struct ksync_party *parties;
	struct ksync_info info;
	int err = ksync_query(object_of(self), 0, &info, &parties);
	PyObject *pid;

	if (err)
		return raise_error(err);
	pid = info.nr_holders ? PyLong_FromLong(parties->pid) : Py_NewRef(Py_None);
	free(parties);
	return pid;
}

bool is_waiter(const struct ksync_party *party)
{
	return party->flags & KSYNC_PARTY_WAITING;
}

static bool is_holder(const struct ksync_party *party)
{
	return !is_waiter(party);
}

/* ksync_break() for each party that is @chosen. Returns how many there were. Needs no GIL. */
int break_parties(struct ksync *obj, unsigned int action,
		  bool (*chosen)(const struct ksync_party *party))
{
	struct ksync_party *parties;
	struct ksync_info info;
	int count = 0, err = ksync_query(obj, 0, &info, &parties);

	if (err)
		return err;
	for (unsigned int i = 0; !err && i < info.nr_holders + info.nr_waiters; i++) {
		if (!chosen(&parties[i]))
			continue;
		err = ksync_break(info.id, parties[i].id, action);
		count += !err;
		/* That party has left since the query. */
		if (err == -ESRCH)
			err = 0;
	}
	free(parties);
	return err ?: count;
}

static PyObject *handle_revoke(PyObject *self, PyObject *unused)
{
	int count = break_parties(object_of(self), KSYNC_BREAK_REVOKE, is_holder);

	return count < 0 ? raise_error(count) : PyBool_FromLong(count);
}

static PyObject *handle_try_fill(PyObject *self, PyObject *unused)
{
	return whether_in_time(ksync_tryput(object_of(self), "", 0));
}

static PyObject *handle_try_drain(PyObject *self, PyObject *unused)
{
	char nothing;

	return whether_in_time((int)ksync_tryget(object_of(self), &nothing, sizeof(nothing)));
}

static int join_buffer(void *buffer, const struct patience *patience)
{
	return patience->kind == WAIT_NEVER ? ksync_tryjoin(buffer) :
					      ksync_join(buffer, deadline_of(patience));
}

static int meet_at_barrier(void *barrier, const struct patience *patience)
{
	return ksync_barrier_wait(barrier, deadline_of(patience));
}

static int wait_on(PyObject *self, PyObject *timeout,
		   int (*call)(void *obj, const struct patience *patience))
{
	struct patience patience;

	if (!parse_timeout(timeout, &patience))
		return -EINVAL;
	return call_without_gil(call, object_of(self), &patience);
}

static PyObject *handle_join(PyObject *self, PyObject *timeout)
{
	return whether_in_time(wait_on(self, timeout, join_buffer));
}

static PyObject *handle_barrier_wait(PyObject *self, PyObject *timeout)
{
	int ret = wait_on(self, timeout, meet_at_barrier);

	return ret < 0 ? raise_error(ret) : PyLong_FromLong(ret);
}

#define PLAIN_METHOD(name)						\
static PyObject *handle_##name(PyObject *self, PyObject *unused)	\
{									\
	return none_unless_error(ksync_##name(object_of(self)));	\
}

PLAIN_METHOD(repaired)
PLAIN_METHOD(cond_signal)
PLAIN_METHOD(cond_broadcast)
PLAIN_METHOD(barrier_join)
PLAIN_METHOD(barrier_leave)
PLAIN_METHOD(barrier_abort)
PLAIN_METHOD(barrier_reset)

#define METHOD(name, convention) { #name, handle_##name, convention, NULL }

static PyMethodDef methods[] = {
	METHOD(fileno, METH_NOARGS),
	METHOD(query, METH_NOARGS),
	METHOD(holder_pid, METH_NOARGS),
	METHOD(revoke, METH_NOARGS),
	METHOD(repaired, METH_NOARGS),
	METHOD(try_fill, METH_NOARGS),
	METHOD(try_drain, METH_NOARGS),
	METHOD(join, METH_O),
	METHOD(cond_signal, METH_NOARGS),
	METHOD(cond_broadcast, METH_NOARGS),
	METHOD(barrier_wait, METH_O),
	METHOD(barrier_join, METH_NOARGS),
	METHOD(barrier_leave, METH_NOARGS),
	METHOD(barrier_abort, METH_NOARGS),
	METHOD(barrier_reset, METH_NOARGS),
	{}
};

static PyType_Slot slots[] = {
	{ Py_tp_new, handle_new },
	{ Py_tp_dealloc, handle_dealloc },
	{ Py_tp_methods, methods },
	{}
};

PyType_Spec handle_spec = {
	.name = "ksync._native.Handle",
	.basicsize = sizeof(struct handle),
	.flags = Py_TPFLAGS_DEFAULT,
	.slots = slots,
};
